"""The edits of the moment: what the page has changed, what it can undo, and what the table on disk holds."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from turtlegate.annotate.annotation import Annotation
from turtlegate.annotate.edits.correcting import Setting, corrected
from turtlegate.annotate.edits.edit import COLUMNS, TAKEN_BACK, Edit
from turtlegate.annotate.edits.table import checked, read_edits
from turtlegate.clean.kinds import DROPS
from turtlegate.errors import TurtlegateError
from turtlegate.export.tables import csv_bytes
from turtlegate.pipeline.model import Model
from turtlegate.read.sample import Channel
from turtlegate.read.source import naming
from turtlegate.results.folders import check_writable, publish_file, spare_name
from turtlegate.review.counting import Counted
from turtlegate.review.folder import ReviewedFolder
from turtlegate.review.samples import OpenSample, SampleStore
from turtlegate.run.correcting import for_known_sample

MOST_UNDONE = 200


class Desk:
    """It is not safe for threads: the server lets one request change it at a time."""

    def __init__(self, given: Path) -> None:
        self.store = SampleStore()
        self.folder = ReviewedFolder.read(given)
        self.annotation = self.folder.stored.model.annotation
        self.notices: list[str] = []  # what the user must know of the table that was found in the folder
        self._earlier: list[Annotation] = []
        self._later: list[Annotation] = []
        self._gesture: str | None = None
        self._latest: Counted | None = None
        self._written: bytes | None = None  # the table as this page last wrote it, or would have
        self._take_up_the_table()
        self._saved = self._cells(self.annotation)

    def sample(self, name: str, annotation: Annotation) -> OpenSample:
        if name not in self.folder.names:
            raise TurtlegateError(f"the study has no sample {name[:60]!r}; reload the page")
        return self.store.get(self.folder, name, annotation)

    def counted(self, name: str) -> Counted:
        annotation = self.annotation  # another request may change it meanwhile
        sample, latest = self.sample(name, annotation), self._latest
        if not (latest and latest.sample is sample and latest.annotation is annotation):
            latest = self._latest = Counted(sample, Model(self.folder.stored.model.fit, annotation))
        return latest

    @property
    def unedited_model(self) -> Model:
        return Model(self.folder.stored.model.fit, self.annotation.unedited)

    @property
    def state(self) -> dict[str, bool]:
        applied = self._cells(self.folder.stored.model.annotation)
        return {
            "can_undo": bool(self._earlier),
            "can_redo": bool(self._later),
            "is_saved": self._cells(self.annotation) == self._saved,
            "is_applied": self._cells(self.annotation) == applied and self.folder.is_settled,
        }

    def change(self, edits: Sequence[Edit], gesture: str | None = None) -> list[str]:
        """Returns lines to tell the user. The changes of one `gesture`, such as a drag, are undone together."""
        is_going_on = gesture is not None and gesture == self._gesture
        # Each move of a drag starts from where the drag began, so what it passes over leaves no trace.
        start = self._earlier[-1] if is_going_on else self.annotation
        notes = {_unvalued(edit): edit.note for edit in start.edits}
        edits = [replace(edit, note=notes.get(_unvalued(edit), "")) for edit in edits]
        return self._become(*corrected(start, [checked(edit) for edit in edits], self._setting), gesture)

    def annotate(self, index: int, note: str) -> None:
        """Give one of the edits a note, which reports print beside it."""
        edit = replace(self.annotation.edits[index], note=" ".join(note.split()))
        self._become(corrected(self.annotation, [edit], self._setting)[0], [], None)

    def take_back(self, index: int) -> list[str]:
        return self.change([replace(self.annotation.edits[index], value=TAKEN_BACK)])

    def undo(self) -> None:
        self._step(self._earlier, self._later)

    def redo(self) -> None:
        self._step(self._later, self._earlier)

    def save(self) -> list[str]:
        """The table has every edit, and takes back those of the model's that are gone. So it fits either model."""
        path, now = self.folder.edits_path, {edit.subject for edit in self.annotation.edits}
        gone = [edit for edit in self.folder.stored.model.annotation.edits if edit.subject not in now]
        content = _table([*self.annotation.edits, *(replace(edit, value=TAKEN_BACK, note="") for edit in gone)])
        check_writable(path.parent)
        lines = []
        if os.path.lexists(path) and path.read_bytes() not in (self._written, content):
            kept = shutil.copy2(path, spare_name(path.parent, path.name, "earlier"))
            lines.append(f"{path} was written or changed by hand, so it is kept as {Path(kept).name}.")
        publish_file(self.folder.out, path.relative_to(self.folder.out).as_posix(), content)
        self._written, self._saved, self.notices = content, self._cells(self.annotation), []
        return lines

    def reread(self) -> None:
        """After `apply`. Its model may number new populations otherwise, so the steps before it cannot be undone."""
        self.folder = ReviewedFolder.read(self.folder.given)
        if self.state["is_applied"]:
            self.annotation = self.folder.stored.model.annotation
            self._earlier, self._later, self._gesture = [], [], None

    def _become(self, annotation: Annotation, lines: list[str], gesture: str | None) -> list[str]:
        if gesture is None or gesture != self._gesture:
            self._earlier = [*self._earlier[1 - MOST_UNDONE :], self.annotation]
        self.annotation, self._later, self._gesture = annotation, [], gesture
        return lines

    def _step(self, source: list[Annotation], destination: list[Annotation]) -> None:
        if source:
            destination.append(self.annotation)
            self.annotation, self._gesture = source.pop(), None

    def _take_up_the_table(self) -> None:
        """Edits that were saved but never applied are where the user left off."""
        if not os.path.lexists(path := self.folder.edits_path):
            return
        try:
            edits = read_edits(path)
            with naming(path):
                known = [*self.folder.names, *(edit.sample for edit in self.annotation.edits)]
                annotation = corrected(self.annotation, [for_known_sample(e, known) for e in edits], self._setting)[0]
        except TurtlegateError as error:
            self.notices.append(f"{error}. Its edits are not shown here, and Save will keep it under another name.")
            return
        self._written = _table(edits)
        if self._cells(annotation) != self._cells(self.annotation):
            self._become(annotation, [], None)
            self.notices.append(f"{path} has edits that the results do not follow yet. They are shown here.")

    @property
    def _setting(self) -> Setting:
        fit, steps = self.folder.stored.model.fit, {r.name for s in self.folder.samples for r in s.populations.rows}
        return Setting(fit.features, tuple(kind for kind in DROPS if kind in steps), self._channels)

    def _channels(self) -> Sequence[Channel]:
        *others, last = self.folder.names
        for name in others:
            with suppress(TurtlegateError):  # the page names the inputs that are missing
                return self.sample(name, self.folder.stored.model.annotation).channels
        return self.sample(last, self.folder.stored.model.annotation).channels

    @staticmethod
    def _cells(annotation: Annotation) -> set[tuple[str, ...]]:
        return {edit.cells for edit in annotation.edits}


def _unvalued(edit: Edit) -> tuple[str, ...]:
    """Equal for a line before and after it is dragged again, so that its note stays."""
    return edit.kind, edit.population, edit.marker, edit.sample


def _table(edits: Sequence[Edit]) -> bytes:
    return csv_bytes(COLUMNS, [edit.cells for edit in edits])
