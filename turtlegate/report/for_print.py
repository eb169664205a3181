"""Figures for a manuscript: one sample's gating strategy, and the findings of a comparison."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from turtlegate.compare.comparison import FINDING, Comparison, Measure
from turtlegate.core.text import shortened
from turtlegate.plot.axes import PlotAxis
from turtlegate.plot.colours import GREY, INK
from turtlegate.plot.figures.draw import draw_frame, draw_plot, text_style
from turtlegate.plot.figures.fonts import Font
from turtlegate.plot.figures.printing import SIDE, printed
from turtlegate.plot.plot import Plot
from turtlegate.report.comparison_plots import MOST_LEVEL, Swarm, leading_measures
from turtlegate.report.gates import strategy_plots
from turtlegate.report.study_plots import level_colours
from turtlegate.report.view import SampleView

MOST_MEASURES = 16  # these fill a page
MOST_TESTS = 4  # that are written under one plot
SMALL, LINE = Font(5.5), 7.0  # in points


def strategy_figure(view: SampleView, kind: str) -> bytes:
    """The plots of gates.png, without its table."""
    panels = [partial(draw_plot, plot=plot) for plot in (*view.cleanup_plots, *strategy_plots(view))]
    caption = (
        f"Gating of {view.gated.gating.sample_name}. Each plot shows the population that is named above it, and each "
        "label gives a percentage of that. Black lines are gates by which events were counted. A coloured outline "
        "illustrates a population that the clusters define on all markers."
    )
    return printed(panels, caption, kind)


def comparison_figure(comparison: Comparison, kind: str) -> bytes:
    """The findings or, if there is none, the measures that come nearest."""
    measures, colours = leading_measures(comparison)[:MOST_MEASURES], level_colours(comparison.study, comparison.by)
    panels = [partial(_draw_measure, comparison=comparison, measure=measure, colours=colours) for measure in measures]
    caption = (
        f"Comparison by {comparison.by}: {comparison.summary}. Each point is one replicate, and is "
        "hollow if it is in no "
        f"test. A bar is the mean of a group.{' Lines join pairs.' * (comparison.pair is not None)} q is the false "
        f"discovery rate over all tests, and is bold below {FINDING}."
    )
    n_tests = min(len(comparison.levels) - 1, MOST_TESTS)
    return printed(panels, caption, kind, below=_under_names(comparison) + LINE * (n_tests + 0.5))


def _under_names(comparison: Comparison) -> float:
    """How far below a plot its groups' names reach, in points."""
    return 30.0 if len(comparison.levels) > MOST_LEVEL else 12.0


def _draw_measure(axes: Axes, comparison: Comparison, measure: Measure, colours: dict[str, str]) -> None:
    swarm, k = Swarm.of(comparison, measure), len(comparison.levels)
    x, y = swarm.across, measure.shown
    for line in swarm.pairs:
        axes.plot(x[line], y[line], color="#b4b8c0", linewidth=0.4, zorder=1)
    for at, level in enumerate(comparison.levels):
        for is_used in (True, False):
            own = (comparison.group == at) & (measure.used == is_used)
            looks = {"markerfacecolor": colours[level] if is_used else "white", "markeredgecolor": colours[level]}
            axes.plot(x[own], y[own], "o", markersize=3, markeredgewidth=0.5, **looks)  # type: ignore[arg-type]
        axes.plot((at + np.array([0.17, 0.83])) / k, [swarm.means[at]] * 2, color=INK, linewidth=0.9)
    axes.set(xlim=(0, 1), ylim=(swarm.axis.low, swarm.axis.high))
    bare = PlotAxis("", 0, 1, (), ())
    draw_frame(axes, Plot(comparison.title(measure.node), bare, swarm.axis, np.empty((0, 0))), SIDE)
    for at, level in enumerate(comparison.levels):
        name = SMALL.fitted(level, SIDE / min(k, MOST_LEVEL - 1 if k > MOST_LEVEL else k))
        place = {"ha": "right", "rotation": 35, "rotation_mode": "anchor"} if k > MOST_LEVEL else {"ha": "center"}
        axes.text(
            (at + 0.5) / k, -3 / SIDE, name, va="top", transform=axes.transAxes, **place, **text_style(name, SMALL)
        )  # type: ignore[arg-type]
    results = sorted(
        (own for own in comparison.results if own.measure is measure and own.p >= 0), key=lambda own: own.q
    )
    for row, result in enumerate(results[:MOST_TESTS], 1):
        font, level = Font(SMALL.size, bold=result.is_significant), shortened(comparison.levels[result.group], 10)
        marked = ", marked for review" * bool(result.review) + ", may mirror another" * bool(result.mirror)
        text = font.fitted(f"{f'{level}: ' * (k > 2)}q {result.q:.2g}{marked}", 1.3 * SIDE)
        down = -(_under_names(comparison) + LINE * (row - 0.3)) / SIDE
        style = text_style(text, font, INK if result.is_significant else GREY)
        axes.text(0.5, down, text, ha="center", transform=axes.transAxes, **style)
