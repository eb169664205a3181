"""The lines of a text file, in whichever encoding and line ends it was saved with."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.read import limits
from turtlegate.read.source import first_bytes, open_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = "is neither FCS nor a text table; export the data as FCS or CSV"


@contextmanager
def open_lines(path: Path) -> Iterator[tuple[Iterator[str], list[str]]]:
    """The file's lines, and notes on what was assumed."""
    encoding = _wide_encoding(first_bytes(path)) or _narrow_encoding(path)
    notes = ["the text is not UTF-8, so it was read as Windows-1252"] * (encoding == "cp1252")
    errors = "replace" if encoding == "cp1252" else "strict"
    with io.TextIOWrapper(open_bytes(path), encoding, errors) as stream:
        try:
            yield _lines(stream), notes
        except UnicodeError:
            raise TurtlegateError(f"starts as {encoding.upper()} but does not go on so; save it as UTF-8") from None


def _lines(stream: io.TextIOWrapper) -> Iterator[str]:
    rest = ""
    while piece := stream.read(1 << 18):
        if "\0" in piece:
            raise TurtlegateError(_NOT_TEXT)
        *lines, rest = (rest + piece.replace("\ufeff", "").replace("\x1a", "")).split("\n")
        if len(rest) > limits.MAX_LINE_CHARACTERS:
            raise TurtlegateError(
                f"has a line of over {limits.MAX_LINE_CHARACTERS:,} characters; a table needs one event to a line"
            )
        for line in lines:
            yield line + "\n"
    if rest:
        yield rest + "\n"


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return None
    # Without a mark, UTF-16 shows in the zero half of each digit and delimiter.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise TurtlegateError(_NOT_TEXT)


def _narrow_encoding(path: Path) -> str:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(path) as stream:
        try:
            while piece := stream.read(1 << 20):
                decoder.decode(piece)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"
