"""One row of the table of edits, and the forms that its cells take."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from turtlegate.errors import TurtlegateError

KINDS = ("threshold", "type", "boundary", "polygon", "name", "accept")
COLUMNS = ("edit", "population", "marker", "value", "sample", "note")
TAKEN_BACK = "auto"  # as the value of any row, it takes back the model's edit of the same thing
NONE = "none"  # as the value of a type or a boundary
ONLY = "only "  # before a cell type, it also takes away the types below that one
AND, OVER = " and ", " over "  # between the two markers of a polygon, and those of a ratio
MOST_VERTICES = 1_000
VERTEX = re.compile(r"\(([^()]*)\)")


@dataclass(frozen=True)
class Edit:
    """Its cells are text, as in the table. A number has a decimal point, whatever mark the table used."""

    kind: str
    population: str = ""
    marker: str = ""
    value: str = ""
    sample: str = ""  # empty for the whole study
    note: str = ""
    target: int | None = None  # once it has been carried out, the number in populations.csv of the row that it is about
    row: int = field(default=0, compare=False)  # its row in a table, for messages; 0 if it came from elsewhere

    @property
    def cells(self) -> tuple[str, ...]:
        """In the order of COLUMNS."""
        return self.kind, self.population, self.marker, self.value, self.sample, self.note

    @property
    def subject(self) -> tuple[str, int | str | None, str, str]:
        """Equal for two edits that were carried out on the same thing, of which only one can hold."""
        about = self.population if self.kind == "type" else self.target  # a cluster's row may get another number
        return self.kind, about, "" if self.kind == "polygon" else self.marker, self.sample

    @property
    def takes_back(self) -> bool:
        return self.value.casefold() == TAKEN_BACK

    def holds_in(self, sample: str) -> bool:
        return self.sample in ("", sample)

    def fault(self, message: str) -> TurtlegateError:
        return TurtlegateError(f"row {self.row}: {message}" if self.row else message)

    def to_dict(self) -> dict[str, Any]:
        return dict(zip(COLUMNS, self.cells, strict=True)) | {"target": self.target}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Raises ValueError, KeyError or TypeError if `stored` is damaged."""
        cells = [stored[name] for name in COLUMNS]
        if not (all(isinstance(cell, str) for cell in cells) and cells[0] in KINDS and type(stored["target"]) is int):
            raise ValueError("one of its edits is not as turtlegate writes it")
        edit = replace(cls(*cells), target=stored["target"])
        is_numeric = edit.kind == "threshold" or (edit.kind == "boundary" and edit.value != NONE)
        if is_numeric and not math.isfinite(float(edit.value)):
            raise ValueError(f"its edit of {edit.marker} has no number")
        return edit


def number_text(value: float) -> str:
    """The shortest text that gives this very number back."""
    return repr(float(value)).removesuffix(".0")


def vertices_text(vertices: Iterable[Sequence[float]]) -> str:
    return " ".join(f"({number_text(x)} {number_text(y)})" for x, y in vertices)


def vertices_in(text: str) -> tuple[tuple[float, ...], ...]:
    """The reverse of `vertices_text`."""
    return tuple(tuple(map(float, vertex.split())) for vertex in VERTEX.findall(text))
