"""An annotation's edits as they hold in one sample: its boundaries, its own thresholds, and drawn populations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from turtlegate.annotate.annotation import Annotation
from turtlegate.annotate.edits.edit import NONE, OVER
from turtlegate.clean.moved import Boundary
from turtlegate.clean.regions import channel_axis
from turtlegate.clean.signals import Reading
from turtlegate.drift.shift import Shift
from turtlegate.errors import TurtlegateError
from turtlegate.gates.axis import Axis
from turtlegate.gates.matrix import as_rows
from turtlegate.gates.membership import Membership, with_subset
from turtlegate.gates.shapes import Polygon
from turtlegate.gates.thresholds import Threshold, Thresholds
from turtlegate.gates.tree import DrawnPolygon, Tree
from turtlegate.pipeline.label import Labelled
from turtlegate.prepare.features import Feature
from turtlegate.prepare.preparation import column_of

RowValues = Callable[[Axis, np.ndarray], np.ndarray]  # some rows' values on an axis of a `polygon_gate`


def boundaries_in(annotation: Annotation, sample: str) -> tuple[Boundary, ...]:
    """A sample's own boundary on a channel replaces the study's, and a row without a marker replaces them all."""
    boundaries: dict[tuple[str, str], Boundary] = {}
    for edit in sorted(annotation.edits_of(sample, "boundary"), key=lambda edit: (bool(edit.sample), edit.marker)):
        if not edit.marker:
            boundaries = {key: boundary for key, boundary in boundaries.items() if key[0] != edit.population}
        markers = tuple(edit.marker.split(OVER)) if edit.marker else ()
        value = None if edit.value == NONE else float(edit.value)
        boundaries[edit.population, edit.marker] = Boundary(edit.population, markers, value)
    return tuple(boundary for _, boundary in sorted(boundaries.items()))


def thresholds_in(annotation: Annotation, sample: str, features: Sequence[Feature], shift: Shift) -> Thresholds:
    """The study's thresholds are on the model's scale. An edit for one sample is in its units, so it is aligned."""
    columns = {feature.label: at for at, feature in enumerate(features)}

    def aligned(row: Threshold) -> Threshold:
        if not (row.as_measured or (row.sample and row.source == "edit")) or row.marker not in columns:
            return row
        return replace(row, value=float(shift.aligned(columns[row.marker], np.array(row.value))))

    return Thresholds(tuple(map(aligned, annotation.thresholds.for_sample(sample).rows)))


def polygon_gate(polygon: DrawnPolygon, features: Sequence[Feature], shift: Shift) -> Polygon:
    """An axis is a column of the aligned events if the marker is one of the features, and a channel if not."""
    columns = {feature.label: at for at, feature in enumerate(features)}
    axes, places = [], []
    for marker, values in zip(polygon.markers, np.array(polygon.vertices).T, strict=True):
        if (column := columns.get(marker)) is not None:
            values = features[column].transform.apply(values)
            values = shift.aligned(column, values) if polygon.as_measured else values
        axes.append(channel_axis(marker) if column is None else Axis(column=column))
        places.append(values)
    return Polygon(tuple(axes), as_rows(np.transpose(places)))


def with_polygons(
    membership: Membership, tree: Tree, features: Sequence[Feature], shift: Shift, values: RowValues
) -> Membership:
    for at, node in enumerate(tree.nodes):
        if node.polygon and node.polygon.vertices:
            gate = polygon_gate(node.polygon, features, shift)

            def test(rows: np.ndarray, gate: Polygon = gate) -> np.ndarray:
                return gate.contains(lambda axis: values(axis, rows))

            membership = with_subset(membership, tree, at, test)
    return membership


def values_of(labelled: Labelled) -> RowValues:
    def values(axis: Axis, rows: np.ndarray) -> np.ndarray:
        return (
            labelled.events[rows, axis.column]
            if axis.column is not None
            else channel_values(labelled, axis.channel)[rows]
        )

    return values


def channel_name(labelled: Labelled, marker: str) -> str:
    """The sample's own name for a channel on which a polygon is drawn."""
    if (column := column_of(labelled.sample, labelled.preparation, marker)) is None:
        raise TurtlegateError(
            f"it has no channel {marker}, on which an edit draws a polygon; give the edit for the other samples alone"
        )
    return labelled.sample.channels[column].name


def channel_values(labelled: Labelled, marker: str) -> np.ndarray:
    """(n,) float32, compensated and in the instrument's units, for a channel that need not be one of the model's."""
    sample, name = labelled.sample, channel_name(labelled, marker)
    reading, values = (
        Reading(sample.channels, [name], labelled.preparation.compensation),
        np.empty(sample.n_events, np.float32),
    )
    for rows in sample.blocks():
        with np.errstate(over="ignore"):
            values[rows] = reading.of(sample.values(rows, reading.columns)).compensated[name]
    return values
