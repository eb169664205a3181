"""The populations that the user drew, each as its polygon on the events of its parent."""

from collections.abc import Sequence

import numpy as np

from turtlegate.clean.signals import Signal
from turtlegate.core.sampling import thinned
from turtlegate.core.text import percent_text
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.pipeline.edited import polygon_gate, values_of
from turtlegate.plot.axes import PlotAxis
from turtlegate.plot.plot import Plot, Shape, density_plot
from turtlegate.report.cleanup import signal_axis
from turtlegate.report.outline import Line
from turtlegate.report.plot_titles import plot_titles
from turtlegate.report.population_plots import SHOWN

ROOM = 0.04  # of an axis, beyond a polygon's corners


def drawn_plots(gated: GatedSample, lines: Sequence[Line], axes: Sequence[PlotAxis]) -> dict[int, Plot]:
    """By the place in the tree of each. `axes` are those of the sample's markers."""
    gating, values, titles, plots = gated.gating, values_of(gated), plot_titles(lines), {}
    for line in (line for line in lines if line.node > 0):
        node = gating.tree.nodes[line.node]
        if not (node.polygon and node.polygon.vertices):
            continue
        rows = np.flatnonzero(gating.membership.holds(gating.tree)[node.parent][gating.membership.code])
        if not len(rows):
            continue
        gate = polygon_gate(node.polygon, gating.features, gated.shift)
        points = np.array([values(axis, thinned(rows, SHOWN)) for axis in gate.axes])
        x, y = (
            signal_axis(Signal(axis.channel, axis.channel, linear=True), own)
            if axis.column is None
            else axes[axis.column].reaching(corners.tolist(), ROOM)
            for axis, own, corners in zip(gate.axes, points, gate.outline().T, strict=True)
        )
        shape = Shape(gate.outline(), f"{line.title}\n{percent_text(line.of_parent)}")
        caption = "The polygon was drawn by the user, and the events were counted by it."
        plots[line.node] = density_plot(titles[node.parent], x, y, points, [shape], caption)
    return plots
