"""The cell types that an edit can name, and the markers of the panel that show their antigens."""

from collections.abc import Sequence
from difflib import get_close_matches

from turtlegate.annotate.cell_types.definitions import Definition, built_in
from turtlegate.annotate.cell_types.species import species_of
from turtlegate.annotate.markers import antigens_shown, markers_showing
from turtlegate.annotate.names.clusters import marker_words
from turtlegate.errors import TurtlegateError
from turtlegate.gates.tree import Tree
from turtlegate.prepare.features import Feature, lineage_count


class Catalogue:
    """The built-in types, and those of a --types table that the tree holds. A model does not store that table."""

    def __init__(self, tree: Tree, features: Sequence[Feature]) -> None:
        lineage = features[: lineage_count(features)]
        self._labels, self._words = [feature.label for feature in lineage], marker_words(lineage)
        self._antigens = [antigens_shown(word) for word in self._words]
        species = species_of(self._words)[0]
        self.rows = [row for row in built_in() if row.species in ("", species)]
        self.types: dict[str, Definition] = {}
        for row in (*self.rows, *built_in()):
            self.types.setdefault(row.cell_type, row)
        for at, node in enumerate(tree.nodes):
            if node.cell_type and node.cell_type not in self.types and not node.polygon:
                above = [tree.nodes[other].cell_type for other in tree.ancestry[:, at].nonzero()[0][:-1]]
                parent, kind = ["", *filter(None, above)][-1], "subset" if node.is_exact else "group"
                self.types[node.cell_type] = Definition(node.cell_type, node.ontology_id, parent, kind, ())

    def known(self, text: str) -> Definition | None:
        """By its name in any case, in the plural too, or by its id in the Cell Ontology."""
        wanted = text.casefold()
        spellings = ((row, (name, f"{name}s", row.ontology_id or name)) for name, row in self.types.items())
        return next((row for row, own in spellings if wanted in map(str.casefold, own)), None)

    def named(self, text: str) -> Definition:
        if row := self.known(text):
            return row
        nearest = " or ".join(get_close_matches(text, self.types, 3, 0.5)) or "one such as NK cell"
        raise TurtlegateError(f"there is no cell type {text[:60]!r}; give {nearest}, or use a row for a name")

    def lineage(self, cell_type: str) -> list[str]:
        """The type and its ancestors, the widest last."""
        row = self.types.get(cell_type)
        return [cell_type, *self.lineage(row.parent)] if row else []

    def showing(self, antigen: str) -> list[str]:
        """The labels of the lineage markers that show it."""
        return [self._labels[marker] for marker in markers_showing(self._words, self._antigens, antigen)]
