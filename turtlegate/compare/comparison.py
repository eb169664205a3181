"""A comparison of groups, as its table, its page and the terminal tell it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np

from turtlegate.annotate.population_table import Row
from turtlegate.core.text import percent_text, value_text
from turtlegate.plurals import counted, listed
from turtlegate.prepare.features import Feature
from turtlegate.results.study import Study

OF_CELLS, OF_PARENT, MEDIAN, POSITIVE = "percent_of_cells", "percent_of_parent", "median", "positive"
FINDING = 0.05  # the q below which a test is significant
SHARES = "percentages add up to 100, so when one population grows the others' shares fall, though their numbers do not"


@dataclass(frozen=True, eq=False)
class Measure:
    """One figure of one population, in every replicate."""

    node: int
    kind: str
    feature: Feature | None
    shown: np.ndarray  # (n,) percentages, or medians on the transformed scale; NaN where there is none
    used: np.ndarray  # (n,) whether the replicate counts in a test

    @property
    def label(self) -> str:
        if self.feature is None:
            return "% of cells" if self.kind == OF_CELLS else "% of parent"
        return f"{self.feature.label} {'median' if self.kind == MEDIAN else '% positive'}"

    def in_units(self, shown: Sequence[float]) -> list[float]:
        """Medians in the instrument's units."""
        if self.feature and self.kind == MEDIAN:
            return self.feature.transform.inverse(np.array(shown)).tolist()
        return list(shown)


@dataclass(frozen=True, eq=False)
class Result:
    """A measure in one group against the reference. Where no test was possible, its four figures are NaN."""

    measure: Measure
    group: int  # a place in the levels, from 1
    effect: float  # a difference of log2 odds, or of medians on the transformed scale
    margin: float  # half the width of its interval
    p: float
    q: float
    means: list[float]  # of `shown`: the reference's, then the group's
    sizes: list[int]  # the replicates in each mean
    note: str = ""
    review: str = ""  # why the population itself may be wrong
    mirror: str = ""  # another population's change that would explain this one, such as "the rise of B cell"

    @property
    def is_significant(self) -> bool:
        return bool(self.q < FINDING)

    @property
    def change(self) -> str:
        """Such as "4.9% → 39.2%"."""
        text = value_text if self.measure.kind == MEDIAN else percent_text
        return " → ".join("–" if np.isnan(mean) else text(mean) for mean in self.measure.in_units(self.means))


@dataclass(frozen=True, eq=False)
class GroupFinding:
    """One change, with every significant test that shows it."""

    number: int  # from 1
    result: Result  # the test that speaks for the others
    repeats: list[Result]  # the others, the smallest q first


@dataclass(frozen=True, eq=False)
class Comparison:
    study: Study
    by: str
    levels: list[str]  # the reference first
    replicates: list[str]  # their names
    group: np.ndarray  # (n,) places in `levels`
    pair: np.ndarray | None  # (n,)
    person: str  # the column by which samples were averaged into replicates; "" if each sample is one
    results: list[Result]
    decisions: list[str]
    warnings: list[str]
    findings: tuple[GroupFinding, ...] = ()  # the smallest q first, but possible mirrors behind the rest
    allowed_for: tuple[str, ...] = ()  # the columns in the model beside the groups; that of the pairs comes first

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """One for each node of the tree."""
        return self.study.samples[0].populations.rows[-len(self.study.model.annotation.tree.nodes) :]

    @cached_property
    def tested(self) -> list[Result]:
        """The smallest q first."""
        return sorted((result for result in self.results if not np.isnan(result.p)), key=attrgetter("q", "p"))

    @cached_property
    def finding_of(self) -> dict[Result, GroupFinding]:
        """For each significant result."""
        return {result: finding for finding in self.findings for result in (finding.result, *finding.repeats)}

    @property
    def summary(self) -> str:
        """Such as "2 findings; q is below 0.05 in 19 of 240 tests"."""
        tests, mirrors = counted(len(self.tested), "test"), sum(bool(own.result.mirror) for own in self.findings)
        if not self.findings:
            return f"none of {tests} has q below {FINDING}; the least is {self.tested[0].q:.2g}"
        found = counted(len(self.findings) - mirrors, "finding") + f" and {counted(mirrors, 'possible mirror')}" * bool(
            mirrors
        )
        return f"{found}; q is below {FINDING} in {len(self.finding_of):,} of {tests}"

    def also_in(self, finding: GroupFinding) -> str:
        """The other populations that show a finding, those with a cell type first; "" if there are none."""
        nodes = sorted({result.measure.node for result in finding.repeats} - {finding.result.measure.node})
        nodes.sort(key=lambda node: self.title(node) != self.rows[node].cell_type)
        return f"also seen in {listed([self.title(node) for node in nodes], 2)}" if nodes else ""

    def contrast(self, group: int) -> str:
        return f"{self.levels[group]} vs {self.levels[0]}"

    def title(self, node: int) -> str:
        """A name that stands without the tree around it."""
        return self._titles[node]

    @cached_property
    def _titles(self) -> list[str]:
        """A new cell type, or else the name after that of the type or parent above it. The user's own names stay."""
        titles: list[str] = []
        repeats = Counter(row.name for row in self.rows)
        for row, node in zip(self.rows, self.study.model.annotation.tree.nodes, strict=True):
            parent = self.rows[max(node.parent, 0)]
            is_users = row.kind == "gate" or node.renamed
            if not is_users and row.cell_type not in ("", parent.cell_type):
                titles.append(row.name if row.cell_type in row.name else row.cell_type)
            elif node.parent <= 0 or (is_users and repeats[row.name] == 1):
                titles.append(row.name)
            else:
                titles.append(f"{(not is_users and parent.cell_type) or parent.name} / {row.name}")
        repeats = Counter(titles)
        return [
            title if repeats[title] == 1 else f"{title} ({self.rows[at].population})" for at, title in enumerate(titles)
        ]
