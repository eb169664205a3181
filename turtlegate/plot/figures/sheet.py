"""A PNG of many plots with text between them, drawn by Matplotlib's Agg renderer.

A study has such a sheet for every sample, and as an ordinary figure each would take over a second. So one set of axes
is moved from plot to plot, and its three slowest kinds of artist take a short cut: text is rendered once and copied,
the ticks of an axis are one path, and the dots are enlarged without resampling.
"""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, IdentityTransform
from PIL import Image

from turtlegate.plot.colours import (
    DROPPED,
    GREY,
    GROUP_COLOURS,
    HEAT,
    INK,
    REVIEW,
    cluster_colour,
    ink_on,
    line_colour,
    palette_of,
    ramp,
    text_colour,
)
from turtlegate.plot.density import PALETTE
from turtlegate.plot.figures.draw import BADGE_SIZE, MAJOR_TICK, MINOR_TICK, TICK_PAD, TICK_SIZE, badge_font, draw_plot
from turtlegate.plot.figures.fonts import CODE, Font
from turtlegate.plot.plot import BINS, Plot

DPI = 150  # at which five plots are about as wide as a landscape page
SIDE = 2 * BINS  # of a plot, so that each bin is a whole number of pixels
LEFT, TOP = 68, 30  # from a plot's cell to its frame: room for the y axis, and for the title
WIDTH, HEIGHT = LEFT + SIDE + 10, TOP + SIDE + 62  # of that cell
BADGE = round(BADGE_SIZE * SIDE)
PERCENTAGE = re.compile(r"[0-9.]+%( →)?")
ANCHORS = {"left": 0, "center": 0.5, "right": 1}
DRAWING = threading.Lock()  # the figure and Matplotlib's settings are shared by the whole process


@contextmanager
def drawn_sheet(path: Path, width: int, height: int) -> Iterator["Sheet"]:
    """A blank sheet, which is saved on leaving. Matplotlib's default settings hold meanwhile, and only meanwhile."""
    with DRAWING, matplotlib.rc_context():
        matplotlib.rcdefaults()
        sheet = Sheet(width, height)
        yield sheet
        sheet.save(path)


class Sheet:
    """Places and sizes are in pixels, from the top left corner."""

    def __init__(self, width: int, height: int) -> None:
        self.lacks_a_font = False
        self._width, self._height, self._clusters = width, height, 0
        canvas, self._axes = _figure()
        # Matplotlib rounds the size down to whole pixels, so a rounding error in the division could cost one.
        canvas.figure.set_size_inches((width + 1e-9) / DPI, (height + 1e-9) / DPI)
        self._renderer = canvas.get_renderer()
        np.asarray(self._renderer.buffer_rgba()).fill(255)  # opaque white
        self._pen = self._renderer.new_gc()
        self._pen.set_linewidth(0)

    def fill(self, left: int, top: int, width: int, height: int, colour: str) -> None:
        place = Affine2D.from_values(width, 0, 0, height, left, self._height - top - height)
        self._renderer.draw_path(self._pen, Outline.unit_rectangle(), place, to_rgba(colour))

    def text(
        self, x: float, y: float, text: str, font: Font, colour: str = INK, *, anchor: float = 0, room: float = math.inf
    ) -> int:
        """Text on the baseline y, starting at x if `anchor` is 0 and ending there if it is 1. Returns its width."""
        line = font.fitted(text, room)
        if (
            width := _rendered(line, font).shape[1] - _margin(font)
        ) > room:  # as its letters were rounded to whole pixels
            line = font.fitted(text, font.width(line) * room / width)
        return self._stamp(x, self._height - y, line, font, colour, anchor)

    def upright_text(self, x: float, y: float, text: str, font: Font, colour: str, *, room: float) -> None:
        """Text that runs upwards from y, on the baseline x."""
        self._stamp(x, self._height - y, font.fitted(text, room), font, colour, 0, upright=True)

    def disc(self, x: int, y: int, diameter: int, colour: str) -> None:
        place = Affine2D.from_values(diameter / 2, 0, 0, diameter / 2, x, self._height - y)
        self._renderer.draw_path(self._pen, Outline.unit_circle(), place, to_rgba(colour))

    def badge(self, x: int, y: int, number: int) -> None:
        """A cluster's number in a disc of its colour, centred on (x, y)."""
        self._clusters = max(self._clusters, number)
        colour, font = cluster_colour(number), badge_font(number, BADGE)
        self.disc(x, y, BADGE, colour)
        self.text(x, y + 0.37 * font.size, str(number), font, ink_on(colour), anchor=0.5)

    def plot(self, x: int, y: int, plot: Plot) -> None:
        """In the cell of WIDTH by HEIGHT whose top left corner is at (x, y)."""
        axes, left, bottom = self._axes, x + LEFT, self._height - y - TOP - SIDE
        self._clusters = max([self._clusters, *(label.cluster or 0 for label in plot.labels)])
        axes.set_position((left / self._width, bottom / self._height, SIDE / self._width, SIDE / self._height))
        try:
            draw_plot(axes, plot)
            for artist in sorted(axes.get_children(), key=lambda artist: artist.zorder):
                if isinstance(artist, Text):
                    self._draw_text(artist)
                elif isinstance(artist, Axis):
                    self._draw_axis(artist, left, bottom)
                elif isinstance(artist, AxesImage):
                    self._draw_dots(artist, left, bottom)
                elif artist is not axes.patch:
                    artist.draw(self._renderer)
        finally:
            for artist in [*axes.images, *axes.patches, *axes.lines, *axes.texts]:
                artist.remove()

    def save(self, path: Path) -> None:
        """With a palette, which is quicker to compress than full colour and makes a smaller file."""
        pixels = self._renderer.buffer_rgba()
        picture = Image.frombytes("RGB", pixels.shape[1::-1], pixels, "raw", "RGBX")
        picture = picture.quantize(palette=_palette(self._clusters), dither=Image.Dither.NONE)
        picture.save(path, format="PNG", compress_level=2, dpi=(DPI, DPI))

    def _draw_text(self, text: Text) -> None:
        if line := text.get_text():
            x, y = text.get_transform().transform(text.get_position())
            font = Font(round(float(text.get_fontsize()) * DPI / 72, 2), bold=text.get_fontweight() == "bold")
            anchor = ANCHORS[text.get_horizontalalignment()]
            self._stamp(x, y, line, font, str(text.get_color()), anchor, upright=text.get_rotation() == 90)

    def _draw_axis(self, axis: Axis, left: int, bottom: int) -> None:
        is_x, (low, high) = axis is self._axes.xaxis, axis.get_view_interval()
        major, minor = axis.get_major_locator()(), axis.get_minor_locator()()
        along = SIDE * (np.concatenate([major, minor]) - low) / (high - low)
        outward = -SIDE * np.repeat([MAJOR_TICK, MINOR_TICK], [len(major), len(minor)])
        ends = np.column_stack([along, 0 * outward, along, outward]).reshape(-1, 2)
        ends = (ends if is_x else ends[:, ::-1]) + np.array([left, bottom])
        pen = self._renderer.new_gc()
        pen.set_foreground(INK)
        pen.set_linewidth(72 / DPI)
        pen.set_snap(True)
        marks = Outline(ends, np.tile([Outline.MOVETO, Outline.LINETO], len(along)))
        self._renderer.draw_path(pen, marks, IdentityTransform())
        font, gap = Font(round(TICK_SIZE * SIDE, 2)), SIDE * (MAJOR_TICK + TICK_PAD)
        for at, line in zip(along.tolist(), axis.get_major_formatter().format_ticks(list(major)), strict=False):
            if is_x:
                self._stamp(left + at, bottom - gap - 0.9 * font.size, line, font, INK, 0.5)
            else:
                self._stamp(left - gap, bottom + at - 0.38 * font.size, line, font, INK, 1)
        self._draw_text(axis.label)

    def _draw_dots(self, image: AxesImage, left: int, bottom: int) -> None:
        dots = np.ascontiguousarray(image.get_array()).view(np.uint32)[::-1]
        enlarged = dots.repeat(SIDE // dots.shape[1], axis=1).repeat(SIDE // dots.shape[0], axis=0)
        self._renderer.draw_image(self._pen, left, bottom, enlarged.view(np.uint8))

    def _stamp(
        self, x: float, y: float, line: str, font: Font, colour: str, anchor: float, *, upright: bool = False
    ) -> int:
        """Here y runs upwards, as it does in Matplotlib. Returns the line's width."""
        self.lacks_a_font |= bool(CODE.search(line))
        cover, margin = _rendered(line, font), _margin(font)
        width = cover.shape[1] - margin
        along = anchor * width + margin
        if upright:
            cover, x, y = np.rot90(cover, -1), x + margin - len(cover), y - along
        else:
            x, y = x - along, y - margin
        self._renderer.draw_image(self._pen, round(x), round(y), _shades(colour).take(cover, axis=0))
        return width


@cache
def _figure() -> tuple[FigureCanvasAgg, Axes]:
    figure = Figure(dpi=DPI)
    return FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))


def _rendered(line: str, font: Font) -> np.ndarray:
    """Each pixel's opacity, bottom row first, with the font's margin to the left and below the baseline.

    Names recur from sample to sample, but percentages do not, so those are put together from their characters.
    """
    if font.italic or not PERCENTAGE.fullmatch(line):
        return _rendered_whole(line, font)
    margin = _margin(font)
    pixels = np.zeros((math.ceil(font.size) + margin, margin + 2 * math.ceil(font.width(line))), np.uint8)
    start = margin
    for letter in line:
        own = _rendered_whole(letter, font)[:, margin:]
        pixels[:, start : start + own.shape[1]] = own
        start += round(font.width(letter))
    return pixels[:, :start]


@lru_cache(maxsize=1024)  # a sheet has a few hundred different lines
def _rendered_whole(line: str, font: Font) -> np.ndarray:
    margin = _margin(font)
    height = math.ceil(font.size) + margin
    # Twice the expected width, since the characters of another font may be wider than they are taken to be.
    renderer = RendererAgg(math.ceil(2 * font.width(line)) + 2 * margin, height, 72)  # so a point is a pixel
    renderer.draw_text(renderer.new_gc(), margin, height - margin, line, font.properties(line), 0)
    pixels = np.asarray(renderer.buffer_rgba())[..., 3]
    last_inked = np.flatnonzero(pixels.any(axis=0)).max(initial=margin)
    return pixels[::-1, : last_inked + 1].copy()


@cache
def _shades(colour: str) -> np.ndarray:
    """(256, 4) bytes: the colour at each opacity."""
    return np.column_stack([palette_of([colour]).repeat(256, axis=0), np.arange(256, dtype=np.uint8)])


def _margin(font: Font) -> int:
    """Pixels for the parts of letters that reach below the baseline or left of where the line starts."""
    return math.ceil(font.size / 3)


@lru_cache(maxsize=4)
def _palette(n_clusters: int) -> Image.Image:
    """The colours of text, dots, the heatmap and populations, and as many blends of them as fit in a PNG's 256."""
    greys = ramp(("#ffffff", GREY, INK), np.linspace(0, 1, 20) ** 1.4 * 0.95 + 0.05)
    own = [*GROUP_COLOURS, REVIEW, *map(cluster_colour, range(1, min(n_clusters, 120) + 1))]
    clusters = palette_of(list(dict.fromkeys([*own, *map(line_colour, own), *map(text_colour, own[:60])])))
    in_dropped_gates = np.vstack([PALETTE[:1], PALETTE[1::2]]) * 0.88 + palette_of([DROPPED]) * 0.12
    under_labels, under_lines = 0.2 * PALETTE[1::4] + 204, 0.5 * PALETTE[1::3]
    blends = [in_dropped_gates, under_labels, under_lines, 0.5 * clusters + 127, 0.75 * clusters + 64]
    picture = Image.new("P", (1, 1))
    picture.putpalette(
        np.vstack([PALETTE, greys, ramp(HEAT, np.linspace(0, 1, 11)), clusters, *blends])[:256]
        .astype(np.uint8)
        .tobytes()
    )
    return picture
