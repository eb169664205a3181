"""Which of a model's markers each control tube sets the threshold of."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from turtlegate.annotate.edits.references import feature_label
from turtlegate.annotate.thresholds.finding import VALLEY
from turtlegate.controls.naming import markers_named
from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.plurals import listed
from turtlegate.prepare.channels.vocabulary import signal
from turtlegate.prepare.control_tube import KIND_WORDS, NEGATIVE, UNSTAINED, ControlTube
from turtlegate.prepare.features import STATE, VIABILITY

# Spread from other dyes is as wide below a marker's negative peak as above it, and a stain only adds above. So a sample
# whose dimmest cells lie this many times further below the unstained peak than the tube's own has spread that it lacks.
MORE_SPREAD = 1.5
# A tube lacks a marker if its brightest cells are this much dimmer than a sample's, as a share of the sample's range,
# and no other marker has fallen by half as much.
LACKING = 0.15


@dataclass(frozen=True, eq=False)
class LabelledTube:
    tube: ControlTube
    gated: GatedSample

    def values(self, label: str, population: int = 0) -> np.ndarray:
        """A marker's transformed values as they were measured, in the population at a place of the tree."""
        return cell_values(self.gated, label, population)


def cell_values(gated: GatedSample, label: str, population: int = 0) -> np.ndarray:
    gating, labels = gated.gating, [feature.label for feature in gated.gating.features]
    if label not in labels:
        return np.empty(0)
    rows = np.flatnonzero(gating.membership.holds(gating.tree)[population][gating.membership.code])
    return gated.shift.undone(labels.index(label), gating.events[rows, labels.index(label)])


def markers_of(control: LabelledTube, example: Callable[[], GatedSample]) -> tuple[list[str], list[str]]:
    """Their labels, and lines that say what was assumed. `example` gives a sample, for a tube that names no marker."""
    tube, features = control.tube, control.gated.model.fit.features
    usable = [feature for feature in features if feature.role != VIABILITY]
    if tube.marker or tube.channel:
        found = [feature_label(features, text) for text in (tube.channel, tube.marker) if text]
        found += [f.label for f in features if tube.channel and signal(f.name) == signal(tube.channel)]
        if len(labels := list(dict.fromkeys(filter(None, found)))) != 1:
            what = "two markers of the model" if labels else "no marker of the model"
            raise TurtlegateError(
                f"{tube.path} is listed for {' and '.join(filter(None, (tube.marker, tube.channel)))}, "
                f"which names {what}; "
                f"choose from {listed([feature.label for feature in usable], 60)}"
            )
        if labels[0] not in (feature.label for feature in usable):
            return [], [f"{tube.path.name} sets no threshold, as the clean-up decides on {labels[0]}"]
        return labels, []
    if tube.kind == UNSTAINED:
        return _without_a_valley(control, example)
    named = [feature_label(usable, text) for text in markers_named(tube.path.stem)]
    labels, grounds = list(dict.fromkeys(filter(None, named))), "its name"
    if tube.kind == NEGATIVE:  # its name is that of a donor or a stimulus
        labels, grounds = [feature.label for feature in usable if feature.role == STATE], "their being state markers"
    elif not labels:
        labels, grounds = _lacking(control, example(), [feature.label for feature in usable]), "its events"
    if not labels:
        raise TurtlegateError(
            f"{tube.path} is {KIND_WORDS[tube.kind]}, but nothing shows for which marker; "
            "list the controls in a table, with that in the column marker"
        )
    return labels, [f"{tube.path.name} is taken for the control of {listed(labels, 12)}, by {grounds}"]


def _without_a_valley(control: LabelledTube, example: Callable[[], GatedSample]) -> tuple[list[str], list[str]]:
    """Unstained cells lack the other dyes' spread, so a valley or a taught gate is the better guide wherever there is
    one."""
    model = control.gated.model
    settled = {row.marker for row in model.annotation.thresholds.rows if row.basis == VALLEY or row.source == "taught"}
    labels = [f.label for f in model.fit.features if f.role != VIABILITY and f.label not in settled]
    spread = [label for label in labels if _has_more_spread(control, example(), label)]
    lines = [
        f"{control.tube.path.name} sets no threshold for {listed(spread, 12)}, as other dyes spread the sample's "
        "negative cells more widely there; an FMO tube would"
    ]
    return [label for label in labels if label not in spread], lines * bool(spread)


def _has_more_spread(control: LabelledTube, sample: GatedSample, label: str) -> bool:
    feature = next(feature for feature in sample.model.fit.features if feature.label == label)
    own, stained = control.values(label), cell_values(sample, label)
    if not (len(own) and len(stained)):
        return False
    (lowest, middle), dimmest = (
        feature.transform.inverse(np.quantile(v, q)) for v, q in ((own, [0.01, 0.5]), (stained, 0.01))
    )
    return bool(middle - dimmest > MORE_SPREAD * (middle - lowest))


def _lacking(control: LabelledTube, sample: GatedSample, labels: list[str]) -> list[str]:
    falls = {}
    for label in labels:
        if len(own := control.values(label)) and len(stained := cell_values(sample, label)):
            low, high = np.quantile(stained, [0.005, 0.995])
            falls[label] = (high - np.quantile(own, 0.995)) / max(high - low, 1e-9)
    first, second, *_ = *sorted(falls.values(), reverse=True), 0.0, 0.0
    return [max(falls, key=lambda label: falls[label])] if first > max(LACKING, 2 * second) else []
