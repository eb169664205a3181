"""Saturated events: those that pile up at the top of a channel's scale, before compensation."""

import numpy as np

from turtlegate.clean.draw import Draw
from turtlegate.clean.regions import between
from turtlegate.clean.signals import Signal
from turtlegate.clean.steps import Finding, View, counted_share
from turtlegate.prepare.survey import Survey

WARN_SHARE = 0.001  # of the events; most files have a few at the top of some scale, which is not worth a warning
MOST_SHARE = 0.02  # more than this at the top of one channel is a population, which is better kept and warned of
LEAST_SPILL = 0.01  # a dye that spills less than this leaves little error elsewhere when it is cut off
AUTO_KEEPS = "these were kept, as they are many or upset no compensation; a --drop list with saturated leaves them out"


def find_saturated(draw: Draw, *, every_channel: bool) -> Finding:
    """Unless `every_channel`, only the channels in which saturation misleads.

    Those are the ones that spill: compensation subtracts too little of a dye whose value was cut off.
    """
    survey, total, piled = draw.preparation.survey, draw.sample.n_events, _piled_up(draw)
    taken = [at for at in piled if every_channel or (_spills(draw, at) and survey.at_high[at] <= MOST_SHARE * total)]
    views = []
    for at in taken:
        name = draw.sample.channels[at].name
        region = between(name, float(survey.high[at]), compensated=False)
        views.append(View("Saturation", Signal(name, name), None, (region,)))
    if taken:
        why = f"at the top of the scale ({_by_channel(draw, taken)})"
    else:
        why = "none at the top of a channel would mislead" if piled else "no events pile up at the top of a channel"
    kept = [at for at in piled if at not in taken]
    return Finding(why, tuple(views), tuple(saturation_warnings(draw, kept, AUTO_KEEPS)))


def saturation_warnings(
    draw: Draw, columns: list[int] | None = None, remedy: str = "--drop saturated leaves them out"
) -> list[str]:
    """For saturated events that are not dropped."""
    sample, survey = draw.sample, draw.preparation.survey
    columns = _piled_up(draw) if columns is None else columns
    if not columns or survey.at_high[columns].sum() < WARN_SHARE * sample.n_events:
        return []
    count = sum(
        int((sample.values(rows, columns) == survey.high[columns]).any(axis=1).sum()) for rows in sample.blocks()
    )
    found = f"{counted_share(count, sample.n_events)} at the top of the scale ({_by_channel(draw, columns)})"
    return [f"saturation: {found}; {remedy}"]


def _piled_up(draw: Draw) -> list[int]:
    """Those of the channels in use that have a pile of events at their highest value."""
    survey, total = draw.preparation.survey, draw.sample.n_events
    columns, matrix = draw.preparation.columns, draw.preparation.compensation
    if matrix and not matrix.is_square:  # every detector counts towards every dye
        columns = tuple(at for at, channel in enumerate(draw.sample.channels) if channel.name in matrix.detectors)
    return [at for at in columns if survey.at_high[at] >= 3 and _piles_up(survey, at, total)]


def _piles_up(survey: Survey, column: int, n_events: int) -> bool:
    drawn = survey.drawn(column)
    levels, counts = np.unique(drawn[drawn < survey.high[column]], return_counts=True)
    if len(levels) < 20:  # a few levels are categories, not a scale with a ceiling
        return False
    # On a coarse scale every level holds many events. A draw that saw a level once says little of its count.
    nearby = 1 + (counts[-5:].mean() - 1) * n_events / len(drawn)
    return bool(survey.at_high[column] >= 3 * nearby)


def _spills(draw: Draw, column: int) -> bool:
    compensation, name = draw.preparation.compensation, draw.sample.channels[column].name
    if compensation is None or name not in compensation.dyes:
        return compensation is not None and name in compensation.detectors
    elsewhere = np.delete(compensation.spill[compensation.dyes.index(name)], compensation.detectors.index(name))
    return bool(np.abs(elsewhere).max(initial=0) >= LEAST_SPILL)


def _by_channel(draw: Draw, columns: list[int]) -> str:
    labels = dict(zip(draw.preparation.columns, (feature.label for feature in draw.preparation.features), strict=True))
    if (matrix := draw.preparation.compensation) and not matrix.is_square:  # a detector is then no one marker's
        labels = dict(enumerate(channel.name for channel in draw.sample.channels))
    return ", ".join(f"{labels[at]} {draw.preparation.survey.at_high[at]:,}" for at in columns)
