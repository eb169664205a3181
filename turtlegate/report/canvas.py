"""A sheet to draw on that needs no display, no writable home and none of the user's Matplotlib settings.

It uses Matplotlib's renderer directly: figures, axes and their ticks take longer than all the rest of a picture.
"""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from turtlegate.report.colours import INK

DPI = 150


class Sheet:
    """Places are in inches from the top left corner, with y upwards and so negative. Sizes are in points."""

    def __init__(self, width: float, height: float) -> None:
        from matplotlib.backends.backend_agg import RendererAgg
        from matplotlib.transforms import Affine2D

        self._renderer = RendererAgg(round(width * DPI), round(height * DPI), DPI)
        self._to_pixels = Affine2D().scale(DPI).translate(0, self._renderer.height)
        self.pixels = np.asarray(self._renderer.buffer_rgba())
        self.pixels[:] = 255

    def paste(self, left: float, top: float, rgb: np.ndarray) -> None:
        row, column = round(-top * DPI), round(left * DPI)
        self.pixels[row : row + rgb.shape[0], column : column + rgb.shape[1], :3] = rgb

    def line(self, points: np.ndarray, colour: str, width: float, fill: tuple[float, ...] | None = None) -> None:
        """A line through (v, 2) points, broken at any that is NaN. `fill` is RGBA from 0 to 1."""
        from matplotlib.path import Path as Line

        self._renderer.draw_path(self._pen(colour, width), Line(points), self._to_pixels, fill)

    def disc(self, x: float, y: float, radius: float, colour: str) -> None:
        from matplotlib.colors import to_rgba
        from matplotlib.path import Path as Line

        circle = Line.circle((x, y), radius / 72)
        self._renderer.draw_path(self._pen("#ffffff", 0.8), circle, self._to_pixels, to_rgba(colour))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        *,
        size: float = 9,
        colour: str = INK,
        bold: bool = False,
        anchor: float = 0,
        upright: bool = False,
    ) -> None:
        """Plain text, never a formula, with its baseline at (x, y): from there at anchor 0, up to there at 1."""
        from matplotlib.font_manager import FontProperties

        if not text.strip():
            return
        font = FontProperties(family=["DejaVu Sans"], size=size, weight="bold" if bold else "normal")
        shift = anchor and anchor * self._renderer.get_text_width_height_descent(text, font, False)[0]
        angle = 90 if upright else 0
        column = x * DPI - shift * math.cos(math.radians(angle))
        row = -y * DPI + shift * math.sin(math.radians(angle))
        self._renderer.draw_text(self._pen(colour, 0), column, row, text, font, angle)

    def _pen(self, colour: str, width: float) -> Any:
        pen = self._renderer.new_gc()
        pen.set_foreground(colour)
        pen.set_linewidth(width)
        return pen


@contextmanager
def png_sheet(path: Path, width: float, height: float) -> Iterator[Sheet]:
    """A sheet of this size in inches, which is saved to `path` when the block ends."""
    # Without a writable home Matplotlib uses a temporary cache, and says so at length on import.
    with _quiet_logger("matplotlib"), warnings.catch_warnings():
        import matplotlib

        warnings.filterwarnings("ignore", message=r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        defaults: dict[Any, Any] = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
        defaults["text.hinting"] = "none"
        with matplotlib.rc_context(defaults):
            sheet = Sheet(width, height)
            yield sheet
    Image.fromarray(sheet.pixels).convert("RGB").save(path, format="PNG", compress_level=3, dpi=(DPI, DPI))


@contextmanager
def _quiet_logger(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
