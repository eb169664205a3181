"""A table with one event to a row, as a Sample."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from turtlegate.errors import TurtlegateError
from turtlegate.read import limits
from turtlegate.read.names import printable, unique_names
from turtlegate.read.numbers import MISSING, find_decimal_mark, looks_numeric, parse_number
from turtlegate.read.sample import Channel, Sample, array_decoder
from turtlegate.read.text_table import ONE_COLUMN, Row, Table, fitted, open_table, split_rows, take_lines

_ROW_NAMES = re.compile(r"|Unnamed: 0|\.\.\.1|row\.?names?", re.IGNORECASE)
_METAL = re.compile(r"\(?([A-Z][a-z]?\d{2,3}|\d{2,3}[A-Z][a-z]?)\)?(D[id])?")


@dataclass
class _Findings:
    """What the rows held besides numbers."""

    words: dict[int, int] = field(default_factory=dict)  # a count for each column
    first_word: dict[int, tuple[int, str]] = field(default_factory=dict)  # its line and text
    short: list[int] = field(default_factory=list)  # lines
    remarks: list[int] = field(default_factory=list)
    empty: int = 0


def read_event_table(path: Path) -> Sample:
    with open_table(path) as table:
        limits.check_channel_count(table.header.extent)
        table, first_events = _settle_header(table)
        names = [printable(cell) for cell in table.header.cells[: table.header.extent]]
        head = first_events + table.head
        columns = _numeric_columns(names, head)
        cells = ((row.line, row.cells[at]) for row in head for at in columns if at < len(row.cells))
        decimal = find_decimal_mark(cells, table.delimiter)
        parser = _Parser(table.delimiter, decimal, names, columns, _Findings())
        values = np.concatenate([parser.careful(first_events), *parser.blocks(table.lines, table.header.line)])

    kept = [
        at for at, column in enumerate(columns) if _mostly_numbers(values[:, at], parser.found.words.get(column, 0))
    ]
    if not kept:
        raise TurtlegateError("has no column of numbers; give an FCS file, or a table with one event to a row")
    values = values if len(kept) == len(columns) else values[:, kept]
    columns = [columns[at] for at in kept]
    channels, warnings = _channels([names[at] or f"column{at + 1}" for at in columns])
    notes = table.notes + _notes(parser, columns, any("," in cell for row in head for cell in row.cells))
    warnings += _warnings(parser.found, names, columns)
    if first_events:
        warnings.append("the table has no header, so its first row is an event and its columns are numbered")
    return Sample(path, channels, len(values), array_decoder(values), warnings=warnings, notes=notes)


def _settle_header(table: Table) -> tuple[Table, list[Row]]:
    """The table with a header that is just above its numbers, and the first event if that was taken for one."""
    header = table.header
    filled = [cell for cell in header.cells if cell]
    counts_from_zero = filled == [str(at) for at in range(len(filled))]  # what pandas writes for unnamed columns
    if sum(map(looks_numeric, filled)) > len(filled) / 2 and not counts_from_zero and header.cells[0]:
        if all(looks_numeric(cell) or cell.casefold() in MISSING for cell in filled) or any(
            looks_numeric(cell) and not cell.isdigit() for cell in filled
        ):
            names = [f"column{at + 1}" for at in range(header.extent)]
            return replace(table, header=Row(header.line, names)), [header]
    worded = 0
    while worded < min(len(table.head) - 1, 5) and _only_words(table.head[worded], header.extent):
        worded += 1
    if worded and any(map(looks_numeric, table.head[worded].cells)) and header.extent > 1:
        raise TurtlegateError(
            f"line {table.head[0].line} looks like a second header; leave one row of names above the numbers"
        )
    return table, []


def _only_words(row: Row, width: int) -> bool:
    words = [cell for cell in row.cells if parse_number(cell) is None and not looks_numeric(cell)]
    return len(words) > width / 2 and not any(map(looks_numeric, row.cells))


def _numeric_columns(names: list[str], head: list[Row]) -> list[int]:
    """The columns that are neither row names nor, going by the first rows, text."""
    if not head:
        raise TurtlegateError("has no events below its header; give an FCS file, or a table with one event to a row")
    sampled = head[:: max(1, len(head) // 200)]
    columns = []
    for at, name in enumerate(names):
        cells = [row.cells[at] for row in sampled if at < len(row.cells)]
        numbers = sum(map(looks_numeric, cells))
        words = sum(not looks_numeric(cell) and parse_number(cell) is None for cell in cells)
        if words <= numbers and not (at == 0 and _ROW_NAMES.fullmatch(name)):
            columns.append(at)
    return columns


def _mostly_numbers(values: np.ndarray, words: int) -> bool:
    return np.count_nonzero(~np.isnan(values)) > max(words - 1, 0)


@dataclass(frozen=True)
class _Parser:
    delimiter: str
    decimal: str
    names: list[str]
    columns: list[int]
    found: _Findings

    def blocks(self, lines: Iterator[str], line: int) -> Iterator[np.ndarray]:
        """Float32 values (rows, columns) for each run of lines, which follow line number `line`."""
        while run := take_lines(lines, 4_096, 1 << 20):
            if (values := self._quick(run)) is not None:
                line += len(run)
                yield values
                continue
            rows, last = [], line + len(run)
            for row in split_rows(chain(run, lines), self.delimiter, line):  # a quoted cell may reach past the run
                rows.append(row)
                if row.line >= last:
                    break
            line = rows[-1].line
            yield self.careful(rows)

    def _quick(self, run: list[str]) -> np.ndarray | None:
        """The values if every line is a plain, whole row, else None."""
        if self.delimiter == ONE_COLUMN or not self.columns or run[-1].count('"') % 2 or not run[0].strip():
            return None
        if self.decimal == ",":
            if self.delimiter == ",":
                return None
            run = [line.replace(".", "!").replace(",", ".") for line in run]
        numeric = set(self.columns)
        layout = [(f"f{at}", "f8" if at in numeric else "U1") for at in range(len(self.names))]
        delimiter = None if self.delimiter == " " else self.delimiter
        try:
            rows = np.loadtxt(run, layout, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        return _single(np.column_stack([rows[f"f{at}"] for at in self.columns])) if len(rows) == len(run) else None

    def careful(self, rows: list[Row]) -> np.ndarray:
        values = []
        for row in rows:
            if not row.extent:
                self.found.empty += 1
            elif self._is_remark(row):
                self.found.remarks.append(row.line)
            elif self.columns and len(row.cells) <= self.columns[-1]:
                self.found.short.append(row.line)  # there is no telling which cell is absent
                values.append([math.nan] * len(self.columns))
            else:
                cells = fitted(row, len(self.names))
                values.append([self._value(cells[at], at, row.line) for at in self.columns])
        return _single(np.array(values).reshape(len(values), len(self.columns)))

    def _is_remark(self, row: Row) -> bool:
        """A footnote, or the header again where tables were joined."""
        first = row.cells[0]
        if row.extent == 1 and len(self.names) > 1:
            alone = len(row.cells) == 1 or 0 in self.columns[:1]
            return alone and not looks_numeric(first) and parse_number(first) is None
        return row.cells[: len(self.names)] == self.names and not looks_numeric(row.cells[row.extent - 1])

    def _value(self, cell: str, column: int, line: int) -> float:
        value = parse_number(cell, self.decimal)
        if value is not None:
            return value
        if looks_numeric(cell) and parse_number(cell, "," if self.decimal == "." else ".") is not None:
            raise TurtlegateError(
                f"line {line} has {cell[:40]!r} where other numbers have {self.decimal!r} as the decimal mark; "
                "write them all in one way"
            )
        self.found.words[column] = self.found.words.get(column, 0) + 1
        self.found.first_word.setdefault(column, (line, cell[:40]))
        return math.nan


def _single(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def _channels(headers: list[str]) -> tuple[tuple[Channel, ...], list[str]]:
    given, markers = zip(*map(split_header, headers), strict=True)
    names = unique_names(given)
    renamed = [name for name, old in zip(names, given, strict=True) if name != old]
    warnings = [f"column names repeat, so the repeats are called {', '.join(renamed)}"] * bool(renamed)
    return tuple(map(Channel, names, markers)), warnings


def split_header(header: str) -> tuple[str, str | None]:
    """Detector and marker, from FlowJo's `PE-A :: CD4`, flowCore's `CD4 <PE-A>` or `CD19|Nd142`."""
    name, marker = header, ""
    if "::" in header:
        name, _, marker = header.partition("::")
    elif header.count("|") == 1:
        marker, _, name = header.partition("|")
        if _METAL.fullmatch(marker.strip()) and not marker.startswith("CD") and not _METAL.fullmatch(name.strip()):
            name, marker = marker, name
    elif bracketed := re.fullmatch(r"([^<>]+)<([^<>]+)>", header):
        marker, name = bracketed.groups()
    return (name.strip(), marker.strip() or None) if name.strip() else (header, None)


def _notes(parser: _Parser, columns: list[int], has_commas: bool) -> list[str]:
    left = [name or "the row names" if at == 0 else name for at, name in enumerate(parser.names) if at not in columns]
    left = [name for name in left if name]
    notes = ["commas were read as decimal marks"] * (parser.decimal == "," and has_commas)
    notes += [f"columns without measurements were passed over: {', '.join(left)}"] * bool(left)
    return notes + [f"empty rows were passed over: {parser.found.empty:,}"] * bool(parser.found.empty)


def _warnings(found: _Findings, names: list[str], columns: list[int]) -> list[str]:
    warnings = [
        f"{names[at]} has text in {found.words[at]:,} of its cells, read as missing (line {line}: {word!r})"
        for at, (line, word) in islice(((at, found.first_word[at]) for at in columns if at in found.words), 20)
    ]
    if found.short:
        warnings.append(
            f"rows with too few cells were read as missing: {len(found.short):,}, from line {found.short[0]}"
        )
    if found.remarks:
        warnings.append(f"rows of text alone were passed over: {len(found.remarks):,}, from line {found.remarks[0]}")
    return warnings
