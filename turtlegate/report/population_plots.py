"""The plots that a cytometrist would draw: each parent on the markers that define its children, siblings together.

Every label gives the table's percentage of the parent. A subset is drawn as its thresholds, which are exact. A
population that the clusters define has an outline, which only shows where its events lie.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turtlegate.annotate.gating import Gating
from turtlegate.core.sampling import thinned
from turtlegate.core.text import percent_text
from turtlegate.gates.shapes.rectangle import corners
from turtlegate.gates.thresholds import gate_of
from turtlegate.plot.axes import BESIDE_A_THRESHOLD, PlotAxis, with_room_for_labels
from turtlegate.plot.colours import population_colours
from turtlegate.plot.gates import HISTOGRAM_TOP
from turtlegate.plot.labels import BADGE
from turtlegate.plot.outlines import outlines, ranges
from turtlegate.plot.plot import Plot, Shape, density_plot, histogram_plot
from turtlegate.plurals import counted
from turtlegate.prepare.features import lineage_count
from turtlegate.report.marker_pairs import MOST_NUMBERED, Pair, Sibling, shared_plots, telling_markers
from turtlegate.report.outline import Line
from turtlegate.report.plot_titles import plot_titles

SHOWN = 20_000  # events on a plot; more would not change how it looks
JUDGED = 2_000  # events of a population, by which its markers are chosen and its outline is drawn
FEWEST = 20  # events, below which a cluster with no type is drawn only if it is asked for
MOST_PLOTS = 12  # of one parent's clusters; the polygons for export show any that are left
CROWDED = (3, 6)  # populations on a histogram and on a dot plot, beyond which percentages are left to the table
OUTLINED = "An outline only illustrates a population that the clusters define, on all markers."


@dataclass(frozen=True, eq=False)
class PlotLayout:
    """What one plot shows. The plot itself is drawn only if it is wanted."""

    parent: Line
    lines: tuple[Line, ...]
    markers: Pair
    is_outlined: bool  # or else its populations are drawn as their thresholds
    without: tuple[Line, ...] = ()  # the siblings that earlier plots show, whose events this one leaves out

    @property
    def skips_groups(self) -> bool:
        """Whether it has clusters from further down, whose percentages are not of the events that it shows."""
        return any(line.row.parent != self.parent.row.population for line in self.lines)


class PopulationPlots:
    """One sample's plots. The gates that were taught with shapes of their own are in report/taught.py instead."""

    def __init__(self, gating: Gating, lines: Sequence[Line], axes: Sequence[PlotAxis], *, has_shapes: bool) -> None:
        self._gating, self._axes, self._has_shapes = gating, axes[: lineage_count(gating.features)], has_shapes
        self._lines = {line.node: line for line in lines if line.node >= 0}
        self._holds, self._colours = gating.membership.holds(gating.tree), population_colours(gating.tree)
        self._titles = plot_titles(lines)
        self._rows: dict[int, np.ndarray] = {}
        self._plots: dict[PlotLayout, Plot] = {}

    @cached_property
    def layouts(self) -> list[PlotLayout]:
        """Those of the populations that are not folded away, parents before their children."""
        tree, layouts = self._gating.tree, []
        wanted = [line for line in self._lines.values() if line.node and self._is_wanted(line)]
        done = np.zeros(len(tree.nodes), bool)
        for at, parent in self._lines.items():
            if done[at] or not (children := [line for line in wanted if tree.nodes[line.node].parent == at]):
                continue
            below = [line for line in wanted if line.node != at and tree.ancestry[at, line.node]]
            if len(below) > len(children) and (whole := self._all_clusters(parent, below)):
                done |= tree.ancestry[at]
                layouts.append(whole)
            else:
                layouts += self._layouts(parent, children)
        return layouts

    def deciding(self, node: int) -> Plot | None:
        """The plot that has this population, or else one of it alone. None if there is nothing to draw."""
        layouts = [layout for layout in self.layouts if any(line.node == node for line in layout.lines)]
        if node and not layouts:
            layouts = self._layouts(self._lines[self._gating.tree.nodes[node].parent], [self._lines[node]])
        return self.plot(layouts[0]) if layouts else None

    def plot(self, layout: PlotLayout) -> Plot:
        if layout not in self._plots:
            self._plots[layout] = self._drawn(layout)
        return self._plots[layout]

    def leads_to_names(self, layout: PlotLayout) -> bool:
        """Whether it has a cell type or a name of the user's, or a population above one."""
        named = [at for at, line in self._lines.items() if _is_named(line)]
        return bool(self._gating.tree.ancestry[np.ix_([line.node for line in layout.lines], named)].any())

    def rows(self, layout: PlotLayout) -> np.ndarray:
        """The sample's rows that are dots on the plot."""
        return thinned(self._rest(layout.parent, layout.without), SHOWN)

    def _is_wanted(self, line: Line) -> bool:
        has_its_own = (line.is_taught and self._has_shapes) or self._gating.tree.nodes[line.node].polygon
        return not (line.folded or has_its_own) and (_is_named(line) or line.events >= FEWEST)

    def _all_clusters(self, parent: Line, below: Sequence[Line]) -> PlotLayout | None:
        """Where one plot parts all the clusters, as it does with beads, the unnamed groups between them need none."""
        clusters = [line for line in below if line.row.cluster]
        if any(map(_is_named, below)) or not 0 < len(clusters) <= MOST_NUMBERED:
            return None
        layouts = self._outlined_layouts(parent, clusters, most=1)
        return next((layout for layout in layouts if len(layout.lines) == len(clusters)), None)

    def _layouts(self, parent: Line, children: Sequence[Line]) -> list[PlotLayout]:
        if not (children and parent.events and self._axes):
            return []
        cut = [line for line in children if self._is_exact(line)]
        found = [line for line in children if line.events and not self._is_exact(line)]
        return [*self._outlined_layouts(parent, found), *self._cut_layouts(parent, cut)]

    def _outlined_layouts(self, parent: Line, children: Sequence[Line], most: int = MOST_PLOTS) -> list[PlotLayout]:
        if not children:
            return []
        siblings = [
            Sibling(
                self._positions(self._members(line)), line.events, self._defining(line), _is_named(line), line.new_type
            )
            for line in children
        ]
        rest = self._rest(parent, children)
        others = [Sibling(self._positions(rest), len(rest))] if len(rest) else []
        layouts: list[PlotLayout] = []
        for pair, drawn, of_rest in shared_plots(siblings, others, most):
            earlier = tuple(line for layout in layouts for line in layout.lines if of_rest)
            # The shorter or earlier name runs across, as CD3 does against CD19 and CD4 against CD8, in every sample.
            markers = tuple(sorted(pair, key=lambda marker: (len(self._axes[marker].label), self._axes[marker].label)))
            layouts.append(PlotLayout(parent, tuple(children[at] for at in drawn), markers, True, earlier))
        return layouts

    def _cut_layouts(self, parent: Line, children: Sequence[Line]) -> list[PlotLayout]:
        """Subsets on the same two markers make one quadrant gate. One on a single marker joins a pair that has it."""
        markers = {line: tuple(dict.fromkeys(cut.marker for cut in self._gating.cuts[line.node])) for line in children}
        shared: dict[Pair, list[Line]] = {}
        for line in sorted(children, key=lambda line: len(markers[line]) == 1):
            own = markers[line][:2]
            fitting = (p for p, lines in shared.items() if set(own) <= set(p) and self._can_share(line, lines, p))
            if (pair := next(fitting, None)) is None:
                pair = own if len(own) == 2 else self._with_partner(line, parent)
                pair = pair[::-1] if pair in shared else pair
            shared.setdefault(pair, []).append(line)
        return [PlotLayout(parent, tuple(lines), pair, False) for pair, lines in shared.items()]

    def _can_share(self, line: Line, others: Sequence[Line], pair: Pair) -> bool:
        """Whether its thresholds keep clear of the others', so that no two boxes overlap."""
        own = np.array(self._spans(line, pair))
        boxes = np.array([self._spans(other, pair) for other in others])
        return bool((np.maximum(boxes[..., 0], own[:, 0]) >= np.minimum(boxes[..., 1], own[:, 1])).any(axis=1).all())

    def _with_partner(self, line: Line, parent: Line) -> Pair:
        """A subset on one marker is drawn against the chief marker of its parent, or one that tells it apart."""
        marker = self._gating.cuts[line.node][0].marker
        around = self._positions(self._members(parent))
        own = self._positions(self._members(line)) if line.events else around
        telling = telling_markers(own.mean(axis=1) - around.mean(axis=1), around.var(axis=1))
        partners = [other for other in (*self._defining(parent), *telling) if other != marker]
        return marker, *partners[:1]

    def _drawn(self, layout: PlotLayout) -> Plot:
        axes = [self._reaching(layout, *own) for own in zip(layout.markers, BESIDE_A_THRESHOLD, strict=False)]
        axes[1:] = map(with_room_for_labels, axes[1:])
        values = self._gating.events[self.rows(layout)[:, None], layout.markers].T
        if not layout.is_outlined:
            shapes = [self._box(line, layout.markers) for line in layout.lines]
        else:
            shapes = self._outlines(layout, axes, values)
        title = self._titles[layout.parent.node] + ": the rest" * bool(layout.without)
        if len(axes) == 1:
            plot = histogram_plot(title, axes[0], values[0], shapes, self._caption(layout))
        else:
            plot = density_plot(title, axes[0], axes[1], values, shapes, self._caption(layout))
        return replace(plot, anchors=tuple(f"plot-{line.row.population}" for line in layout.lines))

    def _reaching(self, layout: PlotLayout, marker: int, room: float) -> PlotAxis:
        """The marker's axis, with room for a label on both sides of each threshold."""
        cuts = (cut for line in layout.lines if self._is_exact(line) for cut in self._gating.cuts[line.node])
        return self._axes[marker].reaching([cut.threshold for cut in cuts if cut.marker == marker], room)

    def _box(self, line: Line, pair: Pair) -> Shape:
        across, up, *_ = *self._spans(line, pair), (-np.inf, HISTOGRAM_TOP)
        more = self._other_cuts(line, pair)
        return Shape(corners(across, up), f"{line.brief}{f', {more}' * bool(more)}\n{percent_text(line.of_parent)}")

    def _other_cuts(self, line: Line, pair: Pair) -> str:
        """Those of a subset's rule that its box cannot show, such as `Ly6G-`."""
        cuts = (cut for cut in self._gating.cuts[line.node] if cut.marker not in pair)
        return " ".join(self._axes[cut.marker].label + cut.sign for cut in cuts)

    def _outlines(self, layout: PlotLayout, axes: Sequence[PlotAxis], values: np.ndarray) -> list[Shape]:
        def positions(values: np.ndarray) -> np.ndarray:
            return np.nan_to_num([axis.position(own) for axis, own in zip(axes, values, strict=True)]).clip(0, 1)

        rows = [thinned(self._members(line), JUDGED) for line in layout.lines]
        events = [positions(self._gating.events[own[:, None], layout.markers].T) for own in rows]
        if len(axes) == 1:
            spans = axes[0].value(np.array(ranges([own[0] for own in events])))
            points = [corners(span, (-np.inf, HISTOGRAM_TOP)) for span in spans]
        else:
            total = len(self._rest(layout.parent, layout.without))
            found = outlines(events, [line.events / total for line in layout.lines], positions(values))
            points = [np.column_stack([axes[0].value(own[:, 0]), axes[1].value(own[:, 1])]) for own in found]
        shapes = [
            Shape(own, _label(line), cluster=_number(line), colour=self._colours[line.node])
            for own, line in zip(points, layout.lines, strict=True)
        ]
        if len(shapes) <= CROWDED[len(axes) - 1] and not layout.skips_groups:
            return shapes
        return [_by_number(shape, axes) if shape.cluster else shape for shape in shapes]

    def _caption(self, layout: PlotLayout) -> str:
        said = [f"Percentages are of all {counted(layout.parent.events, 'event')} in {layout.parent.title}."]
        if layout.skips_groups:
            said = ["The table gives each cluster's percentage."]
        if layout.without:
            names = [f"cluster {_number(line)}" if _number(line) else line.title for line in layout.without]
            said.append(f"The plot leaves out {', '.join(names)}.")
        if layout.is_outlined:
            return " ".join([*said, OUTLINED])
        tree = self._gating.tree
        for line in layout.lines:
            if more := self._other_cuts(line, layout.markers):
                said.append(f"{line.title} must also be {more}.")
            if rivals := [self._lines[tree.places[other]].title for other in tree.nodes[line.node].without]:
                said.append(f"{line.title} leaves out {', '.join(rivals)}.")
        return " ".join([*said, "The lines are the thresholds by which the events were counted."])

    def _is_exact(self, line: Line) -> bool:
        return self._gating.tree.nodes[line.node].is_exact

    def _spans(self, line: Line, pair: Pair) -> list[tuple[float, float]]:
        gate = gate_of(self._gating.cuts[line.node])
        spans = {axis.column: span for axis, span in zip(gate.axes, gate.spans, strict=True)}
        return [spans.get(marker, (-np.inf, np.inf)) for marker in pair]

    def _defining(self, line: Line) -> tuple[int, ...]:
        """Where a cell type's markers were not stored, the words of its evidence stand in for them."""
        node, labels = self._gating.tree.nodes[line.node], [axis.label for axis in self._axes]
        named = node.markers or [side.marker for side in node.rule] or [word[:-1] for word in node.evidence.split()][:2]
        return tuple(dict.fromkeys(labels.index(label) for label in named if label in labels))

    def _members(self, line: Line) -> np.ndarray:
        """The sample's rows that are in a population."""
        if line.node not in self._rows:
            code, above = self._gating.membership.code, self._gating.tree.nodes[line.node].parent
            rows = self._members(self._lines[above]) if line.node else np.arange(len(code), dtype=np.int32)
            self._rows[line.node] = rows[self._holds[line.node].take(code.take(rows))]
        return self._rows[line.node]

    def _rest(self, parent: Line, children: Sequence[Line]) -> np.ndarray:
        rows = self._members(parent)
        if not children:
            return rows
        taken = self._holds[[line.node for line in children]].any(axis=0)
        return rows[~taken.take(self._gating.membership.code.take(rows))]

    def _positions(self, rows: np.ndarray) -> np.ndarray:
        """(d, m) for some of these rows, from 0 to 1 on each lineage marker's axis."""
        low, high = np.array([(axis.low, axis.high) for axis in self._axes], np.float32).T
        values = self._gating.events.take(thinned(rows, JUDGED), axis=0)[:, : len(self._axes)]
        return np.nan_to_num((values - low) / (high - low)).clip(0, 1).T


def _is_named(line: Line) -> bool:
    return bool(line.new_type) or line.is_users


def _number(line: Line) -> int | None:
    """A cluster with no name of its own goes by its number. The tree gives its markers."""
    return None if _is_named(line) else line.row.cluster


def _by_number(shape: Shape, axes: Sequence[PlotAxis]) -> Shape:
    """With the cluster's number alone for a label, on the top of its range or the upper left of its outline."""
    x = axes[0].position(shape.points[:, 0])
    if len(axes) == 1:
        return replace(shape, label="", at=(float(x.mean()), HISTOGRAM_TOP))
    y = axes[1].position(shape.points[:, 1])
    across, up = np.array([x, y])[:, (y - x).argmax()].clip(BADGE / 2, 1 - BADGE / 2).tolist()
    return replace(shape, label="", at=(across, up))


def _label(line: Line) -> str:
    return f"{'' if _number(line) else line.brief}\n{percent_text(line.of_parent)}"
