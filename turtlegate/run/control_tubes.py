"""Leave the control tubes out of a study whose samples share a model."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.options import RunOptions
from turtlegate.prepare.control_tube import ISOTYPE, KIND_WORDS, SINGLE
from turtlegate.prepare.controls import BEADS, Clues, clues_of, recognise_controls
from turtlegate.read.fcs.text import is_fcs
from turtlegate.read.load import read_sample
from turtlegate.read.source import first_bytes, is_gzip
from turtlegate.run.outcome import Listener

# An isotype antibody is also given as a treatment. Several tubes of that name that make this share of a study are taken
# for such a group, and are kept.
TREATED_SHARE = 0.25
_KINDS = KIND_WORDS | {SINGLE: "a compensation control", BEADS: "a tube of beads"}


def without_controls(
    entries: Sequence[Entry], inputs: Sequence[Path], options: RunOptions, listener: Listener
) -> list[Entry]:
    """`inputs` are the paths that gave the entries. If every tube is a control, all are kept.

    Of the files that were named one by one, only those that set the instrument up go. A pattern such as *.fcs names
    them by accident, whereas unstained cells or an FMO tube may well be wanted beside the samples.
    """
    tubes, given = [_clues(entry, options) for entry in entries], set(inputs)
    controls = recognise_controls(tubes)
    isotypes = sum(control is not None and control.kind == ISOTYPE for control in controls)
    treated = isotypes >= max(2, TREATED_SHARE * (isotypes + controls.count(None)))
    left_out = {}
    for entry, tube, control in zip(entries, tubes, controls, strict=True):
        if control is None or (control.kind == ISOTYPE and treated):
            continue
        if entry.path not in given or control.kind in (SINGLE, BEADS) or tube.is_for_setting_up:
            left_out[entry.name] = f"{entry.path} is taken for {_KINDS[control.kind]}, as {control.why}"
    if not 0 < len(left_out) < len(entries):
        return list(entries)
    for line in left_out.values():
        listener.note(line)
    listener.warn(
        f"left out as controls: {', '.join(left_out)}; to gate one as a sample, list the files in a sheet for --samples"
    )
    return [entry for entry in entries if entry.name not in left_out]


def _clues(entry: Entry, options: RunOptions) -> Clues:
    """A table or a gzip file is judged by its name alone, as it would have to be read whole."""
    with suppress(TurtlegateError, OSError):  # the fault is reported where the file is gated
        if entry.path.is_file() and not is_gzip(entry.path) and is_fcs(first_bytes(entry.path)):
            dataset = entry.dataset or (options.dataset if isinstance(options.dataset, int) else None)
            return clues_of(entry.path.name, read_sample(entry.path, dataset=dataset))
    return clues_of(entry.path.name, None)
