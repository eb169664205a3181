"""Boundaries that the user has moved. The other steps keep the boundaries that they found without the move."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from turtlegate.clean.chain import Link
from turtlegate.clean.draw import Draw
from turtlegate.clean.regions import between, channel_axis, channels_of
from turtlegate.clean.steps import Finding, View, limit_text
from turtlegate.errors import TurtlegateError
from turtlegate.gates.gate import Gate
from turtlegate.gates.shapes import AboveCurve, Rectangle
from turtlegate.prepare.channels.stains import marks_the_living
from turtlegate.prepare.preparation import column_of

MOVABLE = ("beads", "debris", "doublets", "dead")  # the others drop stretches of time, or the very top of a scale
FAR_END = 1e10  # of a ratio's line, beyond what 32 bits can count


@dataclass(frozen=True)
class Boundary:
    kind: str
    markers: tuple[str, ...]  # one; two for the ratio of the first to the second; none for the whole step
    value: float | None  # compensated, in the instrument's units; None to drop nothing by these markers


def with_boundaries(draw: Draw, links: Sequence[Link], boundaries: Sequence[Boundary]) -> list[Link]:
    moved, reached = [], np.ones(len(draw), bool)
    for kind, finding, _ in links:
        own = {boundary.markers: boundary for boundary in boundaries if boundary.kind == kind}
        if own:
            finding = _moved(draw, finding, list(own.values()))
        moved.append((kind, finding, reached))
        reached = reached & ~draw.within(finding.regions)
    return moved


def _moved(draw: Draw, finding: Finding, boundaries: Sequence[Boundary]) -> Finding:
    """A straight line replaces every region that went by its channels, so what is drawn is what is dropped."""
    kind, views, grounds = boundaries[0].kind, list(finding.views), []
    columns = [[_column(draw, kind, marker) for marker in boundary.markers] for boundary in boundaries]
    names = [[draw.sample.channels[column].name for column in own] for own in columns]
    if kind != "beads":
        views = [replace(v, regions=tuple(r for r in v.regions if not _goes_by(r, names))) for v in views]
    for boundary, own, channels in zip(boundaries, columns, names, strict=True):
        label = " over ".join(draw.signal(column).label for column in own)
        if boundary.value is None:
            views = [replace(v, regions=tuple(r for r in v.regions if not _goes_by(r, [channels]))) for v in views]
            grounds.append(f"nothing{f' by {label}' * bool(label)}")
            continue
        is_below = len(own) == 1 and (kind == "debris" or marks_the_living(draw.sample.channels[own[0]]))
        grounds.append(f"{label} {'below' if is_below else 'from'} {limit_text(boundary.value)}")
        if kind == "beads" and any(view.regions for view in views):
            views = [
                replace(v, regions=tuple(_narrowed(r, channels, boundary.value) for r in v.regions)) for v in views
            ]
        else:
            views = _with_region(draw, views, kind, own, _region(channels, boundary.value, is_below))
    shown = [view for view in views if view.regions] or views[:1]
    return Finding(f"{', or '.join(grounds)}, by an edit", tuple(shown))


def _column(draw: Draw, kind: str, marker: str) -> int:
    if (column := column_of(draw.sample, draw.preparation, marker)) is None:
        raise TurtlegateError(
            f"it has no channel {marker}, on which an edit sets the boundary for {kind}; "
            "give the edit for the other samples alone"
        )
    return column


def _goes_by(region: Gate, names: Sequence[Sequence[str]]) -> bool:
    return any(set(own) <= set(channels_of([region])) for own in names)


def _region(channels: Sequence[str], value: float, is_below: bool) -> Gate:
    if len(channels) == 1:
        return between(channels[0], None, value) if is_below else between(channels[0], value)
    return AboveCurve((channel_axis(channels[1]), channel_axis(channels[0])), (0.0, FAR_END), (0.0, value * FAR_END))


def _narrowed(region: Gate, channels: Sequence[str], value: float) -> Gate:
    """Beads are told by many channels at once, and cells are as bright in any one. So one side of the box moves."""
    assert isinstance(region, Rectangle)
    if len(channels) > 1:
        raise TurtlegateError("beads are not told by a ratio; give the boundary on one channel")
    spans = dict(zip(region.axes, region.spans, strict=True)) | {channel_axis(channels[0]): (value, np.inf)}
    return Rectangle(tuple(spans), tuple(spans.values()))


def _with_region(draw: Draw, views: list[View], kind: str, columns: Sequence[int], region: Gate) -> list[View]:
    """The region joins the first plot of all the step's events that has its channels, or else a new one."""
    for at, view in enumerate(views):
        if view.among is None and set(channels_of([region])) <= {signal.name for signal in (view.x, view.y) if signal}:
            return [*views[:at], replace(view, regions=(*view.regions, region)), *views[at + 1 :]]
    x, y, *_ = *map(draw.signal, columns), None
    assert x
    return [*views, View(kind.capitalize(), x, y, (region,))]
