"""A plot on Matplotlib axes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator, NullFormatter
from matplotlib.transforms import TransformedPath

from turtlegate.plot.axes import PlotAxis
from turtlegate.plot.colours import DROPPED, INK, cluster_colour, ink_on, line_colour, text_colour
from turtlegate.plot.figures.fonts import FAMILY, Font
from turtlegate.plot.labels import LINE, SIZE
from turtlegate.plot.plot import Plot

# Sizes are shares of the plot's side, so that it looks the same at any size and its labels fit where they were placed.
# They are written in 280ths because each 280th is one pixel of gates.png.
PIXEL = 1 / 280
NAME_SIZE, TICK_SIZE, BADGE_SIZE = 15 * PIXEL, 13 * PIXEL, 20 * PIXEL
MAJOR_TICK, MINOR_TICK, TICK_PAD = 7 * PIXEL, 3 * PIXEL, 2 * PIXEL
# On a plot whose side is more points than this, the title and axes stop growing, so as to fit a figure's usual margins.
LARGEST_FRAME = 200
LINE_WIDTHS = {"gate": 1.5 * PIXEL, "outline": 2 * PIXEL, "line": 1.5 * PIXEL, "dropped": PIXEL, "former": PIXEL}


def draw_plot(axes: Axes, plot: Plot) -> None:
    """The axes become square, and their data coordinates are the plot's transformed units.

    Only the dots are an image. Gates are patches and text is text, so both stay so in a PDF or an SVG.
    """
    if axes.get_box_aspect() != 1:
        axes.set_box_aspect(1)
    axes.apply_aspect()
    side = round(axes.bbox.width * 72 / axes.figure.dpi, 3)  # in points
    axes.set_xlim(plot.x.low, plot.x.high)
    axes.set_ylim(plot.y.low, plot.y.high)
    _draw_dots(axes, plot)
    frame = TransformedPath(Path.unit_rectangle(), axes.transAxes)
    for artist in (*_gates(plot, side), *_labels(axes, plot, side)):
        artist.set_clip_path(frame)  # or Matplotlib would work one out for each artist, which is slow
        axes.add_artist(artist)
    draw_frame(axes, plot, side)


def badge_font(number: int, diameter: float) -> Font:
    """The font in which a cluster's number fits its disc."""
    return Font(diameter * (0.55 if number < 100 else 0.4), bold=True)


def draw_frame(axes: Axes, plot: Plot, side: float) -> None:
    scale = min(side, LARGEST_FRAME)
    _draw_axis(axes.xaxis, plot.x, scale, side, (0.5, -43 * PIXEL * scale / side))
    _draw_axis(axes.yaxis, plot.y, scale, side, (-50 * PIXEL * scale / side, 0.5))
    for spine in axes.spines.values():
        spine.set_edgecolor(INK)
        spine.set_linewidth(PIXEL * scale)
    font = Font(NAME_SIZE * scale, bold=True)
    title = font.fitted(plot.title, side * (1 + 10 * PIXEL))
    axes.set_title(title, loc="left", y=1, pad=9 * PIXEL * scale, **text_style(title, font))


def text_style(line: str, font: Font, colour: str = INK) -> dict[str, Any]:
    """Users' names are never read as mathematics or as TeX."""
    return {"fontproperties": font.properties(line), "color": colour, "parse_math": False, "usetex": False}


def _draw_dots(axes: Axes, plot: Plot) -> None:
    opaque = np.column_stack([plot.palette, np.full(len(plot.palette), 255, np.uint8)])
    image = AxesImage(axes, interpolation="none", origin="upper", extent=(*axes.get_xlim(), *axes.get_ylim()))
    image.set_data(opaque.take(plot.dots, axis=0))
    axes.add_image(image)
    image.set_clip_box(axes.bbox)


def _gates(plot: Plot, side: float) -> Iterator[Artist]:
    for shape in plot.shapes:
        points = plot.positions(shape)
        yield Polygon(
            np.column_stack([plot.x.value(points[:, 0]), plot.y.value(points[:, 1])]),
            closed=shape.style != "line",
            fill=shape.style == "dropped",
            facecolor=to_rgba(DROPPED, 0.12),
            edgecolor=line_colour(shape.colour),
            linewidth=LINE_WIDTHS["outline" if shape.colour else shape.style] * side,
            linestyle=(0, (7, 7)) if shape.style == "former" else "solid",
            joinstyle="round",
        )


def _labels(axes: Axes, plot: Plot, side: float) -> Iterator[Artist]:
    """Each line lies on a pale box, through which the dots still show."""
    font, boxes = Font(SIZE * side), []
    for label in plot.labels:
        for text, (x, y) in zip(label.lines, label.baselines, strict=True):
            line = font.fitted(text, side)
            half = font.width(line) / side / 2
            x = min(max(x, half), 1 - half)
            left, right, bottom, top = x - half - PIXEL, x + half + PIXEL, y - 0.22 * LINE, y + 0.78 * LINE
            boxes.append([(left, bottom), (right, bottom), (right, top), (left, top)])
            yield _text(axes, x, y, line, font, text_colour(label.colour))
        if label.leader:
            pen: dict[str, Any] = {"edgecolor": line_colour(label.colour), "linewidth": PIXEL * side, "fill": False}
            yield PathPatch(Path(label.leader), transform=axes.transAxes, **pen)
        if label.cluster:
            yield from _badge(axes, *label.badge, label.cluster, side)
    if boxes:
        path = Path.make_compound_path_from_polys(np.array(boxes))
        yield PathPatch(path, transform=axes.transAxes, facecolor=(1, 1, 1, 0.8), linewidth=0, clip_on=False)


def _badge(axes: Axes, x: float, y: float, number: int, side: float) -> Iterator[Artist]:
    colour, font = cluster_colour(number), badge_font(number, BADGE_SIZE * side)
    disc: dict[str, Any] = {"markersize": BADGE_SIZE * side, "markerfacecolor": colour, "markeredgewidth": 0}
    yield Line2D([x], [y], marker="o", transform=axes.transAxes, clip_on=False, zorder=Text.zorder, **disc)
    yield _text(axes, x, y - 0.37 * font.size / side, str(number), font, ink_on(colour))


def _text(axes: Axes, x: float, y: float, line: str, font: Font, colour: str) -> Text:
    style = text_style(line, font, colour)
    return Text(x, y, line, horizontalalignment="center", transform=axes.transAxes, clip_on=False, **style)


def _draw_axis(axis: Axis, along: PlotAxis, scale: float, side: float, label_at: tuple[float, float]) -> None:
    """With locators and formatters, since `set_ticks` would make an artist for every tick at once."""
    axis.set_major_locator(FixedLocator(along.value(np.array([at for at, _ in along.ticks])).tolist()))
    axis.set_major_formatter(FixedFormatter([text for _, text in along.ticks]))
    axis.set_minor_locator(FixedLocator(along.value(np.array(along.minor)).tolist()))
    axis.set_minor_formatter(NullFormatter())
    marks: dict[str, Any] = {"direction": "out", "width": PIXEL * scale, "colors": INK, "labelfontfamily": FAMILY}
    size = TICK_SIZE * scale
    if axis.get_tick_params().get("labelsize") != size:  # styling is slow, and axes that are reused have it already
        axis.set_tick_params("major", length=MAJOR_TICK * scale, pad=TICK_PAD * scale, labelsize=size, **marks)
        axis.set_tick_params("minor", length=MINOR_TICK * scale, **marks)
    font = Font(NAME_SIZE * scale)
    name = font.fitted(along.label, side)
    axis.set_label_text(name, verticalalignment="baseline", **text_style(name, font))
    axis.set_label_coords(*label_at)
