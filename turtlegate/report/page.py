"""report.html for one sample."""

from pathlib import Path
from typing import Any

import numpy as np

from turtlegate.annotate.edits.wording import wordings
from turtlegate.annotate.gating import Gating
from turtlegate.drift.shift import Shift
from turtlegate.report.controls import control_plots, origin
from turtlegate.report.pictures import marker_histograms, uncertain_plots
from turtlegate.report.render import write_page
from turtlegate.report.review.leading import agenda
from turtlegate.report.review.sample_cards import sample_cards
from turtlegate.report.tables import MAX_WITH_VALUES, SHADES, median_cells, positive_cells
from turtlegate.report.trace import trace_plot
from turtlegate.report.view import SampleView

UNCERTAIN, DOUBTFUL = 0.9, 0.6  # probabilities below which a label is called so
BLOCK = 2**18


def write_report(path: Path, view: SampleView, run: dict[str, Any]) -> None:
    """Write one page that needs no other file. `run` is run.json with the model's record of its search."""
    gated, gating, table = view.gated, view.gated.gating, view.summary.populations
    nodes = [line for line in view.lines if line.node >= 0]
    judged = {row.marker for row in gating.thresholds.rows if row.level == "+"}
    with_threshold = [feature for feature in gating.features if feature.label in judged]
    below = counts_below(gating, (UNCERTAIN, DOUBTFUL))
    to_review = agenda([table], gating.tree)
    write_page(
        path,
        "sample.html.j2",
        title=gating.sample_name,
        names=gating.names,
        view=view,
        gated=gated,
        summary=view.summary,
        cleanup_plots=view.cleanup_plots,
        taught_plots=view.taught_plots,
        edits=wordings(gated.model.annotation, gating.sample_name),
        control_plots=control_plots(view),
        run=run,
        search=run,
        warnings=run.get("warnings", []),
        found=to_review,
        cards=sample_cards(view, to_review.doubts),
        by_number={line.row.population: line for line in view.lines},
        nodes=nodes,
        histograms=list(zip(marker_histograms(view.draw, gating, view.axes), _markers(view), strict=True)),
        unstained=[label for label in table.markers if label not in {feature.label for feature in gating.features}],
        medians=(gating.features, median_cells(table, nodes, gating.features)),
        positives=(with_threshold, positive_cells(table, nodes, with_threshold)),
        max_with_values=MAX_WITH_VALUES,
        shades=SHADES,
        limits=(UNCERTAIN, DOUBTFUL),
        below=below,
        uncertain_plots=uncertain_plots(view.plots, gating, UNCERTAIN),
        moves=_moves(gated.shift, view),
        trace=trace_plot(run.get("trace", [])),
    )


def counts_below(gating: Gating, limits: tuple[float, ...]) -> np.ndarray:
    """(limits, k) events of each cluster whose probability is below each limit."""
    counts = np.zeros((len(limits), gating.n_clusters + 1), dtype=np.int64)
    for start in range(0, len(gating.cluster), BLOCK):
        cluster, probability = gating.cluster[start : start + BLOCK], gating.probability[start : start + BLOCK]
        for row, limit in zip(counts, limits, strict=True):
            row += np.bincount(cluster[probability < limit], minlength=len(row))
    return counts[:, 1:]


def _markers(view: SampleView) -> list[dict[str, Any]]:
    """Each marker with its threshold in the instrument's units, and the percentage of cells above it."""
    gating, table = view.gated.gating, view.summary.populations
    cells = next(line.index for line in view.lines if line.node == 0)
    markers = []
    for at, feature in enumerate(gating.features):
        threshold = gating.cell_thresholds.get(feature.label)
        value = None if threshold is None else float(feature.transform.inverse(np.array([threshold]))[0])
        own = None  # where the threshold lies among the sample's values as measured, if they were moved
        if threshold is not None and at in np.flatnonzero(view.gated.to_undo):
            own = float(feature.transform.inverse(view.gated.shift.undone(at, np.array([threshold])))[0])
        positive = table.positive[cells, table.markers.index(feature.label)]
        row = gating.thresholds.holding(gating.tree, 0).get(feature.label)
        figures = {"threshold": value, "as_measured": own, "positive": positive, "origin": row and origin(row)}
        markers.append({"feature": feature, **figures})
    return markers


def _moves(shift: Shift, view: SampleView) -> list[dict[str, Any]]:
    """Each aligned marker, and what became of a dim and a bright value of it, in the instrument's units."""
    moves = []
    for marker in np.flatnonzero(shift.moved).tolist():
        feature, axis = view.gated.gating.features[marker], view.axes[marker]
        aligned = axis.low + np.array([0.25, 0.75]) * (axis.high - axis.low)
        values = zip(*map(feature.transform.inverse, (shift.undone(marker, aligned), aligned)), strict=True)
        scale, offset = shift.scale[marker], shift.offset[marker]
        moves.append({"label": feature.label, "scale": scale, "offset": offset, "examples": list(values)})
    return moves
