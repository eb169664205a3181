"""Taught gates as Gating-ML, where they lie in this sample. The standard lacks biex, so its edges are traced."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from turtlegate.export.gatingml_document import GateWriter, Place
from turtlegate.gates.axis import Axis
from turtlegate.gates.gate import Gate
from turtlegate.gates.matrix import as_rows
from turtlegate.gates.outlines import Redrawn, made_finite, traced
from turtlegate.gates.scales import LN10, UNSCALED, Scale
from turtlegate.gates.shapes import Ellipsoid, Polygon, Rectangle
from turtlegate.gates.shapes.rectangle import span_of
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.read.workspace.drawing import Combination
from turtlegate.taught.evaluating import TIE
from turtlegate.taught.following import Followed
from turtlegate.taught.signals import signal, standard_unit

TOLERANCE = 2e-6  # of an axis, in tracing an edge: so fine that hardly an event changes sides
LINEAR_PART = 0.08  # of a biex axis, above zero: the arcsinh that stands in for it turns logarithmic there


def add_taught(document: GateWriter, gated: GatedSample, names: Sequence[str], parent: str | None) -> list[str | None]:
    """`names` has the id to give each node of the tree. Returns those of the taught nodes; the root's is `parent`."""
    followed = gated.followed
    assert followed
    nodes = {gate: at for at, gate in enumerate(followed.example.nodes, 1)}
    ids: list[str] = []
    for at, gate in enumerate(followed.example.gates):
        above = parent if gate.parent < 0 else ids[gate.parent]
        if at in nodes:
            place = Place(names[nodes[at]], gated.model.annotation.tree.nodes[nodes[at]].name, above)
        else:
            place = Place(f"operand_{at + 1}", gate.name, above, helper=True)
        if isinstance(shape := gate.shape, Combination):
            plain, others = ([ids[key] for key, own in shape.operands if own == side] for side in (False, True))
            if len(others) == 1 and not plain:
                document.boolean(place, "not", others)
            else:
                document.boolean(place, shape.operator, plain, others)
        else:
            document.add_gate(place, replace(_in_this_sample(shape, followed), outside=shape.outside))
        ids.append(place.id)
    return [parent, *(ids[gate] for gate in followed.example.nodes)]


def _in_this_sample(shape: Gate, followed: Followed) -> Gate:
    """The shape after its move, on the sample's own channels and on scales that the standard has."""
    axes, ways = zip(*(_standard_axis(axis, shape, followed) for axis in shape.axes), strict=True)
    if isinstance(shape, Rectangle):
        ends = [way(np.array(span)).tolist() for way, span in zip(ways, shape.spans, strict=True)]
        lowered = [[None if math.isinf(end) else end - TIE * (1 + abs(end)) for end in own] for own in ends]
        return Rectangle(axes, tuple(span_of(*own) for own in lowered))
    if not isinstance(shape, Ellipsoid) or (len(axes) == 2 and any(axis.is_piled for axis in shape.axes)):
        return Polygon(axes, as_rows(made_finite(traced(shape, ways, TOLERANCE))))
    reaches = zip(ways, shape.centre, shape.reach, strict=True)
    centre, end = np.transpose([way(np.array([middle, middle + reach])) for way, middle, reach in reaches])
    stretch = (end - centre) / shape.reach
    return Ellipsoid(axes, tuple(centre), as_rows(shape.spread * np.outer(stretch, stretch)))


def _standard_axis(axis: Axis, shape: Gate, followed: Followed) -> tuple[Axis, Redrawn]:
    """The axis to write, and the way from the taught one to it."""
    sample, source = followed.signals.sample, followed.signals.source(axis)
    factor = followed.factors.get(signal(axis), 1) * standard_unit(sample, source.column) / axis.unit
    scale = _standard_scale(axis, factor, keep_log=not isinstance(shape, Rectangle) and not axis.is_piled)
    return Axis(sample.channels[source.column].name, scale, source.compensation), Redrawn(axis, scale, factor)


def _standard_scale(axis: Axis, factor: float, *, keep_log: bool) -> Scale:
    """A scale of the standard that is like the axis's own, and on which its edges stay straight where possible."""
    own, (first, *rest) = axis.scale, axis.scale.parameters
    if own.kind == "linear":
        return own if own == UNSCALED else Scale("linear", (0.0, max(map(abs, own.parameters)) * factor))
    if own.kind != "biex" and (own.kind != "log" or keep_log):
        return Scale(own.kind, (first * factor, *rest))
    cofactor = first if own.kind == "log" else float(own.inverse(min(own.apply(0.0) + LINEAR_PART, 1)))
    top = float(own.inverse(1.0))
    return Scale("fasinh", (top * factor, math.asinh(top / cofactor) / LN10, 0.0))
