"""`apply --edits` with no inputs: correct a folder's samples, each with the options that it was gated with."""

import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from turtlegate.annotate.describing import renamed
from turtlegate.errors import TurtlegateError, UsageError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.options import RunOptions, changed_options, check_extras, labelling_options
from turtlegate.results.folders import check_writable, sweep
from turtlegate.results.inputs import recorded_entry
from turtlegate.results.model_file import ModelFile, read_model, with_annotation
from turtlegate.results.record import read_record
from turtlegate.results.reopen import recorded_options
from turtlegate.results.results import StoredResults, stored_model
from turtlegate.results.roster import note_outcome
from turtlegate.run.batch import model_at
from turtlegate.run.correcting import publish_model, with_edits
from turtlegate.run.finishing import finish_separate_fits, finish_study
from turtlegate.run.outcome import Listener, Outcome
from turtlegate.run.task import Work
from turtlegate.run.workers import run_samples


def samples_of_fit(out: Path, stored: ModelFile) -> list[str]:
    """The folder's finished samples that this model's fit labelled, whatever edits they have had."""

    def is_of_fit(name: str) -> bool:
        record = read_record(out / name) or {}
        if "fit_id" in record:
            return bool(record["fit_id"] == stored.fit_id)
        return (own := stored_model(out / name, record)) is not None and own.fit_id == stored.fit_id

    return [name for name in StoredResults(out).names if is_of_fit(name)]


def correct_folder(model: Path, options: RunOptions, listener: Listener) -> list[Outcome]:
    """Every input is found, and every edit checked, before anything is written."""
    assert options.edits
    out, stored, plain = options.out, read_model(model_at(model)), labelling_options(RunOptions())
    if options.task or options.controls or changed_options(plain, labelling_options(options)):
        raise UsageError(
            "with no INPUT, each sample in the folder keeps the options that it was gated with; "
            "name the inputs, or leave out --task, --controls and the options for reading, clean-up and alignment"
        )
    if not (names := samples_of_fit(out, stored) if out.is_dir() else []):
        raise TurtlegateError(
            f"{out} holds no samples of this model to correct; give their folder with -o, or name the input files"
        )
    groups = _grouped(stored, names, options)
    entries = [entry for _, own in groups for entry in own]
    listener.began(out, len(entries))
    if options.names:
        stored = with_annotation(stored, renamed(stored.model.annotation, options.names))
    stored = with_edits(stored, options.edits, groups[0][1], groups[0][0].options, listener)
    check_extras(options)
    check_writable(out)
    sweep(out)
    is_whole = len(names) == len(StoredResults(out).names)
    if is_whole:
        publish_model(out, stored, listener)
    outcomes = []
    for work, own in groups:
        with closing(run_samples(own, replace(work, model=stored), listener.progress)) as finishing:
            for outcome in finishing:
                note_outcome(out, outcome.name, outcome.error or None)
                listener.finished(outcome)
                outcomes.append(Outcome(outcome.name, outcome.status))
    sweep(out)
    if is_whole:
        finish_study(entries, None, outcomes, options, listener)
    else:
        finish_separate_fits(entries, outcomes, options, listener)
    return outcomes


def _grouped(stored: ModelFile, names: Sequence[str], options: RunOptions) -> list[tuple[Work, list[Entry]]]:
    """Samples that were gated with the same options are run together. As a rule that is all of them."""
    groups: dict[str, tuple[Work, list[Entry]]] = {}
    deciding = labelling_options(RunOptions()).keys()
    for name in names:
        folder, record = options.out / name, read_record(options.out / name) or {}
        recorded = {flag: value for flag, value in record["options"].items() if flag in deciding}
        if (key := json.dumps(recorded, sort_keys=True)) not in groups:
            own = recorded_options(folder, record, stored.model.fit, options)
            groups[key] = Work("apply", stored, own, dict.fromkeys(deciding) | recorded), []
        groups[key][1].append(recorded_entry(folder, record))
    return list(groups.values())
