"""What a plot of the page shows: whose events, on which channels, and which population stands out."""

from dataclasses import dataclass, replace

import numpy as np

from turtlegate.annotate.edits.references import step_name
from turtlegate.annotate.population_table import ALL
from turtlegate.annotate.review.marks import FEWEST_EVENTS
from turtlegate.clean.steps import Step
from turtlegate.gates.tree import CELLS
from turtlegate.plot.axes import PlotAxis
from turtlegate.prepare.features import lineage_count
from turtlegate.review.counting import Counted
from turtlegate.review.samples import OpenSample


@dataclass(frozen=True)
class PlotRequest:
    """Populations are given by their numbers in populations.csv."""

    focus: int = CELLS  # the one that is being judged
    within: bool = False  # whether to show its own events, and not its parent's
    x: str | None = None  # None to have both channels chosen
    y: str | None = None  # None for a histogram

    @property
    def is_cleanup(self) -> bool:
        return self.focus < CELLS

    @property
    def channels(self) -> list[str]:
        return [label for label in (self.x, self.y) if label]


def settled(request: PlotRequest, counted: Counted) -> PlotRequest:
    """With a population that the sample has, and with channels."""
    if request.focus not in counted.lines:
        request = PlotRequest()
    if request.x:
        return request
    x, y, *_ = *_telling_channels(request, counted), None, None
    return replace(request, x=x or counted.sample.labels[0], y=y)


def shown_population(request: PlotRequest, counted: Counted) -> int:
    """The one whose events are plotted. A cluster is shown in the nearest population that has a name."""
    line = counted.lines[request.focus]
    if request.within or request.focus <= CELLS:
        return request.focus
    parent = counted.lines[line.row.parent or CELLS]
    while line.row.kind != "subset" and parent.row.kind == "group" and not (parent.new_type or parent.is_users):
        parent = counted.lines[parent.row.parent or CELLS]
    return parent.row.population


def step_of(request: PlotRequest, sample: OpenSample) -> Step | None:
    kind = step_name(request.focus) if ALL < request.focus < CELLS else None
    return next((step for step in sample.steps if step.kind == kind), None)


def axis_of(request: PlotRequest, sample: OpenSample, label: str) -> PlotAxis:
    sample.read("drawn", label)  # it says so if the sample lacks the channel
    return (sample.step_axes if request.is_cleanup else sample.axes)[label]


def _telling_channels(request: PlotRequest, counted: Counted) -> list[str]:
    sample, tree = counted.sample, counted.tree
    if request.is_cleanup:
        steps = [step] if (step := step_of(request, sample)) and step.finding.views else sample.steps[::-1]
        views = [own.finding.views[0] for own in steps if own.finding.views and (step or own.kind == "debris")]
        return [sample.label_of(signal.name) for signal in (views[0].x, views[0].y) if signal] if views else []
    shown = shown_population(request, counted)
    judged = counted.children(shown) if shown == request.focus else [counted.lines[request.focus]]
    nodes = [tree.nodes[line.node] for line in judged]
    if nodes and nodes[0].polygon:
        return [sample.label_of(m) if m not in sample.labels else m for m in nodes[0].polygon.markers]
    defining = [side.marker for side in nodes[0].rule] if nodes else []
    defining += [node.markers[0] for node in nodes if node.markers] + [m for node in nodes for m in node.markers]
    return list(dict.fromkeys([*defining, *_by_difference(counted, nodes[0].id if nodes else shown, shown)]))


def _by_difference(counted: Counted, population: int, shown: int) -> list[str]:
    """The lineage markers, first those on which a population's clusters differ most from the others on the plot."""
    sample, sizes = counted.sample, counted.by_cluster(population)
    d, rest = lineage_count(sample.features), counted.by_cluster(shown) - sizes
    rest = rest if rest.sum() >= FEWEST_EVENTS else counted.by_cluster(CELLS)
    centres = np.nan_to_num(sample.centres[:, :d])
    own, other = (weights @ centres / max(weights.sum(), 1) for weights in (sizes, rest))
    spans = [sample.axes[feature.label].high - sample.axes[feature.label].low for feature in sample.features[:d]]
    return [sample.features[at].label for at in np.argsort(-np.abs(own - other) / spans, kind="stable")]
