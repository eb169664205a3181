"""A spillover matrix from a table, a workbook or FlowJo's XML."""

import math
from pathlib import Path
from xml.parsers import expat

import numpy as np

from turtlegate.core import limits
from turtlegate.errors import TurtlegateError
from turtlegate.read.names import printable
from turtlegate.read.source import first_bytes, is_gzip, is_zip, naming, open_bytes
from turtlegate.read.table.numbers import looks_numeric, parse_number
from turtlegate.read.table.rows import TextRow, fitted, open_typed_table

_REMEDY = "give a square table with the detectors' names as its header"


def read_matrix(path: Path, notes: list[str] | None = None) -> tuple[list[str], list[str] | None, np.ndarray]:
    """The columns' names, the rows' names if they have any, and the values. Errors start with the path.

    The values are square, unless they are the spectra of fewer dyes than there are detectors.
    If the file is a workbook, lines that say what was assumed are added to `notes`.
    """
    with naming(path):
        if is_zip(path):
            return _from_table(path, notes)
        start = first_bytes(path)
        with open_bytes(path) as stream:
            content = stream.read(limits.MAX_TEXT_BYTES + 1)
        if start.startswith(b"FCS"):
            raise TurtlegateError(f"is not a spillover matrix; {_REMEDY}")
        if len(content) > limits.MAX_TEXT_BYTES:
            raise TurtlegateError(
                f"takes {path.stat().st_size:,} bytes{' before it is unpacked' if is_gzip(path) else ''}, "
                f"and the limit for a spillover matrix is {limits.MAX_TEXT_BYTES:,}; {_REMEDY}"
            )
        is_xml = b"<?xml" in start[:16] or b"spilloverMatrix" in start
        return _from_xml(content) if is_xml else _from_table(path)


def _from_table(path: Path, notes: list[str] | None = None) -> tuple[list[str], list[str] | None, np.ndarray]:
    with open_typed_table(path, 2 * limits.MAX_CHANNELS) as table:  # with room for footnotes
        width = len(table.header)
        rows = [row for row in table.rows if any(row.cells)]
    if notes is not None:
        notes += table.notes
    while rows and width > 2 and rows[-1].extent == 1 and not looks_numeric(rows[-1].cells[0]):
        rows.pop()  # a footnote
    names = [printable(cell).removeprefix("#").strip() for cell in table.header]
    # With only one row too few, a square matrix has more likely lost it. The rows of spectra are named for markers.
    are_spectra = 1 < len(rows) < width - 2 and not any(
        row.cells[0] in names or looks_numeric(row.cells[0]) for row in rows
    )
    if not (len(rows) in (width, width - 1) or are_spectra) or not rows or not all(names[len(rows) < width :]):
        raise TurtlegateError(f"has {len(rows):,} rows below {sum(map(bool, names)):,} names; {_REMEDY}")
    first = int(len(rows) < width)
    body = [TextRow(row.line, fitted(row, width)[first:]) for row in rows]
    cells = [(row.line, cell.removesuffix("%").strip()) for row in body for cell in row.cells]
    decimal = "," if any("," in cell for _, cell in cells) else "."  # spillover never reaches a thousand
    values = np.array([_coefficient(cell, decimal, f"line {line}") for line, cell in cells]).reshape(len(rows), -1)
    row_names = [printable(row.cells[0]) for row in rows]
    is_named = first and not all(name.strip("[],").isdigit() or not name for name in row_names)
    return names[first:], row_names if is_named else None, values


def _coefficient(cell: str, decimal: str, where: str) -> float:
    value = parse_number(cell, decimal)
    if value is None or not math.isfinite(value):
        raise TurtlegateError(
            f"{where} has {repr(cell[:40]) if cell else 'an empty cell'} in place of a number; {_REMEDY}"
        )
    return value


def _from_xml(content: bytes) -> tuple[list[str], list[str] | None, np.ndarray]:
    matrices: list[dict[str, dict[str, str]]] = []
    row: dict[str, str] = {}

    def on_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row
        local = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        kind, parameter = tag.rpartition(":")[2], printable(local.get("parameter", ""))
        if kind == "spilloverMatrix":
            matrices.append({})
        elif kind == "spillover" and matrices:
            row = matrices[-1][parameter] = {}
        elif kind == "coefficient":
            row[parameter] = local.get("value", "")

    def on_doctype(*_: object) -> None:
        raise TurtlegateError("is XML with a document type, which no matrix has; export the matrix as CSV")

    parser = expat.ParserCreate()  # without namespaces, whose prefixes these files do not always declare
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = on_element, on_doctype
    try:
        parser.Parse(content, True)
    except TurtlegateError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise TurtlegateError(f"is damaged XML ({error}); export the matrix again") from None
    if len(matrices) != 1:
        raise TurtlegateError(f"holds {len(matrices)} spillover matrices; export one on its own")
    rows, names = matrices[0], list(matrices[0])
    if not rows or any(cells.keys() != rows.keys() for cells in rows.values()):
        detectors = {name for cells in rows.values() for name in cells}
        raise TurtlegateError(
            f"its matrix of {len(rows):,} rows and {len(detectors):,} detectors is not square, with the same names "
            "on both sides; export a conventional spillover matrix"
        )
    values = [[_coefficient(rows[dye][name], ".", f"the row {dye}") for name in names] for dye in names]
    return names, None, np.array(values)
