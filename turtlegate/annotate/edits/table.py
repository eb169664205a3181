"""Read a table of edits. Whether its populations, markers and samples exist is settled when it is carried out."""

import math
import re
from dataclasses import replace
from pathlib import Path

from turtlegate.annotate.edits.edit import (
    COLUMNS,
    KINDS,
    MOST_VERTICES,
    NONE,
    TAKEN_BACK,
    VERTEX,
    Edit,
    number_text,
    vertices_text,
)
from turtlegate.core import limits
from turtlegate.core.text import live_text
from turtlegate.errors import TurtlegateError
from turtlegate.read.source import naming
from turtlegate.read.table.numbers import find_decimal_mark, parse_number
from turtlegate.read.table.rows import fitted, open_typed_table

MOST_EDITS = min(10_000, limits.MAX_SHEET_ROWS)
_REQUIRED = ("edit", "value")


def read_edits(path: Path, notes: list[str] | None = None) -> tuple[Edit, ...]:
    """Lines that say what was assumed are added to `notes`. Errors start with the path."""
    with naming(path), open_typed_table(path, MOST_EDITS, COLUMNS, is_small=True) as table:
        titles = [title.casefold() for title in table.header]
        if any(titles.count(name) > 1 for name in COLUMNS) or not set(_REQUIRED) <= set(titles):
            raise TurtlegateError(f"needs one each of the columns {', '.join(COLUMNS)}; the last two are optional")
        edits = []
        for row in table.rows:
            cells = dict(zip(titles, fitted(row, len(titles)), strict=True)) if any(row.cells) else {}
            if any(own := [live_text(cells.get(name, "")) for name in COLUMNS]):
                kind, population, marker, value, sample, note = own
                edits.append(Edit(kind.casefold(), population, marker, value, sample, note, row=row.line))
        numbers = [(edit.row, 0, edit.value) for edit in edits if edit.kind in ("threshold", "boundary")]
        decimal = find_decimal_mark(numbers, table.delimiter)
        edits = [checked(edit, decimal) for edit in edits]
    if notes is not None:
        notes += table.notes
        notes += [f"the column {title!r} was passed over" for title in titles if title and title not in COLUMNS]
    return tuple(edits)


def checked(edit: Edit, decimal: str = ".") -> Edit:
    """The edit with its value in the one form that is stored. Raises TurtlegateError if a cell is of the wrong sort."""
    if edit.kind not in KINDS:
        raise edit.fault(f"there is no edit {edit.kind[:40]!r}; give one of {', '.join(KINDS)}")
    if not edit.population and edit.kind != "threshold":
        raise edit.fault(f"the {edit.kind} has no population; name one")
    if edit.marker and edit.kind in ("type", "name", "accept"):
        raise edit.fault(f"a row for {edit.kind} takes no marker; put {edit.marker[:40]!r} in the column value")
    if edit.sample and edit.kind == "name":
        raise edit.fault("a population has one name in all samples; leave the sample empty")
    if (number := parse_number(edit.population, decimal)) is not None and number.is_integer():  # pandas writes 11.0
        edit = replace(edit, population=str(int(number)))
    if not edit.marker and edit.kind in ("threshold", "boundary") and edit.value.casefold() not in (NONE, TAKEN_BACK):
        raise edit.fault(f"the {edit.kind} has no marker; name one")
    if edit.takes_back or edit.kind == "accept":
        return edit
    if edit.kind == "boundary" and edit.value.casefold() == NONE:
        return replace(edit, value=NONE)
    if edit.kind in ("threshold", "boundary"):
        return replace(edit, value=number_text(_number(edit, edit.value, decimal)))
    if edit.kind == "polygon":
        return replace(edit, value=vertices_text(_vertices(edit)))
    if not edit.value:
        raise edit.fault(f"the {edit.kind} is empty; give it in the column value")
    return replace(edit, value=" ".join(edit.value.split()))


def _number(edit: Edit, text: str, decimal: str) -> float:
    value = parse_number(text, decimal)
    if value is None or not math.isfinite(value) or abs(value) > 1e30:
        raise edit.fault(f"the value {text[:40]!r} is not a number; give one in the instrument's units, such as 850")
    return value


def _vertices(edit: Edit) -> list[list[float]]:
    corners = [re.split(r"\s*[,;]\s+|\s+", text.strip()) for text in VERTEX.findall(edit.value)]
    corners = [own if len(own) > 1 else re.split("[,;]", own[0]) for own in corners]
    is_whole = not VERTEX.sub("", edit.value).strip(" ,;") and all(len(own) == 2 for own in corners)
    if not (is_whole and 3 <= len(corners) <= MOST_VERTICES):
        raise edit.fault(
            f"a polygon needs from 3 to {MOST_VERTICES:,} corners; write them as (100 200) (900 200) (500 800)"
        )
    # A corner's numbers have no thousands separators, so a comma in one is a decimal mark.
    if any(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text) for own in corners for text in own):
        raise edit.fault("a corner's comma may be a decimal mark or a thousands separator; write it as 1234.5")
    vertices = [[_number(edit, text.replace(",", "."), ".") for text in own] for own in corners]
    if any(len({vertex[axis] for vertex in vertices}) == 1 for axis in (0, 1)):
        raise edit.fault("the polygon's corners lie on one line, so it holds nothing; move one of them")
    return vertices
