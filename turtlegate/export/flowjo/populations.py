"""One sample's tree of FlowJo populations, to which gates are added as they are to a Gating-ML document."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from turtlegate.export.flowjo.parameters import Parameters
from turtlegate.export.gatingml_document import Place, add_child, add_numbers, rectangle_limits, xml_text
from turtlegate.gates.axis import Axis
from turtlegate.gates.gate import Gate
from turtlegate.gates.outlines import Redrawn, traced
from turtlegate.gates.shapes import Intersection, Rectangle

TOLERANCE = 5e-4  # of an axis: an edge that FlowJo's scale bends is followed to an eighth of one of its 256 steps
REACH = (-0.3, 1.1)  # of an axis: a polygon is cut off here, beyond the plot and nearly all of the events
NODE = {"annotation": "", "owningGroup": "", "expanded": "1", "sortPriority": "10"}
_LOOKS = {
    "annoOffsetX": "0",
    "annoOffsetY": "0",
    "tint": "#000000",
    "isTinted": "0",
    "lineWeight": "Normal",
    "userDefined": "1",
}
_BOOLEANS = {"and": "AndNode", "or": "OrNode", "not": "NotNode"}


@dataclass(frozen=True, eq=False)
class Added:
    element: Element
    path: tuple[str, ...]


class FlowJoTree:
    """FlowJo's gates have one or two axes. One with more is written as gates on pairs of them, and a Boolean."""

    def __init__(self, root: Element, parameters: Parameters, default_axes: Sequence[str]) -> None:
        """`default_axes` names the parameters on which a population without children opens."""
        self._parameters, self._default_axes = parameters, default_axes
        self._added: dict[str | None, Added] = {None: Added(root, ())}
        root.append(graph(default_axes))

    def add_gate(self, place: Place, gate: Gate) -> str:
        if len(parts := _flat_parts(gate)) > 1:
            # To be outside the whole is to be outside one of its parts.
            places = (replace(place, id=f"{place.id}_{at}", name=f"{place.name}, part {at}") for at in count(1))
            ids = [
                self.add_gate(own, replace(part, outside=gate.outside))
                for own, part in zip(places, parts, strict=False)
            ]
            return self.boolean(place, "or" if gate.outside else "and", ids)
        names = [self._parameters.name(axis) for axis in parts[0].axes]
        holder = SubElement(self._node("Population", place, names), "Gate")
        kind = "RectangleGate" if isinstance(parts[0], Rectangle) else "PolygonGate"
        shape = SubElement(holder, f"gating:{kind}", {"eventsInside": str(int(not gate.outside)), **_LOOKS})
        dimensions = [SubElement(shape, "gating:dimension") for _ in names]
        for dimension, name in zip(dimensions, names, strict=True):
            add_child(dimension, "data-type:fcs-dimension", {"name": name})
        if isinstance(parts[0], Rectangle):
            shape.attrib |= {"percentX": "0", "percentY": "0"}
            for dimension, axis, span in zip(dimensions, parts[0].axes, parts[0].spans, strict=True):
                for end, limit in rectangle_limits(span, parts[0].closed).items():
                    dimension.set(
                        f"gating:{end}",
                        xml_text(float(axis.scale.inverse(max(limit, -1e30 if axis.scale.kind == "linear" else -50)))),
                    )
                if len(names) == 1:
                    dimension.set("yRatio", "0.5")
        else:
            shape.attrib |= {"quadId": "-1", "gateResolution": "256"}
            for vertex in self._vertices(parts[0]):
                add_numbers(shape, "gating:vertex", "gating:coordinate", vertex)
        return place.id

    def boolean(self, place: Place, operator: str, gates: Sequence[str], complements: Sequence[str] = ()) -> str:
        for other in complements:
            own = Place(f"{place.id}_not_{other}", f"{self._added[other].path[-1]}-", place.parent, helper=True)
            gates = [*gates, self.boolean(own, "not", [other])]
        dependents = SubElement(self._node(_BOOLEANS[operator], place, ()), "Dependents")
        for other in gates:
            SubElement(dependents, "Dependent", name="/".join(self._added[other].path))
        return place.id

    def annotate(self, id_: str, text: str) -> None:
        self._added[id_].element.set("annotation", xml_text(text))

    def _node(self, tag: str, place: Place, axes: Sequence[str]) -> Element:
        parent = self._added[place.parent]
        if (siblings := parent.element.find("Subpopulations")) is None:
            siblings = SubElement(parent.element, "Subpopulations")
            if axes:  # a population opens on the plot of its first gate
                parent.element[0] = graph(axes)
        # FlowKit refuses a name that an ancestor has, and FlowJo one that a sibling has.
        taken, name = (
            {"root", *parent.path, *(own.get("name") for own in siblings)},
            xml_text(place.name).replace("/", "_"),
        )
        name = next(
            own for own in (name + f" ({at})" * (at > 1) for at in count(1)) if own.strip(".") and own not in taken
        )
        element = SubElement(siblings, tag, {"name": name, **NODE})
        element.append(graph(axes or self._default_axes))
        self._added[place.id] = Added(element, (*parent.path, name))
        return element

    def _vertices(self, gate: Gate) -> np.ndarray:
        """(v, 2) in the instrument's units. FlowJo joins them on its own scales, so a bent edge gets more of them."""
        scales = [self._parameters.scale(axis) for axis in gate.axes]
        ends = [axis.scale.apply(scale.inverse(np.array(REACH))) for axis, scale in zip(gate.axes, scales, strict=True)]
        axes: list[Axis] = [
            replace(axis, floor=float(low), ceiling=float(high))
            for axis, (low, high) in zip(gate.axes, ends, strict=True)
        ]
        places = traced(replace(gate, axes=tuple(axes)), list(map(Redrawn, axes, scales)), TOLERANCE).clip(*REACH)
        is_new = np.abs(places - np.roll(places, 1, axis=0)).max(axis=1) > 1e-9
        places = places[is_new] if is_new.sum() >= 3 else places
        return np.column_stack([scale.inverse(own) for scale, own in zip(scales, places.T, strict=True)])


def _flat_parts(gate: Gate) -> list[Gate]:
    """Gates on one or two axes that together hold what this one encloses."""
    if isinstance(gate, Intersection):
        return [flat for part in gate.parts for flat in _flat_parts(part)]
    if isinstance(gate, Rectangle):
        pairs = (slice(at, at + 2) for at in range(0, len(gate.axes), 2))
        return [Rectangle(gate.axes[pair], gate.spans[pair], gate.closed) for pair in pairs]
    return [gate]


def graph(axes: Sequence[str]) -> Element:
    """How FlowJo draws a population when it is opened."""
    looks = {"smoothing": "0", "backColor": "#ffffff", "foreColor": "#000000", "fast": "1"}
    element = Element("Graph", looks, type="Pseudocolor" if len(axes) == 2 else "Histogram")
    for dimension, name in zip("xy", (*axes, "", ""), strict=False):
        SubElement(element, "Axis", dimension=dimension, name=xml_text(name), label="", auto="auto")
    settings = {"level": "5%", "smoothingHighResolution": "1", "contourHighResolution": "1", "graphResolution": "256"}
    settings |= {"histogramSmoothingCount": "0", "showOutliers": "0", "drawLargeDots": "0", "dotsToDraw": "8000"}
    settings |= {
        "tint": "le.chartfill.tinted.40",
        "lineWeight": "le.lineweight.normal",
        "lineStyle": "le.linestyle.solid",
    }
    SubElement(element, "GraphSettings", settings)
    shown = dict.fromkeys(("showGates", "showFreqOnPlots", "showGateNameOnPlots"), "1")
    hidden = dict.fromkeys(("showGrid", "showMedians", "showUncomped", "addEventParam"), "0")
    environment = SubElement(element, "GraphEnvironment", shown | hidden, showAxes="tnlTNL", lastYAxisName="")
    environment.extend(
        text_traits(name, size) for name, size in (("Labels", 11), ("LayoutGates", 11), ("Numbers", 9), ("Legend", 9))
    )
    return element


def text_traits(name: str, size: int) -> Element:
    colours = {"color": "#000000", "background": "#00ffffff"}
    return Element("TextTraits", colours, font="SansSerif", size=str(size), name=name, style="plain", just="left")
