"""From the paths on the command line to samples, each with a folder name of its own."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.plurals import listed
from turtlegate.results.names import STUDY_FILES, is_established, name_key, usable_name
from turtlegate.results.record import RECORD, read_record
from turtlegate.results.roster import place

FCS_SUFFIXES = (".fcs", ".lmd")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
BINARY_SUFFIXES = (".parquet", ".pq", ".h5ad")
PROCESS_BYTES = 400 << 20  # the libraries and the fit
BYTES_PER_FILE_BYTE = 5  # a generous guess at what a sample needs beyond that
GZIP_RATIO = 3


@dataclass(frozen=True, kw_only=True)
class SheetEntry(Entry):
    sheet: Path  # that lists it


def entries_from_paths(inputs: Sequence[Path], out: Path | None = None) -> tuple[list[Entry], list[str]]:
    """The samples in the order given, with each folder's in order of name, and notes on what was assumed."""
    notes: list[str] = []
    files: dict[str, Path] = {}
    for given in inputs:
        found, note = files_in(given) if given.is_dir() else ([given], "")
        notes += [note] if note else []
        for path in found:
            if (real := os.path.realpath(path)) in files:
                notes.append(f"{path} is given more than once, and is used once")
            files.setdefault(real, path)
    paths = list(files.values())
    names, renamed = distinct_names(paths, out=out)
    return [Entry(path, name) for path, name in zip(paths, names, strict=True)], notes + renamed


def memory_needed(entries: Sequence[Entry]) -> int:
    """Roughly the bytes that a process needs for the largest sample."""
    paths = {entry.path for entry in entries if os.access(entry.path, os.R_OK)}
    largest = max((p.stat().st_size * (GZIP_RATIO if p.suffix.lower() == ".gz" else 1) for p in paths), default=0)
    return PROCESS_BYTES + BYTES_PER_FILE_BYTE * largest


def plain_name(path: Path, out: Path | None = None) -> str:
    """The file's name without its extensions. Other dots stay, as in dose_0.5.fcs."""
    name = re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)
    known = "|".join(re.escape(suffix) for suffix in FCS_SUFFIXES + TABLE_SUFFIXES + BINARY_SUFFIXES)
    return _usable(re.sub(rf"({known})+$|\.[a-z0-9]{{1,4}}$", "", name, count=1, flags=re.IGNORECASE), out)


def distinct_names(
    paths: Sequence[Path], taken: Sequence[str] = (), out: Path | None = None
) -> tuple[list[str], list[str]]:
    """A name for each of several different files, whatever their order, and a note for each that had to change."""
    choices = [_name_choices(path, out) for path in paths]
    names: dict[int, str] = {}
    used = {name_key(name) for name in (*taken, *STUDY_FILES)}
    for index, (path, own) in enumerate(zip(paths, choices, strict=True)):
        # A file keeps the name that its results have, or a namesake from a later day would make it count twice.
        if (name := _name_in_study(path, own, out)) and name_key(name) not in used:
            names[index] = name
            used.add(name_key(name))
    for level in zip(*choices, strict=True):
        wanted = {index: name for index, name in enumerate(level) if index not in names}
        counts = Counter(name_key(name) for name in wanted.values())
        names |= {i: name for i, name in wanted.items() if counts[name_key(name)] == 1 and name_key(name) not in used}
        used |= set(counts)
    ordered = [names.get(index, choice[-1]) for index, choice in enumerate(choices)]
    return ordered, [
        f"{path} is named {name}, as {choice[0]} would not be unique"
        for path, name, choice in zip(paths, ordered, choices, strict=True)
        if name != choice[0]
    ]


def _name_in_study(path: Path, choices: list[str], out: Path | None) -> str | None:
    if out is None:
        return None
    records = ((name, read_record(out / name)) for name in choices if os.access(out / name / RECORD, os.R_OK))
    return next((name for name, record in records if record and record["input"].get("place") == place(path, out)), None)


def _name_choices(path: Path, out: Path | None) -> list[str]:
    """Ever longer names: plain, after one to three of its folders, with its extension, with a digest of its path."""
    whole = Path(os.path.normpath(path.absolute()))
    plain, folders = plain_name(whole, out), whole.parent.parts[1:]
    digest = hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()[:8]
    placed = [_usable("_".join([*folders[-depth:], plain]), out) for depth in (1, 2, 3)]
    return [plain, *placed, _usable(whole.name.replace(".", "_"), out), f"{plain[:50]}_{digest}"]


def _usable(name: str, out: Path | None) -> str:
    lenient, portable = usable_name(name, portable=False), usable_name(name)
    return lenient if lenient != portable and is_established(out, lenient) else portable


def files_in(folder: Path) -> tuple[list[Path], str]:
    """A folder's FCS files or, if it has none, its tables: tables beside FCS files are sheets, labels or matrices."""
    files = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and not path.is_dir())
    tables = [path for path in files if path.name.lower().removesuffix(".gz").endswith(TABLE_SUFFIXES)]
    binary = [path for path in files if path.suffix.lower() in BINARY_SUFFIXES]
    chosen = [path for path in files if _is_fcs(path)] or tables or binary
    if not chosen:
        raise TurtlegateError(
            f"{folder}: this folder has no FCS files and no tables, and folders inside it are not searched; "
            "give the files, or the folders that hold them"
        )
    others = [path.name for path in sorted(set(files) - set(chosen))]
    return chosen, f"{folder}: left out {listed(others, 3)}" if others else ""


def _is_fcs(path: Path) -> bool:
    if path.name.lower().removesuffix(".gz").endswith(FCS_SUFFIXES):
        return True
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return re.match(rb"FCS\d\.\d ", file.read(7)) is not None
