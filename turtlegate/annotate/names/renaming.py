"""The user's own names for a model's populations."""

import re
from collections import Counter
from pathlib import Path

from turtlegate.annotate.population_table import population_rows
from turtlegate.errors import TurtlegateError
from turtlegate.gates.tree import CELLS, Tree
from turtlegate.plurals import listed
from turtlegate.read.source import naming
from turtlegate.read.table.numbers import parse_number
from turtlegate.read.table.rows import read_text_rows

NAMES_HEADINGS = ("population", "cluster", "name")  # of the worksheet to read, in a workbook
KEYS = ("population", "path", "cluster")  # the first of these columns says which population a row means


class UnknownPopulation(TurtlegateError):
    """No population goes by the words that the user gave."""


def rename(tree: Tree, names: tuple[str, ...], path: Path) -> tuple[Tree, tuple[str, ...]]:
    """The tree and the clusters' flat names, renamed by a table such as an edited populations.csv or clusters.csv."""
    header, *rows = read_text_rows(path, headings=NAMES_HEADINGS)
    with naming(path):
        return with_names(tree, names, _new_names(tree, names, [name.casefold() for name in header], rows))


def with_names(tree: Tree, names: tuple[str, ...], given: dict[int, str]) -> tuple[Tree, tuple[str, ...]]:
    """The tree and the clusters' flat names, with the user's names for the nodes at some places."""
    tree = tree.renamed(given)
    for at in given:
        if sum(tree.nodes[other].name == given[at] for other in tree.children(tree.nodes[at].parent)) > 1:
            raise TurtlegateError(f"two populations with one parent would be named {given[at]!r}; change one")
    return tree, _flat_names(tree, names, set(given))


def _new_names(tree: Tree, names: tuple[str, ...], columns: list[str], rows: list[list[str]]) -> dict[int, str]:
    """By node, the names that differ from the model's."""
    key = next((key for key in KEYS if key in columns), None)
    if (
        key is None
        or columns.count(key) > 1
        or columns.count("name") != 1
        or not any(r[columns.index("name")] for r in rows)
    ):
        raise TurtlegateError(
            "needs one column population (a number, path or name) or cluster, one column name, and a row for each "
            "population to rename"
        )
    given: dict[int, str] = {}
    for row in rows:
        cell, name = row[columns.index(key)], " ".join(row[columns.index("name")].split())
        if (number := parse_number(cell)) is not None and number.is_integer():  # pandas writes 11.0
            cell = str(int(number))
        if not name or ("kind" in columns and row[columns.index("kind")] in ("all", "dropped")):
            continue
        at = _cluster(tree, cell) if key == "cluster" else find_population(tree, names, cell)
        if at is None or _is_as_written(tree, names, at, name, key):
            continue
        if at == 0 or "/" in name:
            reason = "the cells keep their name" if at == 0 else "/ parts the names in a path"
            raise TurtlegateError(f"{cell!r} cannot be named {name!r}, since {reason}; change the row")
        if given.setdefault(at, name) != name:
            raise TurtlegateError(f"names one population both {given[at]!r} and {name!r}; keep one of the rows")
    return given


def _is_as_written(tree: Tree, names: tuple[str, ...], at: int, name: str, key: str) -> bool:
    """Whether a row of clusters.csv or populations.csv was left as it was."""
    node = tree.nodes[at]
    return name.removeprefix("'") == (names[node.cluster - 1] if key == "cluster" and node.cluster else node.name)


def _cluster(tree: Tree, cell: str) -> int | None:
    """The place in the tree of the cluster with this number; None for cluster 0, which holds the dropped events."""
    places = {"0": None} | {str(node.cluster): at for at, node in enumerate(tree.nodes) if node.cluster}
    if cell not in places:
        raise TurtlegateError(f"the model has no cluster {cell[:60]!r}; give a number from 1 to {len(places) - 1}")
    return places[cell]


def cluster_number(text: str) -> int | None:
    """7 for `cluster 7`."""
    return int(found[1]) if (found := re.fullmatch(r"cluster[ _]*(\d{1,9})", text, re.IGNORECASE)) else None


def find_population(tree: Tree, names: tuple[str, ...], cell: str) -> int:
    """The place in the tree of the population that a user names by its number, path, name, cell type or cluster."""
    rows = list(enumerate(row for row in population_rows(tree, ()) if row.population >= CELLS))
    found = (
        [at for at, row in rows if cell in (str(row.population), row.path)]
        or [at for at, row in rows if row.path.endswith(f"/{cell}") or (row.cluster and names[row.cluster - 1] == cell)]
        or [at for at, row in rows if cell and row.cell_type.casefold() == cell.casefold()]
        or [at for at, row in rows if row.cluster and row.cluster == cluster_number(cell)]
    )
    if not found:
        raise UnknownPopulation(
            f"the model has no population {cell[:80]!r}; give a number or path from populations.csv"
        )
    if len(found) > 1:
        numbers = listed([str(tree.nodes[at].id) for at in found])
        raise TurtlegateError(f"{cell!r} fits the populations {numbers}; give the number or the path of one")
    return found[0]


def _flat_names(tree: Tree, names: tuple[str, ...], changed: set[int]) -> tuple[str, ...]:
    """The clusters' flat names after renaming. A name that two would share gets each one's number added."""
    new = {node.cluster: node.name for at, node in enumerate(tree.nodes) if at in changed}
    flat = [new.get(number, name) for number, name in enumerate(names, 1)]
    repeats = Counter(flat)
    return tuple(name if repeats[name] == 1 else f"{name} #{number}" for number, name in enumerate(flat, 1))
