"""A Gating-ML 2.0 document, to which matrices, transforms and gates are added."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from turtlegate import __version__
from turtlegate.gates.axis import Axis
from turtlegate.gates.gate import Gate
from turtlegate.gates.matrix import Matrix
from turtlegate.gates.outlines import made_finite
from turtlegate.gates.scales import PARAMETERS, UNSCALED, Scale
from turtlegate.gates.shapes import AboveCurve, Ellipsoid, Intersection, Rectangle
from turtlegate.gates.shapes.rectangle import Span

NAMESPACES = {
    "xmlns:gating": "http://www.isac-net.org/std/Gating-ML/v2.0/gating",
    "xmlns:transforms": "http://www.isac-net.org/std/Gating-ML/v2.0/transformations",
    "xmlns:data-type": "http://www.isac-net.org/std/Gating-ML/v2.0/datatypes",
}
UNCOMPENSATED = "uncompensated"
# The standard counts a value on a limit as above it. A limit that counts it as below is raised by this share of its
# size, which is several steps of single precision.
TIE = 1e-6
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Place:
    """A gate's id, which must be an XML name, its name for people, and its parent's id."""

    id: str
    name: str
    parent: str | None = None
    helper: bool = False  # it is only a step on the way to a population


class GateWriter(Protocol):
    """A Gating-ML document, or a sample's tree in a FlowJo workspace."""

    def add_gate(self, place: Place, gate: Gate) -> str: ...

    def boolean(self, place: Place, operator: str, gates: Sequence[str], complements: Sequence[str] = ()) -> str: ...


class Document:
    """Each method that adds a gate returns its id."""

    def __init__(self, sample_name: str, channels: Mapping[str, str]) -> None:
        """`channels` gives each channel's name in the file that the gates are for."""
        self._channels = channels
        self._root = Element("gating:Gating-ML", NAMESPACES)
        self._matrices: dict[Matrix, tuple[str, dict[str, str]]] = {}
        self._transforms: dict[Scale, str] = {}
        _add_info(self._root, sample=sample_name, program=f"turtlegate {__version__}")

    def add_gate(self, place: Place, gate: Gate) -> str:
        """A gate of any shape, on axes that the standard can express.

        Each axis names a channel of the sample, and has no biex scale, unit or piled edges. It is compensated if it
        has a matrix that lists the channel.
        """
        if gate.outside:
            inner = replace(place, id=f"{place.id}_outside", name=f"not {place.name}", helper=True)
            return self.boolean(place, "not", [self.add_gate(inner, replace(gate, outside=False))])
        # This also adds the axes' transforms and matrices to the document, ahead of the gates that refer to them.
        dimensions = [self._dimension(axis) for axis in gate.axes]
        if isinstance(gate, Intersection):
            parts = [self.add_gate(own, part) for own, part in zip(_part_places(place, gate), gate.parts, strict=True)]
            return self.boolean(place, "and", parts)
        if isinstance(gate, Rectangle):
            element = self._gate("RectangleGate", place, dimensions)
            for dimension, span in zip(element.iter("gating:dimension"), gate.spans, strict=True):
                for end, limit in rectangle_limits(span, gate.closed).items():
                    dimension.set(f"gating:{end}", xml_text(limit))
        elif isinstance(gate, Ellipsoid):
            element = self._gate("EllipsoidGate", place, dimensions)
            add_numbers(element, "gating:mean", "gating:coordinate", gate.centre)
            covariance = add_child(element, "gating:covarianceMatrix")
            for row in gate.spread:
                add_numbers(covariance, "gating:row", "gating:entry", row)
            SubElement(element, "gating:distanceSquare", {"data-type:value": xml_text(1)})
        else:
            element = self._gate("PolygonGate", place, dimensions)
            for vertex in made_finite(gate.outline()):
                add_numbers(element, "gating:vertex", "gating:coordinate", vertex)
        return place.id

    def boolean(self, place: Place, operator: str, gates: Sequence[str], complements: Sequence[str] = ()) -> str:
        """`operator` is and, or or not, over some gates and the complements of others."""
        references = [{"ref": gate} for gate in gates]
        references += [{"ref": gate, "use-as-complement": "true"} for gate in complements]
        if operator != "not" and len(references) == 1:
            references *= 2  # the schema wants two operands
        element = add_child(self._gate("BooleanGate", place, []), f"gating:{operator}")
        for reference in references:
            add_child(element, "gating:gateReference", reference)
        return place.id

    def write(self, path: Path) -> None:
        indent(self._root)
        path.write_bytes(tostring(self._root, encoding="UTF-8", xml_declaration=True))

    def _gate(self, kind: str, place: Place, dimensions: list[Element]) -> Element:
        parent = {"parent_id": place.parent} if place.parent else {}
        gate = add_child(self._root, f"gating:{kind}", {"id": place.id, **parent})
        _add_info(gate, name=place.name, **({"helper": "true"} if place.helper else {}))
        gate.extend(dimensions)
        return gate

    def _dimension(self, axis: Axis) -> Element:
        transform = {} if axis.scale == UNSCALED else {"gating:transformation-ref": self._transform(axis.scale)}
        matrix, name = UNCOMPENSATED, self._channels[axis.channel]
        if axis.matrix and axis.channel in axis.matrix.dyes:
            matrix, compensated = self._matrix(axis.matrix)
            name = compensated[axis.channel]
        element = Element("gating:dimension", {"gating:compensation-ref": matrix, **transform})
        add_child(element, "data-type:fcs-dimension", {"name": name})
        return element

    def _transform(self, scale: Scale) -> str:
        """The scale's id. It is added to the document when it is first used."""
        if scale not in self._transforms:
            self._transforms[scale] = f"transform_{len(self._transforms) + 1}"
            holder = add_child(self._root, "transforms:transformation", {"id": self._transforms[scale]})
            if scale.kind == "linear":
                add_child(holder, "transforms:flin", {"T": scale.parameters[1], "A": 0 - scale.parameters[0]})
            elif scale.kind == "log":
                add_child(holder, "transforms:flog", {"T": float(scale.inverse(1.0)), "M": scale.parameters[1]})
            else:
                assert scale.kind != "biex"
                add_child(
                    holder, f"transforms:{scale.kind}", dict(zip(PARAMETERS[scale.kind], scale.parameters, strict=True))
                )
        return self._transforms[scale]

    def _matrix(self, given: Matrix) -> tuple[str, dict[str, str]]:
        """Its id, and the name of each detector's compensated dimension, which must differ from all other names."""
        compensation = given.as_square()
        if compensation in self._matrices:
            return self._matrices[compensation]
        detectors = [self._channels[detector] for detector in compensation.detectors]
        taken = {*self._channels.values(), *(name for _, own in self._matrices.values() for name in own.values())}
        prefix = "Comp-"
        while any(prefix + detector in taken for detector in detectors):
            prefix += "-"
        compensated = [prefix + detector for detector in detectors]
        own_id = f"spillover_{len(self._matrices) + 1}" if self._matrices else "spillover"
        matrix = add_child(self._root, "transforms:spectrumMatrix", {"id": own_id})
        for tag, names in (("fluorochromes", compensated), ("detectors", detectors)):
            group = add_child(matrix, f"transforms:{tag}")
            for name in names:
                add_child(group, "data-type:fcs-dimension", {"name": name})
        for row in compensation.spill:
            spectrum = add_child(matrix, "transforms:spectrum")
            for coefficient in row:
                add_child(spectrum, "transforms:coefficient", {"value": coefficient})
        self._matrices[compensation] = own_id, dict(zip(compensation.detectors, compensated, strict=True))
        return self._matrices[compensation]


def add_child(parent: Element, tag: str, attributes: Mapping[str, str | float] | None = None) -> Element:
    """A child whose attributes are in its own namespace, as the schema wants them."""
    prefix = tag.partition(":")[0]
    return SubElement(parent, tag, {f"{prefix}:{key}": xml_text(value) for key, value in (attributes or {}).items()})


def xml_text(value: str | float) -> str:
    return NOT_XML.sub("\ufffd", value) if isinstance(value, str) else repr(float(value))


def _add_info(parent: Element, **facts: str) -> None:
    info = add_child(parent, "data-type:custom_info")
    for tag, text in facts.items():
        SubElement(info, tag).text = xml_text(text)


def rectangle_limits(span: Span, closed: str) -> dict[str, float]:
    """The min and max of a rectangle's dimension. The standard wants at least one of them."""
    limits = {name: end for name, end in zip(("min", "max"), span, strict=True) if math.isfinite(end)}
    if closed == "high":
        limits = {name: end + TIE * max(abs(end), 1e-3) for name, end in limits.items()}
    return limits or {"min": -1e300}


def _part_places(place: Place, gate: Intersection) -> list[Place]:
    """Each part is named after its shape, and numbered if the shape is repeated."""
    words = [{AboveCurve: "curve", Rectangle: "range"}.get(type(part), "shape") for part in gate.parts]
    words = [word if words.count(word) == 1 else f"{word}{at}" for at, word in enumerate(words, 1)]
    return [Place(f"{place.id}_{word}", f"{place.name}, {word}", place.parent, helper=True) for word in words]


def add_numbers(parent: Element, tag: str, item: str, numbers: Iterable[float]) -> None:
    element = add_child(parent, tag)
    for number in numbers:
        SubElement(element, item, {"data-type:value": xml_text(number)})
