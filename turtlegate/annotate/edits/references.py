"""What the cells of an edit refer to: its population, its markers and its step of the clean-up."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches

from turtlegate.annotate.edits.catalogue import Catalogue
from turtlegate.annotate.edits.draft import TreeDraft
from turtlegate.annotate.names.renaming import UnknownPopulation, cluster_number, find_population
from turtlegate.annotate.population_table import ALL
from turtlegate.clean.kinds import REASONS
from turtlegate.errors import TurtlegateError
from turtlegate.gates.tree import CELLS, Tree
from turtlegate.plurals import listed
from turtlegate.prepare.channels.lookup import matching
from turtlegate.prepare.features import Feature
from turtlegate.read.sample import Channel

Channels = Callable[[], Sequence[Channel]]  # those of the samples, which are read only if the model lacks a marker


def step_row(text: str) -> int | None:
    """The number in populations.csv of the step of the clean-up that the text names."""
    names = ((ALL + at, (name, f"all/{name}", str(ALL + at))) for at, name in enumerate(REASONS, 1))
    return next((row for row, own in names if text.casefold() in own), None)


def step_name(row: int) -> str:
    return REASONS[row - ALL - 1]


def polygon_key(parent: int, name: str) -> str:
    return f"polygon {parent}/{name}"


def population_id(draft: TreeDraft, catalogue: Catalogue, seen: Tree, text: str) -> int:
    """`seen` is the tree whose names and paths the user has before them, which may differ from the draft's."""
    if (number := cluster_number(text)) is not None:
        if (id_ := draft.cluster(number)) is None:
            raise TurtlegateError(f"the model has no cluster {number}; give a number from 1 to {len(draft.names)}")
        return id_
    if (row := catalogue.known(text)) and (id_ := draft.of_type(row.cell_type)) is not None:
        return id_
    # A cluster that has lost a type keeps its id, so the earlier tree must not be asked for that type.
    for tree in (draft.tree(),) if row else (seen, draft.tree()):
        try:
            if (id_ := tree.nodes[find_population(tree, draft.names, text)].id) in draft.nodes:
                return id_
        except UnknownPopulation:
            continue
    parent, _, name = text.rpartition("/")
    if parent:
        try:
            id_ = draft.made.get(polygon_key(population_id(draft, catalogue, seen, parent), name))
        except UnknownPopulation:
            id_ = None
        if id_ is not None and id_ in draft.nodes:
            return id_
    known = {word for node in draft.nodes.values() for word in (node.cell_type, node.name) if word}
    nearest = "".join(f"{name}, " for name in get_close_matches(text, sorted(known), 2))
    raise UnknownPopulation(
        f"the model has no population {text[:80]!r}; give {nearest}a number or path from populations.csv, "
        "or a cluster such as `cluster 1`"
    )


def reference_to(tree: Tree, at: int, made: dict[str, int]) -> str:
    """Words for a population that still mean it after other edits, and that a reader can follow where possible."""
    node = tree.nodes[at]
    if node.polygon:
        name = next(key for key, id_ in made.items() if id_ == node.id).partition("/")[2]
        return f"{reference_to(tree, node.parent, made)}/{name}"
    if node.id == CELLS:
        return node.name
    alike = [other.id for other in tree.nodes if other.cell_type == node.cell_type and not other.polygon]
    if node.cell_type and alike[0] == node.id:
        return node.cell_type
    return f"cluster {node.cluster}" if node.cluster else str(node.id)


def feature_label(features: Sequence[Feature], text: str) -> str | None:
    """The label of the model's marker that a detector, a marker or a synonym names."""
    if text in (feature.label for feature in features):
        return text
    found = matching([Channel(feature.name, feature.marker) for feature in features], text)
    if len(found) > 1:
        raise TurtlegateError(f"{text!r} fits the markers {listed([features[at].label for at in found])}; give one")
    return features[found[0]].label if found else None


def channel_label(features: Sequence[Feature], channels: Channels, text: str) -> str:
    """A marker's label or, for a channel that the model does not use, its name in the samples."""
    if label := feature_label(features, text):
        return label
    own = channels()
    if len(found := matching(own, text)) != 1:
        names = {feature.name: feature.label for feature in features}
        choices = listed([names.get(channel.name, channel.name) for channel in own], 60)
        raise TurtlegateError(f"the samples have no single channel {text[:60]!r}; choose from {choices}")
    return own[found[0]].name
