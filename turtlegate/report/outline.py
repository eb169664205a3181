"""The populations as the terminal, the pages and gates.png list them: in what order, by what name, and which at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from turtlegate.annotate.population_table import PopulationTable, Row
from turtlegate.gates.tree import CELLS, ROOT, Tree

MOST_RAILS = 16  # a deeper indent would leave no room for a name


@dataclass(frozen=True)
class Line:
    row: Row
    index: int  # in the table
    node: int  # its place in the tree; negative above the cells
    depth: int  # 0 for all events, and for the cells
    rails: tuple[bool, ...]  # for each of the last steps down from the cells, whether a later sibling follows there
    new_type: str  # its cell type, unless that is its parent's too
    inherited: str  # the nearest cell type above it
    evidence: str
    is_users: bool  # whether the user chose its name, by teaching it, with --names or by an edit
    folded: bool  # whether a first view leaves it out
    events: int
    of_parent: float  # percent; NaN if the parent is empty
    of_cells: float

    @property
    def is_taught(self) -> bool:
        return self.row.kind == "gate"

    @property
    def title(self) -> str:
        """The user's own name, if it has one. Otherwise its cell type says more than the markers in its name."""
        return self.row.name if self.is_users else self.new_type or self.row.name

    @property
    def subtitle(self) -> str:
        """Whichever of its name and its cell type the title does not give."""
        other = self.new_type if self.is_users else self.row.name
        return "" if other in self.title else other

    @property
    def brief(self) -> str:
        """As short a title as will do beside its parent's: `naive` among CD4 T cells."""
        return self.title.removesuffix(f" {self.inherited}") if self.inherited and not self.is_users else self.title


def folded_nodes(tree: Tree) -> np.ndarray:
    """(nodes,): those that a first view leaves out, which are unnamed subsets and whatever else is inside a cell type.

    It keeps the cell types, all that the user has named, the clusters that are in no type, and the nodes above these.
    """
    # A type that is given to all the cells, or to a taught gate, does not stand for the clusters that were found in it.
    types = np.array([bool(node.cell_type) and node.kind not in ("cells", "gate") for node in tree.nodes])
    divided = {k for node in tree.nodes if node.cell_type and not node.rule for k in node.among}
    divided |= {k for node in tree.nodes if node.cell_type for k in node.whole}
    kept = [
        node.kind in ("cells", "gate")
        or node.renamed
        or node.cell_type not in ("", tree.nodes[node.parent].cell_type)
        or (node.kind == "cluster" and node.cluster not in divided and not in_type)
        for node, in_type in zip(tree.nodes, tree.ancestry[types].any(axis=0).tolist(), strict=True)
    ]
    return np.asarray(~tree.ancestry[:, kept].any(axis=1))


def outline(table: PopulationTable, tree: Tree) -> list[Line]:
    """Every row under its parent, the dropped ones first, but for `missing` where no value was."""
    children: dict[int | None, list[int]] = {}
    for index, row in enumerate(table.rows):
        if row.kind != "dropped" or row.name != "missing" or table.events[index]:
            children.setdefault(row.parent, []).append(index)
    figures = list(
        zip(table.events.tolist(), table.percent_of_parent.tolist(), table.percent_of_cells.tolist(), strict=True)
    )
    folded = folded_nodes(tree).tolist()
    lines: list[Line] = []
    waiting = [(0, 0, "")]
    while waiting:
        index, depth, inherited = waiting.pop()
        row = table.rows[index]
        at = tree.places.get(row.population, -1)
        node = tree.nodes[at] if at >= 0 else ROOT
        new_type = row.cell_type if row.cell_type != inherited else ""
        described = (new_type, inherited, node.evidence, node.renamed or node.kind == "gate", at >= 0 and folded[at])
        lines.append(Line(row, index, at, depth, (), *described, *figures[index]))
        for child in reversed(children.get(row.population, [])):
            below = 0 if table.rows[child].population == CELLS else depth + 1
            waiting.append((child, below, row.cell_type or inherited))
    return _with_rails(lines)


def unfolded(lines: Sequence[Line]) -> list[Line]:
    """The lines of a first view, with the rails that join those alone."""
    return _with_rails([line for line in lines if not line.folded])


def _with_rails(lines: Sequence[Line]) -> list[Line]:
    """The cells are drawn as a second root, so no rail leads to them."""
    last = {line.row.parent: line.row.population for line in lines if line.depth}
    rails: dict[int | None, tuple[bool, ...]] = {}
    for line in lines:
        own = (*rails.get(line.row.parent, ()), last[line.row.parent] != line.row.population) if line.depth else ()
        rails[line.row.population] = own[-MOST_RAILS:]
    return [replace(line, rails=rails[line.row.population]) for line in lines]
