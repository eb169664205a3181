"""`fit` and `apply` over a list of samples."""

import os
from collections.abc import Sequence, Set
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from turtlegate.annotate.describing import check_types, renamed
from turtlegate.drift.align import check_batches
from turtlegate.errors import TurtlegateError
from turtlegate.gates.matrix import Matrix
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.model import Fit
from turtlegate.pipeline.options import RunOptions, check_extras, fitting_options, labelling_options
from turtlegate.prepare.options import TRANSFORMS
from turtlegate.results.folders import check_path_lengths, check_writable, sweep
from turtlegate.results.model_file import read_model, with_annotation, with_matrix
from turtlegate.results.older_formats import options_as_in
from turtlegate.results.roster import note_outcome
from turtlegate.run.arrays import task_number
from turtlegate.run.controlled import with_what_controls_gave
from turtlegate.run.datasets import uncounted
from turtlegate.run.enrol import Enrolment, confirm, enrol, with_known_columns
from turtlegate.run.finishing import finish_separate_fits, finish_study
from turtlegate.run.inputs import SheetEntry
from turtlegate.run.joining import study_dataset, study_matrix
from turtlegate.run.listing import list_samples
from turtlegate.run.outcome import Listener, Outcome
from turtlegate.run.task import Work
from turtlegate.run.typed_tables import table_notes
from turtlegate.run.workers import run_samples


@dataclass(frozen=True)
class Batch:
    study: Sequence[Entry]
    task: int | None = None  # from 1

    @property
    def sheet(self) -> Path | None:
        return first.sheet if isinstance(first := self.study[0], SheetEntry) else None

    @property
    def entries(self) -> Sequence[Entry]:
        """The samples that this process is to run."""
        return self.study if self.task is None else [self.study[self.task - 1]]


def listed_batch(
    inputs: Sequence[Path], options: RunOptions, listener: Listener, *, one_model: bool
) -> tuple[Batch, RunOptions]:
    study, options = list_samples(inputs, options, listener, one_model=one_model)
    check_batches(options.align, {entry.name: entry.metadata for entry in study})
    batch = Batch(study, None if options.task is None else task_number(options.task, len(study), os.environ))
    listener.began(options.out, len(batch.entries))
    return batch, options


def fit_each(batch: Batch, options: RunOptions, listener: Listener) -> list[Outcome]:
    if len(batch.entries) > 1:
        listener.note("each sample gets its own model; add --pool for clusters that can be compared across samples")
    work = Work("fit", None, options, fitting_options(options))
    batch = _begin(batch, options, listener)
    outcomes = _run(batch, work, listener, _unreadable(batch, options, listener))
    if batch.task is None:
        finish_separate_fits(batch.study, outcomes, options, listener)
    return outcomes


def fit_pooled(batch: Batch, options: RunOptions, listener: Listener) -> list[Outcome]:
    from turtlegate.run.pool.model import pooled_model  # labelling starts sooner without it

    recorded = fitting_options(options)
    batch = _begin(batch, options, listener)
    failures = _unreadable(batch, options, listener)
    usable = [entry for entry in batch.study if entry.name not in {outcome.name for outcome in failures}]
    model, left_out = pooled_model(usable, options, recorded, listener)
    failures += left_out
    if model is None:
        return failures
    recorded = options_as_in(model.document, recorded, options)
    outcomes = _run(batch, Work("fit", model, options, recorded), listener, failures)
    finish_study(batch.study, batch.sheet, outcomes, options, listener)
    return outcomes


def apply_model(
    inputs: Sequence[Path], options: RunOptions, model_path: Path, listener: Listener, asked: Set[str]
) -> list[Outcome]:
    """`asked` names the options that the user gave."""
    stored = read_model(model_at(model_path))
    if "dataset" not in asked and (dataset := study_dataset(stored, options)):
        listener.note(f"the samples in {options.out} were read with --dataset {dataset}, so the same holds here")
        options = replace(options, dataset=dataset)
    batch, options = listed_batch(inputs, options, listener, one_model=True)
    if isinstance(options.prepare.compensation, Matrix):
        stored, asked = with_matrix(stored, options.prepare.compensation), {*asked, "compensation"}
    elif "compensation" not in asked and (theirs := stored.model.fit.control_matrix):
        listener.note(
            "the model has a matrix from control tubes, so that is used; --compensation auto uses each file's own"
        )
        options = replace(options, prepare=replace(options.prepare, compensation=theirs))
    has_matrix = "compensation" in asked or isinstance(options.prepare.compensation, Matrix)
    matrix = None if has_matrix else study_matrix(stored, options)
    if options.names:
        stored = with_annotation(stored, renamed(stored.model.annotation, options.names))
    if options.edits:
        from turtlegate.run.correcting import with_edits  # other runs start sooner without it

        stored = with_edits(stored, options.edits, batch.study, options, listener)
    elif options.names:
        listener.note(f"{model_path} keeps its own names; give --names again for later samples of this study")
    fit = stored.model.fit
    if not has_matrix and matrix is None:
        options = _compensated_as_in_training(options, fit, listener)
    for line in _unrepeated_options(options, fit):
        listener.warn(line)
    if not fit.follows_drift and options.align not in (None, "none"):
        listener.warn(
            f"--align {options.align} moves nothing, as the model has no landmarks; fit it again to follow drift"
        )
    options = _cleaned_and_aligned_as_in_training(options, fit)
    recorded = labelling_options(options)
    if matrix:
        listener.note(
            f"the samples in {options.out} were compensated with {matrix.name}, so the same holds here; "
            "--compensation auto uses each file's own matrix"
        )
        options = replace(options, prepare=replace(options.prepare, compensation=matrix))
        recorded["compensation"] = fit.training["options"]["compensation"]
    if options.tubes:
        model = with_what_controls_gave(
            stored.model, batch.study[0], _transformed_as_in_training(options, fit), listener
        )
        stored = with_annotation(stored, model.annotation)
    work = Work(
        "apply", stored, _transformed_as_in_training(options, fit), recorded, frozenset(recorded.keys() - asked)
    )
    batch = _begin(batch, options, listener)
    outcomes = _run(batch, work, listener, _unreadable(batch, options, listener))
    if (options.edits or options.controls) and any(outcome.status != "failed" for outcome in outcomes):
        from turtlegate.run.correcting import publish_model

        publish_model(options.out, stored, listener)
    if batch.task is None:
        finish_study(batch.study, batch.sheet, outcomes, options, listener)
    return outcomes


def model_at(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / "model.json").exists() and (copy := min(path.glob("[!.]*/model.json"), default=None)):
        raise TurtlegateError(f"{path} has no model.json of its own, but its samples have; give one, such as {copy}")
    return path / "model.json"


def _compensated_as_in_training(options: RunOptions, fit: Fit, listener: Listener) -> RunOptions:
    trained = fit.training["options"].get("compensation", "auto")
    if trained == "none":
        listener.note("the model was fitted with --compensation none, so the same holds here")
        return replace(options, prepare=replace(options.prepare, compensation="none"))
    if trained != "auto":
        listener.warn(
            "the model was fitted with a compensation matrix from a file, but each sample here uses its own; "
            "give --compensation FILE to use a matrix, or --compensation auto to confirm"
        )
    return options


def _cleaned_and_aligned_as_in_training(options: RunOptions, fit: Fit) -> RunOptions:
    if not fit.follows_drift:
        return replace(options, align=None if options.align == "none" else options.align)
    drop = fit.cleanup.asked if options.drop is None else options.drop
    return replace(options, drop=drop, align=options.align or fit.training["options"].get("align") or "auto")


def _unrepeated_options(options: RunOptions, fit: Fit) -> list[str]:
    """Options that chose the training events, and that are easily forgotten for a sample that comes later."""
    trained = fit.training["options"]
    lines = []
    if isinstance(drop := trained.get("drop"), list) and drop and options.drop is None and not fit.cleanup.asked:
        lines.append(f"the model was fitted with --drop {','.join(map(str, drop))}, but nothing is dropped here")
    if trained.get("dataset", 1) != 1 and options.dataset is None:
        lines.append(f"the model was fitted with --dataset {trained['dataset']}, but the first data set is read here")
    return [f"{line}; give the option again for results that compare" for line in lines]


def _transformed_as_in_training(options: RunOptions, fit: Fit) -> RunOptions:
    """Where the user chose the model's transform, a sample's own scale is not held against it."""
    trained = fit.training["options"]
    kind = "arcsinh" if trained.get("cofactor") else trained.get("transform")
    return replace(options, prepare=replace(options.prepare, transform=kind)) if kind in TRANSFORMS else options


def _begin(batch: Batch, options: RunOptions, listener: Listener) -> Batch:
    """Refuse now what would fail after the work, and give each sample the columns that the study has for it."""
    check_extras(options)
    check_types(options.types)
    for line in table_notes(options):
        listener.note(line)
    check_writable(options.out)
    check_path_lengths(options.out, (entry.name for entry in batch.study))
    sweep(options.out)
    return replace(batch, study=with_known_columns(Enrolment(options.out, batch.study, batch.sheet)))


def _unreadable(batch: Batch, options: RunOptions, listener: Listener) -> list[Outcome]:
    failures = uncounted(batch.entries) if options.all_datasets else []
    for outcome in failures:
        listener.finished(outcome)
    return failures


def _run(batch: Batch, work: Work, listener: Listener, failures: Sequence[Outcome]) -> list[Outcome]:
    """`failures` are the samples that have failed already."""
    out, outcomes, failed = work.options.out, list(failures), {outcome.name for outcome in failures}
    command = Enrolment(out, batch.study, batch.sheet)
    pooled = work.model.identifier if work.command == "fit" and work.model else None
    enrol(command, listener, pooled)
    for outcome in failures:
        note_outcome(out, outcome.name, outcome.error or None)
    entries = [entry for entry in batch.entries if entry.name not in failed]
    try:
        with closing(run_samples(entries, work, listener.progress)) as finishing:
            for outcome in finishing:
                note_outcome(out, outcome.name, outcome.error or None)
                listener.finished(outcome)
                outcomes.append(Outcome(outcome.name, outcome.status))
    finally:
        with suppress(OSError):
            sweep(out)
        confirm(command, {outcome.name for outcome in outcomes if outcome.status != "failed"}, listener)
    return outcomes
