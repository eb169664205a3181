"""An annotation while edits change it. Populations are known by their ids here, since their places move."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from turtlegate.annotate.annotation import Annotation
from turtlegate.gates.thresholds import Thresholds
from turtlegate.gates.tree import CELLS, Node, Tree


class TreeDraft:
    def __init__(self, unedited: Annotation, made: Mapping[str, int]) -> None:
        """`made` has the ids that earlier edits gave to new populations, which get the same ones again."""
        tree = unedited.tree
        # A node's `parent` is an id here, and 0 for the root.
        self.nodes = {n.id: replace(n, parent=tree.nodes[n.parent].id if at else 0) for at, n in enumerate(tree.nodes)}
        self.variants: dict[str, dict[int, dict[str, Any]]] = {}  # by sample and id, the fields that are its own
        self.thresholds = list(unedited.thresholds.rows)
        self.marks = dict(unedited.marks)
        self.names = unedited.names
        self.made = dict(made)
        self._first_free = tree.next_id

    def change(self, id_: int, **fields: Any) -> None:
        self.nodes[id_] = replace(self.nodes[id_], **fields)

    def add(self, key: str, node: Node) -> int:
        """`key` says what the new population is, in words that stay the same when other edits come and go."""
        id_ = self.made.setdefault(key, self._next_id)
        self.nodes[id_] = replace(node, id=id_, name=self.free_name(node.parent, node.name, id_))
        return id_

    def move(self, id_: int, parent: int, name: str | None = None) -> None:
        self.change(id_, parent=parent, name=self.free_name(parent, name or self.nodes[id_].name, id_))

    def remove(self, id_: int) -> None:
        """With all that is below it."""
        gone = set(self.below(id_))
        kept = (node for node in self.nodes.values() if node.id not in gone)
        self.nodes = {n.id: replace(n, without=tuple(other for other in n.without if other not in gone)) for n in kept}
        self.thresholds = [row for row in self.thresholds if row.population not in gone]
        self.marks = {number: reason for number, reason in self.marks.items() if number not in gone}

    def free_name(self, parent: int, name: str, id_: int) -> str:
        """Siblings need different names, or two rows would have one path."""
        taken = {self.nodes[other].name for other in self.children(parent) if other != id_}
        return f"{name} #{id_}" if name in taken else name

    def children(self, id_: int) -> list[int]:
        return [node.id for node in self.nodes.values() if node.parent == id_]

    def above(self, id_: int) -> list[int]:
        """The population and its ancestors, the root last."""
        return [id_, *self.above(self.nodes[id_].parent)] if id_ else []

    def below(self, id_: int) -> list[int]:
        """The population and its descendants, depth first. Among siblings, cell types come first, as in a fit."""

        children: dict[int, list[int]] = {}
        for node in sorted(self.nodes.values(), key=lambda n: (not n.cell_type or bool(n.polygon), n.kind == "subset")):
            children.setdefault(node.parent, []).append(node.id)
        found, waiting = [], [id_]
        while waiting:
            found.append(waiting.pop())
            waiting += reversed(children.get(found[-1], ()))
        return found

    def cluster(self, number: int) -> int | None:
        return next((node.id for node in self.nodes.values() if node.cluster == number), None)

    def of_type(self, cell_type: str) -> int | None:
        """The widest population that has this type. One that the user drew does not count."""
        nodes = (self.nodes[id_] for id_ in self.below(CELLS))
        return next((n.id for n in nodes if n.cell_type.casefold() == cell_type.casefold() and not n.polygon), None)

    def tree(self) -> Tree:
        """Taught gates keep the first places, where the fit expects them."""
        taught = [node.id for node in self.nodes.values() if node.kind in ("cells", "gate")]
        places = {id_: at for at, id_ in enumerate(dict.fromkeys([*taught, *self.below(CELLS)]))}
        nodes = (replace(self.nodes[id_], parent=places.get(self.nodes[id_].parent, -1)) for id_ in places)
        return Tree(tuple(nodes), self._next_id)

    def thresholds_in(self, id_: int, level: str = "+") -> dict[str, float]:
        """By marker, those that hold in a population in every sample."""
        tree = self.tree()
        return Thresholds(tuple(self.thresholds)).for_sample(None).within(tree, tree.places[id_], level)

    @property
    def _next_id(self) -> int:
        return max(self._first_free, 1 + max(self.made.values(), default=0))
