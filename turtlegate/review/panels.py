"""What the page lists beside its plot: the marks for review, the tree, the chosen population and the edits."""

from typing import Any

import numpy as np

from turtlegate.annotate.edits.catalogue import Catalogue
from turtlegate.annotate.edits.wording import wordings
from turtlegate.annotate.review.marks import unaccepted
from turtlegate.core.text import percent_text
from turtlegate.gates.tree import CELLS
from turtlegate.plurals import counted as counted_text
from turtlegate.report.outline import Line
from turtlegate.report.review.leading import Doubt, advice_for, study_agenda
from turtlegate.review.counting import Counted
from turtlegate.review.desk import Desk
from turtlegate.review.views import PlotRequest


def study_panel(desk: Desk) -> dict[str, Any]:
    """All that is the same whichever sample is shown."""
    folder, annotation = desk.folder, desk.annotation
    types = Catalogue(annotation.unedited.tree, folder.stored.model.fit.features)
    names = {row.cell_type for row in types.rows} | {node.cell_type for node in annotation.tree.nodes}
    return {
        "title": folder.given.resolve().name,
        "samples": folder.names,
        "cell_types": sorted((name for name in types.types if name in names), key=str.casefold),
        "agenda": [_agenda_item(desk, doubts) for doubts in agenda_groups(desk)],
        "edits": [
            {"text": text, "note": edit.note}
            for text, edit in zip(wordings(annotation, with_notes=False), annotation.edits, strict=True)
        ],
        "edits_path": str(folder.edits_path),
        "notices": [
            *desk.notices,
            *["An earlier Apply was cut short. Apply again to finish it."] * (not folder.is_settled),
        ],
        "faults": list(desk.store.faults.copy().values()),
        **desk.state,
    }


def agenda_groups(desk: Desk) -> list[list[Doubt]]:
    """The marks of the stored results, worst first. Subsets on one plot, such as quadrants, are together."""
    tree, groups = desk.annotation.tree, dict[object, list[Doubt]]()
    for doubt in study_agenda(desk.folder.samples, desk.folder.stored.model.annotation.tree).doubts:
        number = doubt.row.population
        if number in tree.places and (node := tree.nodes[tree.places[number]]).is_exact:
            groups.setdefault((node.parent, frozenset(side.marker for side in node.rule)), []).append(doubt)
        elif number < CELLS or number in tree.places:
            groups[number] = [doubt]
    return list(groups.values())


def open_reasons(desk: Desk, doubt: Doubt) -> dict[str, list[str]]:
    """By sample, the reasons that the user has not accepted."""
    found = {}
    for at, reasons in doubt.reasons.items():
        name = desk.folder.names[at]
        if left := unaccepted(["; ".join(reasons)], [doubt.row], desk.annotation.edits_of(name, "accept"))[0]:
            found[name] = left.split("; ")
    return found


def _agenda_item(desk: Desk, doubts: list[Doubt]) -> dict[str, Any]:
    names, first, tree = desk.folder.names, doubts[0], desk.annotation.tree
    title = first.title
    if len(doubts) > 1:
        parent = tree.nodes[tree.nodes[tree.places[first.row.population]].parent]
        briefs = (doubt.title.removesuffix(f" {parent.cell_type}") for doubt in doubts)
        title = f"{parent.cell_type or parent.name}: {', '.join(briefs)}"
    marked = {
        reason: {at for d in doubts for at in d.reasons if reason in d.reasons[at]}
        for d in doubts
        for reason, _ in d.counts
    }
    still_open = [name for doubt in doubts for name in open_reasons(desk, doubt)]
    return {
        "title": title,
        "populations": [doubt.row.population for doubt in doubts],
        "reasons": [
            reason + f", in {len(own)} of {counted_text(len(names), 'sample')}" * (len(names) > 1)
            for reason, own in marked.items()
        ],
        "advice": [advice.meaning for advice in advice_for(doubts)],
        "samples": list(dict.fromkeys(still_open)),
        "is_accepted": not still_open,
    }


def sample_panel(desk: Desk, counted: Counted, request: PlotRequest) -> dict[str, Any]:
    sample = counted.sample
    stored = desk.folder.samples[desk.folder.names.index(sample.name)].populations
    marks = unaccepted(
        stored.review, stored.rows[: len(stored.review)], desk.annotation.edits_of(sample.name, "accept")
    )
    by_number = {row.population: mark for row, mark in zip(stored.rows, marks, strict=False)}
    markers = [feature.label for feature in sample.features]
    return {
        "channels": [*markers, *(label for label in sample.labels if label not in markers)],
        "tree": [_tree_row(line, by_number.get(number, "")) for number, line in counted.lines.items()],
        "chosen": _chosen(counted, counted.lines[request.focus]),
    }


def _tree_row(line: Line, mark: str) -> dict[str, Any]:
    row = line.row
    return {
        "population": row.population,
        "path": row.path,
        "kind": row.kind,
        "title": line.title if line.node >= 0 else "all events" if row.kind == "all" else f"dropped: {row.name}",
        "brief": line.brief if line.node >= 0 else "",
        "cluster": row.cluster,
        "depth": line.depth + (row.kind != "all"),
        "is_named": bool(line.new_type or line.is_users),
        "is_folded": line.folded,
        "events": line.events,
        "percent": percent_text(line.of_parent),
        "mark": mark,
    }


def _chosen(counted: Counted, line: Line) -> dict[str, Any]:
    row, tree, sample = line.row, counted.tree, counted.sample
    found = {"population": row.population, "name": line.title, "can_rename": row.population > CELLS}
    if line.node < 0:
        step = next((step for step in sample.steps if step.kind == row.name), None)
        grounds = step and f"{'Dropped' if step.taken else 'None dropped'}: {step.finding.why}."
        return found | {
            "evidence": grounds or "",
            "can_spare": bool(step and step.taken),
            "clusters": [],
            "profile": [],
        }
    sizes, node = counted.by_cluster(row.population), tree.nodes[line.node]
    inside = np.flatnonzero(tree.ancestry[line.node]).tolist()
    own = {k for at in inside for k in (tree.nodes[at].cluster, *tree.nodes[at].among, *tree.nodes[at].whole) if k}
    lines = {other.row.cluster: other for other in counted.lines.values() if other.row.kind == "cluster"}
    return found | {
        "evidence": node.evidence,
        "can_spare": False,
        "clusters": [
            {"cluster": k, "population": lines[k].row.population, "name": counted.annotation.names[k - 1]}
            | {"percent": percent_text(100 * sizes[k - 1] / line.events if line.events else np.nan)}
            | {"cell_type": type_of(counted, k)}
            for k in sorted(own & lines.keys(), key=lambda k: -sizes[k - 1])
        ],
        "profile": [] if node.is_exact or node.polygon or not sizes.any() else _profile(counted, sizes),
    }


def type_of(counted: Counted, cluster: int) -> str:
    """The narrowest type that holds all of a cluster's events in this sample."""
    tree = counted.tree
    own = next(at for at, node in enumerate(tree.nodes) if node.cluster == cluster)
    holders = [node for at, node in enumerate(tree.nodes) if tree.ancestry[at, own] or cluster in node.whole]
    return ["", *(node.cell_type for node in holders if node.cell_type)][-1]


def _profile(counted: Counted, sizes: np.ndarray) -> list[dict[str, Any]]:
    """Each marker's level in some clusters, from 0 at the dimmest cluster's median to 1 at the brightest's."""
    sample = counted.sample
    is_present = np.isfinite(sample.centres).all(axis=1)
    centres, sizes = sample.centres[is_present], sizes[is_present]
    # A marker on which all the clusters agree would otherwise have its noise stretched over the whole bar.
    least = np.array([(sample.axes[f.label].high - sample.axes[f.label].low) / 3 for f in sample.features])
    levels = (sizes @ centres / sizes.sum() - centres.min(axis=0)) / np.maximum(np.ptp(centres, axis=0), least)
    return [
        {"marker": f.label, "level": round(level, 2)} for f, level in zip(sample.features, levels.tolist(), strict=True)
    ]
