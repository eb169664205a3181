"""A sample as a unit of work: skip it, or gate it and publish its folder. A fault is returned, never raised."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from turtlegate import __version__
from turtlegate.annotate.population_table import PopulationTable
from turtlegate.core.stopwatch import Progress, Stopwatch
from turtlegate.core.text import shortened
from turtlegate.drift.align import batch_of
from turtlegate.errors import TurtlegateError
from turtlegate.gates.tree import Tree
from turtlegate.pipeline.annotate import annotate_sample
from turtlegate.pipeline.edited import boundaries_in
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.label import label_sample
from turtlegate.pipeline.model import NO_SEARCH
from turtlegate.pipeline.opening import given_panel
from turtlegate.pipeline.options import RunOptions
from turtlegate.plurals import counted
from turtlegate.report.outline import Line, outline
from turtlegate.report.review.leading import agenda
from turtlegate.report.review.notes import review_notes
from turtlegate.results.folders import settle, staging
from turtlegate.results.identity import file_checksum, sample_identity
from turtlegate.results.model_file import ModelFile, model_file, read_model_if
from turtlegate.results.record import FORMAT_VERSION, RECORD, REDO, record_bytes
from turtlegate.results.results import SampleResults, reopen_sample, stored_model
from turtlegate.results.roster import place
from turtlegate.results.sample_folder import keep_annotation, keep_edits, keep_only_additions, publish_sample
from turtlegate.results.standing import Request, Standing, folder_standing, standing_options
from turtlegate.run.outcome import Outcome, PopulationLine, failure
from turtlegate.run.outputs import write_outputs

SUBTITLE_WIDTH = 24  # characters of the markers after a cell type, so that a line fits a terminal


@dataclass(frozen=True)
class Work:
    """What is done to every sample of a run."""

    command: str  # "fit" or "apply"
    model: ModelFile | None  # None if each sample is to get a model of its own
    options: RunOptions
    recorded: dict[str, Any]  # the options that decide the labels
    unasked: frozenset[str] = frozenset()  # those of them that `apply` was not given


def run_sample(entry: Entry, work: Work, progress: Progress = lambda stage, done, total: None) -> Outcome:
    try:
        return _run_sample(entry, work, Stopwatch(progress))
    except Exception as error:  # one bad file does not stop the rest
        return failure(entry.name, entry.path, error)


def _run_sample(entry: Entry, work: Work, watch: Stopwatch) -> Outcome:
    options, folder = work.options, work.options.out / entry.name
    settle(folder)
    with watch.stage("checksum"):
        sha256 = file_checksum(entry.path)
    batch = batch_of(work.recorded.get("align"), entry.metadata)
    request = Request(
        work.command, sha256, options, work.recorded, work.model, entry.dataset, batch, work.unasked, entry.path
    )
    standing = folder_standing(folder, request, force=options.force)
    if standing.step == "skip":
        return Outcome(entry.name, "skipped", warnings=standing.record["warnings"])

    results = _gated(entry, work, watch) if standing.step == "label" else _reopened(entry, work, standing, watch)
    with watch.stage("summarise"):
        summary = results.summary
    if standing.step == "annotate":  # its labels stay, so the record keeps the options that made them
        request = replace(request, recorded=standing_options(standing.record, request))
    if standing.step != "add":
        results.record.update(_record(entry, request, results) | {"timings": watch.seconds})
    with staging(options.out) as staged:
        write_outputs(staged, standing.files, results, watch, options.out)
        if standing.step == "add":
            keep_only_additions(staged, folder, standing)
        files = {path.name: path.stat().st_size for path in sorted(staged.iterdir())}
        (staged / RECORD).write_bytes(record_bytes(results.record | {"files": files}))
        edits = keep_edits(folder, staged, standing.record) if standing.record else []
        kept = keep_annotation(folder, standing.record) if standing.keeps_fit else None
        edits += _lost_edits(folder, standing, results.stored)
        if not publish_sample(staged, folder, standing, request):
            return Outcome(entry.name, "skipped", warnings=results.gated.warnings)
    if standing.step == "add":
        return Outcome(entry.name, "done", warnings=results.gated.warnings, added=sorted(standing.files))
    decisions = _decisions(results, standing, options.out, kept)
    clusters = list(zip(results.gated.gating.names, summary.events.tolist(), summary.percent.tolist(), strict=True))
    table, tree = summary.populations, results.gated.gating.tree
    review = review_notes(agenda([table], tree), [entry.name], folder / "report.html" if options.plots else None)
    return Outcome(
        entry.name, "done", decisions, results.gated.warnings + edits, clusters, _branches(table, tree), review
    )


def _gated(entry: Entry, work: Work, watch: Stopwatch) -> SampleResults:
    options = work.options
    if work.model is None:
        from turtlegate.pipeline.learning import fit_sample  # labelling starts sooner without it

        gated = fit_sample(entry, options, {"inputs": [sample_identity(entry)], "options": work.recorded}, watch)
        return SampleResults({}, model_file(gated.model), gated, options.jobs)
    model = work.model.model
    labelled = label_sample(entry, options, model.fit, watch, boundaries_in(model.annotation, entry.name))
    with watch.stage("annotate"):
        return SampleResults({}, work.model, annotate_sample(labelled, model, options.jobs), options.jobs)


def _reopened(entry: Entry, work: Work, standing: Standing, watch: Stopwatch) -> SampleResults:
    """With the labels that its folder has, whichever release wrote them."""
    folder, record = work.options.out / entry.name, dict(standing.record)
    stored = work.model if standing.step == "annotate" else stored_model(folder, record)
    if stored is None:
        stored = work.model or _gated(entry, work, watch).stored
        if stored.identifier != record["model_id"]:
            raise TurtlegateError(f"{folder} lacks some files, and the model.json that they would be made with; {REDO}")
    with watch.stage("reopen"):
        results = reopen_sample(folder, record, stored, entry.path, work.options)
    return results if standing.step == "add" else replace(results, record={})


def _lost_edits(folder: Path, standing: Standing, now: ModelFile) -> list[str]:
    """A warning if a model with the user's corrections gives way to one with none. The earlier one is then kept."""
    if not standing.record or standing.record["model_id"] == now.identifier or now.model.annotation.edits:
        return []
    earlier = read_model_if(folder / "model.json", standing.record["model_id"])
    if not (earlier and (count := len(earlier.model.annotation.edits))):
        return []
    kept = keep_annotation(folder, standing.record)
    return [f"its {counted(count, 'edit')} no longer hold{'s' * (count == 1)}; the model with edits is kept as {kept}"]


def _decisions(results: SampleResults, standing: Standing, out: Path, earlier_model: Path | None) -> list[str]:
    if standing.step == "annotate":
        return [f"annotated again, with its labels unchanged; the model that it had is kept as {earlier_model}"]
    if standing.keeps_fit:
        moved = (
            f"labelled again, as a boundary of its clean-up has moved; the model that it had is kept as {earlier_model}"
        )
        return [*results.gated.decisions, moved]
    return results.gated.decisions + [f"replaced the earlier results in {out}"] * bool(standing.record)


def _branches(table: PopulationTable, tree: Tree) -> list[PopulationLine]:
    """Empty if nothing was dropped and the list of clusters says it all."""
    lines = [line for line in outline(table, tree) if line.events or line.row.kind != "dropped"]
    if all(line.row.kind in ("all", "cells", "cluster") and not line.row.cell_type for line in lines):
        return []
    return [
        PopulationLine(
            line.row.kind, _title(line), line.depth + (line.node >= 0), line.events, line.of_parent, line.folded
        )
        for line in lines
    ]


def _title(line: Line) -> str:
    row = line.row
    if row.kind in ("all", "dropped"):
        return "all events" if row.kind == "all" else f"dropped: {row.name}"
    remarks = [shortened(line.subtitle, SUBTITLE_WIDTH)] * bool(line.subtitle) + [f"cluster {row.cluster}"] * (
        row.cluster is not None
    )
    return f"{line.title} ({', '.join(remarks)})" if remarks else line.title


def _record(entry: Entry, request: Request, results: SampleResults) -> dict[str, Any]:
    gated, summary, stored, fit = results.gated, results.summary, results.stored, results.stored.model.fit
    matrix, panel = gated.preparation.compensation, given_panel(request.options)
    return {
        "program": "turtlegate",
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": request.command,
        "sample": entry.name,
        "metadata": entry.metadata,
        "input": {
            "path": str(entry.path),
            "place": place(entry.path, request.options.out),
            "sha256": request.sha256,
            "n_events": gated.sample.n_events,
            **({"dataset": entry.dataset} if entry.dataset else {}),
        },
        "batch": request.batch,
        "options": request.recorded,
        "seed": fit.training["options"].get("seed"),
        "model_id": stored.identifier,
        "fit_id": stored.fit_id,
        "annotation_id": stored.annotation_id,
        "preparation": {"compensation": matrix and matrix.to_dict(), "panel": panel and panel.to_dict()},
        **gated.record,
        "clusters": {
            "events": summary.events.tolist(),
            "percent": summary.percent.tolist(),
            "median": summary.median.tolist(),
            "outliers": gated.outliers,
        },
        "populations": summary.populations.to_dict(),
        **(fit.search if request.command == "fit" else NO_SEARCH),
    }
