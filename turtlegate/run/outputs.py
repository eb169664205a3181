"""The files of a sample's folder. A slow library is imported only if its file is wanted."""

import threading
from collections.abc import Callable, Set
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from turtlegate.annotate.strategy.placing import GateTree, place_gates
from turtlegate.core.stopwatch import Stopwatch
from turtlegate.core.threads import side_by_side
from turtlegate.export.populations import write_membership, write_populations
from turtlegate.export.tables import write_clusters, write_labels, write_probabilities
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.pipeline.files import EXPORTS, FIGURES, PLOTS, needs_labelled_fcs
from turtlegate.pipeline.summary import Summary
from turtlegate.read.load import read_sample
from turtlegate.report.outline import outline
from turtlegate.results.model_file import model_bytes
from turtlegate.results.results import SampleResults
from turtlegate.results.roster import place

DRAWING = threading.Lock()  # fonts are shared, and a Dask worker runs samples in threads


def write_outputs(folder: Path, files: Set[str], results: SampleResults, watch: Stopwatch, out: Path) -> None:
    """The tables and the model, and those of the plots and exports that `files` names. `out` is the study's folder."""
    gated, summary, record, gating = results.gated, results.summary, results.record, results.gated.gating
    with watch.stage("write"):
        write_clusters(folder / "clusters.csv", gating, summary)
        (folder / "model.json").write_bytes(model_bytes(results.stored))
        write_populations(folder / "populations.csv", summary.populations)
        side_by_side(
            results.jobs,
            partial(write_labels, folder / "labels.csv", gating.cluster, gating.probability),
            partial(write_membership, folder / "membership.csv", gating.tree, gating.membership, gated.cleaning.reason),
        )
    gates = cache(partial(_gates, gated))
    if files & set(EXPORTS.values()):
        with watch.stage("export"):
            _write_exports(folder, files, gated, summary, gates, EXPORTS["fcs"] in {*files, *record.get("files", ())})
            if EXPORTS["wsp"] in files:
                _write_workspace_part(folder, out, results, gates())
    if files & {*PLOTS, *(EXPORTS[kind] for kind in FIGURES)}:
        with DRAWING, watch.stage("plot"):
            from turtlegate.report.gates import write_gates_png
            from turtlegate.report.page import write_report
            from turtlegate.report.view import sample_view

            view = sample_view(gated, summary, gates())
            if "gates.png" in files:
                write_gates_png(folder / "gates.png", view)
            if "report.html" in files:
                write_report(folder / "report.html", view, record | gated.model.fit.search)
            for kind in (kind for kind in FIGURES if EXPORTS[kind] in files):
                from turtlegate.report.for_print import strategy_figure

                (folder / EXPORTS[kind]).write_bytes(strategy_figure(view, kind))


def _write_workspace_part(folder: Path, out: Path, results: SampleResults, gates: GateTree) -> None:
    """With the populations of a first view, under their titles.

    FlowJo opens labelled.fcs if it cannot open the input.
    """
    from turtlegate.export.flowjo.sample import write_workspace_part

    gated, source = results.gated, results.record["input"]
    lines = outline(results.summary.populations, gated.gating.tree)
    titles = {line.node: line.title for line in lines if line.node > 0 and not line.folded}
    opened, way = gated.sample, place(gated.sample.path, out)
    if needs_labelled_fcs(gated.sample.path, source.get("dataset") or results.record["options"].get("dataset")):
        exported = next(path for path in (folder / EXPORTS["fcs"], out / gated.name / EXPORTS["fcs"]) if path.exists())
        opened, way = replace(read_sample(exported), decode=gated.sample.decode), f"{gated.name}/{EXPORTS['fcs']}"
    write_workspace_part(folder / EXPORTS["wsp"], gated, gates, titles, opened, way)


def _gates(gated: GatedSample) -> GateTree:
    """For a model that stores no gating strategy, one is placed on the sample."""
    return gated.model.annotation.strategy or place_gates(gated.gating, drawn=gated.model.fit.taught is not None)


def _write_exports(
    folder: Path,
    files: Set[str],
    gated: GatedSample,
    summary: Summary,
    gates: Callable[[], GateTree],
    with_fcs: bool,
) -> None:
    gating, reason = gated.gating, gated.cleaning.reason
    if EXPORTS["fcs"] in files:
        from turtlegate.export.fcs import write_labelled_fcs

        write_labelled_fcs(folder / EXPORTS["fcs"], gated.sample, gating, gated.preparation, reason)
    if EXPORTS["h5ad"] in files:
        from turtlegate.export.h5ad import write_h5ad

        write_h5ad(folder / EXPORTS["h5ad"], gated.sample, gating, reason, summary.populations)
    if EXPORTS["gatingml"] in files:
        from turtlegate.export.gatingml import write_gatingml

        write_gatingml(folder / EXPORTS["gatingml"], gated, gates(), for_export=with_fcs)
    if EXPORTS["probabilities"] in files:
        write_probabilities(
            folder / EXPORTS["probabilities"],
            len(gating.events),
            gating.n_clusters,
            partial(_probabilities, gated),
        )


def _probabilities(gated: GatedSample, rows: slice) -> np.ndarray:
    """(rows, k). Taught gates leave no doubt."""
    gating, classifier = gated.gating, gated.model.fit.classifier
    if classifier is None:
        return gating.cluster[rows, None] == np.arange(1, gating.n_clusters + 1)
    return classifier.probabilities(gating.events[rows, : classifier.n_features]) * (gating.cluster[rows, None] > 0)
