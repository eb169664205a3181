"""`type` edits: all of a cluster's events get a cell type and its ancestors, and lose any type that excludes it.

For the whole study, the cluster's node moves below the type. For one sample it cannot, since all samples share one
tree. The node then moves up to where its two places meet, and each type lists the cluster in `whole` where it has it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from turtlegate.annotate.edits.catalogue import Catalogue
from turtlegate.annotate.edits.draft import TreeDraft
from turtlegate.gates.tree import CELLS, Node

BY_AN_EDIT = "given by an edit"  # the evidence of a type that the fit did not find
UNTYPED = {"cell_type": "", "ontology_id": "", "evidence": "", "markers": ()}


@dataclass(frozen=True)
class Retyping:
    cluster: int
    cell_type: str  # empty for none
    only: bool  # whether the cluster loses the types below this one too
    sample: str


class Retyper:
    def __init__(self, draft: TreeDraft, catalogue: Catalogue, retypings: Sequence[Retyping]) -> None:
        self._draft, self._catalogue = draft, catalogue
        self._retypings = sorted(retypings, key=lambda retyping: bool(retyping.sample))
        self._wanted = {name for retyping in retypings for name in catalogue.lineage(retyping.cell_type)}
        self._targets: dict[Retyping, int] = {}

    def place_clusters(self) -> None:
        """Make the types that the tree lacks, move the clusters, and remove what is then empty."""
        for stage in (self._release, self._find_target, self._place):  # every type exists before any cluster moves
            for retyping in self._retypings:
                stage(retyping)
        draft, needed = self._draft, {id_ for target in self._targets.values() for id_ in self._draft.above(target)}
        for id_ in reversed(draft.below(CELLS)):
            if id_ in draft.nodes and draft.nodes[id_].kind == "group" and id_ not in needed:
                inside = [draft.nodes[other] for other in draft.below(id_)]
                if not any(node.cluster or node.whole or node.among for node in inside):
                    draft.remove(id_)

    def settle_claims(self) -> None:
        """Say which nodes take each cluster whole, and which may not cut into it. Call it once all subsets exist."""
        draft = self._draft
        for retyping in self._retypings:
            own = draft.variants.setdefault(retyping.sample, {}) if retyping.sample else {}
            nodes = {id_: replace(node, **own.get(id_, {})) for id_, node in draft.nodes.items()}
            for id_, claims in self._claims(retyping, nodes).items():
                if retyping.sample:
                    own.setdefault(id_, {}).update(claims)
                else:
                    draft.change(id_, **claims)

    def _release(self, retyping: Retyping) -> None:
        """Take from the root, and from the cluster's own node, a type that the cluster is to lose."""
        draft, top = self._draft, self._top(retyping)
        if self._is_lost(draft.nodes[top].cell_type, retyping):
            self._part_from_top(top)
        if self._is_lost(own_type := draft.nodes[self._node(retyping)].cell_type, retyping):
            if retyping.sample or own_type in self._wanted:
                self._part_from_cluster(self._node(retyping))
            else:
                self._strip(self._node(retyping))

    def _find_target(self, retyping: Retyping) -> None:
        lineage = self._catalogue.lineage(retyping.cell_type)
        self._targets[retyping] = self._type_node(lineage, self._top(retyping), retyping.cluster)

    def _top(self, retyping: Retyping) -> int:
        """The root or, for clusters that were found within a taught gate, that gate."""
        nodes = (self._draft.nodes[id_] for id_ in self._draft.above(self._node(retyping)))
        return next(node.id for node in nodes if node.kind in ("cells", "gate"))

    def _place(self, retyping: Retyping) -> None:
        target = self._targets[retyping]
        if target != self._node(retyping):
            self._move(retyping, self._destination(retyping, target))
        if not retyping.sample:
            self._end_division(retyping, target)

    def _node(self, retyping: Retyping) -> int:
        id_ = self._draft.cluster(retyping.cluster)
        assert id_
        return id_

    def _is_lost(self, cell_type: str, retyping: Retyping) -> bool:
        """Whether the cluster must leave a type that it has."""
        is_wider = cell_type in self._catalogue.lineage(retyping.cell_type)
        is_narrower = retyping.cell_type in self._catalogue.lineage(cell_type)
        return bool(cell_type) and not is_wider and (retyping.only or not is_narrower)

    def _part_from_top(self, top: int) -> None:
        """A type that all the cells had becomes a group below them, so that a cluster can leave it."""
        draft, node = self._draft, self._draft.nodes[top]
        children = [id_ for id_ in draft.children(top) if draft.nodes[id_].cell_type or not draft.nodes[id_].is_exact]
        typed = {name: getattr(node, name) for name in UNTYPED}
        group = draft.add(f"type {node.cell_type}", Node(top, "group", node.cell_type, **typed))
        for child in children:
            draft.change(child, parent=group)
        draft.change(top, **UNTYPED)
        if top in draft.marks:
            draft.marks[group] = draft.marks.pop(top)

    def _part_from_cluster(self, id_: int) -> None:
        """A type of one cluster becomes a group that holds it. The group keeps the id, the subsets and the name."""
        draft, number = self._draft, self._draft.nodes[id_].cluster
        assert number
        draft.change(id_, kind="group", cluster=None)
        draft.add(f"cluster {number}", Node(id_, "cluster", self._flat_name(number), number))

    def _strip(self, id_: int) -> None:
        """A type that loses its only cluster goes, and its subtypes with it."""
        draft = self._draft
        for child in draft.children(id_):
            if draft.nodes[child].cell_type:
                draft.remove(child)
        draft.change(id_, **UNTYPED)
        draft.marks.pop(id_, None)

    def _type_node(self, lineage: Sequence[str], top: int, cluster: int) -> int:
        """The node of the first of these types. It is made, with its ancestors, if the tree lacks it."""
        draft = self._draft
        if not lineage or lineage[0] in self._catalogue.lineage(draft.nodes[top].cell_type):
            return top
        if (found := draft.of_type(lineage[0])) is not None:
            return found
        row, parent = self._catalogue.types[lineage[0]], self._type_node(lineage[1:], top, cluster)
        if draft.nodes[parent].cluster:
            self._part_from_cluster(parent)
        node = Node(
            parent, "group", row.cell_type.replace("/", "."), None, (), row.cell_type, row.ontology_id, BY_AN_EDIT
        )
        if row.kind == "subset":  # it holds nothing until `settle_claims` gives it the cluster
            node = replace(node, kind="subset", among=(cluster,), barred=(cluster,))
        made = draft.add(f"type {row.cell_type}", node)
        if row.kind == "group":
            self._adopt(made)
        return made

    def _adopt(self, wider: int) -> None:
        """A new type takes in its subtypes, which a panel without its marker left beside it."""
        draft, name = self._draft, self._draft.nodes[wider].cell_type
        nodes = [draft.nodes[id_] for id_ in draft.below(draft.nodes[wider].parent)]
        inside = {n.id for n in nodes if n.id != wider and name in self._catalogue.lineage(n.cell_type)}
        for node in nodes:
            if node.id not in inside or inside & set(draft.above(node.parent)):
                continue
            rivals = {other.id for other in nodes if set(other.among) & set(node.among)}
            if not node.is_exact and rivals <= inside:  # a rule means nothing in another parent, or apart from a rival
                draft.move(node.id, wider)
                for number in node.among:
                    draft.move(draft.cluster(number) or 0, wider)

    def _destination(self, retyping: Retyping, target: int) -> int:
        """The parent that the cluster's node would have, if the edit held in every sample."""
        draft = self._draft
        home = next(id_ for id_ in draft.above(target) if not self._is_subtype(draft.nodes[id_]))
        if home == self._node(retyping):
            return draft.nodes[home].parent
        if draft.nodes[home].cluster:
            self._part_from_cluster(home)
        line = draft.above(self._node(retyping))[1:]
        if home not in line:
            return home
        lost = [id_ for id_ in line[: line.index(home)] if self._is_lost(draft.nodes[id_].cell_type, retyping)]
        return draft.nodes[lost[-1]].parent if lost else line[0]

    def _is_subtype(self, node: Node) -> bool:
        """Whether it is a cut across its parent, and so has no clusters' nodes below it."""
        row = self._catalogue.types.get(node.cell_type)
        return node.is_exact or (node.kind == "subset" and row is not None and row.kind == "subset")

    def _move(self, retyping: Retyping, destination: int) -> None:
        draft, id_ = self._draft, self._node(retyping)
        line = draft.above(id_)[1:]
        if retyping.sample:
            destination = next(other for other in line if other in draft.above(destination))
            for left in line[: line.index(destination)]:
                draft.change(left, whole=(*draft.nodes[left].whole, retyping.cluster))
        if destination != line[0]:  # its name told it from its siblings, and it has others now
            draft.move(id_, destination, None if draft.nodes[id_].renamed else self._flat_name(retyping.cluster))
        for holder in draft.above(destination):
            if draft.nodes[holder].kind == "subset":
                draft.change(holder, kind="group")

    def _end_division(self, retyping: Retyping, target: int) -> None:
        """The types that shared the cluster no longer take a part of it, unless they are subtypes of its own."""
        draft, number = self._draft, retyping.cluster
        kept = set(draft.above(target)) - set(draft.above(self._node(retyping)))
        kept |= set() if retyping.only else set(draft.below(target)[1:])
        for id_ in [node.id for node in draft.nodes.values() if number in node.among and node.id not in kept]:
            if id_ not in draft.nodes:
                continue
            draft.change(id_, among=tuple(k for k in draft.nodes[id_].among if k != number))
            if not draft.nodes[id_].among:
                draft.change(id_, kind="group", rule=(), without=())
                for sibling in draft.children(draft.nodes[id_].parent):
                    draft.change(sibling, without=tuple(n for n in draft.nodes[sibling].without if n != id_))

    def _claims(self, retyping: Retyping, nodes: dict[int, Node]) -> dict[int, dict[str, tuple[int, ...]]]:
        """`whole` and `barred`, for each node in which they must change."""
        draft, number, target = self._draft, retyping.cluster, self._targets[retyping]
        own, path, inside = draft.above(self._node(retyping)), draft.above(target), draft.below(target)
        families = {(nodes[id_].parent, self._family(nodes[id_])) for id_ in path if self._family(nodes[id_])}
        reached, changes = set(own), {}
        for node in (nodes[id_] for id_ in draft.below(CELLS) if id_ not in own and not nodes[id_].polygon):
            is_lost = self._is_lost(node.cell_type, retyping)
            is_whole = node.id in path or (number in node.whole and node.id in inside and not is_lost)
            is_rival = (node.parent, self._family(node)) in families or (node.is_cut and not node.rule)
            excludes = is_lost and (is_rival or not self._is_subtype(node) or not retyping.cell_type)
            would_cut = node.parent in reached and replace(node, barred=()).cuts_into(number)
            is_barred = not is_whole and would_cut and (excludes or (node.evidence == BY_AN_EDIT and not node.rule))
            if is_whole or (would_cut and not is_barred):
                reached.add(node.id)
            claims = {
                "whole": _listing(node.whole, number, is_whole),
                "barred": _listing(node.barred, number, is_barred),
            }
            if claims != {"whole": node.whole, "barred": node.barred}:
                changes[node.id] = claims
        return changes

    def _family(self, node: Node) -> str:
        row = self._catalogue.types.get(node.cell_type)
        return row.family if row else ""

    def _flat_name(self, cluster: int) -> str:
        return self._draft.names[cluster - 1].replace("/", ".")


def _listing(clusters: tuple[int, ...], number: int, listed: bool) -> tuple[int, ...]:
    return tuple(sorted({*clusters, number} if listed else set(clusters) - {number}))
