"""`threshold` edits: the subtypes that a marker defines become exactly its cuts, even those that the fit left out."""

from collections.abc import Collection, Sequence
from itertools import product

from turtlegate.annotate.cell_types.definitions import Definition, Term
from turtlegate.annotate.edits.catalogue import Catalogue
from turtlegate.annotate.edits.draft import TreeDraft
from turtlegate.gates.tree import CELLS, Node, Side

Rule = tuple[Side, ...]


def cut_subtypes(draft: TreeDraft, catalogue: Catalogue, source: str = "edit") -> None:
    """By the thresholds from this source. Only those that hold in every sample count, as all samples share one tree."""
    edits = [row for row in draft.thresholds if row.source == source and row.sample is None and row.level == "+"]
    waiting = [CELLS] * bool(edits)
    while waiting:
        id_ = waiting.pop(0)
        node = draft.nodes[id_]
        edited = {row.marker for row in edits if (row.population or CELLS) in draft.above(id_)}
        if edited and node.cell_type and draft.of_type(node.cell_type) == id_:
            rows = [row for row in catalogue.rows if row.parent == node.cell_type and row.kind == "subset"]
            if rows:
                _cut_parent(draft, catalogue, id_, rows, edited)
        waiting += draft.children(id_)


def _cut_parent(
    draft: TreeDraft, catalogue: Catalogue, parent: int, rows: Sequence[Definition], edited: set[str]
) -> None:
    usable = draft.thresholds_in(parent).keys()
    families: dict[str, list[int]] = {}  # the nodes of each, in the order of their claim to an event
    changed: set[str] = set()
    for name in dict.fromkeys(row.cell_type for row in rows):
        own, id_ = [row for row in rows if row.cell_type == name], draft.of_type(name)
        if id_ is not None and (draft.nodes[id_].parent != parent or draft.nodes[id_].kind != "subset"):
            continue
        old, family = draft.nodes[id_].rule if id_ else (), own[0].family
        # A subtype keeps its markers, unless the user has set a threshold for one that the table prefers.
        markers = {*edited, *(side.marker for side in old)} if old else usable
        rule = next(filter(None, (_rule(catalogue, row, markers) for row in own)), ())
        if edited & {side.marker for side in rule} and not set(rule) <= set(old):
            if id_ is None and _is_covered(rule, [draft.nodes[other].rule for other in families.get(family, ())]):
                continue
            id_ = _with_rule(draft, parent, id_, own[0], rule)
            changed.add(family)
        if id_ is not None and family:
            families.setdefault(family, []).append(id_)
    for family in changed & families.keys():
        _keep_apart(draft, families[family])


def _rule(catalogue: Catalogue, row: Definition, markers: Collection[str]) -> Rule:
    """Empty if a required term has none of these markers, or needs a threshold for (hi) or (lo)."""

    def side(term: Term) -> Side | None:
        choices = ((label, c) for c in term.choices if not c.local for label in catalogue.showing(c.antigen))
        return next((Side(label, choice.sign) for label, choice in choices if label in markers), None)

    sides = [side(term) for term in row.terms if term.required]
    return tuple(dict.fromkeys(filter(None, sides))) if all(sides) else ()


def _with_rule(draft: TreeDraft, parent: int, id_: int | None, row: Definition, rule: Rule) -> int:
    words = " ".join(side.marker + side.sign for side in rule)
    if id_ is None:
        id_ = draft.add(f"type {row.cell_type}", Node(parent, "subset", "", None, (), row.cell_type, row.ontology_id))
    markers = tuple(side.marker for side in rule)
    draft.change(id_, rule=rule, among=(), barred=(), evidence=f"{words} (within {row.parent})", markers=markers)
    for twin in draft.children(parent):  # an unnamed subset that was this very cut would now be listed twice
        other = draft.nodes[twin]
        if other.is_exact and set(other.rule) == set(rule) and not (other.cell_type or _is_used(draft, other)):
            draft.remove(twin)
    if not draft.nodes[id_].renamed:
        draft.move(id_, parent, words.replace("/", "."))
    return id_


def _is_used(draft: TreeDraft, node: Node) -> bool:
    is_edited = any(row.population == node.id and row.source == "edit" for row in draft.thresholds)
    return node.renamed or is_edited or bool(draft.children(node.id))


def _keep_apart(draft: TreeDraft, family: Sequence[int]) -> None:
    """Of one family, an event belongs to the first that it fits. A subtype that is left with nothing is removed."""
    earlier: list[Node] = []
    for node in (draft.nodes[id_] for id_ in family if draft.nodes[id_].rule):
        if _is_covered(node.rule, [other.rule for other in earlier]) and not _is_used(draft, node) and not node.among:
            draft.remove(node.id)
            continue
        draft.change(node.id, without=tuple(other.id for other in earlier if not _are_apart(node.rule, other.rule)))
        earlier.append(node)


def _are_apart(one: Rule, other: Rule) -> bool:
    return any(Side(side.marker, "+-"[side.above]) in other for side in one if side.level == "+")


def _is_covered(rule: Rule, others: Sequence[Rule]) -> bool:
    """Whether every event that passes a rule must pass one of the others too."""
    lines = sorted({(side.marker, side.level) for own in (rule, *others) for side in own})
    for signs in product((False, True), repeat=len(lines)):
        event = dict(zip(lines, signs, strict=True))
        passes = [all(event[side.marker, side.level] == side.above for side in own) for own in (rule, *others)]
        if passes[0] and not any(passes[1:]):
            return False
    return True
