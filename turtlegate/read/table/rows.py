"""Tables as people save them: find the delimiter and the header, and pass over titles and empty rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice, repeat
from pathlib import Path

from turtlegate.core import limits
from turtlegate.errors import TurtlegateError
from turtlegate.read.source import is_zip, naming
from turtlegate.read.table.encoding import count_lines, open_lines
from turtlegate.read.table.numbers import is_word, looks_numeric
from turtlegate.read.table.workbook import read_worksheet

DELIMITERS = ("\t", ";", ",", "|", " ")  # on a tie, the earlier: commas also occur within numbers
ONE_COLUMN = "\0"  # a delimiter that no line contains
# The delimiter and the header are judged from this much of a table.
HEAD_LINES, HEAD_CHARACTERS = 4_000, 4 << 20
_WRONG_FILE = "check that it is the right file"


class TooManyRows(TurtlegateError):
    """A caller that knows how many rows there should be can say so instead."""


@dataclass(frozen=True)
class TextRow:
    line: int  # where it ends in the file, or its row in a worksheet, from 1
    cells: list[str]  # trimmed

    @property
    def extent(self) -> int:
        """The count of cells up to the last one that is filled."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)


@dataclass(frozen=True)
class Table:
    header: TextRow  # with an empty first cell where R wrote row names
    delimiter: str
    head: list[TextRow]  # the first filled rows below the header
    lines: Iterator[str]  # every line below the header
    notes: list[str]


@dataclass(frozen=True)
class TypedTable:
    """A table that is read as text, from a text file or a workbook."""

    header: list[str]
    rows: Iterator[TextRow]  # those below the header, empty ones included
    notes: list[str]  # what was assumed; complete once the rows are read
    delimiter: str = ","  # a workbook counts as having commas, since its numbers are read with a decimal point

    def cells(self) -> Iterator[list[str]]:
        """Rows as long as the header. An empty one is left out, unless it lies between a single column's values."""
        width, gap = len(self.header), 0
        for row in self.rows:
            if width == 1 and not row.cells:
                gap += 1
            elif width == 1 or any(row.cells):
                if gap:
                    yield from ([""] for _ in range(gap))
                    gap = 0
                yield fitted(row, width)


def read_text_rows(
    path: Path | str, notes: list[str] | None = None, limit: int = limits.MAX_SHEET_ROWS, headings: Collection[str] = ()
) -> list[list[str]]:
    """A small table as trimmed text: the header, then rows of the same length. Errors start with the path.

    Lines that say what was assumed are added to `notes`. `limit` and `headings` are as for `open_typed_table`.
    """
    with naming(path), open_typed_table(Path(path), limit, headings, is_small=True) as table:
        rows = [table.header, *islice(table.cells(), limits.MAX_SHEET_CELLS // len(table.header))]
        if len(rows) * len(table.header) > limits.MAX_SHEET_CELLS:
            raise TurtlegateError(f"has more cells than the limit of {limits.MAX_SHEET_CELLS:,}; {_WRONG_FILE}")
    if notes is not None:
        notes += table.notes
    return rows


@contextmanager
def open_typed_table(
    path: Path, limit: int, headings: Collection[str] = (), *, is_small: bool = False
) -> Iterator[TypedTable]:
    """Raises TooManyRows beyond `limit` filled rows. A workbook gives the worksheet that best fits the `headings`."""
    if is_zip(path):
        yield _typed(*_from_workbook(path, limit, headings), limit)
        return
    # Counting line ends is much quicker than parsing, so a table that is far too long is refused first.
    lines, size = count_lines(path, limit + limits.EXCEL_ROWS)
    if lines > limit + limits.EXCEL_ROWS:
        raise TooManyRows(_too_many(limit))
    if is_small and size > limits.MAX_SHEET_BYTES:
        raise TurtlegateError(f"is over the limit of {limits.MAX_SHEET_BYTES >> 20} MB for such a table; {_WRONG_FILE}")
    with open_table(path) as table:
        rows = split_rows(table.lines, table.delimiter, table.header.line)
        yield _typed(table.header, rows, table.notes, limit, table.delimiter)


def _typed(header: TextRow, rows: Iterable[TextRow], notes: list[str], limit: int, delimiter: str = ",") -> TypedTable:
    def bounded() -> Iterator[TextRow]:
        filled = 0
        for row in rows:
            filled += any(row.cells)
            if filled > limit:
                raise TooManyRows(_too_many(limit))
            yield row

    limits.check_channel_count(header.extent)
    return TypedTable(header.cells[: header.extent], bounded(), notes, delimiter)


def _too_many(limit: int) -> str:
    return f"has more rows than the limit of {limit:,}; {_WRONG_FILE}"


def _from_workbook(path: Path, limit: int, headings: Collection[str]) -> tuple[TextRow, Iterator[TextRow], list[str]]:
    """The header, the rows below it, and notes."""
    cells, notes = read_worksheet(path, headings, limit + HEAD_LINES)
    if len(cells) == limit + HEAD_LINES:
        raise TooManyRows(_too_many(limit))
    first = list(islice(cells.items(), HEAD_LINES))
    width = max(len(row) for _, row in first)
    limits.check_channel_count(width)
    at, header = _find_header([TextRow(line, [*row, *repeat("", width - len(row))]) for line, row in first])
    if at:
        notes.append(f"the table starts in row {header.line}; the text above it was passed over")
    return header, (TextRow(line, cells.get(line, [])) for line in range(header.line + 1, max(cells) + 1)), notes


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    with open_lines(path) as (lines, notes):
        head = take_lines(lines, HEAD_LINES, HEAD_CHARACTERS)
        declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', head[0], re.IGNORECASE) if head else None  # Excel's hint
        if declared:
            head[0] = "\n"
        delimiter = declared[1] if declared and declared[1] in DELIMITERS else _find_delimiter(head)
        rows = _filled_rows(head, delimiter)
        if not rows:
            raise TurtlegateError("has no rows; export the table again")
        at, header = _find_header(rows)
        if at:
            notes.append(f"the table starts on line {header.line}; the text above it was passed over")
        yield Table(header, delimiter, rows[at + 1 :], chain(head[header.line :], lines), notes)


def take_lines(lines: Iterator[str], count: int, characters: int) -> list[str]:
    """The next lines, up to about either bound."""
    taken: list[str] = []
    while len(taken) < count and characters > 0 and (more := list(islice(lines, 16))):
        taken += more
        characters -= sum(map(len, more))
    return taken


def split_rows(lines: Iterable[str], delimiter: str, lines_before: int = 0) -> Iterator[TextRow]:
    """Each row, empty ones included. A quoted cell may span lines."""
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    ended = 0
    try:
        for cells in reader:
            ended = reader.line_num
            yield TextRow(lines_before + ended, [cell.strip() for cell in cells])
    except csv.Error:
        if reader.line_num == ended + 1:
            raise TurtlegateError(
                f"line {lines_before + reader.line_num} has a cell of over {limits.MAX_CELL_CHARACTERS:,} characters, "
                "which is the limit; shorten or remove it"
            ) from None
        raise TurtlegateError(
            f"has a cell still open on line {lines_before + reader.line_num}; look above for a lone quotation mark"
        ) from None


def fitted(row: TextRow, width: int) -> list[str]:
    """The row's cells, made as many as the header's."""
    if len(row.cells) > width and row.extent > width:
        raise TurtlegateError(
            f"line {row.line} has {row.extent} cells but the header has {width}; "
            "name every column, and quote cells that contain the delimiter"
        )
    return row.cells[:width] + [""] * (width - len(row.cells))


def _filled_rows(lines: list[str], delimiter: str) -> list[TextRow]:
    return [row for row in split_rows(lines, delimiter) if row.extent]


def _usual_length(rows: list[TextRow]) -> int:
    """The commonest count of cells in the later rows, which lie below any title."""
    later, overall = (Counter(len(row.cells) for row in part) for part in (rows[len(rows) // 2 :], rows))
    return max(later, key=lambda length: (later[length], overall[length], length))


def _find_delimiter(lines: list[str]) -> str:
    scores = {delimiter: _regular_rows(lines, delimiter) for delimiter in DELIMITERS[:-1]}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if scores[best]:
        return best
    # Labels and paths contain spaces too, so a space parts only numbers and quoted text.
    later = lines[len(lines) // 2 :][-20:]
    bare = [word for line in later for word in re.sub(r'"[^"]*"', " ", line).split()]
    return " " if 3 * sum(map(is_word, bare)) <= len(bare) and _regular_rows(lines, " ") else ONE_COLUMN


def _regular_rows(lines: list[str], delimiter: str) -> int:
    """How many rows the delimiter cuts into the usual number of cells; 0 if it does not make a table."""
    try:
        rows = _filled_rows(lines, delimiter) if any(delimiter in line for line in lines) else []
    except TurtlegateError:
        return 0
    if not rows:
        return 0
    length = _usual_length(rows)
    if length == 1:  # perhaps rows that leave off their empty last cells
        length = len(rows[0].cells)
        return int(length > 1 and any(len(row.cells) == length for row in rows[1:]))
    worded = any(len(row.cells) > 1 and not all(map(looks_numeric, row.cells)) for row in rows)
    if delimiter == "," and length == 2 and len(rows[0].cells) == 1 and not worded:
        return 0  # one column with decimal commas
    return sum(len(row.cells) == length for row in rows)


def _find_header(rows: list[TextRow]) -> tuple[int, TextRow]:
    """The first row that is as wide as the table, with its place among the rows."""
    width = _table_width(rows)
    at = next(at for at, row in enumerate(rows) if row.extent >= width)
    while at + 2 < len(rows) and _is_title(rows[at], rows[at + 1]):
        at += 1
    worded = next((above for above in range(at, -1, -1) if not _has_numbers(rows[above])), at)
    header, names = rows[worded], [row.cells[0] for row in rows[at:]]
    if worded == at - 1 and header.extent == len(header.cells) == width - 1 and len(set(names)) == len(names):
        return worded, TextRow(header.line, ["", *header.cells])  # R names no column for its row names
    # A header that is too short is still the header: the first row that is longer will be reported.
    return (worded, header) if header.extent >= width / 2 else (at, rows[at])


def _has_numbers(row: TextRow) -> bool:
    return any(map(looks_numeric, row.cells))


def _table_width(rows: list[TextRow]) -> int:
    """The count of columns, leaving out the empty ones that a spreadsheet adds at the right."""
    length = _usual_length(rows)
    *others, widest = sorted((row for row in rows if len(row.cells) == length), key=lambda row: row.extent)
    is_stray = others and widest is not rows[0] and _has_numbers(widest)  # a remark beside one row of numbers
    return others[-1].extent if is_stray else widest.extent


def _is_title(row: TextRow, following: TextRow) -> bool:
    """Whether a row that is wide enough for a header is only a comment, a rule or a sentence set apart."""
    if _has_numbers(following):
        return False
    set_apart = following.line > row.line + 1 and row.extent > following.extent == len(following.cells)
    is_comment = row.cells[0].startswith("# ") and row.extent == 1
    return set_apart or is_comment or not any(map(str.isalnum, "".join(row.cells)))
