"""What the user does in the page, as rows of the table of edits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from turtlegate.annotate.edits.catalogue import Catalogue
from turtlegate.annotate.edits.edit import NONE, ONLY, Edit, number_text
from turtlegate.errors import TurtlegateError
from turtlegate.review.counting import Counted
from turtlegate.review.desk import Desk
from turtlegate.review.handles import Handle, handles_on, polygon_edit, words_for
from turtlegate.review.panels import agenda_groups, open_reasons, type_of
from turtlegate.review.views import PlotRequest, axis_of


def edits_for(action: Mapping[str, Any], desk: Desk, counted: Counted, request: PlotRequest) -> list[Edit]:
    """Raises KeyError, TypeError or ValueError for an action that the page would not send."""
    sample = counted.sample.name if action.get("alone") else ""
    match action["do"]:
        case "drag" | "set":
            handle = {handle.edit.marker: handle for handle in handles_on(request, counted)}[action["marker"]]
            if action["do"] == "set":
                value = number_text(float(action["value"]))
                return [replace(handle.edit, value=value, sample=handle.edit.sample or sample)]
            return [handle.edit_to(_dragged_to(handle, action["places"], counted, request), counted, request, sample)]
        case "polygon":
            if "population" in action:
                return [polygon_edit(request, counted, int(action["population"]), action["places"], sample)]
            name = " ".join(str(action["name"]).split())
            return [_unique(polygon_edit(request, counted, name, action["places"], sample), name, desk)]
        case "type":
            return [_type_edit(desk, counted, int(action["cluster"]), str(action["value"]), sample)]
        case "name":
            return [Edit("name", words_for(counted, request.focus), value=str(action["value"]))]
        case "spare":
            return [Edit("boundary", words_for(counted, request.focus), value=NONE, sample=sample)]
        case "accept":
            return _acceptances(desk, counted, request.focus, sample)
    raise ValueError("no such action")


def _unique(polygon: Edit, name: str, desk: Desk) -> Edit:
    """In a table, a second row for a polygon moves it. In the page, that would lose the first without a word."""
    if "/" in name:
        raise TurtlegateError("a name cannot hold a /, which parts the names in a path; choose another")
    drawn = {(edit.population, edit.sample) for edit in desk.annotation.edits if edit.kind == "polygon"}
    if (polygon.population, polygon.sample) in drawn:
        raise TurtlegateError(f"there is a polygon {name!r} here already; drag its corners, or choose another name")
    return polygon


def _dragged_to(handle: Handle, places: list[float], counted: Counted, request: PlotRequest) -> float:
    if handle.axis != "ratio":
        return float(places["xy".index(handle.axis)])
    values = {
        label: float(axis_of(request, counted.sample, label).transform.inverse(np.array(float(place))))
        for label, place in zip(request.channels, places, strict=True)
    }
    area, (height,) = values.pop(handle.label), values.values()
    if min(area, height) <= 0:
        raise TurtlegateError("a ratio needs a point above zero on both axes; drag further into the plot")
    return area / height


def _type_edit(desk: Desk, counted: Counted, cluster: int, cell_type: str, sample: str) -> Edit:
    """The user sees the type that they chose, and no other. So choosing T cell for a CD4 T cell takes the CD4 away."""
    population, name = f"cluster {cluster}", counted.sample.name
    has_own = any(edit.sample and edit.population == population for edit in desk.annotation.edits_of(name, "type"))
    catalogue = Catalogue(desk.annotation.unedited.tree, counted.sample.features)
    fitted = type_of(Counted(counted.sample, desk.unedited_model), cluster)
    is_wider = any(cell_type in catalogue.lineage(own)[1:] for own in (fitted, type_of(counted, cluster)))
    return Edit("type", population, value=ONLY * is_wider + (cell_type or NONE), sample=name if has_own else sample)


def _acceptances(desk: Desk, counted: Counted, focus: int, sample: str) -> list[Edit]:
    """The reasons are named, so that a later sample is still marked for any other."""
    groups = (own for own in agenda_groups(desk) if any(doubt.row.population == focus for doubt in own))
    edits = []
    for doubt in next(groups, []):
        number, left = doubt.row.population, open_reasons(desk, doubt)
        reasons = [reason for name, own in left.items() if sample in ("", name) for reason in own]
        before = [e for e in desk.annotation.edits if (e.kind, e.target, e.sample) == ("accept", number, sample)]
        if reasons and number in counted.lines:
            value = "; ".join(dict.fromkeys([*(edit.value for edit in before), *reasons]))
            edits.append(Edit("accept", words_for(counted, number), value=value, sample=sample))
    if not edits:
        raise TurtlegateError("nothing is marked here that could be accepted; choose a population that is marked")
    return edits
