"""The clean-up and the tree as Gating-ML 2.0, with the compensation and transforms that their gates assume."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from turtlegate.annotate.strategy.placing import GateTree
from turtlegate.drift.shift import Shift
from turtlegate.export.fcs import exported_names
from turtlegate.export.gatingml_cleanup import add_cleanup
from turtlegate.export.gatingml_document import Document, GateWriter, Place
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
    sample = gated.sample
    channels = [channel.name for channel in sample.channels]
    renamed = exported_names(sample) if for_export or not sample.format.startswith("FCS") else channels
    document = Document(gated.gating.sample_name, dict(zip(channels, renamed, strict=True)))
    names = {at: node.name for at, node in enumerate(gated.gating.tree.nodes)}
    add_populations(document, gated, gates, add_cleanup(document, gated), names)
    document.write(path)


def add_populations(
    document: GateWriter, gated: GatedSample, gates: GateTree, cells: str | None, titles: Mapping[int, str]
) -> dict[int, str | None]:
    """Add the taught gates and the populations that have `titles`, below the gate `cells`.

    Returns, by its place in the tree, the id of the gate that holds each one's events. An empty population has no
    gate, so it is left out with all below it.
    """
    tree = gated.gating.tree
    names = [f"cluster_{n.cluster}" if n.cluster else f"population_{n.id}" for n in tree.nodes]
    ids = dict(enumerate(add_taught(document, gated, names, cells) if gated.followed else [cells]))
    for at, node in enumerate(tree.nodes):
        if at in ids or at not in titles or node.parent not in ids:
            continue
        parent, chain = ids[node.parent], gates.chain(gated.gating, at)
        if node.polygon and node.polygon.vertices:
            chain = (polygon_gate(node.polygon, gated.gating.features, gated.shift),)
        for step, gate in enumerate(chain, 1):
            helper = Place(f"{names[at]}_step_{step}", f"{node.name}, step {step}", parent, helper=True)
            place = helper if step < len(chain) else Place(names[at], titles[at], parent)
            ids[at] = parent = document.add_gate(place, _on_channels(gate, gated))
    return ids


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
