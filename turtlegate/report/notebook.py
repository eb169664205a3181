"""One population on any channels, in a figure of pyplot's, for `Results.plot`."""

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

from turtlegate.annotate.edits.references import channel_label
from turtlegate.annotate.names.renaming import find_population
from turtlegate.clean.draw import Draw
from turtlegate.core.sampling import thinned
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.pipeline.edited import channel_values
from turtlegate.plot.axes import PlotAxis
from turtlegate.plot.figures.draw import draw_plot
from turtlegate.plot.plot import Shape, axis_around, density_plot, histogram_plot
from turtlegate.prepare.preparation import column_of
from turtlegate.report.cleanup import signal_axis, signal_scale
from turtlegate.report.population_plots import SHOWN


def plot_in_pyplot(gated: GatedSample, x: str, y: str | None, population: int | str | None) -> Axes:
    """The values are as measured, like those of `Results.events`. A line is a threshold that cuts the population."""
    gating = gated.gating
    node = 0 if population is None else find_population(gating.tree, gating.names, str(population))
    holds = gating.membership.holds(gating.tree)
    cells, rows = (thinned(np.flatnonzero(holds[at][gating.membership.code]), SHOWN) for at in (0, node))
    labels = [channel_label(gating.features, lambda: gated.sample.channels, name) for name in (x, y) if name]
    axes, places = zip(*(_channel(gated, label, cells, rows) for label in labels), strict=True)
    cuts = {cut for child in gating.tree.children(node) for cut in gating.cuts[child]}
    lines = []
    for at, label in enumerate(labels):
        for cut in {cut.threshold: cut for cut in cuts if gating.features[cut.marker].label == label}.values():
            place = float(gated.shift.undone(cut.marker, np.array(cut.threshold)))
            lines.append(Shape(np.array([(place, -np.inf), (place, np.inf)])[:, :: -1 if at else 1], style="line"))
    own = gating.tree.nodes[node]
    title = f"{gating.sample_name}: {own.name if own.renamed else own.cell_type or own.name}"
    if y:
        plot = density_plot(title, axes[0], axes[1], np.array(places), lines)
    else:
        plot = histogram_plot(title, axes[0], places[0], lines)
    drawn = pyplot.figure(figsize=(4.2, 4.2)).add_axes((0.17, 0.14, 0.78, 0.78))
    draw_plot(drawn, plot)
    return drawn


def _channel(gated: GatedSample, label: str, cells: np.ndarray, rows: np.ndarray) -> tuple[PlotAxis, np.ndarray]:
    """An axis that holds all the cells, so that populations can be compared by eye, and the places of some rows."""
    values = channel_values(gated, label)
    if feature := next((feature for feature in gated.gating.features if feature.label == label), None):
        return axis_around(label, feature.transform.apply(values[cells]), feature.transform), feature.transform.apply(
            values[rows]
        )
    signal = Draw(gated.sample, gated.preparation).signal(column_of(gated.sample, gated.preparation, label) or 0)
    return signal_axis(signal, signal_scale(signal).apply(values[cells])), signal_scale(signal).apply(values[rows])
