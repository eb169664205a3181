"""One gating strategy for a model's tree."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from turtlegate.annotate.gating import Gating
from turtlegate.annotate.strategy.polygons import convex_gate, passing, vertices_of
from turtlegate.annotate.strategy.search import Target, sibling_gates
from turtlegate.core.sampling import draw_events, marker_limits
from turtlegate.gates.axis import columns_of
from turtlegate.gates.gate import Gate
from turtlegate.gates.shapes import Rectangle
from turtlegate.gates.thresholds import Cut, gate_of
from turtlegate.gates.tree import Tree
from turtlegate.prepare.features import lineage_count

# Gates are placed on a draw of events, so that the time does not grow with the sample. The floor for each cluster lets
# a rare one show its shape.
DRAW_TOTAL, DRAW_FLOOR = 12_000, 500
PURE = 0.85  # of the events that pass a subset's thresholds; at this purity their F1 is 0.92, about that of a polygon


@dataclass(frozen=True, eq=False)
class GateTree:
    """A group or cluster is what passes its own gates, one after another, of what passed its parent's."""

    gates: dict[int, tuple[Gate, ...]]  # by population id; drawn gates, empty populations and most subsets have none
    limits: np.ndarray  # (d, 2) the range of each lineage marker, so that samples are plotted on the same axes

    def chain(self, gating: Gating, node: int) -> tuple[Gate, ...]:
        """A subset for which none was placed has its cuts for gates."""
        return self.gates.get(gating.tree.nodes[node].id, ()) or _boxes(gating.cuts[node])

    def to_dict(self) -> dict[str, Any]:
        gates = {
            str(id_): [{"markers": list(g.columns), "vertices": vertices_of(g).tolist()} for g in own]
            for id_, own in self.gates.items()
        }
        return {"gates": gates, "limits": self.limits.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], tree: Tree, n_markers: int) -> Self:
        """Raises ValueError, KeyError or TypeError if `stored` is damaged."""
        gates = {int(id_): tuple(_stored_gate(gate, n_markers) for gate in own) for id_, own in stored["gates"].items()}
        limits = np.array(stored["limits"], float).reshape(n_markers, 2)
        if gates.keys() - tree.places.keys() or not (np.isfinite(limits).all() and (np.diff(limits) >= 0).all()):
            raise ValueError("its gating strategy does not match its populations")
        return cls(gates, limits)


def place_gates(gating: Gating, *, drawn: bool = True) -> GateTree:
    """Placed on the events that the model was fitted to, once for all samples.

    `drawn` is false if the tree's nodes of kind "gate" were taught by labels, and so have no shapes of their own.
    """
    kinds = ("group", "cluster") if drawn else ("group", "cluster", "gate")
    tree, d = gating.tree, lineage_count(gating.features)
    labels = [feature.label for feature in gating.features[:d]]
    draw = draw_events(gating.events[:, :d], gating.cluster, gating.n_clusters, total=DRAW_TOTAL, floor=DRAW_FLOOR)
    holds = gating.membership.holds(tree)[:, gating.membership.code[draw.rows]]  # (nodes, drawn events)

    def is_searched(at: int) -> bool:
        """A part of a cluster keeps its thresholds, unless they would let in much of the other clusters."""
        node = tree.nodes[at]
        if node.whole or node.barred:
            return True
        if node.kind in kinds or not (node.among and node.rule):
            return node.kind in kinds or bool(node.among)
        passed = holds[node.parent] & gate_of(gating.cuts[at]).contains(columns_of(draw.values.T))
        return bool(draw.weight[holds[at]].sum() < PURE * draw.weight[passed].sum())

    limits = marker_limits(draw)
    least_scale = np.where(limits[:, 1] > limits[:, 0], 0.025 * (limits[:, 1] - limits[:, 0]), 1)
    gates: dict[int, tuple[Gate, ...]] = {}
    reached: dict[int, np.ndarray] = {}
    for parent in range(len(tree.nodes)):
        if not (children := [at for at in tree.children(parent) if holds[at].any() and is_searched(at)]):
            continue
        rows = reached.pop(parent, np.arange(len(draw.rows)))
        siblings = [Target.of(draw, holds[at], rows, tree.nodes[at], labels) for at in children]
        for at, chain in zip(children, sibling_gates(siblings, draw, least_scale), strict=True):
            gates[tree.nodes[at].id] = chain
            if not tree.nodes[at].cluster:
                reached[at] = rows
                for gate in chain:
                    reached[at] = reached[at][passing(gate, draw.values, reached[at])]
    return GateTree(gates, np.array([[float(f"{end:.7g}") for end in ends] for ends in limits]).reshape(d, 2))


def _boxes(cuts: tuple[Cut, ...]) -> tuple[Rectangle, ...]:
    """The cuts, two markers at a time."""
    markers = list(dict.fromkeys(cut.marker for cut in cuts))
    pairs = [sorted(markers[start : start + 2]) for start in range(0, len(markers), 2)]
    return tuple(gate_of(cut for marker in pair for cut in cuts if cut.marker == marker) for pair in pairs)


def _stored_gate(stored: dict[str, Any], n_markers: int) -> Gate:
    markers, vertices = tuple(stored["markers"]), np.array(stored["vertices"], float)
    known = all(type(marker) is int and 0 <= marker < n_markers for marker in markers)
    shaped = vertices.ndim == 2 and (vertices.shape == (2, 1) or (len(vertices) > 2 and vertices.shape[1] == 2))
    if not (known and shaped and vertices.shape[1] == len(markers) and np.isfinite(vertices).all()):
        raise ValueError("a gate of its strategy is not as a fit writes it")
    return convex_gate(markers, vertices)
