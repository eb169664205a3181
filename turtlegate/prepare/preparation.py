"""The record of how one sample's events are to be prepared."""

from dataclasses import dataclass, field

from turtlegate.prepare.compensation import Compensation
from turtlegate.prepare.features import Feature
from turtlegate.prepare.quality import Flow


@dataclass(frozen=True)
class Preparation:
    features: tuple[Feature, ...]
    columns: tuple[int, ...]  # each feature's channel in the sample
    compensation: Compensation | None
    decisions: list[str] = field(default_factory=list)  # lines to print
    warnings: list[str] = field(default_factory=list)  # the sample's own come first
    ceilings: dict[int, float] = field(default_factory=dict)  # drop events that reach these raw values, by channel
    flow: Flow | None = None  # drop events in its unstable periods
    already_compensated: bool = False  # the file's values are past the point where its own matrix applies
