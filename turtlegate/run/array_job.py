"""`array-script`: check now all that would fail every task after its wait in the queue, and then write the script."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from turtlegate.annotate.describing import check_types
from turtlegate.drift.align import check_batches
from turtlegate.errors import TurtlegateError, UsageError
from turtlegate.pipeline.opening import given_panel
from turtlegate.pipeline.options import RunOptions, check_extras, check_fitting, labelling_options
from turtlegate.results import system
from turtlegate.results.model_file import read_model
from turtlegate.run import arrays
from turtlegate.run.batch import model_at
from turtlegate.run.correcting import with_edits
from turtlegate.run.listing import list_samples
from turtlegate.run.outcome import Listener


def array_job(
    scheduler: str,
    words: Sequence[str],
    model: Path | None,
    inputs: Sequence[Path],
    options: RunOptions,
    listener: Listener,
) -> str:
    """`words` are the command as it was typed, from `fit` or `apply` on. `model` is None for `fit`."""
    if options.task is not None or options.dask is not None:
        raise UsageError("the script gives each task its own sample; leave out --task and --dask")
    if model is None:
        check_fitting(replace(options, task="auto"))
    if system.WINDOWS:
        raise UsageError("the script holds this computer's paths and is for a POSIX shell; print it on the cluster")
    check_extras(options)
    labelling_options(options)  # reads the compensation matrix
    given_panel(options)
    check_types(options.types)
    _check_present([path for path in (options.names, options.edits, options.gates) if path and not path.is_file()])
    entries, options = list_samples(inputs, options, listener, one_model=model is not None)
    _check_present([entry.path for entry in entries if not entry.path.exists()])
    check_batches(options.align, {entry.name: entry.metadata for entry in entries})
    if model and not model.exists():
        listener.warn(f"{model} does not exist yet; fit the model before the tasks start")
    elif model and options.edits:
        with_edits(read_model(model_at(model)), options.edits, entries, options, Listener())
    for line in arrays.size_warning(scheduler, len(entries)):
        listener.warn(line)
    # This very interpreter, so that the tasks need no environment to be activated.
    program = [sys.executable, "-P", "-m", "turtlegate", words[0]]
    return arrays.array_script(scheduler, program, words[1:], entries, options.jobs, Path.cwd())


def _check_present(missing: Sequence[Path]) -> None:
    if missing:
        raise TurtlegateError(f"{missing[0]}: no such file; check the path")
