"""One change shows in every population that holds the same cells. This gathers those tests into one finding."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turtlegate.compare.comparison import OF_CELLS, OF_PARENT, Comparison, GroupFinding, Result
from turtlegate.compare.design import Design
from turtlegate.compare.measures import group_means, node_events
from turtlegate.compare.mirrors import mirrored
from turtlegate.gates.tree import Tree

NEARLY_ALL = 0.85  # Two populations hold the same cells if the smaller has this share of the larger's events.
MOST = 0.5  # of a population's change, which its parts must supply to speak for it
CONFINED = 1 / 3  # A change is confined to a part if the rest of the population shows less than this share of it.
STANDS_OUT = (
    2.0  # A part has a finding of its own if its whole interval lies beyond this many times its ancestor's effect.
)


def with_findings(comparison: Comparison, design: Design) -> Comparison:
    """With its significant results gathered into findings, and those noted that may only mirror another."""
    tree = comparison.study.model.annotation.tree
    events = node_events(design.samples, len(tree.nodes))
    shares = group_means((events + 0.5) / events[0], np.ones(events.shape, bool), design.sample_group)
    positive = np.array([sample.populations.positive[-len(tree.nodes) :] for sample in design.samples])
    gathered: list[list[Result]] = []
    noted: dict[Result, Result] = {}
    for group in range(1, len(comparison.levels)):
        own = np.isin(design.sample_group, (0, group))
        positive_share = np.einsum("snd,ns->nd", np.nan_to_num(positive[own]) / 100, events[:, own])
        positive_share /= events[:, own].sum(axis=1, keepdims=True).clip(1)
        cells = _Cells(tree, events[:, own], shares[:, [0, group]], positive_share)
        by_marker: dict[object, dict[tuple[int, str], Result]] = {}
        for result in comparison.tested:
            if result.group == group:
                by_marker.setdefault(result.measure.feature, {})[result.measure.node, result.measure.kind] = result
        for feature, results in by_marker.items():
            changes = [change for sign in (1, -1) for change in _Changes(cells, results, sign).gathered()]
            gathered += changes
            if feature is None:
                noted |= _mirrors_noted(comparison, cells, changes)
    gathered = [[noted.get(result, result) for result in change] for change in gathered]
    gathered.sort(key=lambda change: (bool(change[0].mirror), change[0].q, change[0].p))
    findings = tuple(GroupFinding(number, first, rest) for number, (first, *rest) in enumerate(gathered, 1))
    return replace(comparison, results=[noted.get(result, result) for result in comparison.results], findings=findings)


def _mirrors_noted(comparison: Comparison, cells: "_Cells", changes: list[list[Result]]) -> dict[Result, Result]:
    """A result with a note, for each change of abundance that another would explain."""
    speaker = {result.measure.node: change[0].measure.node for change in changes for result in change}
    speaker |= {change[0].measure.node: change[0].measure.node for change in changes}
    noted = {}
    for result in (result for change in changes for result in change):
        if (cause := mirrored(cells.tree, result, cells.shares, sorted(speaker))) is not None:
            cause = (
                speaker[cause]
                if cells.tree.ancestry[cause, speaker[cause]] or cells.same(cause, speaker[cause])
                else cause
            )
            mirror = f"the {'rise' if result.effect < 0 else 'fall'} of {comparison.title(cause)}"
            note = "; ".join(filter(None, [f"may only mirror {mirror}", result.note]))
            noted[result] = replace(result, note=note, mirror=mirror)
    return noted


@dataclass(frozen=True, eq=False)
class _Cells:
    """Which populations hold the same cells, as far as the tree and the counts of one contrast's samples can tell."""

    tree: Tree
    events: np.ndarray  # (nodes, samples)
    shares: np.ndarray  # (nodes, 2) of the cells, in the reference and in the group
    positive: np.ndarray  # (nodes, markers) the share of each node's events that are above the marker's threshold

    def holds(self, whole: int, part: int) -> bool:
        return bool(self.tree.ancestry[whole, part]) and whole != part

    def same(self, one: int, other: int) -> bool:
        if self.holds(one, other) or self.holds(other, one):
            smaller, larger = np.sort(self.shares[[one, other]], axis=0)
            return bool((smaller >= NEARLY_ALL * larger).all())
        if self.shared(one, other) < NEARLY_ALL * self.shares[[one, other]].mean(axis=1).max():
            return False
        # A subset may hold the same cells as a cluster beside it. Their counts then agree in every sample.
        smaller, larger = np.sort(self.events[[one, other]], axis=0)
        return bool(
            (smaller >= NEARLY_ALL * larger - np.sqrt(larger)).all() and smaller.sum() >= NEARLY_ALL * larger.sum()
        )

    def shared(self, one: int, other: int) -> float:
        """The share of all cells that are in both nodes. Unless one holds the other, it is the most that could be."""
        sizes = self.shares[[one, other]].mean(axis=1)
        if self.holds(one, other) or self.holds(other, one):
            return float(sizes.min())
        types = {self.tree.nodes[node].cell_type for node in (one, other) if self.is_named(node)} - {""}
        if len(types) > 1 or not self._clusters[one] & self._clusters[other]:
            return 0.0
        # An event that is in both lies on the same side of every threshold in both.
        above = sizes[:, None] * self.positive[[one, other]]
        return float((above.min(axis=0) + (sizes[:, None] - above).min(axis=0)).min(initial=sizes.min()))

    def is_named(self, at: int) -> bool:
        """Whether the user has named it, or it has a cell type that its parent has not."""
        node = self.tree.nodes[at]
        return (
            node.kind == "gate"
            or node.renamed
            or (at > 0 and node.cell_type not in ("", self.tree.nodes[node.parent].cell_type))
        )

    @cached_property
    def _clusters(self) -> list[set[int]]:
        """For each node, the clusters that its events may come from."""
        found: list[set[int]] = []
        for below, node in zip(self.tree.ancestry, self.tree.nodes, strict=True):
            inside = [self.tree.nodes[at] for at in np.flatnonzero(below).tolist()]
            own = {cluster for part in inside for cluster in (part.cluster, *part.among, *part.whole) if cluster}
            found.append(own or (found[node.parent] if found else set()))
        return found


@dataclass(frozen=True, eq=False)
class _Changes:
    """The rises, or the falls, of one marker or of abundance in one contrast."""

    cells: _Cells
    results: dict[tuple[int, str], Result]  # all that were tested, by node and kind, the smallest q first
    sign: int

    @cached_property
    def significant(self) -> dict[int, list[Result]]:
        """By node, with the result that best tells the node's change first."""
        found: dict[int, list[Result]] = {}
        for result in sorted(self.results.values(), key=lambda result: result.measure.kind != OF_CELLS):
            if result.is_significant and result.effect * self.sign > 0:
                found.setdefault(result.measure.node, []).append(result)
        return found

    def gathered(self) -> list[list[Result]]:
        """The results of each change, with the one that speaks for it first.

        That is the result of the largest population that changed throughout, and of a named one before any other.
        """
        cells, nodes = self.cells, sorted(self.significant)
        named_first = sorted(nodes, key=lambda node: not cells.is_named(node))
        source = {node: next((part for part in named_first if self._confined(node, part)), None) for node in nodes}
        speaker: dict[int, int] = {}
        for node in (node for node in named_first if source[node] is None):
            speaker[node] = self._speaker(node, [own for own, told_by in speaker.items() if own == told_by])
        # Parts come later in the tree than their ancestors, so going backwards finds each part's speaker already known.
        for node in reversed(nodes):
            if (part := source[node]) is not None:
                speaker[node] = speaker[part]
        changes = {node: [self.significant[node][0]] for node in nodes if speaker[node] == node}
        for result in self.results.values():
            node = result.measure.node
            if result in self.significant.get(node, ()) and result is not changes[speaker[node]][0]:
                changes[speaker[node]].append(result)
        return list(changes.values())

    def _speaker(self, node: int, speakers: list[int]) -> int:
        """The one among `speakers` whose change this node repeats, or else the node itself."""
        cells = self.cells
        for other in speakers:
            if cells.same(other, node):
                return other
        for other in sorted(speakers, reverse=True):
            if cells.holds(other, node) and not self._stands_out(node, other):
                return other
        # A population with no name may also cut across others, as CCR7+ cells do, and show their changes.
        across = [] if cells.is_named(node) else [other for other in speakers if not cells.holds(other, node)]
        supplied = {part: self._supplied(node, part) for part in speakers if cells.holds(node, part) or part in across}
        return max(supplied, key=supplied.__getitem__) if sum(supplied.values()) >= MOST else node

    def _stands_out(self, part: int, whole: int) -> bool:
        """Whether a part changed by more than it would in following the whole, as it did if its share of it is new."""
        own = self.significant[part][0]
        if any(result.measure.kind == OF_PARENT for result in self.significant[part]):
            return True
        other = self.results.get((whole, own.measure.kind))
        return other is not None and abs(own.effect) - own.margin > STANDS_OUT * abs(other.effect)

    def _confined(self, whole: int, part: int) -> bool:
        """Whether the change in a population is only that of one part of it."""
        cells = self.cells
        if not cells.holds(whole, part) or cells.same(whole, part) or (supplied := self._supplied(whole, part)) < MOST:
            return False
        rest = (other for other in self.significant if cells.holds(whole, other) and not cells.shared(part, other))
        if cells.is_named(whole) and not cells.is_named(part) and any(rest):
            return False
        share = cells.shared(whole, part) / cells.shares[whole].mean()
        return bool((1 - supplied) * share < CONFINED * supplied * (1 - share))

    def _supplied(self, whole: int, part: int) -> float:
        """The share of the whole's change that the part's would explain. For medians it is only a guide."""
        cells, own = self.cells, self.significant[part][0]
        shared = cells.shared(whole, part)
        if own.measure.feature is None:
            of_part, of_whole = np.diff(cells.shares[[part, whole]])[:, 0].tolist()
            of_part *= shared / cells.shares[part].mean()
        elif other := self.results.get((whole, own.measure.kind)):
            of_part = (own.means[1] - own.means[0]) * shared / cells.shares[whole].mean()
            of_whole = other.means[1] - other.means[0]
        else:
            return 0.0
        return float(of_part / of_whole) if of_whole * self.sign > 0 else 0.0
