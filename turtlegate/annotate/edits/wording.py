"""Edits as sentences, for reports and for a methods section."""

from dataclasses import replace

from turtlegate.annotate.annotation import Annotation
from turtlegate.annotate.edits.edit import NONE, ONLY, OVER, Edit, vertices_in
from turtlegate.gates.tree import CELLS, Tree


def wordings(annotation: Annotation, sample: str | None = None, *, with_notes: bool = True) -> list[str]:
    """Of the edits that hold in one sample, or else of them all."""
    edits = [edit for edit in annotation.edits if sample is None or edit.holds_in(sample)]
    return [wording(edit if with_notes else replace(edit, note=""), annotation.tree) for edit in edits]


def wording(edit: Edit, tree: Tree) -> str:
    """One sentence, with the user's note after it. `tree` is the edited one."""
    where = f"In {edit.sample}, " if edit.sample else ""
    text = where + _clause(edit, _title(edit, tree))
    return f"{text[0].upper()}{text[1:]}{f' ({edit.note})' * bool(edit.note)}."


def _title(edit: Edit, tree: Tree) -> str:
    if edit.target == CELLS:
        return "all cells"
    if edit.population.isdecimal() and edit.target in tree.places:
        name = tree.nodes[tree.places[edit.target or 0]].name
        return f"population {edit.population}" + f" ({name})" * (edit.kind != "name")
    return edit.population


def _clause(edit: Edit, title: str) -> str:
    match edit.kind:
        case "threshold":
            return f"the threshold of {edit.marker} in {title} was set to {_figure(edit.value)}"
        case "type" if edit.value == NONE:
            return f"{title} was given no cell type"
        case "type":
            return f"{title} was given the type {edit.value.removeprefix(ONLY)}" + ", and no narrower one" * (
                edit.value.startswith(ONLY)
            )
        case "boundary" if edit.value == NONE:
            return f"the clean-up's step for {title} dropped nothing" + f" by {edit.marker}" * bool(edit.marker)
        case "boundary":
            measure = f"the ratio of {edit.marker.replace(OVER, ' to ')}" if OVER in edit.marker else edit.marker
            return f"the clean-up's boundary for {title} was set to {_figure(edit.value)} on {measure}"
        case "polygon":
            parent, _, name = title.rpartition("/")
            corners = len(vertices_in(edit.value))
            return (
                f"the population {name} was drawn within {parent}, as a polygon of {corners} corners on {edit.marker}"
            )
        case "name":
            return f"the name {edit.value} was given to {title}"
    return f"the figure for {title} was reviewed and accepted" + f", though marked: {edit.value}" * bool(edit.value)


def _figure(text: str) -> str:
    value = float(text)
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.5g}"
