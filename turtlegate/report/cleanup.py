"""The clean-up as a cytometrist draws it: each step's gate, on the events that reach it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from turtlegate.clean.cleanup import Cleaning
from turtlegate.clean.regions import ChannelValues, channel_axis, within_any
from turtlegate.clean.signals import Signal
from turtlegate.clean.steps import View
from turtlegate.core.text import percent_text
from turtlegate.gates.outlines import Redrawn
from turtlegate.plot.axes import PlotAxis, make_axis
from turtlegate.plot.gates import curve_of, gate_shape, outline_of_rest
from turtlegate.plot.plot import EVENTS, Plot, Shape, axis_around, density_plot, histogram_plot
from turtlegate.prepare.transforms.functions import Identity, Transform

if TYPE_CHECKING:
    from turtlegate.pipeline.annotate import GatedSample

KEPT = {"unstable": "stable", "beads": "not beads", "debris": "not debris", "doublets": "singlets", "dead": "live"}
FEWEST_DRAWN = 10  # fewer events make no plot worth looking at
TOP_LEFT, BOTTOM_LEFT = (0.2, 0.89), (0.2, 0.11)  # places for a label's middle that keep it inside the frame


def cleanup_plots(gated: GatedSample) -> list[Plot]:
    return step_plots(gated.cleaning)


def step_plots(cleaning: Cleaning, only: str | None = None) -> list[Plot]:
    """A step that took nothing is drawn too, so that the user can judge that. Saturation has nothing to show.

    `only` is the kind of the one step to draw.
    """
    values, plots = ChannelValues(cleaning.drawn, cleaning.drawn), []
    for step in (step for step in cleaning.steps if step.kind in KEPT and only in (None, step.kind)):
        rows, reached = step.drawn, step.reached
        for view, taken in zip(step.finding.views, step.taken_by_view, strict=True):
            shown = rows & view.among.contains(values) if view.among else rows
            if reached and np.count_nonzero(shown) >= FEWEST_DRAWN:
                label = f"{KEPT[step.kind]}\n{percent_text(100 - 100 * taken / reached)}"
                caption = f"Dropped {taken:,} of {reached:,} events." if view.regions else "Nothing was dropped."
                if view.among:
                    caption += " These events alone are cut closer to the cells' peak, so later plots show a notch."
                plots.append(_plot(view, step.kind, cleaning.drawn, shown, label, caption))
            rows, reached = rows & ~within_any(view.regions, values, len(rows)), reached - taken
    return plots


def _plot(view: View, kind: str, drawn: dict[str, np.ndarray], rows: np.ndarray, label: str, caption: str) -> Plot:
    signals = [signal for signal in (view.x, view.y) if signal]
    points = np.array([signal_scale(signal).apply(drawn[signal.name][rows]) for signal in signals])
    x, y = [*(signal_axis(signal, own) for signal, own in zip(signals, points, strict=True)), EVENTS][:2]
    ways = [Redrawn(channel_axis(signal.name), signal_scale(signal)) for signal in signals]
    if not view.regions:
        shapes = []
    elif kind == "unstable":
        shapes = [gate_shape(region, ways, style="dropped") for region in view.regions]
        shapes.append(Shape(outline_of_rest([], ways, x, y), label, at=TOP_LEFT))
    elif curve := curve_of(view.regions[0]):
        first, *others = (outline_of_rest([region], ways, x, y) for region in view.regions)
        doublets_lie_above = curve.axes[0] == ways[0].axis
        shapes = [Shape(first, label, at=BOTTOM_LEFT if doublets_lie_above else TOP_LEFT)]
        shapes += [Shape(outline, style="former") for outline in others]
        caption += " The dashed line is for cells of high side scatter." * bool(others)
    else:
        outline = outline_of_rest(view.regions, ways, x, y)
        shapes = [Shape(outline, label, at=_corner(outline, points, x, y))]
    if view.y is None:
        return histogram_plot(view.title, x, points[0], shapes, caption)
    return density_plot(view.title, x, y, points, shapes, caption)


def signal_scale(signal: Signal) -> Transform:
    return Identity() if signal.linear else signal.transform


def signal_axis(signal: Signal, values: np.ndarray) -> PlotAxis:
    """Linear scatter starts at zero, and leaves the largest few events on its edge."""
    if not signal.linear:
        return axis_around(signal.label, values, signal.transform)
    low, bulk, high = np.percentile(values, [5, 95, 99.8]).tolist()
    high = min(1.05 * high, 2 * bulk) if bulk > 0 else 1.0
    return make_axis(signal.label, max(min(1.5 * low, 0), -high), high, Identity())


def _corner(outline: np.ndarray, points: np.ndarray, x: PlotAxis, y: PlotAxis) -> tuple[float, float]:
    """The emptiest place for a label, just inside a corner of the gate."""
    left, right = np.clip(x.position(np.array([outline[:, 0].min(), outline[:, 0].max()])), 0, 1)
    places = [(float(np.clip(at, 0.18, 0.82)), up) for up in (0.89, 0.11) for at in (left + 0.18, right - 0.18)]
    if len(points) == 1:
        return places[1]
    across, height = x.position(points[0]).clip(0, 1), y.position(points[1]).clip(0, 1)
    return min(places, key=lambda at: int(np.sum((abs(across - at[0]) < 0.16) & (abs(height - at[1]) < 0.08))))
