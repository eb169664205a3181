"""Carry a table of edits out on an annotation, together with the edits that it holds already.

Every edit is carried out afresh on the annotation as it was fitted. So the order of the rows does not matter, and an
edit that is replaced or taken back leaves no trace.
"""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from turtlegate.annotate.annotation import Annotation, Corrections
from turtlegate.annotate.edits.catalogue import Catalogue
from turtlegate.annotate.edits.draft import TreeDraft
from turtlegate.annotate.edits.edit import AND, NONE, ONLY, OVER, Edit, vertices_in
from turtlegate.annotate.edits.references import (
    Channels,
    channel_label,
    feature_label,
    polygon_key,
    population_id,
    reference_to,
    step_name,
    step_row,
)
from turtlegate.annotate.edits.retyping import Retyper, Retyping
from turtlegate.annotate.edits.subtypes import cut_subtypes
from turtlegate.annotate.edits.wording import wording
from turtlegate.annotate.names.renaming import UnknownPopulation, cluster_number, with_names
from turtlegate.annotate.strategy.placing import GateTree
from turtlegate.annotate.thresholds.control_curves import ControlCurve
from turtlegate.clean.moved import MOVABLE
from turtlegate.errors import TurtlegateError
from turtlegate.gates.thresholds import Threshold, Thresholds
from turtlegate.gates.tree import CELLS, DrawnPolygon, Node, Tree
from turtlegate.plurals import listed
from turtlegate.prepare.features import Feature

_LEVEL = re.compile(r"(.+?)(?: (hi|lo)| ?\((hi|lo)\))")
DRAWN = "drawn by the user"  # the evidence of a polygon


@dataclass(frozen=True, eq=False)
class Setting:
    """What edits may refer to, beside the annotation's own populations."""

    features: tuple[Feature, ...]
    steps: tuple[str, ...]  # those of the clean-up that run
    channels: Channels = tuple


def corrected(annotation: Annotation, edits: Sequence[Edit], setting: Setting) -> tuple[Annotation, list[str]]:
    """The annotation with these edits too, and lines to tell the user.

    An edit replaces one that the annotation holds for the same thing. Raises TurtlegateError for a faulty edit.
    """
    held = _held(annotation, setting)
    trial = _Replay(annotation, setting, held, edits)
    chosen = {edit.subject: edit for edit in trial.held}
    given: dict[tuple[object, ...], Edit] = {}
    for edit in trial.given:
        other = given.setdefault(edit.subject, edit)
        if (other.marker, other.value) != (edit.marker, edit.value):
            what = f"another {edit.kind} for {edit.population or 'all cells'}"
            raise edit.fault(f"it gives {what} than row {other.row} does; keep one of the two")
        chosen[edit.subject] = other
    kept = [edit for edit in chosen.values() if not edit.takes_back]
    final = trial
    if len(kept) < len(trial.held) + len(trial.given):  # an edit that has given way may have left a trace
        fresh = [edit for edit in kept if edit.subject in given]
        final = _Replay(annotation, setting, [edit for edit in kept if edit.subject not in given], fresh)
    order = {subject: at for at, subject in enumerate(chosen)}
    result = final.annotation(sorted([*final.held, *final.given], key=lambda edit: order.get(edit.subject, len(order))))
    notes = [
        f"an earlier edit is dropped, as its population is gone: {wording(edit, annotation.tree)}"
        for edit in dict.fromkeys(trial.lapsed + final.lapsed)
    ]
    return result, notes + [line for edit in final.given if (line := _idle_threshold(edit, result.tree))]


def with_thresholds(
    annotation: Annotation, rows: Sequence[Threshold], curves: Sequence[ControlCurve], setting: Setting
) -> Annotation:
    """With these thresholds from control tubes in place of any earlier ones, and the edits carried out over them."""
    unedited = annotation.unedited
    if not (rows or unedited.controls):
        return annotation
    draft, moved = TreeDraft(unedited, annotation.made), {row.marker for row in rows}
    # A subtype that an earlier control added stays, so that control's thresholds do too if nothing replaces them.
    needed = {side.marker for node in unedited.tree.nodes for side in node.rule} - moved
    needed -= {row.marker for row in draft.thresholds if row.source != "control" and row.population is None}
    draft.thresholds = [*(row for row in draft.thresholds if row.source != "control" or row.marker in needed), *rows]
    cut_subtypes(draft, Catalogue(unedited.tree, setting.features), "control")
    tree, curves = draft.tree(), [*(curve for curve in unedited.controls if curve.marker in needed), *curves]
    strategy, thresholds = _strategy(unedited, tree, moved), Thresholds(tuple(draft.thresholds))
    controlled = Annotation(tree, unedited.names, thresholds, strategy, draft.marks, None, tuple(curves))
    if annotation.corrections is None:
        return controlled
    corrections = replace(annotation.corrections, unedited=controlled, made=draft.made)
    return corrected(replace(annotation, corrections=corrections), (), setting)[0]


def _strategy(unedited: Annotation, tree: Tree, moved: Set[str]) -> GateTree | None:
    """The stored gates were placed around the fitted populations.

    If a threshold changes one, each sample gets its own.
    """
    divides = any(side.marker in moved for node in tree.nodes if node.among for side in node.rule)
    strategy = unedited.strategy
    return strategy if strategy and strategy.gates.keys() <= tree.places.keys() and not divides else None


def _held(annotation: Annotation, setting: Setting) -> list[Edit]:
    """Its edits, and one for each name that it has since been given with --names or in the file."""
    edits, tree, made = annotation.edits, annotation.tree, annotation.made
    if not (edits and any(node.renamed for node in tree.nodes)):
        return list(edits)
    plain = _Replay(annotation, setting, edits, ()).annotation(edits).tree
    changed = [
        Edit("name", reference_to(tree, at, made), value=node.name)
        for at, node in enumerate(tree.nodes)
        if node.renamed and node.id in plain.places and node.name != plain.nodes[plain.places[node.id]].name
    ]
    return [*edits, *changed]


def _idle_threshold(edit: Edit, tree: Tree) -> str:
    if edit.kind != "threshold" or edit.target is None:
        return ""
    inside = (tree.nodes[at] for at in np.flatnonzero(tree.ancestry[tree.places[edit.target]]))
    if any(side.marker == split_level(edit.marker)[0] for node in inside for side in node.rule):
        return ""
    return (
        f"the threshold of {edit.marker} in {edit.population or 'all cells'} cuts no population there, so it changes "
        "only the percentages positive; a row for a type moves a cluster, and a polygon makes a population"
    )


def split_level(marker: str) -> tuple[str, str]:
    """The label and the level in the marker of a threshold that has been carried out, such as `CD56(hi)`."""
    return (marker[:-4], marker[-3:-1]) if marker.endswith(("(hi)", "(lo)")) else (marker, "+")


class _Replay:
    """One pass of some edits over the unedited annotation. Where two are about the same thing, the later holds."""

    def __init__(self, current: Annotation, setting: Setting, held: Sequence[Edit], given: Sequence[Edit]) -> None:
        self._unedited = current.unedited
        self._draft = TreeDraft(self._unedited, current.made)
        self._seen, self._setting = current.tree, setting
        self._catalogue = Catalogue(self._unedited.tree, setting.features)
        self._edits, self._n_held = [*held, *given], len(held)
        self._done: dict[int, Edit] = {}
        self._names: dict[int, Edit] = {}
        retyper = self._retyper()
        retyper.place_clusters()
        self._carry_out_the_rest()
        retyper.settle_claims()
        done = {at: self._aimed(edit) for at, edit in sorted(self._done.items())}
        self.held = [edit for at, edit in done.items() if at < len(held)]
        self.given = [edit for at, edit in done.items() if at >= len(held)]
        self.lapsed = [edit for at, edit in enumerate(held) if at not in done]

    def annotation(self, edits: Sequence[Edit]) -> Annotation:
        if not edits:
            return self._unedited
        draft = self._draft
        for id_, edit in self._names.items():
            if draft.nodes[id_].polygon and not draft.nodes[id_].ontology_id:
                draft.change(id_, cell_type=edit.value)
        tree = draft.tree()
        tree, names = with_names(tree, draft.names, {tree.places[id_]: e.value for id_, e in self._names.items()})
        variants = {
            sample: tuple(replace(tree.nodes[tree.places[id_]], **fields) for id_, fields in sorted(own.items()))
            for sample, own in draft.variants.items()
            if own
        }
        corrections = Corrections(tuple(replace(edit, row=0) for edit in edits), self._unedited, draft.made, variants)
        moved = {split_level(edit.marker)[0] for edit in edits if edit.kind == "threshold"}
        strategy = None if any(edit.kind == "type" for edit in edits) else _strategy(self._unedited, tree, moved)
        thresholds = Thresholds(tuple(draft.thresholds))
        return Annotation(tree, names, thresholds, strategy, draft.marks, corrections, self._unedited.controls)

    def _retyper(self) -> Retyper:
        retypings = {}
        for at, edit in enumerate(self._edits):
            if edit.kind == "type":
                try:
                    self._done[at], retyping = self._retyping(edit)
                except TurtlegateError as error:
                    raise edit.fault(str(error)) from None
                retypings[retyping.cluster, retyping.sample] = retyping
                if edit.takes_back:
                    del retypings[retyping.cluster, retyping.sample]
        return Retyper(self._draft, self._catalogue, [retypings[key] for key in sorted(retypings)])

    def _retyping(self, edit: Edit) -> tuple[Edit, Retyping]:
        # No cluster has moved yet, so a name means what it did in the fit, however often the table is carried out.
        seen = self._draft
        if seen.made and edit.population.isdecimal():
            seen = TreeDraft(Annotation(self._seen, seen.names), seen.made)
        node = seen.nodes[population_id(seen, self._catalogue, self._seen, edit.population)]
        if node.kind == "gate":
            raise TurtlegateError(f"{node.name} is a taught gate, which has no type to change; give it a name instead")
        if node.cluster is None:
            inside = [str(seen.nodes[id_].cluster) for id_ in seen.below(node.id) if seen.nodes[id_].cluster]
            remedy = f"give a row for each of its clusters, {listed(inside, 20)}" if inside else "name one"
            raise TurtlegateError(f"a type is given to a cluster, and {edit.population!r} is none; {remedy}")
        only, value = edit.value.casefold().startswith(ONLY), edit.value.casefold()
        name = ""
        if not edit.takes_back and value != NONE:
            name = self._catalogue.named(edit.value[len(ONLY) * only :]).cell_type
            value = ONLY * only + name
        edit = replace(edit, population=f"cluster {node.cluster}", value=value)
        return edit, Retyping(node.cluster, name, only or not name, edit.sample)

    def _carry_out_the_rest(self) -> None:
        """A row may name a population that another row makes, so those that fail are tried again after the others."""
        waiting = [at for at, edit in enumerate(self._edits) if edit.kind != "type"]
        waiting.sort(key=lambda at: (self._edits[at].kind != "threshold", bool(self._edits[at].sample)))
        unknown: dict[int, TurtlegateError] = {}
        while waiting:
            unknown, is_cut = {}, False
            for at in waiting:
                edit = self._edits[at]
                if not is_cut and (edit.kind != "threshold" or edit.sample):
                    is_cut = True
                    cut_subtypes(self._draft, self._catalogue)
                try:
                    self._done[at] = getattr(self, f"_{edit.kind}")(edit)
                except UnknownPopulation as error:
                    unknown[at] = edit.fault(str(error))
                except TurtlegateError as error:
                    raise edit.fault(str(error)) from None
            cut_subtypes(self._draft, self._catalogue)
            waiting = list(unknown) if len(unknown) < len(waiting) else []
        if faults := [unknown[at] for at in sorted(unknown) if at >= self._n_held and not self._edits[at].takes_back]:
            raise faults[0]

    def _aimed(self, edit: Edit) -> Edit:
        if edit.kind != "type":
            return edit
        return replace(edit, target=self._draft.cluster(cluster_number(edit.population) or 0))

    def _population(self, edit: Edit, text: str | None = None) -> tuple[int, str]:
        """Its id, and the words by which a stored edit refers to it."""
        text = edit.population if text is None else text
        try:
            id_ = population_id(self._draft, self._catalogue, self._seen, text) if text else CELLS
        except UnknownPopulation:
            if (named := next((id_ for id_, other in self._names.items() if other.value == text), None)) is None:
                raise
            id_ = named
        if not text or cluster_number(text) is not None:
            return id_, text and f"cluster {cluster_number(text)}"
        tree = self._draft.tree()
        return id_, reference_to(tree, tree.places[id_], self._draft.made)

    def _threshold(self, edit: Edit) -> Edit:
        draft, features = self._draft, self._setting.features
        id_, population = self._population(edit)
        label, level = self._marker_and_level(edit.marker, id_)
        if not edit.takes_back:
            value = next(f for f in features if f.label == label).transform.apply(np.float64(edit.value))
            row = Threshold(label, float(value), None if id_ == CELLS else id_, edit.sample or None, "edit", level)
            draft.thresholds = [*(old for old in draft.thresholds if replace(old, value=row.value) != row), row]
        return replace(edit, population=population, marker=label + f"({level})" * (level != "+"), target=id_)

    def _marker_and_level(self, text: str, id_: int) -> tuple[str, str]:
        """A bare marker means its (hi) or (lo) threshold in a subset that is itself cut there."""
        features, found = self._setting.features, _LEVEL.fullmatch(text)
        if found and text not in (f.label for f in features) and (label := feature_label(features, found[1])):
            return label, found[2] or found[3]
        if (label := feature_label(features, text)) is None:
            choices = listed([feature.label for feature in features], 60)
            raise TurtlegateError(f"the model has no marker {text[:60]!r}; choose from {choices}")
        return label, next((side.level for side in self._draft.nodes[id_].rule if side.marker == label), "+")

    def _polygon(self, edit: Edit) -> Edit:
        draft, (above, _, name) = self._draft, edit.population.rpartition("/")
        parent, words = self._population(edit, above or draft.nodes[CELLS].name)
        if not (name := " ".join(name.split())):
            raise TurtlegateError("the polygon has no name; give its population as `CD4 T cell/my cells`")
        key = polygon_key(parent, name)
        if edit.takes_back:
            return replace(edit, population=f"{words}/{name}", target=draft.made.get(key))
        if draft.made.get(key) not in draft.nodes:
            siblings = (draft.nodes[child] for child in draft.children(parent))
            if any(name.casefold() in (node.name.casefold(), node.cell_type.casefold()) for node in siblings):
                raise TurtlegateError(f"{words} has a population {name!r} already; give the polygon another name")
            row = self._catalogue.known(name)
            typed = (row.cell_type, row.ontology_id) if row and not draft.of_type(row.cell_type) else (name, "")
            draft.add(key, Node(parent, "subset", name, None, (), *typed, DRAWN, renamed=True))
        id_, markers = draft.made[key], self._two_channels(edit.marker, AND)
        polygon = DrawnPolygon(markers, vertices_in(edit.value), as_measured=bool(edit.sample))
        if edit.sample:
            draft.variants.setdefault(edit.sample, {}).setdefault(id_, {})["polygon"] = polygon
            polygon = draft.nodes[id_].polygon or DrawnPolygon(markers)
        draft.change(id_, polygon=polygon)
        return replace(edit, population=f"{words}/{name}", marker=AND.join(markers), target=id_)

    def _two_channels(self, text: str, word: str) -> tuple[str, ...]:
        labels = tuple(
            channel_label(self._setting.features, self._setting.channels, part.strip())
            for part in text.split(word)
            if part.strip()
        )
        if len(set(labels)) != 2 or len(labels) != 2:
            raise TurtlegateError(f"it needs two different markers, not {text[:60]!r}; write them as `CD4{word}CD8`")
        return labels

    def _boundary(self, edit: Edit) -> Edit:
        row, steps = step_row(edit.population), [step for step in self._setting.steps if step in MOVABLE]
        if row is None or step_name(row) not in (
            self._setting.steps if edit.value == NONE or edit.takes_back else steps
        ):
            remedy = f"give one of {listed(steps)}" if steps else "give --drop to add a step"
            raise TurtlegateError(
                f"the clean-up has no step {edit.population[:40]!r} with a boundary to move; {remedy}"
            )
        marker = edit.marker
        if OVER in marker:
            marker = OVER.join(self._two_channels(marker, OVER))
        elif marker:
            marker = channel_label(self._setting.features, self._setting.channels, marker)
        return replace(edit, population=step_name(row), marker=marker, target=row)

    def _name(self, edit: Edit) -> Edit:
        id_, population = self._population(edit)
        if id_ == CELLS or "/" in edit.value:
            reason = "the cells keep their name" if id_ == CELLS else "/ parts the names in a path"
            raise TurtlegateError(f"{edit.population!r} cannot be named {edit.value!r}, since {reason}; change the row")
        if not edit.takes_back:
            self._names[id_] = edit
        return replace(edit, population=population, target=id_)

    def _accept(self, edit: Edit) -> Edit:
        if (row := step_row(edit.population)) is not None and step_name(row) in self._setting.steps:
            return replace(edit, population=step_name(row), target=row)
        id_, population = self._population(edit)
        return replace(edit, population=population, target=id_)
