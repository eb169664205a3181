"""The record of how one sample's events are to be prepared."""

from dataclasses import dataclass, field

from turtlegate.gates.matrix import Matrix
from turtlegate.prepare.channels.lookup import matching
from turtlegate.prepare.features import Feature
from turtlegate.prepare.survey import Survey
from turtlegate.prepare.transforms.stored_values import StoredScale
from turtlegate.read.sample import Sample


@dataclass(frozen=True)
class Preparation:
    features: tuple[Feature, ...]
    columns: tuple[int, ...]  # each feature's channel in the sample
    compensation: Matrix | None
    survey: Survey
    roles: tuple[str, ...]  # for each channel of the sample: MARKER, SCATTER, TIME, or why it is none of them
    scale: StoredScale
    decisions: list[str] = field(default_factory=list)  # lines to print
    warnings: list[str] = field(default_factory=list)  # the sample's own come first
    already_compensated: bool = False  # the file's values are past the point where its own matrix applies
    problem: str | None = None  # why there are no features, if not for want of markers


def column_of(sample: Sample, preparation: Preparation, marker: str) -> int | None:
    """The sample's channel for a feature's label, or else the one channel that goes by this name."""
    labels = [feature.label for feature in preparation.features]
    found = [preparation.columns[labels.index(marker)]] if marker in labels else matching(sample.channels, marker)
    return found[0] if len(found) == 1 else None
