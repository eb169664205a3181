"""The control tubes that a table lists, or that a folder holds."""

import os
import re
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.prepare.control_tube import FMO, KIND_WORDS, KINDS, NEGATIVE, SINGLE, UNSTAINED, ControlTube
from turtlegate.prepare.controls import BEADS, Clues, clues_of, recognise_controls
from turtlegate.read.load import read_sample
from turtlegate.run.inputs import files_in
from turtlegate.run.sheet import sheet_rows

_SPELLINGS = {"singlestain": SINGLE, "singlestained": SINGLE, "fluorescenceminusone": FMO, "unstimulated": NEGATIVE}
_NEGATIVE = re.compile(r"(?<![a-z])(?:un[-_ ]?(?:stim(?:ulated)?|transfected)|neg(?:ative)?)(?![a-z])", re.IGNORECASE)


def list_controls(path: Path, reader: str = "builtin") -> tuple[list[ControlTube], list[str]]:
    """The tubes, and lines that say what was assumed."""
    return _in_folder(path, reader) if path.is_dir() else _in_table(path)


def _in_table(table: Path) -> tuple[list[ControlTube], list[str]]:
    header, rows, paths, notes = sheet_rows(table, "path,kind,channel,marker")
    titles, tubes = [title.casefold() for title in header], list[ControlTube]()
    if "kind" not in titles:
        raise TurtlegateError(
            f"{table}: no column is headed 'kind'; add one, with one of {', '.join(KINDS)} for each tube"
        )
    for row, path in zip(rows, paths, strict=True):
        kind, channel, marker = (
            row[titles.index(name)] if name in titles else "" for name in ("kind", "channel", "marker")
        )
        word = re.sub(r"\W|_|control$", "", kind.casefold())
        if (word := _SPELLINGS.get(word, word)) not in KINDS:
            raise TurtlegateError(f"{table}: {path.name} has the kind {kind[:40]!r}; give one of {', '.join(KINDS)}")
        if not path.is_file():
            raise TurtlegateError(f"{table}: the control {path} is missing; correct or remove its row")
        tube = ControlTube(path, word, channel, marker)
        # One tube may be the control of several markers, with a row for each. It cannot be the stain of two dyes.
        for other in (other for other in tubes if os.path.samefile(other.path, path)):  # noqa: PTH121
            if SINGLE in (word, other.kind) or (other.channel, other.marker) == (channel, marker):
                raise TurtlegateError(f"{table}: {path} is listed twice; correct or remove one of its rows")
        tubes.append(tube)
    return tubes, notes


def _in_folder(folder: Path, reader: str) -> tuple[list[ControlTube], list[str]]:
    paths, note = files_in(folder)
    clues = [clues_of(path.name, read_sample(path, reader=reader)) for path in paths]
    tubes, notes = [], [note] * bool(note)
    for path, own, control in zip(paths, clues, recognise_controls(clues, among_samples=False), strict=True):
        kind, why = (control.kind, control.why) if control else (None, "")
        if kind in (None, BEADS):
            kind, why = _by_name_alone(path.name, own)
        if kind is None:
            notes.append(f"{path} is passed over, as neither its name nor its events are those of a control")
        else:
            notes.append(f"{path.name} is taken for {KIND_WORDS[kind]}, as {why}")
            tubes.append(ControlTube(path, kind))
    if not tubes:
        raise TurtlegateError(
            f"{folder}: none of its files looks like a control; list them in a table, with their kinds"
        )
    return tubes, notes


def _by_name_alone(name: str, clues: Clues) -> tuple[str | None, str]:
    """For a tube whose events seem to hold several stains, as a dim stain among glowing cells may."""
    if found := _NEGATIVE.search(name):
        return UNSTAINED if clues.staining and clues.staining.beads else NEGATIVE, f"its name has {found[0]!r}"
    return (SINGLE, "it is named like one") if clues.hinted else (None, "")
