"""Samples that share a model, as the study's tables, its page and a comparison see them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from turtlegate.annotate.population_table import PopulationTable
from turtlegate.pipeline.model import Model


@dataclass(frozen=True, eq=False)
class StudySample:
    name: str
    columns: dict[str, str]  # as its sheet now has them; a sample that no sheet lists has none
    populations: PopulationTable  # samples may differ in their `dropped` rows, and in no others
    events: np.ndarray  # (k,) by cluster
    percent: np.ndarray  # (k,)
    median: np.ndarray  # (k, d), NaN where a cluster has no events
    warnings: list[str] = field(default_factory=list)
    outlier_share: float | None = None  # this and the next three are run.json's, or None where it lacks them
    cleanup: Any = None
    drift: Any = None
    gates: Any = None
    identity: str = ""  # equal for samples with the same events
    model_id: str = ""
    options: dict[str, Any] = field(default_factory=dict)  # as run.json has them
    version: str = ""  # of the turtlegate that gated it
    matrix: tuple[str, int] | None = None  # its source, empty for no matrix, and its number of spectra; None if unknown


@dataclass(frozen=True, eq=False)
class Study:
    folder: Path
    model: Model
    samples: tuple[StudySample, ...]  # at least one
    gaps: list[str] = field(default_factory=list)  # a line for each sample that is missing or failed
    warnings: list[str] = field(default_factory=list)  # about the study as a whole, those of pooling among them

    @property
    def columns(self) -> list[str]:
        return sheet_columns(self.samples)


def sheet_columns(samples: Sequence[StudySample]) -> list[str]:
    """The headings of the sheets that list these samples."""
    return list(dict.fromkeys(title for sample in samples for title in sample.columns))
