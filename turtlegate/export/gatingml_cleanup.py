"""The clean-up as a chain of Gating-ML gates: each holds what the one before it holds, less its own regions."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from turtlegate.export.gatingml_document import Document, Place
from turtlegate.gates.axis import Axis
from turtlegate.gates.gate import Gate
from turtlegate.gates.shapes import Intersection, Rectangle
from turtlegate.taught.signals import standard_unit

if TYPE_CHECKING:
    from turtlegate.pipeline.annotate import GatedSample

KEPT = {
    "unstable": "stable", "saturated": "on_scale", "beads": "not_beads", "debris": "not_debris",
    "doublets": "singlets", "dead": "live",
}  # fmt: skip
SLACK = 1e-7  # another reader may round the top of a scale in single precision


def add_cleanup(document: Document, gated: GatedSample) -> str | None:
    """The id of the last gate, or None if no step has a boundary."""
    parent = None
    for step in gated.cleaning.steps:
        dropped = []
        for at, region in enumerate(step.finding.regions, 1):
            place = Place(f"{step.kind}_{at}", f"{step.kind}, part {at}", parent, helper=True)
            dropped.append(document.add_gate(place, for_other_readers(region, gated)))
        if dropped:
            parent = document.boolean(
                Place(KEPT[step.kind], KEPT[step.kind].replace("_", " "), parent), "and", [], dropped
            )
    return parent


def for_other_readers(region: Gate, gated: GatedSample) -> Gate:
    """The region with the sample's matrix on its axes, and its limits as other programs will measure them."""
    if isinstance(region, Intersection):
        return Intersection.of(*(for_other_readers(part, gated) for part in region.parts))
    if isinstance(region, Rectangle):
        spans = tuple(_span(axis, *span, gated) for axis, span in zip(region.axes, region.spans, strict=True))
        region = replace(region, spans=spans)
    matrix = gated.preparation.compensation
    axes = tuple(Axis(axis.channel, matrix=matrix if axis.is_compensated else None) for axis in region.axes)
    return replace(region, axes=axes)


def _span(axis: Axis, low: float, high: float, gated: GatedSample) -> tuple[float, float]:
    if not axis.is_compensated:  # only saturation is judged before compensation, and its limit is the top of the scale
        return low - SLACK * abs(low), high
    unit = standard_unit(gated.sample, [channel.name for channel in gated.sample.channels].index(axis.channel))
    return low * unit, high * unit
