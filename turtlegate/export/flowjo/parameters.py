"""A sample's channels as FlowJo's parameters: their names, their scales, and the matrix that compensates them."""

import hashlib
import math
import uuid
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from turtlegate.export.gatingml_document import add_child, xml_text
from turtlegate.gates.axis import Axis
from turtlegate.gates.matrix import Matrix
from turtlegate.gates.scales import Scale
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.prepare.channels.vocabulary import SCATTER, TIME
from turtlegate.prepare.compensation import unmixed, unmixing
from turtlegate.prepare.survey import finite_or_zero, robust_range
from turtlegate.prepare.transforms.functions import Identity
from turtlegate.taught.signals import standard_unit

PREFIX = "Comp-"
DECADES = 4.5  # of a logicle axis, which is FlowJo's usual number
# FlowJo piles the events that lie off a plot onto its edge, and gates them there. So each axis goes beyond the events.
ABOVE, BELOW = 1.1, 1.5


class Parameters:
    def __init__(self, gated: GatedSample, names: dict[str, str], matrix: Matrix | None) -> None:
        """`names` gives each channel's name in the file that the workspace is for."""
        sample, survey = gated.sample, gated.preparation.survey
        # FlowJo has a / in no parameter's name, since that parts the names in a path.
        self._names = {channel: name.replace("/", "_") for channel, name in names.items()}
        self._matrix = matrix
        self._units = {channel.name: standard_unit(sample, at) for at, channel in enumerate(sample.channels)}
        transforms = dict(
            zip(gated.preparation.columns, (f.transform for f in gated.preparation.features), strict=True)
        )
        is_light = not gated.preparation.scale.transformed
        sources, weights = unmixing(sample.channels, range(len(sample.channels)), matrix)
        compensated = unmixed(np.nan_to_num(survey.draw[:, sources]), weights)
        self._scales = {}
        for at, channel in enumerate(sample.channels):
            low, high = robust_range(finite_or_zero(compensated[:, at]))
            top = max(high, float(survey.drawn(at).max()), channel.top or 0 if is_light else 0)
            is_linear = gated.preparation.roles[at] in (SCATTER, TIME) and not channel.decades
            if isinstance(transforms.get(at), Identity) or (at not in transforms and (is_linear or not is_light)):
                top = float(survey.high[at]) if gated.preparation.roles[at] == TIME else top
                self._scales[channel.name] = _linear(low * self._units[channel.name], top * self._units[channel.name])
            else:
                self._scales[channel.name] = _logicle(low, top)

    def name(self, axis: Axis) -> str:
        is_compensated = axis.matrix is not None and axis.channel in axis.matrix.dyes
        return PREFIX * is_compensated + self._names[axis.channel]

    def scale(self, axis: Axis) -> Scale:
        return self._scales[axis.channel]

    def transformations(self) -> Element:
        element = Element("Transformations")
        compensated = self._matrix.detectors if self._matrix else ()
        for prefix, channel in [*(("", own) for own in self._scales), *((PREFIX, own) for own in compensated)]:
            scale = self._scales[channel]
            if scale.kind == "linear":
                own = add_child(
                    element, "transforms:linear", dict(zip(("minRange", "maxRange"), scale.parameters, strict=True))
                )
                own.set("gain", xml_text(self._units[channel]))
            else:
                own = add_child(
                    element, "transforms:logicle", {"length": "256", **dict(zip("TWMA", scale.parameters, strict=True))}
                )
            add_child(own, "data-type:parameter", {"name": prefix + self._names[channel]})
        return element

    def spillover(self) -> Element | None:
        """Samples with the same numbers get the same id and name, so FlowJo lists their matrix once."""
        if self._matrix is None:
            return None
        square = self._matrix.as_square()
        names = [xml_text(self._names[detector]) for detector in square.detectors]
        digest = hashlib.sha256(repr((names, square.spill)).encode()).digest()
        attributes = {"spectral": "0", "prefix": PREFIX, "name": f"turtlegate {digest.hex()[:6]}", "editable": "0"}
        attributes |= {"color": "#c0c0c0", "version": "FlowJo-10.10.0", "status": "FINALIZED", "suffix": ""}
        element = Element(
            "transforms:spilloverMatrix", attributes | {"transforms:id": str(uuid.UUID(bytes=digest[:16]))}
        )
        listing = SubElement(element, "data-type:parameters")
        for name, row in zip(names, square.spill, strict=True):
            infix = {"userProvidedCompInfix": PREFIX + name}
            SubElement(listing, "data-type:parameter", {"data-type:name": name, **infix})
            own = SubElement(element, "transforms:spillover", {"data-type:parameter": name, **infix})
            for other, value in zip(names, row, strict=True):
                SubElement(
                    own, "transforms:coefficient", {"data-type:parameter": other, "transforms:value": xml_text(value)}
                )
        return element


def _linear(low: float, top: float) -> Scale:
    """FlowKit misreads an axis that reaches further below zero than above it, so none does."""
    low = BELOW * min(low, 0)
    return Scale("linear", (low, ABOVE * max(top, -low) or 1.0))


def _logicle(low: float, top: float) -> Scale:
    """As wide around zero as the negative events need."""
    top = ABOVE * max(top, 10.0)
    width = (DECADES - math.log10(top / max(-BELOW * low, 1e-9))) / 2
    return Scale("logicle", (float(f"{top:.4g}"), round(min(max(width, 0.5), DECADES / 2 - 0.1), 2), DECADES, 0.0))
