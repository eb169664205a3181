"""`apply --edits`: check a table of edits against the model and the samples, and keep the model that holds them."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from turtlegate.annotate.edits.correcting import Setting, corrected
from turtlegate.annotate.edits.edit import Edit
from turtlegate.annotate.edits.table import read_edits
from turtlegate.annotate.edits.wording import wording
from turtlegate.clean.kinds import DROPS
from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.opening import given_panel, open_sample
from turtlegate.pipeline.options import RunOptions
from turtlegate.plurals import counted, listed
from turtlegate.read.sample import Channel
from turtlegate.read.source import naming
from turtlegate.results.folders import publish_file
from turtlegate.results.model_file import ModelFile, model_bytes, read_model, with_annotation
from turtlegate.results.names import name_key
from turtlegate.results.roster import folders_in
from turtlegate.results.sample_folder import keep_model
from turtlegate.run.outcome import Listener

MOST_TOLD = 12  # edits that get a line of their own in the terminal; the reports list them all


def with_edits(
    stored: ModelFile, path: Path, entries: Sequence[Entry], options: RunOptions, listener: Listener
) -> ModelFile:
    """The model with the table's edits carried out. A row may name one of the `entries`, or a sample in the folder."""
    notes: list[str] = []
    edits, fit, before = read_edits(path, notes), stored.model.fit, stored.model.annotation

    @cache
    def channels() -> Sequence[Channel]:
        for entry in entries[:-1]:
            with suppress(TurtlegateError):  # the fault is reported where the file is gated
                return open_sample(entry, options, given_panel(options) or fit.panel).channels
        return open_sample(entries[-1], options, given_panel(options) or fit.panel).channels

    steps = tuple(kind for kind in DROPS if kind in (*fit.cleanup.kinds, *(options.drop or ())))
    known = [*(entry.name for entry in entries), *folders_in(options.out), *(edit.sample for edit in before.edits)]
    with naming(path):
        edits = tuple(for_known_sample(edit, known) for edit in edits)
        annotation, remarks = corrected(before, edits, Setting(fit.features, steps, channels))
    new = [wording(edit, annotation.tree) for edit in annotation.edits if edit not in before.edits]
    for line in [f"{path}: {line}" for line in notes] + [f"edit: {line}" for line in new[:MOST_TOLD]]:
        listener.note(line)
    listener.note(f"edit: the model now holds {counted(len(annotation.edits), 'edit')}, of which {len(new):,} new")
    for line in remarks:
        listener.warn(line)
    return stored if annotation is before else with_annotation(stored, annotation)


def for_known_sample(edit: Edit, names: Collection[str]) -> Edit:
    """With its sample spelled as the study spells it. The name of the sample's file will do too."""
    if not edit.sample or edit.sample in names:
        return edit
    wanted = {name_key(edit.sample), name_key(Path(edit.sample).stem)}
    if len(found := {name for name in names if name_key(name) in wanted}) != 1:
        choices = listed([name for name in dict.fromkeys(names) if name])
        raise edit.fault(f"there is no sample {edit.sample[:60]!r} here; give one of {choices}, or leave it empty")
    return replace(edit, sample=found.pop())


def publish_model(out: Path, stored: ModelFile, listener: Listener) -> None:
    """Make this model the folder's, so that later samples get its edits and controls. Another fit's is left alone."""
    path, kept = out / "model.json", ""
    if os.path.lexists(path):
        earlier = None
        with suppress(TurtlegateError):
            earlier = read_model(path)
        if earlier is None or earlier.fit_id != stored.fit_id:
            listener.warn(f"{path} is another model, so it stays; give later samples any sample's own model.json")
            return
        has_its_matrix = earlier.model.fit.compensation == stored.model.fit.compensation
        if earlier.identifier == stored.identifier and has_its_matrix:
            return
        known_by = earlier.identifier + ("" if has_its_matrix else str(earlier.model.fit.compensation))
        kept = f"; the model that it was is kept as {keep_model(out, known_by, model_bytes(earlier))}"
    publish_file(out, path.name, model_bytes(stored))
    listener.note(f"{path} holds the changed model, so apply that to later samples{kept}")
