"""A sample sheet: a path, an optional name, and any other columns, which are carried into the study's tables."""

import os
import re
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.read.table.rows import read_text_rows
from turtlegate.results.names import is_established, name_fault, name_key, usable_name
from turtlegate.run.datasets import dataset_name
from turtlegate.run.inputs import SheetEntry, distinct_names

PATH_HEADERS = ("path", "file", "filename", "file_name", "file name")
NAME_HEADERS = ("name", "sample")
DATASET_HEADERS = ("dataset", "data set", "data_set")


def read_sheet(sheet: Path, out: Path | None = None, *, datasets: bool = False) -> tuple[list[Entry], list[str]]:
    """The samples in the sheet's order, and notes on what was assumed.

    With `datasets`, a column headed dataset that holds numbers picks a data set for each row.
    """
    header, rows, paths, notes = sheet_rows(sheet, "path,name,group")
    path_at, name_at = _column(header, PATH_HEADERS), _column(header, NAME_HEADERS)
    set_at = _dataset_column(header, rows) if datasets else None
    numbers = [int(row[set_at]) if set_at is not None and row[set_at] else None for row in rows]
    _check_listed_once(sheet, paths, numbers)
    names, renamed = _names(sheet, paths, numbers, ["" if name_at is None else row[name_at] for row in rows], out)
    if set_at is not None:
        notes.append(f"{sheet}: the column {header[set_at]!r} picks each row's data set")
    others = [at for at, title in enumerate(header) if title and at not in (path_at, name_at, set_at)]
    entries: list[Entry] = [
        SheetEntry(path, name, {header[at]: row[at] for at in others}, number, sheet=sheet)
        for path, name, row, number in zip(paths, names, rows, numbers, strict=True)
    ]
    return entries, notes + renamed


def sheet_rows(sheet: Path, example: str) -> tuple[list[str], list[list[str]], list[Path], list[str]]:
    """Of any table that lists files: its header, its rows, each row's file, and notes. `example` is a usual header."""
    assumed: list[str] = []
    header, rows = _header_and_rows(sheet, read_text_rows(sheet, assumed, headings=PATH_HEADERS), example)
    path_at, name_at = _column(header, PATH_HEADERS), _column(header, NAME_HEADERS)
    assert path_at is not None
    for row in rows:
        if not row[path_at] or "\0" in row[path_at]:
            raise TurtlegateError(f"{sheet}: the row {','.join(row)!r} has no path; give one, or remove the row")
        for text in (row[path_at], "" if name_at is None else row[name_at]):
            try:
                os.fsencode(text)
            except UnicodeEncodeError:
                raise TurtlegateError(f"{sheet}: this locale cannot spell {text!r}; set LC_ALL=C.UTF-8") from None
    paths, notes = _locate(sheet, [row[path_at] for row in rows])
    return header, rows, paths, [f"{sheet}: {line}" for line in assumed] + notes


def _header_and_rows(sheet: Path, rows: list[list[str]], example: str) -> tuple[list[str], list[list[str]]]:
    """Rows of the header's width. Title rows above the header and empty rows are passed over."""
    rows = [row for row in rows if any(row)]
    start = next((at for at, row in enumerate(rows) if _column(row, PATH_HEADERS) is not None), None)
    if start is None:
        raise TurtlegateError(f"{sheet}: no column is headed 'path'; start the sheet with a row such as {example}")
    header, body = rows[start], [row for row in rows[start + 1 :] if row != rows[start]]
    if not body:
        raise TurtlegateError(f"{sheet}: the sheet lists no samples; add a row for each file")
    titles = [title.casefold() for title in header if title]
    if repeated := next((title for title in titles if titles.count(title) > 1), None):
        raise TurtlegateError(f"{sheet}: two columns are headed {repeated!r}; rename one")
    for row in body:
        # Only a first column may lack a heading: R and pandas write row numbers there.
        if stray := next((cell for at, cell in enumerate(row) if cell and at and not any(header[at : at + 1])), None):
            raise TurtlegateError(
                f"{sheet}: {stray!r} stands in a column with no heading; add one, or quote a value that holds a comma"
            )
    return header, [(row + [""] * len(header))[: len(header)] for row in body]


def _column(header: list[str], titles: tuple[str, ...]) -> int | None:
    folded = [cell.casefold() for cell in header]
    return next((folded.index(title) for title in titles if title in folded), None)


def _dataset_column(header: list[str], rows: list[list[str]]) -> int | None:
    at = _column(header, DATASET_HEADERS)
    return at if at is not None and all(re.fullmatch(r"(0*[1-9][0-9]{0,8})?", row[at]) for row in rows) else None


def _locate(sheet: Path, cells: list[str]) -> tuple[list[Path], list[str]]:
    """Paths start from the sheet's folder, unless none is found there and some are from the current one."""

    def starting_from(base: Path) -> list[Path]:
        typed = [base / os.path.expanduser(cell) for cell in cells]  # noqa: PTH111 (Path's raises on unknown users)
        return [path if os.path.lexists(path) else Path(str(path).replace("\\", "/")) for path in typed]

    beside, here = starting_from(sheet.parent), starting_from(Path())
    relative = [(one, other) for one, other in zip(beside, here, strict=True) if one != other]
    if not any(os.path.lexists(one) for one, _ in relative) and any(os.path.lexists(other) for _, other in relative):
        return here, [f"{sheet}: its files are not beside it, so its paths are taken from the current folder"]
    return beside, []


def _check_listed_once(sheet: Path, paths: list[Path], numbers: list[int | None]) -> None:
    seen: dict[str, set[int | None]] = {}
    for path, number in zip(paths, numbers, strict=True):
        earlier = seen.setdefault(os.path.realpath(path), set())
        if earlier and (number is None or earlier & {number, None}):
            raise TurtlegateError(f"{sheet}: {path} is listed twice; correct or remove one of its rows")
        earlier.add(number)


def _names(
    sheet: Path, paths: list[Path], numbers: list[int | None], given: list[str], out: Path | None
) -> tuple[list[str], list[str]]:
    chosen: set[str] = set()
    for name in filter(None, given):
        if (fault := name_fault(name)) and (name_fault(name, portable=False) or not is_established(out, name)):
            other = "" if name_fault(usable_name(name)) else f", such as {usable_name(name)[:40]!r}"
            raise TurtlegateError(f"{sheet}: {name!r} cannot name a folder, as {fault}; choose another name{other}")
        if name_key(name) in chosen:
            raise TurtlegateError(f"{sheet}: two samples are named {name!r}; give each its own name")
        chosen.add(name_key(name))
    unnamed = list(dict.fromkeys(path for path, name in zip(paths, given, strict=True) if not name))
    derived, notes = distinct_names(unnamed, list(chosen), out)
    of_file = dict(zip(unnamed, derived, strict=True))
    return [
        name or (of_file[path] if number is None else dataset_name(of_file[path], path, number))
        for path, number, name in zip(paths, numbers, given, strict=True)
    ], notes
