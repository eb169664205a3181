"""The lineage markers as the tree uses them: which side of each threshold the drawn events are on."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turtlegate.annotate.cell_types.species import species_of
from turtlegate.annotate.drawn import Drawn
from turtlegate.annotate.thresholds.finding import FoundThreshold
from turtlegate.gates.thresholds import Cut
from turtlegate.prepare.channels.antigens import antigen
from turtlegate.prepare.channels.mixtures import mixed_antigens
from turtlegate.prepare.channels.vocabulary import is_dye

# The markers that name a lineage, in the order in which they are spoken.
LEADING = (
    "CD3", "TCRb", "CD19", "CD20", "B220", "CD14", "CD56", "NK1.1", "NKp46", "CD66b", "CD15", "Ly6G", "CD4",
    "CD8", "TCRgd", "CD34", "CD33", "CD123", "CD11c", "CD11b", "CD16", "Ly6C", "CD117", "CD235a", "Ter119",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Markers:
    words: Sequence[str]  # (d,) as names show them
    thresholds: Sequence[FoundThreshold | None]
    drawn: Drawn  # with these markers alone
    side_scatter: np.ndarray | None = None  # (k,) each cluster's median, in the instrument's units

    @cached_property
    def antigens(self) -> list[tuple[str, ...]]:
        return [antigens_shown(word) for word in self.words]

    @cached_property
    def species(self) -> tuple[str, list[str]]:
        """Human or mouse, and the markers that say so."""
        return species_of(self.words)

    @cached_property
    def rank(self) -> np.ndarray:
        """(d,): each marker's place in LEADING. A marker that is not listed comes after them all."""
        keys = [antigen(name) for name in LEADING]
        return np.array([min((keys.index(a) for a in own if a in keys), default=len(keys)) for own in self.antigens])

    @cached_property
    def leading(self) -> np.ndarray:
        return self.rank < len(LEADING)

    @cached_property
    def parting(self) -> np.ndarray:
        """(d,): whether a marker has a threshold with events on both sides."""
        return np.array([bool(threshold and threshold.parts) for threshold in self.thresholds])

    @cached_property
    def depth(self) -> np.ndarray:
        """(d,): the depth of the valley in which each threshold lies, or 0 if it is not in one."""
        return np.array([threshold.depth if threshold else 0.0 for threshold in self.thresholds])

    @cached_property
    def positive(self) -> np.ndarray:
        """(k, d): the share of each cluster that is above each threshold, if there is one."""
        limits = [threshold.value if threshold else np.inf for threshold in self.thresholds]
        return np.column_stack([self.drawn.shares(row > at) for row, at in zip(self.drawn.values, limits, strict=True)])

    def showing(self, key: str) -> list[int]:
        return markers_showing(self.words, self.antigens, key)

    def cut(self, marker: int, above: bool) -> Cut:
        threshold = self.thresholds[marker]
        assert threshold
        return Cut(marker, float(threshold.value), above)

    def text(self, cuts: Iterable[Cut]) -> str:
        return " ".join(self.words[cut.marker] + written_sign(cut) for cut in cuts)


def antigens_shown(word: str) -> tuple[str, ...]:
    """What a channel shows; several antibodies may share one."""
    return mixed_antigens(_with_cd(word)) or (antigen(word),)


def markers_showing(words: Sequence[str], antigens: Sequence[tuple[str, ...]], key: str) -> list[int]:
    """The markers with this antigen, those that are named for it alone first."""
    found = [marker for marker, own in enumerate(antigens) if key in own]
    return sorted(found, key=lambda marker: antigen(words[marker]) != key)


def written_sign(cut: Cut) -> str:
    """+ or - at the marker's threshold, and (hi) or (lo) at any other."""
    return cut.sign if cut.level == "+" else f"({cut.sign})"


def _with_cd(word: str) -> str:
    """CD19 APC for `19 APC`, as clinical laboratories write it."""
    found = re.fullmatch(r"\d{1,3}[a-z]?[ _-]+(.+)", word)
    return f"CD{word}" if found and is_dye(found[1]) else word
