"""The lines on a plot that can be dragged, and the edit that each drag makes.

A *place* is a position on an axis as the plot spaces it. For a marker of the model, that is the aligned scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from turtlegate.annotate.edits.edit import AND, OVER, Edit, number_text, vertices_text
from turtlegate.annotate.edits.references import reference_to
from turtlegate.clean.moved import MOVABLE
from turtlegate.clean.regions import channels_of, rounded
from turtlegate.clean.steps import Step
from turtlegate.gates.shapes import AboveCurve, Rectangle
from turtlegate.gates.tree import CELLS
from turtlegate.pipeline.edited import polygon_gate
from turtlegate.plot.gates import curve_of
from turtlegate.prepare.channels.vocabulary import pulse
from turtlegate.prepare.transforms.functions import Identity
from turtlegate.review.counting import Counted
from turtlegate.review.views import PlotRequest, axis_of, shown_population, step_of

EDGE_PARTS = 8  # into which an edge is cut where the plot's scale is not the polygon's, so that it keeps its course


@dataclass(frozen=True)
class Handle:
    edit: Edit  # what a drag makes, but for its value. It names the sample if that has an edit of its own here
    label: str  # the channel along which it moves
    axis: str  # "x", "y" or "ratio"
    place: float | None  # None if there is no such line yet; for a ratio, the ratio
    cuts: bool  # whether any count depends on it

    def edit_to(self, place: float, counted: Counted, request: PlotRequest, sample: str) -> Edit:
        """`sample` is empty for an edit of the whole study."""
        edit = replace(self.edit, sample=self.edit.sample or sample)
        if self.axis != "ratio":
            place = float(in_units(np.array(place), self.label, counted, request, as_measured=bool(edit.sample)))
        return replace(edit, value=number_text(rounded(place)))


def in_units(
    places: np.ndarray, label: str, counted: Counted, request: PlotRequest, *, as_measured: bool
) -> np.ndarray:
    """An edit for one sample is in that sample's own units, so its alignment is undone."""
    sample, labels = counted.sample, [feature.label for feature in counted.sample.features]
    if as_measured and label in labels and not request.is_cleanup:
        places = sample.shift.undone(labels.index(label), places)
    return axis_of(request, sample, label).transform.inverse(places)


def words_for(counted: Counted, population: int) -> str:
    """How an edit names a row of the tree."""
    if population < CELLS:
        return counted.lines[population].row.name
    return reference_to(counted.tree, counted.tree.places[population], counted.annotation.made)


def handles_on(request: PlotRequest, counted: Counted) -> list[Handle]:
    if not request.is_cleanup:
        return _thresholds(request, counted)
    step = step_of(request, counted.sample)
    return _boundaries(request, counted, step) if step and step.kind in MOVABLE else []


def _thresholds(request: PlotRequest, counted: Counted) -> list[Handle]:
    tree, shown, handles = counted.tree, shown_population(request, counted), []
    at, markers = tree.places[shown], {feature.label for feature in counted.sample.features}
    line = {None, *tree.ids[tree.ancestry[:, at]].tolist()}
    if shown != request.focus and not tree.nodes[tree.places[request.focus]].rule:
        return []  # no threshold would move this population, and a line on its plot would suggest that one could
    own = {
        (row.marker, row.level)
        for row in counted.thresholds.rows
        if row.sample and row.source == "edit" and row.population in line
    }
    for axis, label in zip("xy", request.channels, strict=False):
        places = {"+": counted.thresholds.within(tree, at).get(label)} if label in markers else {}
        used = set()
        for other in np.flatnonzero(tree.ancestry[at])[1:].tolist():
            for side in (side for side in tree.nodes[other].rule if side.marker == label):
                used.add(side.level)
                if side.level != "+" and tree.nodes[other].parent == at:
                    places[side.level] = counted.thresholds.within(tree, other, side.level)[label]
        for level, place in places.items():
            marker, sample = label + f"({level})" * (level != "+"), counted.sample.name * ((label, level) in own)
            edit = Edit("threshold", words_for(counted, shown), marker, sample=sample)
            handles.append(Handle(edit, label, axis, place, level in used))
    return handles


def _boundaries(request: PlotRequest, counted: Counted, step: Step) -> list[Handle]:
    sample, edits = counted.sample, counted.annotation.edits_of(counted.sample.name, "boundary")
    own = {edit.marker for edit in edits if edit.sample and edit.population == step.kind}
    names = {label: sample.channels[sample.labels.index(label)].name for label in request.channels}
    parts = {pulse(name)[:2]: label for label, name in names.items()}

    def handle(marker: str, label: str, axis: str, place: float | None) -> Handle:
        return Handle(
            Edit("boundary", step.kind, marker, sample=sample.name * (marker in own)), label, axis, place, True
        )

    stem = next(iter(parts))[0]
    if step.kind == "doublets" and parts.keys() == {(stem, "A"), (stem, "H")}:
        area, height = parts[stem, "A"], parts[stem, "H"]
        wanted = [names[height], names[area]]
        curves = [curve for region in step.finding.regions if (curve := curve_of(region))]
        middle = float(np.median(sample.read("drawn", height)[sample.read("reached", step.kind)]))
        ratios = [_ratio(curve, middle) for curve in curves if channels_of([curve]) == wanted and middle > 0]
        return [handle(f"{area}{OVER}{height}", area, "ratio", next(iter(ratios), None))]
    handles = []
    for axis, label in zip("xy", request.channels, strict=False):
        limit = _limit(step, names[label])
        place = None if limit is None else float(axis_of(request, sample, label).transform.apply(np.array(limit)))
        if axis == "x" or label in {edit.marker for edit in edits} or pulse(names[label])[1] == "W":
            handles.append(handle(label, label, axis, place))
    return handles


def _ratio(curve: AboveCurve, height: float) -> float:
    return float(curve.height(np.array(height))) / height


def _limit(step: Step, channel: str) -> float | None:
    """The first end that one of the step's rectangles has on this channel."""
    for region in step.finding.regions:
        for axis, span in zip(region.axes, region.spans, strict=True) if isinstance(region, Rectangle) else ():
            if axis.channel == channel and (ends := [end for end in span if np.isfinite(end)]):
                return ends[-1] if step.kind == "debris" else ends[0]
    return None


def polygons_on(request: PlotRequest, counted: Counted) -> dict[int, np.ndarray]:
    """By population, the (v, 2) places of each polygon that was drawn in these events, on these two channels."""
    sample, found = counted.sample, {}
    for line in [] if request.is_cleanup else counted.children(shown_population(request, counted)):
        polygon = counted.tree.nodes[line.node].polygon
        if not (polygon and polygon.vertices):
            continue
        gate = polygon_gate(polygon, sample.features, sample.shift)
        places = {}
        for axis, marker, own in zip(gate.axes, polygon.markers, gate.outline().T, strict=True):
            label = marker if axis.column is not None else sample.label_of(marker)
            places[label] = own if axis.column is not None else sample.axes[label].transform.apply(own)
        if places.keys() == set(request.channels):
            found[line.row.population] = np.column_stack([places[label] for label in request.channels])
    return found


def polygon_edit(
    request: PlotRequest, counted: Counted, which: int | str, places: Sequence[Sequence[float]], sample: str
) -> Edit:
    """`which` is the number of a population whose corners have moved, or the name of a new one."""
    corners, markers = np.array(places, float), {feature.label for feature in counted.sample.features}
    if isinstance(which, int):
        population, polygon = words_for(counted, which), counted.tree.nodes[counted.tree.places[which]].polygon
        sample = counted.sample.name if polygon and polygon.as_measured else sample
    else:
        population = f"{words_for(counted, shown_population(request, counted))}/{which}"
        scales = [counted.sample.axes[label].transform for label in request.channels if label not in markers]
        if any(scale != Identity() for scale in scales):
            ends = zip(corners, np.roll(corners, -1, axis=0), strict=True)
            corners = np.concatenate([np.linspace(start, end, EDGE_PARTS, endpoint=False) for start, end in ends])
    values = [
        [rounded(value) for value in in_units(own, label, counted, request, as_measured=bool(sample))]
        for label, own in zip(request.channels, corners.T, strict=True)
    ]
    return Edit("polygon", population, AND.join(request.channels), vertices_text(zip(*values, strict=True)), sample)
