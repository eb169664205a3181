"""The samples that a command names, by their files or in a sheet."""

from collections.abc import Sequence
from pathlib import Path

from turtlegate.errors import UsageError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.options import RunOptions
from turtlegate.run.datasets import each_dataset
from turtlegate.run.inputs import entries_from_paths
from turtlegate.run.outcome import Listener


def list_samples(
    inputs: Sequence[Path], options: RunOptions, listener: Listener, *, one_model: bool = False
) -> tuple[list[Entry], RunOptions]:
    """The samples in the order of an array's tasks, and the options with what --controls adds to them.

    The listener hears what was assumed.
    If they are to share `one_model`, the control tubes are left out, unless a sheet lists them.
    """
    if options.samples and inputs:
        raise UsageError("both input files and --samples are given; list every file in the sheet, or leave it out")
    if options.samples:
        from turtlegate.run.sheet import read_sheet

        entries, notes = read_sheet(options.samples, options.out, datasets=options.all_datasets)
    elif inputs:
        entries, notes = entries_from_paths(inputs, options.out)
    else:
        raise UsageError("no input is given; name FCS or CSV files, a folder of them, or --samples SHEET")
    if options.all_datasets:
        entries, more = each_dataset(entries)
        notes += more
    for line in notes:
        listener.note(line)
    if options.controls:
        from turtlegate.run.compensating import with_controls_read

        entries, options = with_controls_read(entries, options, listener)
    if one_model and inputs and len(entries) > 1:
        from turtlegate.run.control_tubes import without_controls

        entries = without_controls(entries, inputs, options, listener)
    return entries, options
