"""A grid of plots as a PDF or an SVG file, in which text stays text and gates stay lines."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turtlegate.plot.colours import GREY
from turtlegate.plot.figures.draw import text_style
from turtlegate.plot.figures.fonts import Font
from turtlegate.plot.figures.sheet import DRAWING

Panel = Callable[[Axes], None]
# In points. Four columns are 180 mm wide, which is the width of a journal's page.
COLUMNS, SIDE, LEFT, RIGHT, TOP, BELOW = 4, 96.0, 26.0, 5.5, 14.0, 22.0
CAPTION = Font(6)
CAPTION_LETTERS, CAPTION_LINE = 150, 8.0
# TrueType fonts can be edited and searched, unlike Matplotlib's usual ones. The salt keeps an SVG's ids the same.
_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "turtlegate"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def printed(panels: Sequence[Panel], caption: str, kind: str, *, below: float = BELOW) -> bytes:
    """`kind` is pdf or svg, and `below` the room under each plot."""
    lines = [panels[at : at + COLUMNS] for at in range(0, len(panels), COLUMNS)]
    sentences, across, down = textwrap.wrap(caption, CAPTION_LETTERS), LEFT + SIDE + RIGHT, TOP + SIDE + below
    width, height = COLUMNS * across, len(lines) * down + (len(sentences) + 1) * CAPTION_LINE
    with DRAWING, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        figure = Figure((width / 72, height / 72))
        for row, line in enumerate(lines):
            for column, draw in enumerate(line):
                left, bottom = column * across + LEFT, height - row * down - TOP - SIDE
                draw(figure.add_axes((left / width, bottom / height, SIDE / width, SIDE / height)))
        for at, text in enumerate(reversed(sentences), 1):
            text = CAPTION.fitted(text, math.inf)
            figure.text(RIGHT / width, (at - 0.4) * CAPTION_LINE / height, text, **text_style(text, CAPTION, GREY))
        content = io.BytesIO()
        figure.savefig(content, format=kind, metadata=_UNDATED[kind])
    return content.getvalue()
