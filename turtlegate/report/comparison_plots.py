"""A measure in every sample, group by group."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from markupsafe import Markup, escape

from turtlegate.compare.comparison import MEDIAN, Comparison, Measure
from turtlegate.core.text import percent_text, shortened, value_text
from turtlegate.plot.axes import PlotAxis, axis_with_margin
from turtlegate.plot.svg import SIDE, y_axis
from turtlegate.prepare.transforms.functions import Identity, Transform

MOST_NAMED = 60  # Up to this many samples, each point has a tooltip. More are one path, to keep the page small.
NEAREST = 4  # measures that are plotted when there is no finding
MOST_LEVEL = 3  # This many groups' names fit side by side. More are slanted.


@dataclass(frozen=True, eq=False)
class Swarm:
    """Where one measure's points lie, on the page and in a figure for print alike."""

    axis: PlotAxis
    across: np.ndarray  # (n,) from 0 to 1
    means: list[float]  # for each group, of the replicates that are in a test; NaN if none is
    pairs: list[np.ndarray]  # the replicates that each line joins

    @classmethod
    def of(cls, comparison: Comparison, measure: Measure) -> Self:
        k, group, known = len(comparison.levels), comparison.group, np.isfinite(measure.shown)
        transform: Transform = measure.feature.transform if measure.feature and measure.kind == MEDIAN else Identity()
        low, high = measure.shown[known].min(), measure.shown[known].max()
        if measure.kind != MEDIAN:
            low = 0 if low < high / 2 else low
        tested = (measure.shown[known & measure.used & (group == at)] for at in range(k))
        pairs = []
        if comparison.pair is not None:
            order = np.lexsort((group, comparison.pair))
            order = order[known[order]]
            pairs = np.split(order, np.flatnonzero(np.diff(comparison.pair[order])) + 1)
        return cls(
            axis_with_margin(measure.label, float(low), float(high), transform),
            (group + 0.5 + _jitter(comparison)) / k,
            [float(own.mean()) if len(own) else np.nan for own in tested],
            pairs,
        )


def leading_measures(comparison: Comparison) -> list[Measure]:
    """Those of the findings or, if there is none, the few that come nearest."""
    found = list(dict.fromkeys(finding.result.measure for finding in comparison.findings))
    return found or list(dict.fromkeys(result.measure for result in comparison.tested))[:NEAREST]


def measure_svg(comparison: Comparison, measure: Measure, colours: dict[str, str]) -> Markup:
    """A point for each replicate, hollow if it is in no test; a bar for each group's mean; lines between pairs."""
    k, group, known = len(comparison.levels), comparison.group, np.isfinite(measure.shown)
    swarm, width = Swarm.of(comparison, measure), SIDE / k
    axis, x, y = swarm.axis, SIDE * swarm.across, SIDE * (1 - swarm.axis.position(measure.shown))
    path = "".join("M" + "L".join(f"{x[at]:.1f} {y[at]:.1f}" for at in pair) for pair in swarm.pairs)
    parts = [f'<path class="pairs{" many" * (len(x) > MOST_NAMED)}" d="{path}"/>'] * bool(path)
    for at, level in enumerate(comparison.levels):
        own, middle = known & (group == at), width * (at + 0.5)
        parts.append(f'<g color="{colours[level]}">{_points(comparison, measure, np.flatnonzero(own), x, y)}</g>')
        if np.isfinite(mean := SIDE * (1 - axis.position(np.array(swarm.means[at])))):
            parts.append(f'<path class="mean" d="M{middle - 0.33 * width:.1f} {mean:.1f}h{0.66 * width:.1f}"/>')
        place = f'x="{middle:.1f}" y="{SIDE + 15}" text-anchor="middle"'
        if k > MOST_LEVEL:
            place = f'transform="translate({middle + 3:.1f} {SIDE + 10})rotate(-35)" text-anchor="end"'
        parts.append(f'<text font-size="10" {place}>{escape(shortened(level, 36 // min(k, MOST_LEVEL)))}</text>')
    return Markup(
        f'<svg class="plot" viewBox="-52 -3 {SIDE + 64} {SIDE + (56 if k > MOST_LEVEL else 24)}" role="img" '
        f'aria-label="{escape(measure.label)} by {escape(comparison.by)}"><rect class="rule" width="{SIDE}" '
        f'height="{SIDE}"/>{y_axis(axis)}{"".join(parts)}</svg>'
    )


def _jitter(comparison: Comparison) -> np.ndarray:
    """Each sample's place across its group's column, which is the same in every plot and for a whole pair."""
    if comparison.pair is not None:
        return 0.4 * ((comparison.pair + 0.5) / (comparison.pair.max() + 1) - 0.5)
    places = np.zeros(len(comparison.group))
    for at, size in enumerate(np.bincount(comparison.group)):
        places[comparison.group == at] = 0.55 * ((np.arange(size) + 0.5) / size - 0.5)
    return places


def _points(comparison: Comparison, measure: Measure, samples: np.ndarray, x: np.ndarray, y: np.ndarray) -> str:
    if len(x) > MOST_NAMED:
        sorts = (("swarm", samples[measure.used[samples]]), ("swarm unused", samples[~measure.used[samples]]))
        return "".join(
            f'<path class="{sort}" d="{"".join(map("M{:.1f} {:.1f}h0".format, x[own].tolist(), y[own].tolist()))}"/>'
            for sort, own in sorts
        )
    text = value_text if measure.kind == MEDIAN else percent_text
    return "".join(
        f'<circle class="point{" unused" * (not measure.used[at])}" cx="{x[at]:.1f}" cy="{y[at]:.1f}" r="3.6">'
        f"<title>{escape(comparison.replicates[at])}: {escape(text(value))}</title></circle>"
        for at, value in zip(samples.tolist(), measure.in_units(measure.shown[samples].tolist()), strict=True)
    )
