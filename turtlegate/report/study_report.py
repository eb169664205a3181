"""report.html for samples that share a model."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from turtlegate.annotate.edits.wording import wordings
from turtlegate.annotate.population_table import PopulationTable, percent
from turtlegate.core.outliers import FEWEST_SAMPLES
from turtlegate.drift.estimate import CLEAR
from turtlegate.report.methods import methods_of
from turtlegate.report.outline import outline
from turtlegate.report.render import write_page
from turtlegate.report.review.leading import study_agenda
from turtlegate.report.review.study_cards import study_cards
from turtlegate.report.study_plots import Key, alignment_svg, colour_key, drawn_samples, strip_svg
from turtlegate.report.study_trouble import checks, grouped_warnings
from turtlegate.report.study_types import MOST_COLUMNS, type_rows
from turtlegate.report.tables import MAX_WITH_VALUES, SHADES, median_cells, positive_cells
from turtlegate.report.trace import trace_plot
from turtlegate.results.gaps import grouped_gaps
from turtlegate.results.study import Study

MOST_LISTED = 30  # rows of a list of samples; a longer one is folded


def write_study_report(path: Path, study: Study, test: str = "") -> None:
    """Write one page that needs no other file. It links to those reports that the samples' folders hold.

    `test` describes a comparison of these results, for the methods.
    """
    model, names, key = study.model, [sample.name for sample in study.samples], colour_key(study)
    table, found = typical_table(study), checks(study.samples)
    lines = [line for line in outline(table, model.annotation.tree) if line.node >= 0]
    stained = [f for at, f in enumerate(model.fit.features) if np.isfinite(table.median[:, at]).any()]
    with_threshold = [
        feature for feature in stained if feature.label in {row.marker for row in model.annotation.thresholds.rows}
    ]
    with_figures = [line for line in lines if np.isfinite(table.median[line.index]).any()]
    to_review = study_agenda(study.samples, model.annotation.tree)
    write_page(
        path,
        "study_report.html.j2",
        title="Study",
        names=model.annotation.names,
        warnings=[],  # the study's page groups them in its own way
        study=study,
        links={
            name: f"{quote(os.fsencode(name))}/report.html"
            for name in names
            if (study.folder / name / "report.html").is_file()
        },
        key=key,
        found=to_review,
        cards=study_cards(study, to_review.doubts, {line.row.population: line.title for line in lines}, key),
        type_rows=type_rows(study, key),
        most_columns=MOST_COLUMNS,
        gaps=grouped_gaps(study.gaps, MOST_LISTED),
        alike=grouped_warnings(study.samples),
        checks=[(check, strip_svg(check.values, names, key, check.unusual)) for check in found],
        outliers=np.flatnonzero(np.any([check.unusual for check in found], axis=0)).tolist(),
        fewest=FEWEST_SAMPLES,
        most_listed=MOST_LISTED,
        lines=lines,
        **methods_of(study, test),
        edits=wordings(model.annotation),
        spreads=_spreads(study, key),
        drift=_drift(study, key),
        with_figures=with_figures,
        medians=(stained, median_cells(table, with_figures, stained) if stained else {}),
        positives=(with_threshold, positive_cells(table, with_figures, with_threshold)),
        max_with_values=MAX_WITH_VALUES,
        shades=SHADES,
        search=model.fit.search,
        trace=trace_plot(model.fit.search["trace"]),
    )


def typical_table(study: Study) -> PopulationTable:
    """The tree's events in all samples together, and each figure's median over the samples that have it."""
    first, n = study.samples[0].populations, len(study.model.annotation.tree.nodes)
    events, median, positive = first.events.copy(), first.median.copy(), first.positive.copy()
    tables = [sample.populations for sample in study.samples]
    events[-n:] = np.sum([table.events[-n:] for table in tables], axis=0)
    median[-n:] = _quantiles(np.array([table.median[-n:] for table in tables]), [0.5])[0]
    positive[-n:] = _quantiles(np.array([table.positive[-n:] for table in tables]), [0.5])[0]
    return replace(first, events=events, median=median, positive=positive)


def _quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """Over the first axis, passing over NaN; NaN where there is nothing else."""
    some = np.isfinite(values).any(axis=0)
    return np.where(some, np.nanquantile(np.where(some, values, 0), shares, axis=0), np.nan)


def _spreads(study: Study, key: Key) -> list[dict[str, Any]]:
    """For each node, how its size varies over the samples."""
    nodes, names = study.model.annotation.tree.nodes, [sample.name for sample in study.samples]
    events = np.array([sample.populations.events[-len(nodes) :] for sample in study.samples])
    of_cells = percent(events, events[:, :1])
    of_parent = _quantiles(percent(events, events[:, [max(node.parent, 0) for node in nodes]]), [0.5])[0]
    return [
        {
            "of_parent": of_parent[at],
            "of_cells": ranges,
            "absent": int((events[:, at] == 0).sum()),
            "strip": strip_svg(of_cells[:, at], names, key),
        }
        for at, ranges in enumerate(_quantiles(of_cells, [0, 0.5, 1]).T.tolist())
    ]


def _drift(study: Study, key: Key) -> dict[str, Any] | None:
    if not (drawn := drawn_samples(study.samples)):
        return None
    samples = [sample for sample in study.samples if sample.drift]
    moved = [sample for sample in samples if sample.drift["by"] != "none"]
    stages, markers = ("before", "after") if moved else ("before",), samples[0].drift["markers"]
    return {
        "markers": markers,
        "plots": [alignment_svg(study, marker, drawn, key, stages) for marker in range(len(markers))],
        "n_drawn": len(drawn),
        "n_recorded": len(samples),
        "moved": moved,
        "unfollowed": [s.name for s in samples if s.drift["evidence"] and s.drift["by"] == "none"],
        "far": CLEAR,
    }
