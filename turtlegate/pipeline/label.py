"""The first step for a sample: a fit gives each of its events a cluster. Nothing here knows a name or a threshold."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from turtlegate.clean.cleanup import Cleaning
from turtlegate.clean.moved import Boundary
from turtlegate.cluster.classifier import Classifier
from turtlegate.core.stopwatch import Stopwatch
from turtlegate.drift.align import Alignment, align_sample, batch_of, has_aligned_medians, probe
from turtlegate.drift.shift import Shift
from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.cells import Cells, find_cells
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.model import Fit
from turtlegate.pipeline.opening import given_panel, open_sample
from turtlegate.pipeline.options import RunOptions
from turtlegate.pipeline.strangers import CHECKED_EVENTS, Strangers, find_strangers, poor_fit_warning
from turtlegate.prepare.events import prepared_events
from turtlegate.prepare.features import lineage_count
from turtlegate.prepare.plan import plan_for_features
from turtlegate.prepare.preparation import Preparation
from turtlegate.read.sample import Sample
from turtlegate.taught.following import Followed

PROBABILITY_STEPS = 10_000  # probabilities have four decimals
_BLOCK = 1 << 16  # events that are rounded at a time, to stay in the cache


@dataclass(frozen=True, eq=False)
class Labelled:
    name: str
    sample: Sample
    preparation: Preparation
    cleaning: Cleaning
    followed: Followed | None
    events: np.ndarray  # (n, d) float32, compensated, transformed and aligned; NaN for a dropped event
    cluster: np.ndarray  # (n,) integers from 1; 0 = dropped, or outside the taught gates
    probability: np.ndarray  # (n,) float32, of the event's own cluster
    shift: Shift  # what took the sample's own values to `events`
    decisions: list[str]
    warnings: list[str]
    outlier_share: float | None = None  # as measured; None if the model was fitted to it alone, or has no classifier
    drift: dict[str, Any] | None = None  # for run.json
    outliers: list[float | None] | None = None  # each cluster's share of events that lie far from it, after any move
    strangers: list[Strangers] = field(default_factory=list)

    @property
    def to_undo(self) -> np.ndarray:
        """Which lineage markers were moved only to label the events, and are reported as measured."""
        return self.shift.moved & (not has_aligned_medians(self.drift))

    def measured(self, column: int, rows: np.ndarray) -> np.ndarray:
        """A column of `events` as it was before alignment. It is read again, since a move onto a floor loses values."""
        one = {name: getattr(self.preparation, name)[column : column + 1] for name in ("features", "columns")}
        return prepared_events(self.sample, replace(self.preparation, **one))[rows, 0]

    @property
    def record(self) -> dict[str, Any]:
        """What run.json says of the sample's way through the stages."""
        return {
            "decisions": self.decisions,
            "warnings": self.warnings,
            "outlier_share": self.outlier_share,
            "unknown": [asdict(group) for group in self.strangers],
            "cleanup": self.cleaning.record,
            "drift": self.drift,
            "gates": self.followed.record if self.followed else None,
        }


def label_sample(
    entry: Entry, options: RunOptions, fit: Fit, watch: Stopwatch, boundaries: Sequence[Boundary] = ()
) -> Labelled:
    """Without --drop, the clean-up is the fit's. `boundaries` are those of it that the user has moved."""
    with watch.stage("read"):
        sample = open_sample(entry, options, given_panel(options) or fit.panel)
    with watch.stage("prepare"):
        preparation = plan_for_features(sample, fit.features, options.prepare)
    asked = fit.cleanup if options.drop is None or options.drop == fit.cleanup.asked else options.drop
    cells = find_cells(sample, preparation, asked, fit.taught, options, watch, boundaries)
    if cells.cleaning.reason.all():
        raise TurtlegateError("it has no events that can be gated; leave the file out")
    if fit.classifier is None:
        return labelled_cells(entry.name, cells, *classify(cells, fit, options.jobs))
    lineage = cells.events[:, : fit.classifier.n_features]
    as_measured = probe(lineage, cells.wanted, lineage.shape[1], CHECKED_EVENTS)
    with watch.stage("align"):
        alignment = _alignment(entry, cells, fit, options.align or "auto")
        alignment.shift.apply(lineage)
    with watch.stage("label"):
        cluster, probability = classify(cells, fit, options.jobs)
        share, warnings = _judged_fit(as_measured, alignment.shift, fit.classifier)
        labels = [feature.label for feature in fit.features]
        outliers, strangers = find_strangers(lineage, cluster, fit.classifier, labels)
    labelled = labelled_cells(entry.name, cells, cluster, probability, warnings=alignment.warnings + warnings)
    return replace(
        labelled,
        shift=alignment.shift,
        drift=alignment.record,
        outlier_share=share,
        outliers=outliers,
        strangers=strangers,
    )


def classify(cells: Cells, fit: Fit, jobs: int) -> tuple[np.ndarray, np.ndarray]:
    """Each event's cluster and its probability, from cells that are on the fit's scale. Taught gates leave no doubt."""
    if fit.classifier is None:
        assert cells.followed
        cluster = cells.followed.cluster * (cells.cleaning.reason == 0)
        return cluster, (cluster > 0).astype(np.float32)
    labels, probability = fit.classifier.label(cells.events[:, : fit.classifier.n_features], jobs=jobs)
    return (labels + 1) * cells.wanted, probability * cells.wanted


def labelled_cells(
    name: str,
    cells: Cells,
    cluster: np.ndarray,
    probability: np.ndarray,
    decisions: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Labelled:
    """Cells that were not aligned, with their labels.

    The probabilities are rounded in place to what labels.csv holds, so that a reopened sample gives the same files.
    """
    for start in range(0, len(probability), _BLOCK):
        block = probability[start : start + _BLOCK]
        block[:] = np.rint(np.multiply(block, PROBABILITY_STEPS, dtype=np.float64)) / PROBABILITY_STEPS
    parts = (cells.sample, cells.preparation, cells.cleaning, cells.followed, cells.events, cluster, probability)
    unmoved = Shift.none(lineage_count(cells.preparation.features))
    return Labelled(name, *parts, unmoved, [*cells.decisions, *decisions], [*cells.warnings, *warnings])


def _alignment(entry: Entry, cells: Cells, fit: Fit, align: str) -> Alignment:
    d = lineage_count(fit.features)
    if fit.reference is None or not cells.wanted.any():
        return Alignment(Shift.none(d))
    batch = batch_of(align, entry.metadata)
    return align_sample(probe(cells.events, cells.wanted, d), fit.reference, align, batch, fit.features[:d])


def _judged_fit(as_measured: np.ndarray, shift: Shift, classifier: Classifier) -> tuple[float | None, list[str]]:
    """The share of outliers before the move, since a wrong move would hide a poor fit, and any warning."""
    if not len(as_measured):
        return None, []
    share, after_move = classifier.outlier_share(as_measured), None
    if shift.moved.any():
        moved = as_measured.copy()
        shift.apply(moved)
        after_move = classifier.outlier_share(moved)
    return share, poor_fit_warning(share, len(as_measured), after_move)
