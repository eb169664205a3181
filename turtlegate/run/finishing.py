"""The end of a `fit` or `apply` command: the files that join its samples, and what to say of them."""

from collections.abc import Sequence
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.options import RunOptions
from turtlegate.plurals import listed
from turtlegate.results.doubts import pool_warnings
from turtlegate.results.system import FileInUse
from turtlegate.run.collect import collect_cell_types, collect_study, study_notes
from turtlegate.run.outcome import Listener, Outcome, written_line


def finish_separate_fits(
    entries: Sequence[Entry], outcomes: Sequence[Outcome], options: RunOptions, listener: Listener
) -> None:
    """For samples that each have a model of their own."""
    if any(outcome.status == "done" for outcome in outcomes):
        collect_cell_types(options.out, {entry.name for entry in entries}, listener)


def finish_study(
    entries: Sequence[Entry], sheet: Path | None, outcomes: Sequence[Outcome], options: RunOptions, listener: Listener
) -> None:
    """The samples' own results stand even if the folder's other contents keep the study's tables from being made."""
    if all(outcome.status == "failed" for outcome in outcomes):
        return
    listener.progress("collect", 0, 0)
    try:
        study, files, set_aside = collect_study(options.out, plots=options.plots)
    except FileInUse as error:
        raise TurtlegateError(f"the samples are finished, but the study's tables are as they were: {error}") from error
    except TurtlegateError as error:
        listener.warn(f"the study's tables were not brought up to date: {error}")
        return
    named, of_pool = {entry.name for entry in entries}, pool_warnings(study.model)  # the fit has told of those
    for line in [line for line in study.warnings if line not in of_pool] + set_aside:
        listener.warn(line)
    if len(study.gaps) > sum(outcome.status == "failed" for outcome in outcomes):
        listener.warn(
            f"other samples of the study are missing or failed; `turtlegate collect {options.out}` lists them"
        )
    if sheet and (others := [sample.name for sample in study.samples if sample.name not in named]):
        listener.note(f"the tables also hold samples that {sheet} does not list: {listed(others)}")
    for line in study_notes(study) if len(study.samples) > 1 else ():  # a lone sample has told of its own
        listener.note(line)
    listener.note(written_line(options.out, files))
