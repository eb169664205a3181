"""The mark for review that only the whole study can give: a sample's figure is unlike those of the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from turtlegate.annotate.annotation import Annotation
from turtlegate.annotate.review.marks import FEWEST_EVENTS, unaccepted
from turtlegate.core.outliers import unusual
from turtlegate.results.study import StudySample

UNLIKE = "unlike the other samples"
NOT_CHECKED = "not checked, as an earlier turtlegate gated it"
FEWEST_SAMPLES = 5  # among fewer, two that happen to agree would make a third look odd
LEAST_FOLD = 4.0  # in the odds of a population within its parent; healthy donors differ by two or three times


def with_study_marks(samples: Sequence[StudySample], annotation: Annotation) -> tuple[StudySample, ...]:
    """The samples with a mark on each population whose share of its parent stands apart."""
    if not any(sample.populations.review for sample in samples):
        return tuple(samples)
    n_nodes = len(annotation.tree.nodes)
    events = np.array([sample.populations.events[-n_nodes:] for sample in samples], float)
    parents = np.array([sample.populations.parent_events[-n_nodes:] for sample in samples], float)
    odds = np.where(parents >= FEWEST_EVENTS, np.log((events + 5) / (parents - events + 5)), np.nan)  # 5 steadies zeros
    apart = np.zeros(odds.shape, bool)
    for node in np.flatnonzero(np.isfinite(odds).sum(axis=0) >= FEWEST_SAMPLES):
        apart[:, node] = unusual(odds[:, node], np.log(LEAST_FOLD)) | unusual(-odds[:, node], np.log(LEAST_FOLD))
    return tuple(_marked(sample, own, annotation) for sample, own in zip(samples, apart, strict=True))


def _marked(sample: StudySample, apart: np.ndarray, annotation: Annotation) -> StudySample:
    table = sample.populations
    marks = list(table.review or [""] * (len(table.rows) - len(apart)) + [NOT_CHECKED] * len(apart))
    for at in np.flatnonzero(apart) + len(marks) - len(apart):
        marks[at] = "; ".join(filter(None, [marks[at], UNLIKE]))
    review = unaccepted(marks, table.rows, annotation.edits_of(sample.name, "accept"))
    return replace(sample, populations=replace(table, review=review))
