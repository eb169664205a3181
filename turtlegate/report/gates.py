"""gates.png: biaxial density plots with the clusters outlined, and a key."""

from __future__ import annotations

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from turtlegate.describe.draw import Draw
from turtlegate.describe.gating import Gating
from turtlegate.report.axes import Axis, marker_axes
from turtlegate.report.biaxial import Biaxial, overview, plotted_events
from turtlegate.report.canvas import DPI, png_figure
from turtlegate.report.colours import INK, cluster_colour, ink_on
from turtlegate.report.density import OUTLINE_SHARE, PALETTE, histogram
from turtlegate.report.text import counted, percent_text, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Sizes in inches. The whole picture is one Axes in these units: Matplotlib's own ticks cost more than all the rest.
PLOT, LEFT, BELOW, GAP, HEADER = 2.8, 0.72, 0.62, 0.12, 0.8
KEY_LINE, KEY_PAD, KEY_CHARACTER, KEY_WRAP = 0.155, 0.085, 0.074, 46
GREY = "#5b6472"


def write_gates_png(path: Path, gating: Gating) -> None:
    """Draw the marker pairs that best separate the clusters; for a single marker, its histogram."""
    draw = plotted_events(gating)
    axes = marker_axes(draw, gating.features)
    plots = overview(draw, axes, bins=round(PLOT * DPI / 2)) if len(axes) > 1 else []
    n_plots = max(len(plots), 1)
    columns = 4 if n_plots > 9 else 2 if n_plots == 4 else min(n_plots, 3)
    plots_width = columns * (LEFT + PLOT + GAP)
    plots_height = math.ceil(n_plots / columns) * (PLOT + BELOW + GAP)

    names = [textwrap.wrap(shortened(name, 4 * KEY_WRAP), KEY_WRAP, break_on_hyphens=False) for name in gating.names]
    key_places, key_depth = _key_places(names, max(plots_height - BELOW, 6))
    key_width = 1.15 + KEY_CHARACTER * max([20, *(len(line) for lines in names for line in lines)])
    width = plots_width + 0.3 + key_width * (key_places[-1][0] + 1)
    height = HEADER + max(plots_height, key_depth + 0.2)

    with png_figure(path, round(width, 1), round(height, 1)) as figure:
        sheet = figure.add_axes((0, 0, 1, 1), xlim=(0, figure.get_figwidth()), ylim=(-figure.get_figheight(), 0))
        sheet.set_axis_off()
        _draw_header(sheet, gating, draw, int((width - LEFT) / 0.125))
        for index in range(n_plots):
            row, column = divmod(index, columns)
            corner = np.array([LEFT + column * (LEFT + PLOT + GAP), -HEADER - PLOT - row * (PLOT + BELOW + GAP)])
            if plots:
                _draw_biaxial(sheet, corner, plots[index], axes)
            else:
                _draw_histogram(sheet, corner, draw, axes[0])
        for index, (column, depth) in enumerate(key_places):
            share = 100 * draw.sizes[index] / max(draw.sizes.sum(), 1)
            x, y = plots_width + 0.35 + column * key_width, -HEADER - 0.1 - depth
            _draw_key_entry(sheet, x, y, index + 1, share, names[index])


def _key_places(names: list[list[str]], room: float) -> tuple[list[tuple[int, float]], float]:
    """Each entry's column and depth in the key, in columns of equal length, and the key's whole depth."""
    heights = [max(len(lines), 1) * KEY_LINE + KEY_PAD for lines in names]
    target = sum(heights) / math.ceil(sum(heights) / room)
    places, column, depth, deepest = [], 0, 0.0, 0.0
    for height in heights:
        if depth >= target - 1e-9:
            column, depth = column + 1, 0.0
        places.append((column, depth))
        depth += height
        deepest = max(deepest, depth)
    return places, deepest


def _draw_header(sheet: Axes, gating: Gating, draw: Draw, room: int) -> None:
    facts = f"{counted(int(draw.sizes.sum()), 'event')} in {counted(int(np.count_nonzero(draw.sizes)), 'cluster')}."
    if len(gating.features) > 1:
        facts += f" Outlines hold about {OUTLINE_SHARE:.0%} of a cluster, on plots where it stands out."
    sheet.text(LEFT, -0.36, shortened(gating.sample_name, room), size=14, weight="bold", color=INK)
    sheet.text(LEFT, -0.6, facts, color=GREY)


def _draw_biaxial(sheet: Axes, corner: np.ndarray, plot: Biaxial, axes: list[Axis]) -> None:
    figure = sheet.figure
    pixels = PALETTE[plot.dots].repeat(2, axis=0).repeat(2, axis=1)
    left, bottom = np.round(sheet.transData.transform(corner))
    figure.figimage(pixels, left, bottom, origin="upper", zorder=-1)  # type: ignore[union-attr]
    for outline in plot.outlines:
        line = corner + PLOT * np.concatenate([np.vstack([ring, [np.nan, np.nan]]) for ring in outline.rings])
        thickness = 0.8 if outline.is_rare else 1.6
        sheet.plot(*line.T, color="white", linewidth=1.9 * thickness, alpha=0.9, zorder=2)
        sheet.plot(*line.T, color=cluster_colour(outline.number), linewidth=thickness, zorder=3)
        x, y = corner + PLOT * outline.badge
        _draw_badge(sheet, x, y, outline.number)
    _draw_frame(sheet, corner, axes[plot.x], axes[plot.y])


def _draw_histogram(sheet: Axes, corner: np.ndarray, draw: Draw, axis: Axis) -> None:
    curves = {}
    for index in np.flatnonzero(draw.sizes).tolist():
        values = draw.members(index)[0]
        curves[index + 1] = histogram(values, axis, 256, len(draw.rows)) * (draw.sizes[index] / len(values))
    scale = 0.88 * PLOT / max((curve.max() for curve in curves.values()), default=1)
    for number, curve in curves.items():
        x, y = corner[0] + PLOT * (np.arange(len(curve)) + 0.5) / len(curve), corner[1] + scale * curve
        sheet.fill_between(x, corner[1], y, color=cluster_colour(number), alpha=0.6, linewidth=0)
        _draw_badge(sheet, x[curve.argmax()], y.max() + 0.14, number)
    _draw_frame(sheet, corner, axis, Axis("Events", 0, 1, (), ()))


def _draw_frame(sheet: Axes, corner: np.ndarray, x: Axis, y: Axis) -> None:
    left, bottom = corner
    points = [(0.0, 0.0), (PLOT, 0.0), (PLOT, PLOT), (0.0, PLOT), (0.0, 0.0)]
    for axis, order in ((x, 1), (y, -1)):
        for at, length in [(at, 0.065) for at, _ in axis.ticks] + [(at, 0.033) for at in axis.minor]:
            points += [(np.nan, np.nan), (PLOT * at, 0.0)[::order], (PLOT * at, -length)[::order]]  # type: ignore[list-item]
    sheet.plot(*(corner + np.array(points)).T, color=INK, linewidth=0.6, snap=True, solid_capstyle="butt")
    for at, text in x.ticks:
        sheet.text(left + PLOT * at, bottom - 0.22, text, ha="center", color=INK)
    for at, text in y.ticks:
        sheet.text(left - 0.09, bottom + PLOT * at - 0.045, text, ha="right", color=INK)
    style = {"size": 11, "weight": "bold", "color": INK, "ha": "center", "rotation_mode": "anchor"}
    sheet.text(left + PLOT / 2, bottom - 0.45, shortened(x.label, 28), style)
    sheet.text(left - 0.48, bottom + PLOT / 2, shortened(y.label, 28), style, rotation=90)


def _draw_badge(sheet: Axes, x: float, y: float, number: int) -> None:
    colour = cluster_colour(number)
    sheet.plot(x, y, "o", markersize=15, color=colour, markeredgecolor="white", markeredgewidth=0.8, zorder=4)
    size = 8 if number < 100 else 6
    sheet.text(x, y - 0.04, str(number), size=size, weight="bold", color=ink_on(colour), ha="center", zorder=5)


def _draw_key_entry(sheet: Axes, x: float, y: float, number: int, percent: float, lines: list[str]) -> None:
    _draw_badge(sheet, x, y, number)
    sheet.text(x + 0.68, y - 0.045, percent_text(percent), ha="right", color=GREY)
    for row, line in enumerate(lines):
        sheet.text(x + 0.78, y - 0.045 - row * KEY_LINE, line, color=INK if percent else GREY)
