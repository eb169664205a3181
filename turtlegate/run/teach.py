"""`teach`: store the model that a laboratory's gates or labels give."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.options import RunOptions, check_extras
from turtlegate.pipeline.teaching import Taught, teach_model
from turtlegate.results.folders import check_writable, publish_file
from turtlegate.results.model_file import ModelFile, model_bytes, model_file, read_model, same_model
from turtlegate.run.controlled import with_what_controls_gave
from turtlegate.run.outcome import Listener
from turtlegate.run.typed_tables import table_notes


def teach_and_store(gates: Path, entries: Sequence[Entry], options: RunOptions, listener: Listener) -> Taught:
    check_extras(options)
    check_writable(options.out)
    taught = teach_model(gates, entries, options)
    taught = replace(taught, model=with_what_controls_gave(taught.model, entries[0], options, listener))
    path, stored = options.out / "model.json", model_file(taught.model)
    was_stored = _holds(path, stored)
    if os.path.lexists(path) and not (options.force or was_stored):
        raise TurtlegateError(f"{path} holds another model; add --force to replace it, or choose a folder with -o")
    if not was_stored:
        publish_file(options.out, "model.json", model_bytes(stored))
    for line in table_notes(options) + taught.decisions:
        listener.note(line)
    for line in taught.warnings:
        listener.warn(line)
    return replace(taught, was_stored=was_stored)


def _holds(path: Path, stored: ModelFile) -> bool:
    with suppress(TurtlegateError):
        return same_model(read_model(path), stored)
    return False
