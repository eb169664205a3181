"""A file's bytes, compressed or not, and errors that name the file."""

import gzip
import io
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, cast

from turtlegate.errors import TurtlegateError
from turtlegate.read import limits

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x89HDF": "an HDF5 file; export the events as FCS or CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or use gzip",
    b"%PDF-": "a PDF document; give an FCS or CSV file",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
}


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Turn every fault of reading into one line that starts with the file's path."""
    try:
        yield
    except TurtlegateError as error:
        raise type(error)(f"{path}: {error}") from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise TurtlegateError(f"{path}: the gzip data are damaged or cut short; copy the file again") from error
    except FileNotFoundError as error:
        raise TurtlegateError(f"{path}: no such file; check the path") from error
    except OSError as error:
        raise TurtlegateError(
            f"{path}: cannot be read ({error.strerror}); check the path and its permissions"
        ) from error


def first_bytes(path: Path) -> bytes:
    """The start of the content, after refusing what can be neither FCS nor a table."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        raise TurtlegateError(f"is {'a folder' if stat.S_ISDIR(mode) else 'a pipe or a device'}; give a file")
    with _open(path) as stream:
        start = stream.read(4096)
    if not start:
        raise TurtlegateError("is empty; copy or export the file again")
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise TurtlegateError(f"is {what}")
    return start


def open_bytes(path: Path) -> BinaryIO:
    """The content, unpacked if the file is gzip and within the limits."""
    if is_gzip(path):
        _check_decompressed_size(path)
    return _open(path)


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def _open(path: Path) -> BinaryIO:
    return cast(BinaryIO, gzip.open(path)) if is_gzip(path) else path.open("rb")


def _check_decompressed_size(path: Path) -> None:
    # gzip's own record of the size wraps at 4 GB and covers only the last member, so count, keeping nothing.
    allowed = max(limits.FREELY_DECOMPRESSED_BYTES, limits.MAX_EXPANSION * path.stat().st_size)
    allowed = min(allowed, limits.MAX_DECOMPRESSED_BYTES)
    with gzip.open(path) as stream:
        while stream.read(1 << 20):
            if stream.tell() > allowed:
                raise TurtlegateError(
                    f"unpacks to more than {allowed >> 20:,} MB, the limit for a gzip file of its size; "
                    "if it is sound, unpack it first"
                )


@dataclass(frozen=True)
class Source:
    """Random access to a file. Each read opens it anew: unlike a memory map, that keeps none of it resident."""

    path: Path
    size: int
    unpacked: bytes | None = field(default=None, repr=False)

    @classmethod
    def of(cls, path: Path) -> "Source":
        if not is_gzip(path):
            return cls(path.absolute(), path.stat().st_size)
        with open_bytes(path) as stream:
            content = stream.read()
        return cls(path, len(content), content)

    def read(self, start: int, length: int) -> bytes:
        """Up to `length` bytes; fewer at the end of the file."""
        if not 0 <= start < self.size:
            return b""
        with self.path.open("rb") if self.unpacked is None else io.BytesIO(self.unpacked) as stream:
            stream.seek(start)
            return stream.read(max(0, min(length, self.size - start)))
