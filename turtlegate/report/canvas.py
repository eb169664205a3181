"""A Matplotlib figure that needs no display, no writable home and no settings of the user's."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 150
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a marker's name is a dollar sign
    "text.hinting": "none",
    "axes.linewidth": 0.8,
}


@contextmanager
def png_figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, which is saved to `path` when the block ends."""
    with _quiet_logger("matplotlib"), warnings.catch_warnings():
        # Without a writable home Matplotlib uses a temporary cache, and says so at length on import.
        import matplotlib
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from PIL import Image

        warnings.filterwarnings("ignore", message=r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        defaults: dict[Any, Any] = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
        with matplotlib.rc_context(defaults | STYLE):
            figure = Figure(figsize=(width, height), dpi=DPI)
            canvas = FigureCanvasAgg(figure)
            yield figure
            canvas.draw()
        picture = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
        picture.save(path, format="PNG", compress_level=3, dpi=(DPI, DPI))


@contextmanager
def _quiet_logger(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
