"""Numbers and users' names as they appear in pictures and spreadsheets."""

from __future__ import annotations

import math
import re

# A spreadsheet set to another separator starts a new cell after a semicolon, a tab or a line end.
_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"(?=[ \"]*[=+\-@＝＋－＠])"
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def inert_text(text: str) -> str:
    """The text, with an apostrophe wherever a spreadsheet would start to calculate."""
    return text if _PLAIN_NUMBER.fullmatch(text) else re.sub(_CELL_START + _FORMULA, r"\1'", text)


def live_text(text: str) -> str:
    """The reverse of `inert_text`, for a table that is read back."""
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", text)


def percent_text(percent: float) -> str:
    """A percentage with enough digits to tell a rare population from none."""
    if math.isnan(percent):
        return "–"
    if percent == 0:
        return "0%"
    if percent < 0.001:
        return "<0.001%"
    return f"{percent:.{1 if percent >= 1 else 2 if percent >= 0.1 else 3}f}%"


def shortened(text: str, length: int) -> str:
    """One printable line of at most `length` characters."""
    line = text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= length else line[: length - 1] + "…"


def value_text(value: float) -> str:
    """An intensity in at most five characters or so: 0.25, 43, 870, 12K."""
    for size, suffix in ((1e6, "M"), (1e3, "K")):
        if 0.9995 * size <= abs(value) < 999.5 * size:
            return f"{value / size:.{1 if abs(value) < 9.95 * size else 0}f}{suffix}".replace("-", "−")
    return (f"{value:.0f}" if 10 <= abs(value) < 1e3 else f"{value + 0:.2g}").replace("-", "−")
