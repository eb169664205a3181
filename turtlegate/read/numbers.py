"""Numbers as spreadsheets and locales write them."""

import math
import re
from collections.abc import Iterable

from turtlegate.errors import TurtlegateError

MISSING = frozenset(
    (
        "",
        "na",
        "n/a",
        "nan",
        "null",
        "none",
        "<na>",
        "-",
        "--",
        "–",
        "—",
        ".",
        "?",
        "#n/a",
        "#nv",
        "#div/0!",
        "#num!",
        "#value!",
    )
)

_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_SHAPE = re.compile(r"[-+]?[.,]?\d[\d., ]*(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ]\d{3})+(,\d*)?"),
}


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number in some locale."""
    return _SHAPE.fullmatch(cell.translate(_TIDY).strip()) is not None


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The cell's value, NaN if it is marked as missing, or None if it is not a number."""
    other = "," if decimal == "." else "."
    if other not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.casefold() in MISSING:
        return math.nan
    tidy = cell.translate(_TIDY).strip()
    if _GROUPED[decimal].fullmatch(tidy):
        return parse_number(tidy.replace(other, "").replace(" ", ""), decimal)
    return parse_number(tidy, decimal) if tidy != cell and tidy else None


def find_decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that most of the cells, given with their lines, can be read with."""
    votes = {".": 0, ",": 0}
    usual = "," if delimiter == ";" else "."
    doubtful = None
    for line, cell in cells:
        marks = [mark for mark in votes if ("." in cell or "," in cell) and parse_number(cell, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1
            if votes[marks[0]] > 500:
                break
        elif marks and usual not in cell:
            doubtful = doubtful or (line, cell)
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if doubtful:
        line, cell = doubtful
        raise TurtlegateError(
            f"line {line} has {cell!r}, which may hold a decimal mark or a thousands separator; "
            "save the table with commas between cells and plain numbers such as 1234.5"
        )
    return usual
