"""One sample's populations under the edits of the moment. They are counted by the code that `apply` counts with."""

import numpy as np

from turtlegate.annotate.population_table import ALL, PopulationTable, population_rows
from turtlegate.clean.kinds import REASONS
from turtlegate.core.labels import tally
from turtlegate.gates.membership import tree_membership
from turtlegate.gates.tree import CELLS
from turtlegate.pipeline.annotate import with_taught
from turtlegate.pipeline.edited import thresholds_in, with_polygons
from turtlegate.pipeline.model import Model
from turtlegate.report.outline import Line, outline
from turtlegate.review.samples import OpenSample


class Counted:
    def __init__(self, sample: OpenSample, model: Model) -> None:
        self.sample, self.annotation = sample, model.annotation
        self.tree = tree = model.annotation.tree_for(sample.name)
        self.thresholds = thresholds_in(model.annotation, sample.name, sample.features, sample.shift)
        self.cluster, reason, below = sample.read("all", "cluster"), sample.read("all", "reason"), None
        if model.fit.classifier:
            labels = list(dict.fromkeys(side.marker for node in tree.nodes for side in node.rule))
            events = np.empty((sample.n_events, len(labels)), np.float32)
            for at, label in enumerate(labels):
                events[:, at] = sample.read("events", label)
            below = tree_membership(tree, self.thresholds.cuts(tree, labels), self.cluster, events)
        membership = with_taught(sample.taught, reason, below)
        self._membership = with_polygons(membership, tree, sample.features, sample.shift, sample.values)
        self._holds = self._membership.holds(tree)

        rows, dropped = population_rows(tree, [step.kind for step in sample.steps]), tally(reason, len(REASONS) + 1)
        above = [sample.n_events, *(dropped[row.population - ALL] for row in rows if ALL < row.population < CELLS)]
        counts, nothing = np.concatenate([above, self._membership.counts(tree)]), np.empty((len(rows), 0))
        self.table = PopulationTable(rows, (), counts, nothing, nothing)
        self.lines: dict[int, Line] = {line.row.population: line for line in outline(self.table, tree)}

    def inside(self, population: int) -> np.ndarray:
        """(n,) whether each event is in the population with this id."""
        return self._holds[self.tree.places[population]][self._membership.code]

    def by_cluster(self, population: int) -> np.ndarray:
        """(k,) the population's events in each cluster."""
        return np.bincount(self.cluster[self.inside(population)], minlength=len(self.annotation.names) + 1)[1:]

    def children(self, population: int) -> list[Line]:
        return [line for line in self.lines.values() if line.row.parent == population]
