"""The clean-up and the tree as Gating-ML 2.0, with the compensation and transforms that their gates assume."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from turtlegate.annotate.strategy.placing import GateTree
from turtlegate.drift.shift import Shift
from turtlegate.export.fcs import exported_names
from turtlegate.export.gatingml_cleanup import add_cleanup
from turtlegate.export.gatingml_document import Document, Place
from turtlegate.export.gatingml_taught import add_taught
from turtlegate.gates.axis import Axis
from turtlegate.gates.gate import Gate
from turtlegate.gates.matrix import as_rows
from turtlegate.gates.shapes import Polygon, Rectangle
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.pipeline.edited import channel_name, polygon_gate
from turtlegate.taught.signals import standard_unit

# Just above a floor, undoing the shift jumps. A vertex this far above the floor keeps the polygon's edge on that jump.
ABOVE_FLOOR = 1e-6


def write_gatingml(path: Path, gated: GatedSample, gates: GateTree, *, for_export: bool = False) -> None:
    """The gates apply to the original file. Those `for_export`, or of a table, name channels as labelled.fcs does."""
    sample, tree = gated.sample, gated.gating.tree
    channels = [channel.name for channel in sample.channels]
    renamed = exported_names(sample) if for_export or not sample.format.startswith("FCS") else channels
    document = Document(gated.gating.sample_name, dict(zip(channels, renamed, strict=True)))
    names = [f"cluster_{n.cluster}" if n.cluster else f"population_{n.id}" for n in tree.nodes]
    ids = [add_cleanup(document, gated)]  # for each node so far, the gate that holds its events
    if gated.followed:
        ids = add_taught(document, gated, names, ids[0])
    for at, node in enumerate(tree.nodes[len(ids) :], len(ids)):
        parent, chain = ids[node.parent], gates.chain(gated.gating, at)
        if node.polygon and node.polygon.vertices:
            chain = (polygon_gate(node.polygon, gated.gating.features, gated.shift),)
        for step, gate in enumerate(chain, 1):
            helper = Place(f"{names[at]}_step_{step}", f"{node.name}, step {step}", parent, helper=True)
            place = helper if step < len(chain) else Place(names[at], node.name, parent)
            parent = document.add_gate(place, _on_channels(gate, gated))
        ids.append(parent)
    document.write(path)


def _on_channels(gate: Gate, gated: GatedSample) -> Gate:
    """A gate on the prepared events, taken back to the sample's channels as they were before alignment."""
    aligned = np.array(gate.spans) if isinstance(gate, Rectangle) else _with_bends(gate, gated.shift).T
    axes, own = zip(*(_on_channel(axis, row, gated) for axis, row in zip(gate.axes, aligned, strict=True)), strict=True)
    if isinstance(gate, Rectangle):
        return replace(gate, axes=axes, spans=tuple((low, high) for low, high in own))
    return Polygon(axes, as_rows(np.transpose(own)))


def _on_channel(axis: Axis, places: np.ndarray, gated: GatedSample) -> tuple[Axis, np.ndarray]:
    """One axis, and some places on it. A polygon of the user's may be on a channel that is none of the markers."""
    sample, matrix = gated.sample, gated.preparation.compensation
    if axis.column is None:
        name = channel_name(gated, axis.channel)
        return Axis(name, matrix=matrix), places * standard_unit(sample, [c.name for c in sample.channels].index(name))
    feature = gated.preparation.features[axis.column]
    return Axis(feature.name, feature.transform.as_scale(), matrix), gated.shift.undone(axis.column, places)


def _with_bends(gate: Gate, shift: Shift) -> np.ndarray:
    """A polygon's vertices. A shift leaves the events on a floor in place, so undoing it bends an edge near there."""
    vertices = gate.outline()
    for column, marker in enumerate(axis.column for axis in gate.axes):
        if marker is None or marker not in np.flatnonzero(shift.moved) or math.isinf(floor := shift.floor[marker]):
            continue
        for level in (floor, floor + ABOVE_FLOOR, floor * shift.scale[marker] + shift.offset[marker]):
            edges, height = np.roll(vertices, -1, axis=0) - vertices, vertices[:, column] - level
            cut = np.flatnonzero(height * np.roll(height, -1) < 0)
            crossings = vertices[cut] - edges[cut] * (height[cut] / edges[cut, column])[:, None]
            crossings[:, column] = level
            vertices = np.insert(vertices, cut + 1, crossings, axis=0)
    return vertices
