"""Each marker that a control tube has set the threshold of, with the control drawn behind the sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from turtlegate.annotate.thresholds.control_curves import ControlCurve
from turtlegate.core.sampling import thinned
from turtlegate.core.text import percent_text, value_text
from turtlegate.gates.thresholds import Threshold
from turtlegate.plot.density import FILL, PALETTE, histogram, smoothed
from turtlegate.plot.plot import BINS, EVENTS, Plot, Shape
from turtlegate.report.outline import Line
from turtlegate.report.population_plots import SHOWN
from turtlegate.report.view import SampleView

MOST_POPULATIONS = 6  # for each marker; the table of percentages positive has them all
COLOURS = np.vstack([PALETTE, [205, 208, 214], [122, 146, 186]]).astype(np.uint8)
CONTROL, BOTH = len(PALETTE), len(PALETTE) + 1
_SOURCES = {"events": "the events", "taught": "a taught gate", "edit": "an edit"}


def origin(row: Threshold) -> str:
    """Where a threshold came from, in words that can follow "from"."""
    if row.source == "control":
        return row.basis
    return _SOURCES[row.source] + f" ({row.basis})" * bool(row.basis and row.source == "events")


def control_plots(view: SampleView) -> dict[str, list[Plot]]:
    """By marker, a plot for all cells and one for each of the widest cell types."""
    gating, plots = view.gated.gating, dict[str, list[Plot]]()
    lines = {line.row.population: line for line in view.lines if line.events}
    labels = [feature.label for feature in gating.features]
    curves = [
        curve for curve in view.gated.model.annotation.controls if curve.population in lines and curve.marker in labels
    ]
    for marker in dict.fromkeys(curve.marker for curve in curves):
        own = [curve for curve in curves if curve.marker == marker]
        widest = sorted(own, key=lambda c: (lines[c.population].row.kind == "subset", -lines[c.population].events))
        shown = [curve for curve in own if curve in widest[:MOST_POPULATIONS]]
        plots[marker] = [_plot(view, curve, lines[curve.population], labels.index(marker), shown) for curve in shown]
    return plots


def _plot(view: SampleView, curve: ControlCurve, line: Line, column: int, beside: Sequence[ControlCurve]) -> Plot:
    gating, table = view.gated.gating, view.summary.populations
    axis = view.axes[column].reaching([end for own in beside for end in (own.low, own.high)], 0)
    rows = np.flatnonzero(gating.membership.holds(gating.tree)[line.node][gating.membership.code])
    values, row = (
        gating.events[thinned(rows, SHOWN), column],
        gating.thresholds.holding(gating.tree, line.node)[curve.marker],
    )
    stored = view.gated.model.annotation.thresholds.rows
    is_moved = any(own.as_measured for own in stored if (own.marker, own.source) == (curve.marker, "control"))
    middles = view.gated.shift.aligned(column, curve.middles) if is_moved else curve.middles
    across = axis.value((np.arange(2 * BINS) + 0.5) / (2 * BINS))
    control = smoothed(np.interp(across, middles, curve.counts, 0, 0), SHOWN)
    # Each is scaled to its own peak, as the two tubes have different numbers of events.
    heights = np.arange(2 * BINS, 0, -1)[:, None] / (1.7 * BINS)
    behind, sample = (
        heights <= own / max(own.max(), 1e-9) for own in (control, histogram(values, axis, 2 * BINS, len(values)))
    )
    dots = np.select([behind & sample, sample, behind], [BOTH, FILL, CONTROL], 0).astype(np.uint8)
    value = float(gating.features[column].transform.inverse(np.array(row.value)))
    positive = percent_text(table.positive[line.index, table.markers.index(curve.marker)])
    caption = f"{positive} lie above {value_text(value)}, from {origin(row)}."
    cut = Shape(np.array([(row.value, 0), (row.value, 1)]), style="line")
    return replace(Plot(line.title, axis, EVENTS, dots, [cut], caption), palette=COLOURS)
