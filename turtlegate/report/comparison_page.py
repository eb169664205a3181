"""comparison.html."""

from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from turtlegate.annotate.edits.wording import wordings
from turtlegate.compare.comparison import FINDING, MEDIAN, OF_CELLS, OF_PARENT, POSITIVE, Comparison, Measure, Result
from turtlegate.plot.colours import ramp
from turtlegate.prepare.transforms.functions import Arcsinh, Logicle
from turtlegate.report.comparison_plots import leading_measures, measure_svg
from turtlegate.report.outline import Line, outline, unfolded
from turtlegate.report.render import write_page
from turtlegate.report.study_plots import level_colours

MOST_FINDINGS = 100  # measures that are plotted
MOST_COLUMNS = 20  # of a table, so that no finding lies off the screen
DIVERGING = ("#1b4a91", "#8dbbdf", "#f7f7f7", "#f4a582", "#b2182b")
STEPS = 8  # of colour, either side of no effect
FULL_ODDS, FULL_MEDIAN = 2.0, 1.0  # effects with the deepest colour: fourfold, and e-fold for a bright marker


def write_comparison_page(path: Path, comparison: Comparison) -> None:
    study = comparison.study
    lines = [line for line in outline(study.samples[0].populations, study.model.annotation.tree) if line.node >= 0]
    by_measure: dict[Measure, list[Result]] = {}
    for result in comparison.results:
        by_measure.setdefault(result.measure, []).append(result)
    speakers = [finding.result for finding in comparison.findings]
    found = list(dict.fromkeys(result.measure for result in speakers))
    leading = leading_measures(comparison)[:MOST_FINDINGS]
    mirrors = set(found) - {result.measure for result in speakers if not result.mirror}
    shares = {measure.node: measure for measure in by_measure if measure.kind == OF_CELLS}
    abundance = [shares[line.node] for line in lines if line.node in shares]
    anchors = {measure: f"plot-{at}" for at, measure in enumerate(dict.fromkeys([*leading, *abundance]), 1)}
    # A first view leaves out what the other pages fold away, unless a finding is told there.
    telling = np.flatnonzero(study.model.annotation.tree.ancestry[:, [own.node for own in found]].any(axis=1))
    first_view = unfolded([replace(line, folded=line.folded and line.node not in telling) for line in lines])
    in_view = {line.node for line in first_view}
    group_colours = level_colours(study, comparison.by)

    def figure(measure: Measure, anchor: str) -> dict[str, Any]:
        svg = measure_svg(comparison, measure, group_colours)
        return {"measure": measure, "anchor": anchor, "svg": svg, "results": by_measure[measure]}

    def trees(own: list[Line]) -> list[dict[str, Any]]:
        return [_tree(comparison, group, own, anchors) for group in range(1, len(comparison.levels))]

    shares_drawn = [figure(measure, "" if measure in leading else anchors[measure]) for measure in abundance]
    colours = ramp(DIVERGING, np.linspace(0, 1, 2 * STEPS + 1))
    write_page(
        path,
        "comparison.html.j2",
        title=f"Comparison by {comparison.by}",
        names=study.model.annotation.names,
        warnings=comparison.warnings,
        comparison=comparison,
        edits=wordings(study.model.annotation),
        limit=FINDING,
        n_found=len(found),
        leading=[figure(measure, anchors[measure]) for measure in leading if measure not in mirrors],
        mirrors=[figure(measure, anchors[measure]) for measure in leading if measure in mirrors],
        most_findings=MOST_FINDINGS,
        group_colours=group_colours,
        abundance=[plot for plot in shares_drawn if plot["measure"].node in in_view],
        folded_abundance=[plot for plot in shares_drawn if plot["measure"].node not in in_view],
        trees=trees(first_view),
        whole_trees=trees(lines) if len(first_view) < len(lines) else [],
        colours=["#" + colour.tobytes().hex() for colour in colours],
    )


def _tree(comparison: Comparison, group: int, lines: list[Line], anchors: dict[Measure, str]) -> dict[str, Any]:
    """One contrast's effects: a row for each population, and a column for each measure that was tested in any."""
    results = [result for result in comparison.results if result.group == group]
    cells = {(result.measure.node, result.measure.label): result for result in results}
    features, kinds = comparison.study.model.fit.features, (OF_CELLS, OF_PARENT, MEDIAN, POSITIVE)
    tested = {(result.measure.kind, result.measure.feature): result.measure for result in results if result.p >= 0}
    columns = [tested[key] for kind in kinds for feature in (None, *features) if (key := (kind, feature)) in tested]
    full = {column: _full_effect(column, results) for column in columns}

    def row(line: Line, own: list[Measure]) -> Markup:
        return Markup().join(
            _cell(comparison, cells.get((line.node, column.label)), full[column], anchors) for column in own
        )

    width = ceil(len(columns) / ceil(len(columns) / MOST_COLUMNS)) if columns else 1
    parts = [columns[start : start + width] for start in range(0, len(columns), width)]
    return {
        "lines": lines,
        "contrast": comparison.contrast(group),
        "tables": [(own, [row(line, own) for line in lines]) for own in parts],
    }


def _full_effect(column: Measure, results: list[Result]) -> float:
    if column.feature is None or column.kind != MEDIAN:
        return FULL_ODDS
    if isinstance(transform := column.feature.transform, Arcsinh | Logicle):
        return FULL_MEDIAN / (transform.m * np.log(10) if isinstance(transform, Logicle) else 1)
    # A scale of unknown units: a quarter of the range that the marker's medians cover.
    medians = np.concatenate([result.measure.shown for result in results if result.measure.label == column.label])
    return float(np.nanmax(medians) - np.nanmin(medians)) / 4


def _cell(comparison: Comparison, result: Result | None, deepest: float, anchors: dict[Measure, str]) -> Markup:
    if result is None:
        return Markup("<td></td>")
    if np.isnan(result.p):
        return Markup('<td class="none" title="{}">–</td>').format(result.note)
    step = STEPS + round(STEPS * float(np.clip(result.effect / deepest, -1, 1)))
    text = f"{result.effect:+.{2 if abs(result.effect) < 9.995 else 0}f}".replace("-", "−") + "†" * bool(result.mirror)
    finding = comparison.finding_of.get(result)
    if anchor := anchors.get(result.measure) or (finding and anchors.get(finding.result.measure)):
        text = f'<a href="#{anchor}">{text}</a>'
    sort = "unsure" if finding is None else "found" if finding.result is result else "repeat"
    told = f"{'repeats ' * (sort == 'repeat')}finding {finding.number}" if finding else ""
    remarks = [told, result.note, result.review and f"review: {result.review}"]
    hint = "; ".join(filter(None, [f"{result.measure.label}: {result.change}, q {result.q:.2g}", *remarks]))
    return Markup(f'<td class="e{step} {sort}" title="{escape(hint)}">{text}</td>')
