"""The one table of thresholds. A subset's rule and a percentage positive both look their threshold up here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

from turtlegate.gates.shapes.rectangle import WHOLE_AXIS, Rectangle, Span
from turtlegate.gates.tree import Tree

SOURCES = ("events", "taught", "control", "edit")  # each outranks those before it
LEVELS = ("+", "hi", "lo")


@dataclass(frozen=True)
class Threshold:
    marker: str  # a feature's label
    value: float  # on the transformed scale; an event is above the threshold if it is greater
    population: int | None = None  # the id of the population in and below which it holds; None for all cells
    sample: str | None = None  # the only sample in which it holds; None for all
    source: str = "events"
    level: str = "+"  # + parts positive from negative; hi and lo bound the brightest and the dimmest of a population
    basis: str = ""  # how the source placed it, such as "valley"
    as_measured: bool = False  # whether it is on a sample's own scale, and so must be aligned with its events


@dataclass(frozen=True)
class Cut:
    """A side of a rule with its threshold looked up, ready to be tested on events. It is never stored."""

    marker: int  # a lineage marker's place among the features
    threshold: float  # on the transformed scale
    above: bool  # whether the events above the threshold are meant, or the rest
    level: str = "+"  # as in Threshold

    @property
    def sign(self) -> str:
        """As in a rule's Side."""
        return "-+"[self.above] if self.level == "+" else self.level


Cuts = Sequence[tuple[Cut, ...]]  # for each node of a tree; only a subset has any


def gate_of(cuts: Iterable[Cut]) -> Rectangle:
    """The gate that holds the events which pass all of some cuts. Its axes are columns of the lineage markers."""
    spans: dict[int, Span] = {}
    for cut in cuts:
        low, high = spans.get(cut.marker, WHOLE_AXIS)
        spans[cut.marker] = (max(low, cut.threshold), high) if cut.above else (low, min(high, cut.threshold))
    return Rectangle.between_thresholds(spans)


@dataclass(frozen=True)
class Thresholds:
    rows: tuple[Threshold, ...] = ()

    def for_sample(self, name: str | None) -> Self:
        """Without the rows of other samples. For None, only the rows that hold in every sample remain."""
        return type(self)(tuple(row for row in self.rows if row.sample in (None, name)))

    def within(self, tree: Tree, node: int, level: str = "+") -> dict[str, float]:
        """By marker, the values of `holding`."""
        return {marker: row.value for marker, row in self.holding(tree, node, level).items()}

    def holding(self, tree: Tree, node: int, level: str = "+") -> dict[str, Threshold]:
        """By marker, the thresholds that hold in the population at this place. Call `for_sample` first.

        Where several rows could hold, the higher source wins, then a sample's own row, then the nearer population.
        """
        line = {None: -1} | {tree.nodes[at].id: at for at in tree.ancestry[:, node].nonzero()[0].tolist()}
        rows = [row for population in line for row in self._by_scope.get((population, level), ())]
        rows.sort(key=lambda row: (SOURCES.index(row.source), row.sample is not None, line[row.population]))
        return {row.marker: row for row in rows}

    def cuts(self, tree: Tree, labels: Sequence[str]) -> Cuts:
        """Each node's rule, as cuts on the lineage markers that `labels` name."""
        return [
            tuple(
                Cut(labels.index(side.marker), self.within(tree, at, side.level)[side.marker], side.above, side.level)
                for side in node.rule
            )
            for at, node in enumerate(tree.nodes)
        ]

    @cached_property
    def _by_scope(self) -> dict[tuple[int | None, str], list[Threshold]]:
        rows: dict[tuple[int | None, str], list[Threshold]] = {}
        for row in self.rows:
            rows.setdefault((row.population, row.level), []).append(row)
        return rows

    def to_list(self) -> list[dict[str, Any]]:
        """`as_measured` is left out where it is false."""
        return [{name: value for name, value in asdict(row).items() if value is not False} for row in self.rows]

    @classmethod
    def from_list(cls, stored: list[dict[str, Any]], tree: Tree, labels: Sequence[str], n_lineage: int) -> Self:
        """`labels` name the model's markers, lineage ones first. Raises ValueError or TypeError for a damaged table."""
        if not isinstance(stored, list):
            raise TypeError("its thresholds are not a list")
        table, scopes = cls(tuple(Threshold(**row) for row in stored)), set()
        for row in table.rows:
            if row.marker not in labels:
                raise ValueError(f"it has a threshold for {row.marker!r}, which is no channel's label")
            if row.population is not None and row.population not in tree.places:
                raise ValueError(f"it has a threshold within population {row.population!r}, which its tree lacks")
            worded = isinstance(row.sample, str | None) and isinstance(row.basis, str)
            numeric = type(row.value) in (int, float) and math.isfinite(row.value)
            if not (worded and numeric and row.source in SOURCES and row.level in LEVELS):
                raise ValueError(f"a threshold for {row.marker} is not as a fit writes it")
            if (scope := (row.marker, row.level, row.population, row.sample, row.source)) in scopes:
                raise ValueError(f"it has two thresholds for {row.marker} with the same scope and source")
            scopes.add(scope)
        general = table.for_sample(None)
        for at, node in enumerate(tree.nodes):
            for side in node.rule:
                if side.marker not in labels[:n_lineage] or side.marker not in general.within(tree, at, side.level):
                    raise ValueError(f"population {node.id} needs a threshold for the lineage marker {side.marker!r}")
        return table
