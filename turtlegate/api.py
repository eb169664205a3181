"""What each command does, as a function. The command line only reads flags, calls these, and prints.

Options are keywords under the names of their flags; `pipeline/options.py` declares them. Nothing here prints: a run
tells a `Listener` how it goes. Each function imports its libraries when it is called, so that `--help` is quick.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from turtlegate.errors import UsageError
from turtlegate.pipeline.options import RunOptions, check_fitting
from turtlegate.plurals import counted
from turtlegate.run.cores import available_cores
from turtlegate.run.outcome import Listener, Outcome

if TYPE_CHECKING:
    from turtlegate.compare.comparison import Comparison
    from turtlegate.pipeline.teaching import Taught
    from turtlegate.results.study import Study
    from turtlegate.run.scoring import ScoreSheet

SILENT = Listener()


def fit(inputs: Sequence[Path], listener: Listener = SILENT, **given: Any) -> list[Outcome]:
    """Fit a model to each sample or, with `pool`, to all together, and write their folders."""
    options = _with_cores(given, listener)
    check_fitting(options)
    from turtlegate.run.batch import fit_each, fit_pooled, listed_batch

    batch, options = listed_batch(inputs, options, listener, one_model=options.pool)
    return (fit_pooled if options.pool else fit_each)(batch, options, listener)


def apply(model: Path, inputs: Sequence[Path], listener: Listener = SILENT, **given: Any) -> list[Outcome]:
    """Gate samples with a stored model. Those that its fit has labelled already are only annotated again."""
    options = _with_cores(given, listener)
    from turtlegate.run.batch import apply_model

    asked = {name for name, value in given.items() if value is not None}
    if options.edits and not (inputs or options.samples):
        from turtlegate.run.rerun import correct_folder

        return correct_folder(model, options, listener)
    return apply_model(inputs, options, model, listener, asked)


def teach(inputs: Sequence[Path], listener: Listener = SILENT, **given: Any) -> Taught:
    """Learn the gates or labels in the file `gates`, and write the model."""
    options = RunOptions.of(given)
    if options.gates is None:
        raise UsageError("--gates is not given; name a FlowJo 10 workspace, a Gating-ML file or a table of labels")
    from turtlegate.run.listing import list_samples
    from turtlegate.run.teach import teach_and_store

    return teach_and_store(options.gates, *list_samples(inputs, options, listener), listener)


def compensate(controls: Path, listener: Listener = SILENT, *, out: Path, plots: bool = True) -> list[str]:
    """Write the matrix that some single stains give, and a page about it. Returns the names of the files."""
    from turtlegate.run.compensating import write_compensation

    return write_compensation(controls, out, listener, plots=plots)


def collect(folder: Path, listener: Listener = SILENT, *, plots: bool = True) -> tuple[Study, list[str]]:
    """Write the tables and page of the samples in a folder. Returns the study and the files that had to change."""
    from turtlegate.run.collect import collect_study, study_notes

    study, files, set_aside = collect_study(folder, plots=plots)
    for line in study.warnings + set_aside:
        listener.warn(line)
    for line in study_notes(study):
        listener.note(line)
    return study, files


def compare(
    folder: Path,
    listener: Listener = SILENT,
    *,
    by: str,
    reference: str | None = None,
    paired: str | None = None,
    adjust: Sequence[str] = (),
    markers: Sequence[str] = (),
    plots: bool = True,
    export: Sequence[str] = (),
) -> tuple[Comparison, list[str]]:
    """Test what differs between groups of a study's samples. Returns the comparison and the names of its files."""
    from turtlegate.compare.design import make_design
    from turtlegate.compare.run import compare_groups
    from turtlegate.report.methods import comparison_sentence
    from turtlegate.results.results import StoredResults
    from turtlegate.run.collect import publish_comparison
    from turtlegate.run.comparing import comparison_files

    study = StoredResults(folder).study
    # A heading may itself hold a comma.
    covariates = [title for text in adjust for title in ([text] if text in study.columns else text.split(","))]
    design = make_design(study, by, reference, paired, [title for title in covariates if title.strip()])
    comparison = compare_groups(study, design, [markers] if isinstance(markers, str) else markers)
    contents = comparison_files(comparison, plots=plots, figures=export)
    set_aside = publish_comparison(study, contents, comparison_sentence(comparison))
    for line in comparison.decisions:
        listener.note(line)
    for line in comparison.warnings + set_aside:
        listener.warn(line)
    return comparison, list(contents)


def inspect(file: Path, *, write_panel: Path | None = None, **given: Any) -> dict[str, Any]:
    """What is in a file and what `fit` would do with it, as plain data. `write_panel` gets a draft of a panel sheet."""
    options = RunOptions.of(given)
    from turtlegate.export.panel_draft import write_draft
    from turtlegate.pipeline.dry_run import inspect_sample
    from turtlegate.pipeline.entry import Entry
    from turtlegate.pipeline.opening import given_panel, open_sample
    from turtlegate.run.typed_tables import table_notes

    entry = Entry(file, file.name)
    if options.controls:
        from turtlegate.run.compensating import with_controls_read

        options = with_controls_read([entry], options, SILENT)[1]
    sample = open_sample(entry, options, given_panel(options))
    inspection = inspect_sample(sample, options.prepare, options.fitting_drop)
    inspection["notes"] = table_notes(options) + inspection["notes"]
    if write_panel:
        write_draft(write_panel, inspection["channels"])
    return inspection


def score(labels: Path, truth: Path, listener: Listener = SILENT) -> ScoreSheet:
    """How well a table of clusters, or a sample's folder, agrees with manual gates."""
    from turtlegate.run.scoring import score_labels

    return score_labels(labels, truth, listener)


def simulate(kind: str, output: Path, *, events: int | None = None, seed: int = 0, force: bool = False) -> str:
    """Write a simulated sample or study with its true labels. Returns a line that says what was written."""
    from turtlegate.simulate import kinds

    if kind == kinds.STUDY:
        from turtlegate.simulate.cohort import write_study

        n = events or kinds.STUDY_EVENTS
        sheet, count = write_study(output, n, seed, force=force)
        return f"{sheet}: {count} simulated samples of {n:,} events; their true labels are in {output / 'truth'}"
    if kind == kinds.CONTROLS:
        from turtlegate.simulate.controls import write_controls

        table, count = write_controls(output, events or kinds.STUDY_EVENTS, seed, force=force)
        return f"{table}: {count} simulated control tubes, for {output / 'sample.fcs'}"
    from turtlegate.simulate.files import check_destination, labels_path, write_dataset

    check_destination(output, force=force)
    dataset = kinds.simulate(kind, events, seed)
    n = len(dataset.values)
    write_dataset(output, dataset, f"Simulated by turtlegate simulate {kind} --events {n} --seed {seed}")
    return f"{output}: {n:,} simulated events; their true labels are in {labels_path(output)}"


def array_script(
    scheduler: str,
    words: Sequence[str],
    model: Path | None,
    inputs: Sequence[Path],
    listener: Listener = SILENT,
    /,
    **given: Any,
) -> str:
    """A job-array script for the `fit` or `apply` command in `words`. The other arguments are what those words say."""
    from turtlegate.run.array_job import array_job

    return array_job(scheduler, words, model, inputs, RunOptions.of(given), listener)


def _with_cores(given: dict[str, Any], listener: Listener) -> RunOptions:
    """A run uses all the cores that its process was given, or as many of them as `jobs` says."""
    cores, jobs = available_cores(), given.get("jobs")
    options = RunOptions.of(given | {"jobs": min(jobs or cores, cores)})
    if (jobs or 0) > cores:
        listener.note(f"--jobs is {jobs}, but this process was given {counted(cores, 'core')}; using no more")
    return options
