"""The tree of populations below a sample's cells."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np

KINDS = ("cells", "group", "cluster", "subset", "gate")
CELLS = 10  # the root's id; smaller numbers are kept for the events that are dropped
MOST_IDS = 1 << 24  # an exported FCS file holds ids as 32-bit floats, which are exact up to here
SIGNS = ("+", "-", "hi", "lo")


@dataclass(frozen=True)
class Side:
    """One term of a subset's rule, such as CCR7+. The threshold itself is in the table of thresholds."""

    marker: str  # a lineage marker's label
    sign: str  # + and - are the sides of the marker's threshold; hi and lo have thresholds of their own

    @property
    def above(self) -> bool:
        return self.sign in ("+", "hi")

    @property
    def level(self) -> str:
        """Which of the marker's thresholds is meant."""
        return "+" if self.sign == "-" else self.sign


@dataclass(frozen=True)
class DrawnPolygon:
    """The user's. Its edges are straight on the model's scale for a marker, and on a linear one for other channels."""

    markers: tuple[str, ...]  # across, then up: each a feature's label, or else a channel's name
    vertices: tuple[tuple[float, ...], ...] = ()  # in the instrument's units; none if it was drawn for other samples
    as_measured: bool = False  # whether they are in one sample's own units, and so must be aligned with its events

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Raises ValueError, KeyError or TypeError if `stored` is damaged."""
        vertices = tuple((float(x), float(y)) for x, y in stored["vertices"])
        across, up = stored["markers"]
        if len(vertices) in (1, 2) or not all(math.isfinite(value) for vertex in vertices for value in vertex):
            raise ValueError("a drawn population has no proper polygon")
        return cls((str(across), str(up)), vertices, bool(stored["as_measured"]))


@dataclass(frozen=True)
class Node:
    """A group holds the clusters below it. A subset holds the events of its parent that are on every side of its rule.

    Where one cluster holds two cell types, it is divided between them. Each then lists it in `among`, and takes from it
    the events that pass its rule, if it has one, and that no sibling in `without` would take.

    Only an edit sets `whole`, `barred` or `polygon`. They are also all that may differ from one sample to the next.
    """

    parent: int  # the place of an earlier node in the tree; −1 for the root
    kind: str
    name: str = ""
    cluster: int | None = None  # from 1, for a cluster or a taught end gate
    rule: tuple[Side, ...] = ()
    cell_type: str = ""
    ontology_id: str = ""
    evidence: str = ""  # the markers that settled the cell type
    markers: tuple[str, ...] = ()  # the labels of those that the cell type requires, the chief one first
    among: tuple[int, ...] = ()  # the clusters, from 1, of which it holds only a part; a subset with none cuts them all
    without: tuple[int, ...] = ()  # the ids of siblings that have the first claim to an event
    renamed: bool = False  # whether the user chose its name
    id: int = 0  # the population's number in every table; a tree gives one to each node that has none
    whole: tuple[int, ...] = ()  # clusters of which it holds every event, though their own nodes are elsewhere
    barred: tuple[int, ...] = ()  # clusters of which it holds nothing, whatever its rule says
    polygon: DrawnPolygon | None = None  # for a subset that has this in place of a rule

    @property
    def is_cut(self) -> bool:
        """Whether it holds events that are in no cluster below it."""
        return self.kind == "subset" or bool(self.among)

    @property
    def is_exact(self) -> bool:
        """Whether thresholds alone cut it from its parent, whatever the clusters."""
        return bool(self.rule) and not (self.among or self.whole or self.barred)

    def cuts_into(self, cluster: int) -> bool:
        """Whether it takes, by its rule if it has one, those of this cluster's events that reach its parent."""
        return self.is_cut and not self.polygon and cluster in (self.among or [cluster]) and cluster not in self.barred

    @property
    def edited_fields(self) -> dict[str, Any]:
        """Those that only an edit sets, as JSON holds them. An empty one is left out."""
        fields = {"whole": self.whole, "barred": self.barred, "polygon": self.polygon and asdict(self.polygon)}
        return {name: value for name, value in fields.items() if value}

    def with_edited_fields(self, stored: dict[str, Any], n_clusters: int) -> Self:
        """The reverse of `edited_fields`. Raises ValueError, KeyError or TypeError if `stored` is damaged."""
        whole, barred = (tuple(stored.get(name, ())) for name in ("whole", "barred"))
        if not all(type(k) is int and 0 < k <= n_clusters for k in whole + barred):
            raise ValueError(f"an edit gives population {self.id} a cluster that the model lacks")
        polygon = DrawnPolygon.from_dict(stored["polygon"]) if stored.get("polygon") else None
        return replace(self, whole=whole, barred=barred, polygon=polygon)


ROOT = Node(-1, "cells", "cells", id=CELLS)


@dataclass(frozen=True)
class Tree:
    """Code finds a node by its place in `nodes`. What is stored or shown refers to it by its lasting id."""

    nodes: tuple[Node, ...]  # ROOT, then parents before their children
    next_id: int = 0  # above every id that the tree has ever given, so that a removed node's is not used again

    def __post_init__(self) -> None:
        free = count(max(self.next_id, *(node.id + 1 for node in self.nodes)))
        object.__setattr__(self, "nodes", tuple(n if n.id else replace(n, id=next(free)) for n in self.nodes))
        object.__setattr__(self, "next_id", next(free))

    @classmethod
    def flat(cls, names: Sequence[str]) -> Self:
        return cls((ROOT, *(Node(0, "cluster", name, number) for number, name in enumerate(names, 1))))

    @cached_property
    def ids(self) -> np.ndarray:
        """(nodes,)"""
        return np.array([node.id for node in self.nodes])

    @cached_property
    def places(self) -> dict[int, int]:
        """Each node's place, by its id."""
        return {node.id: at for at, node in enumerate(self.nodes)}

    @cached_property
    def ancestry(self) -> np.ndarray:
        """(nodes, nodes): whether the first is the second or an ancestor of it."""
        above = np.eye(len(self.nodes), dtype=bool)
        for at, node in enumerate(self.nodes[1:], 1):
            above[:, at] |= above[:, node.parent]
        return above

    def children(self, parent: int) -> list[int]:
        return [at for at, node in enumerate(self.nodes) if node.parent == parent]

    def renamed(self, names: dict[int, str]) -> Self:
        """With the user's names for the nodes at some places."""
        nodes = (replace(n, name=names[at], renamed=True) if at in names else n for at, n in enumerate(self.nodes))
        return replace(self, nodes=tuple(nodes))

    def to_dict(self) -> dict[str, Any]:
        parents = [None, *(self.nodes[node.parent].id for node in self.nodes[1:])]
        nodes = [
            {"id": node.id}
            | {name: value for name, value in vars(node).items() if name not in ("whole", "barred", "polygon")}
            | {"parent": parent, "rule": [asdict(side) for side in node.rule], **node.edited_fields}
            for node, parent in zip(self.nodes, parents, strict=True)
        ]
        return {"nodes": nodes, "next_id": self.next_id}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], n_clusters: int) -> Self:
        """Raises ValueError, KeyError or TypeError if `stored` is damaged."""
        places: dict[int | None, int] = {}
        nodes = []
        for at, row in enumerate(stored["nodes"]):
            rule = tuple(Side(**side) for side in row["rule"])
            lists = {"rule": rule, **{name: tuple(row.get(name, ())) for name in ("markers", "among", "without")}}
            node = Node(**{**row, "name": row["name"], "parent": places.get(row["parent"], -1), **lists})
            node = node.with_edited_fields(row, n_clusters)
            numbered = type(node.id) is int and CELLS <= node.id < stored["next_id"] and node.id not in places
            placed = node.parent >= 0 if at else (row["parent"], node.id) == (None, CELLS)
            texts = (node.name, node.cell_type, node.ontology_id, node.evidence, *node.markers)
            worded = all(isinstance(text, str) for text in texts)
            ruled = all(side.sign in SIGNS for side in rule) and bool(rule or node.among or node.polygon) == node.is_cut
            ruled &= all(type(k) is int and 0 < k <= n_clusters for k in node.among)
            if not (numbered and placed and worded and ruled and node.kind in KINDS):
                raise ValueError(f"row {at + 1} of its populations is not as a fit writes it")
            places[node.id] = at
            nodes.append(node)
        for node in nodes:
            siblings = (
                [other.id for other in nodes if other.parent == node.parent and other.rule] if node.without else []
            )
            if not all(other in siblings and other != node.id for other in node.without):
                raise ValueError(f"population {node.id} gives way to one that is not its sibling")
        if type(stored["next_id"]) is not int or stored["next_id"] > MOST_IDS:
            raise ValueError(f"its next_id is not a whole number up to {MOST_IDS:,}")
        if sorted(node.cluster for node in nodes if node.cluster is not None) != list(range(1, n_clusters + 1)):
            raise ValueError("its tree does not hold each cluster once")
        return cls(tuple(nodes), stored["next_id"])
