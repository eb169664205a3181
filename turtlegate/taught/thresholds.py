"""The thresholds that taught gates set, and where a taught model's thresholds lie in each sample."""

from dataclasses import replace

import numpy as np

from turtlegate.gates.matrix import Matrix
from turtlegate.gates.thresholds import Threshold, Thresholds
from turtlegate.prepare.features import VIABILITY
from turtlegate.prepare.preparation import Preparation
from turtlegate.taught.following import Followed
from turtlegate.taught.gates import TaughtGates
from turtlegate.taught.signals import axes_of, signal

# An event on a gate's lower side is inside it, and one on a threshold is not above it. So a threshold lies below the
# side by this share of its size, which is a few steps of the single precision in which events are held.
TIE = 3e-7


def gate_thresholds(gates: TaughtGates, followed: Followed, preparation: Preparation) -> tuple[Threshold, ...]:
    """A row for each border of the followed gates, where it was drawn. It holds in and below the gates' parent."""
    example, signals = followed.example, followed.signals
    populations = dict(zip((-1, *example.nodes), gates.tree.ids.tolist(), strict=True))
    features = {feature.name: feature for feature in preparation.features if feature.role != VIABILITY}
    sources = {signal(axis): signals.source(axis) for axis in axes_of(example.gates)}
    rows = {}
    for border in example.borders:
        source = sources[border.signal]
        name = signals.sample.channels[source.column].name
        # A gate on a channel's raw values says nothing of its compensated ones.
        alike = _acting_on(name, source.compensation) == _acting_on(name, preparation.compensation)
        if alike and name in features and border.parent in populations:
            value, label = float(features[name].transform.apply(np.array(border.value))), features[name].label
            population = populations[border.parent]
            rows[label, population] = Threshold(
                label, value - TIE * abs(value), population, source="taught", basis="gate"
            )
    return tuple(rows.values())


def followed_thresholds(
    thresholds: Thresholds, gates: TaughtGates, followed: Followed, preparation: Preparation
) -> Thresholds:
    """Taught gates move to a sample, and its events stay, so the study's thresholds must go where the gates went.

    The model's rows are those of the first taught sample. A sample that follows another one gets that one's borders.
    """
    drawn = gate_thresholds(gates, followed, preparation) if followed.example is not gates.examples[0] else ()
    own = {(row.marker, row.population): row for row in drawn}
    factors = {
        followed.signals.sample.channels[followed.signals.source(axis).column].name: followed.factors[signal(axis)]
        for axis in axes_of(followed.example.gates)
        if signal(axis) in followed.factors
    }
    moving = {feature.label: feature for feature in preparation.features if feature.name in factors}

    def moved(row: Threshold) -> Threshold:
        if row.sample or row.as_measured:
            return row
        if row.source == "taught":
            row = own.get((row.marker, row.population), row)
        if (feature := moving.get(row.marker)) is None:
            return row
        value = feature.transform.inverse(row.value) * factors[feature.name]
        return replace(row, value=float(feature.transform.apply(value)))

    return Thresholds(tuple(map(moved, thresholds.rows)))


def _acting_on(channel: str, matrix: Matrix | None) -> Matrix | None:
    return matrix if matrix and channel in matrix.dyes else None
