"""Which populations of a tree hold each event."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from turtlegate.core.labels import members_of, renumbered
from turtlegate.core.threads import in_threads
from turtlegate.gates.axis import columns_of
from turtlegate.gates.thresholds import Cuts, gate_of
from turtlegate.gates.tree import Tree

DROPPED = 0
_BLOCK = 1 << 14
_BITS = 12  # cuts that are told apart in one pass


@dataclass(frozen=True, eq=False)
class Membership:
    """Events that are in the same populations share a code."""

    code: np.ndarray  # (n,) from 0, which is DROPPED
    deepest: tuple[tuple[int, ...], ...]  # for each code, the deepest nodes that hold its events; none for DROPPED

    def holds(self, tree: Tree) -> np.ndarray:
        """(nodes, codes). `holds(tree)[node][code]` says which events are in a node."""
        return np.column_stack([tree.ancestry[:, list(nodes)].any(axis=1) for nodes in self.deepest])

    def counts(self, tree: Tree) -> np.ndarray:
        """(nodes,) events."""
        return self.holds(tree) @ np.bincount(self.code, minlength=len(self.deepest))


def tree_membership(tree: Tree, cuts: Cuts, cluster: np.ndarray, events: np.ndarray, jobs: int = 1) -> Membership:
    """From each event's cluster, from 1, and its markers (n, d). Cluster 0 is DROPPED."""
    own = {node.cluster: at for at, node in enumerate(tree.nodes) if node.cluster}
    code = np.zeros(len(cluster), np.int32)
    deepest: list[tuple[int, ...]] = [()]
    members = members_of(cluster, len(own) + 1)
    found = in_threads(lambda k: _patterns(tree, cuts, own[k], events, members[k]), range(1, len(members)), jobs)
    for rows, (patterns, which) in zip(members[1:], found, strict=True):
        code[rows] = len(deepest) + which
        deepest += patterns
    return Membership(code, tuple(deepest))


def with_subset(membership: Membership, tree: Tree, node: int, test: Callable[[np.ndarray], np.ndarray]) -> Membership:
    """With the events of one more node. `test` is given rows of its parent, and says which of them it holds."""
    rows = np.flatnonzero(membership.holds(tree)[tree.nodes[node].parent][membership.code])
    rows = rows[test(rows)]
    parted, which = np.unique(membership.code[rows], return_inverse=True)
    code = membership.code.copy()
    code[rows] = len(membership.deepest) + which
    others = ([at for at in membership.deepest[old] if not tree.ancestry[at, node]] for old in parted.tolist())
    return Membership(code, (*membership.deepest, *(tuple(sorted([*own, node])) for own in others)))


def _patterns(
    tree: Tree, cuts: Cuts, cluster: int, events: np.ndarray, rows: np.ndarray
) -> tuple[list[tuple[int, ...]], np.ndarray]:
    """The sets of deepest nodes that occur among one cluster's rows, and the set of each row."""
    reachable, parted, number = tree.ancestry[:, cluster].copy(), [], tree.nodes[cluster].cluster or 0
    for at, node in enumerate(tree.nodes):
        if not reachable[at] and reachable[node.parent] and (number in node.whole or node.cuts_into(number)):
            reachable[at] = True
            parted.append(at)
    if not (parted and len(rows)):
        return [(cluster,)], np.zeros(len(rows), np.int32)
    lines = sorted({(cut.marker, cut.threshold) for at in parted for cut in cuts[at]})
    examples, which = _sides(events, rows, lines)
    passing = {tree.nodes[at].id: gate_of(cuts[at]).contains(columns_of(examples)) for at in parted if cuts[at]}
    inside = np.tile(tree.ancestry[:, [cluster]], len(examples))
    for at in parted:
        node = tree.nodes[at]
        inside[at] = inside[node.parent]
        if number in node.whole:
            continue
        inside[at] &= passing.get(node.id, True)
        for other in passing.keys() & node.without:
            inside[at] &= ~passing[other]
    deepest = inside & (tree.ancestry @ inside.astype(np.float32) == 1)
    # Each example's nodes as one string of bytes, which sorts many times faster than a column does.
    packed = np.ascontiguousarray(np.packbits(deepest, axis=0).T)
    _, first, merged = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return [tuple(np.flatnonzero(nodes).tolist()) for nodes in deepest.T[first]], merged.astype(np.int32)[which]


def _sides(events: np.ndarray, rows: np.ndarray, lines: list[tuple[int, float]]) -> tuple[np.ndarray, np.ndarray]:
    """An event of each kind, and each row's kind: rows of one kind are on the same side of each (marker, threshold)."""
    which = np.zeros(len(rows), np.intp)
    for first in range(0, len(lines), _BITS):
        for start in range(0, len(rows), _BLOCK):
            block, key = events[rows[start : start + _BLOCK]], which[start : start + _BLOCK]
            for marker, threshold in lines[first : first + _BITS]:
                key <<= 1
                key += block[:, marker] > threshold
        which = renumbered(which)
    example = np.empty(which.max() + 1, np.intp)
    example[which] = rows
    return events[example], which
