"""A plot as the page's script takes it: a picture, its axes, and what is drawn over it, all as plain data."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from turtlegate.clean.regions import ChannelValues, channel_axis, channels_of, rounded, within_any
from turtlegate.core.sampling import thinned
from turtlegate.core.text import percent_text
from turtlegate.gates.outlines import Redrawn
from turtlegate.plot.axes import PlotAxis
from turtlegate.plot.density import PALETTE, binned, ceiling, dot_plot, histogram
from turtlegate.plot.gates import CURVE_POINTS, curve_of, gate_shape
from turtlegate.plot.svg import png_address
from turtlegate.plurals import counted as counted_text
from turtlegate.review.counting import Counted
from turtlegate.review.handles import Handle, handles_on, in_units, polygons_on
from turtlegate.review.samples import OpenSample
from turtlegate.review.views import PlotRequest, axis_of, shown_population, step_of

SHOWN = 50_000  # events on a plot; more would not change how it looks
BINS = {False: 240, True: 120}  # across a plot, by whether it is one of a grid
COLOURS = np.vstack([PALETTE, [180, 185, 196]]).astype(np.uint8)
GREY = len(COLOURS) - 1  # for the events that are not the ones being judged
BLUE = 5  # the shade under a histogram
BEYOND = 0.04  # of an axis: how far it goes on past a threshold that would otherwise lie off the plot


def plot_of(request: PlotRequest, counted: Counted, like: OpenSample, *, is_small: bool) -> dict[str, Any]:
    """`like` is the sample whose axes are used, so that the plots of a grid can be compared."""
    sample, handles = counted.sample, handles_on(request, counted)
    axes = [
        _reaching(axis_of(request, like, label), [h.place for h in handles if h.axis == name])
        for name, label in zip("xy", request.channels, strict=False)
    ]
    places, stands_out = (_cleanup_events if request.is_cleanup else _cell_events)(request, counted, axes)
    is_finite = np.isfinite(places).all(axis=0)
    shown = counted.lines[shown_population(request, counted)]
    step = step_of(request, sample)
    moved = [f.label for f, own in zip(sample.features, sample.shift.moved, strict=False) if own]
    return {
        "sample": sample.name,
        "view": vars(request),
        "shown": shown.row.population,
        "title": f"events that reach the step for {step.kind}" if step else shown.title,
        "events": counted_text(step.reached if step else shown.events, "event"),
        "picture": png_address(_picture(places[:, is_finite], stands_out[is_finite], axes, BINS[is_small]), COLOURS),
        "axes": [{name: getattr(axis, name) for name in ("label", "low", "high", "ticks", "minor")} for axis in axes],
        "handles": [_handle(handle, request, counted, axes) for handle in handles],
        "polygons": [
            {"population": number, "places": corners.tolist(), **_label(counted, number)}
            for number, corners in polygons_on(request, counted).items()
        ],
        "regions": _regions(request, sample, axes),
        "labels": _corner_labels(request, counted),
        "aligned": [label for label in request.channels if label in moved and not request.is_cleanup],
        "has_grey": not stands_out.all(),
    }


def _reaching(axis: PlotAxis, places: Sequence[float | None]) -> PlotAxis:
    beyond = [place for place in places if place is not None and not axis.low <= place <= axis.high]
    return axis.reaching(beyond, BEYOND) if beyond else axis


def _cell_events(request: PlotRequest, counted: Counted, axes: Sequence[PlotAxis]) -> tuple[np.ndarray, np.ndarray]:
    """The places (channels, m) of the plotted events, and which are drawn in colour."""
    sample, shown = counted.sample, shown_population(request, counted)
    inside, node = counted.inside(shown), counted.tree.nodes[counted.tree.places[request.focus]]
    rows, stands_out = thinned(np.flatnonzero(inside), SHOWN), None
    has_lines = node.is_exact and {side.marker for side in node.rule} <= set(request.channels)
    if shown != request.focus and not (has_lines or node.id in polygons_on(request, counted)):
        focus = counted.inside(request.focus)  # no line shows where it ends, so its events are told by their colour
        if np.count_nonzero(focus[rows]) < SHOWN // 50:  # a rare one would be all but lost in the draw
            rows = np.union1d(rows, thinned(np.flatnonzero(focus), SHOWN // 50))
        stands_out = focus[rows]
    markers = {feature.label for feature in sample.features}
    values = [sample.read("events", axis.label)[rows] for axis in axes]
    places = [
        own if axis.label in markers else axis.transform.apply(own) for axis, own in zip(axes, values, strict=True)
    ]
    return np.array(places), np.ones(len(rows), bool) if stands_out is None else stands_out


def _cleanup_events(request: PlotRequest, counted: Counted, axes: Sequence[PlotAxis]) -> tuple[np.ndarray, np.ndarray]:
    """As for cells. Those that the step drops are grey."""
    sample, step = counted.sample, step_of(request, counted.sample)
    places = np.array([axis.transform.apply(sample.read("drawn", axis.label)) for axis in axes])
    if step is None:
        return places, np.ones(places.shape[1], bool)
    names, reached = channels_of(step.finding.regions), sample.read("reached", step.kind)
    values = ChannelValues(*({n: sample.read(part, sample.label_of(n)) for n in names} for part in ("drawn", "stored")))
    return places[:, reached], ~within_any(step.finding.regions, values, len(reached))[reached]


def _picture(places: np.ndarray, stands_out: np.ndarray, axes: Sequence[PlotAxis], bins: int) -> np.ndarray:
    if len(axes) == 2:
        dots = dot_plot(places[:, stands_out], None, (axes[0], axes[1]), bins)
        rest = binned(places[:, ~stands_out], None, (axes[0], axes[1]), bins)[::-1] > 0
        return np.where(dots, dots, GREY * rest)
    n, heights = max(places.shape[1], 1), np.arange(2 * bins, 0, -1)[:, None]
    everyone, own = (histogram(values, axes[0], 2 * bins, n) for values in (places[0], places[0, stands_out]))
    scale = 1.8 * bins / ceiling(everyone)
    return np.where(heights <= scale * own + 0.5, BLUE, np.where(heights <= scale * everyone + 0.5, GREY, 0))


def _handle(handle: Handle, request: PlotRequest, counted: Counted, axes: Sequence[PlotAxis]) -> dict[str, Any]:
    value, is_own, course = handle.place, bool(handle.edit.sample), None
    if handle.place is not None and handle.axis == "ratio":
        ratio, area = handle.place, [axis.label for axis in axes].index(handle.label)
        course = _course(lambda heights: ratio * heights, area, axes).tolist()
    elif handle.place is not None:
        value = float(in_units(np.array(handle.place), handle.label, counted, request, as_measured=is_own))
    described = {"marker": handle.edit.marker, "axis": handle.axis, "place": handle.place, "cuts": handle.cuts}
    return described | {"value": None if value is None else rounded(value), "is_own": is_own, "course": course}


def _course(limit: Callable[[np.ndarray], np.ndarray], limited: int, axes: Sequence[PlotAxis]) -> np.ndarray:
    """(v, 2) places along a curve, which gives a `limit` on one of the axes for each value on the other."""
    along = np.linspace(axes[1 - limited].low, axes[1 - limited].high, CURVE_POINTS)
    limits = axes[limited].transform.apply(limit(axes[1 - limited].transform.inverse(along)))
    return np.column_stack([along, limits] if limited else [limits, along])


def _regions(request: PlotRequest, sample: OpenSample, axes: Sequence[PlotAxis]) -> list[list[list[float]]]:
    """The outlines of what a step drops, where the plot has the channels on which the step shows them."""
    step, outlines = step_of(request, sample), []
    names = [sample.channels[sample.labels.index(axis.label)].name for axis in axes]
    ways = [Redrawn(channel_axis(name), axis.transform) for name, axis in zip(names, axes, strict=True)]
    low, high = np.transpose([*((2 * axis.low - axis.high, 2 * axis.high - axis.low) for axis in axes), (0, 1)][:2])
    for view in step.finding.views if step and step.kind != "saturated" else ():
        is_its_plot = {signal.name for signal in (view.x, view.y) if signal} == set(names)
        for region in view.regions if view.among is None else ():
            if not (is_its_plot or set(channels_of([region])) <= set(names)):
                continue
            if curve := curve_of(region):
                limited = names.index(curve.axes[1].channel)
                points = _course(curve.height, limited, axes)
                points = np.vstack([points, np.where(np.arange(2) == limited, np.inf, points[[-1, 0]])])
            else:
                points = np.asarray(gate_shape(region, ways, style="dropped").points, float)
            outlines.append(points.clip(low, high).tolist())
    return outlines


def _label(counted: Counted, population: int) -> dict[str, Any]:
    line = counted.lines[population]
    return {"population": population, "name": line.brief, "percent": percent_text(line.of_parent)}


def _corner_labels(request: PlotRequest, counted: Counted) -> list[dict[str, Any]]:
    """A subset's label lies in the corner that its rule holds. A corner is 0 or 1 on each axis."""
    if request.is_cleanup:
        step = step_of(request, counted.sample)
        share = percent_text(100 * step.taken / step.reached) if step and step.reached else ""
        return [{"population": request.focus, "name": "dropped of these:", "percent": share, "corner": [1, 1]}] * bool(
            share
        )
    tree, shown, labels = counted.tree, shown_population(request, counted), []
    for line in counted.children(shown):
        node = tree.nodes[line.node]
        is_wanted = node.cell_type or node.renamed or node.id == request.focus
        if node.rule and not node.among and is_wanted and {s.marker for s in node.rule} <= set(request.channels):
            sides = {side.marker: int(side.above) for side in node.rule}
            corner = [sides.get(label or "", 1) for label in (request.x, request.y)]
            labels.append(_label(counted, node.id) | {"corner": corner})
    drawn = {shown, *polygons_on(request, counted), *(label["population"] for label in labels)}
    if request.focus not in drawn:
        line, whole = counted.lines[request.focus], counted.lines[shown].events
        share = percent_text(100 * line.events / whole if whole else np.nan)
        name = f"cluster {line.row.cluster}" if line.row.cluster and not line.new_type else line.title
        labels.append({"population": request.focus, "name": name, "percent": share, "corner": [1, 1]})
    return labels
