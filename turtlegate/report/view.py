"""What gates.png and report.html both show of a sample, worked out once."""

from dataclasses import dataclass

import numpy as np

from turtlegate.annotate.strategy.following import Strategy, follow_strategy
from turtlegate.annotate.strategy.placing import GateTree
from turtlegate.core.sampling import ClusterDraw, draw_events
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.pipeline.summary import Summary
from turtlegate.plot.axes import PlotAxis, marker_axes
from turtlegate.plot.plot import Plot
from turtlegate.report.cleanup import cleanup_plots
from turtlegate.report.drawn import drawn_plots
from turtlegate.report.outline import Line, outline
from turtlegate.report.population_plots import PopulationPlots
from turtlegate.report.strategy_plots import Stage, strategy_stages
from turtlegate.report.taught import taught_plots


@dataclass(frozen=True, eq=False)
class SampleView:
    gated: GatedSample
    summary: Summary
    lines: list[Line]
    draw: ClusterDraw  # its last cluster is the cells that are in none
    axes: list[PlotAxis]  # for each marker
    strategy: Strategy
    cleanup_plots: list[Plot]
    taught: dict[int, Plot]  # by the place in the tree of each gate that is on it
    plots: PopulationPlots
    stages: list[Stage]
    drawn: dict[int, Plot]  # likewise, of each polygon that an edit drew

    @property
    def taught_plots(self) -> list[Plot]:
        return list(dict.fromkeys(self.taught.values()))

    @property
    def population_plots(self) -> list[Plot]:
        return [self.plots.plot(layout) for layout in self.plots.layouts]


def deciding_plot(view: SampleView, population: int) -> Plot | None:
    """The one plot on which to judge a population: its parent's events, with its outline, thresholds or taught gate.

    `population` is its number in the table. Siblings may give the same Plot. None if there is nothing to draw.
    """
    node = view.gated.gating.tree.places.get(population, 0)
    return view.taught.get(node) or view.drawn.get(node) or view.plots.deciding(node)


def sample_view(gated: GatedSample, summary: Summary, gates: GateTree) -> SampleView:
    gating, k = gated.gating, gated.gating.n_clusters
    cluster = gating.cluster
    if gated.followed:
        cluster = np.where((cluster == 0) & (gating.membership.code > 0), k + 1, cluster)
    draw = draw_events(gating.events, cluster, k + 1, total=30_000, floor=100)
    axes = marker_axes(draw, gating.features, gates.limits, gating.cell_thresholds)
    lines, strategy = outline(summary.populations, gating.tree), follow_strategy(gates, gating)
    taught = taught_plots(gated, lines) if gated.followed else {}
    stages = strategy_stages(strategy, gating, lines, axes)
    plots = PopulationPlots(gating, lines, axes, has_shapes=gated.followed is not None)
    drawn = drawn_plots(gated, lines, axes)
    return SampleView(gated, summary, lines, draw, axes, strategy, cleanup_plots(gated), taught, plots, stages, drawn)
