"""A model from prepared events: those of one sample, or a pool."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from turtlegate.annotate.describing import SideScatter, describe_clusters
from turtlegate.annotate.gating import Gating, cuts_of
from turtlegate.annotate.strategy.placing import place_gates
from turtlegate.cluster.fit import fit_shell
from turtlegate.cluster.shell_fit import ShellFit
from turtlegate.core.limits import MIN_EVENTS
from turtlegate.core.stopwatch import Stopwatch
from turtlegate.drift.align import probe
from turtlegate.drift.reference import Reference
from turtlegate.errors import TurtlegateError
from turtlegate.gates.membership import tree_membership
from turtlegate.pipeline.annotate import GatedSample, annotate_sample
from turtlegate.pipeline.cells import find_cells
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.label import labelled_cells
from turtlegate.pipeline.model import Fit, Model
from turtlegate.pipeline.opening import given_panel, open_sample, panel_to_store, specimens
from turtlegate.pipeline.options import RunOptions
from turtlegate.pipeline.strangers import find_strangers
from turtlegate.plurals import counted
from turtlegate.prepare.features import Feature, lineage_count
from turtlegate.prepare.plan import plan_preparation
from turtlegate.taught.gates import TaughtGates

MOVE_ROWS = 1 << 16


@dataclass(frozen=True, eq=False)
class Learned:
    model: Model
    gating: Gating  # of the events that were given; those not wanted count as dropped
    decisions: list[str]
    warnings: list[str]


def fit_sample(entry: Entry, options: RunOptions, training: dict[str, Any], watch: Stopwatch) -> GatedSample:
    """A sample under a model of its own. `training` is the start of the model's record of how it was made."""
    with watch.stage("read"):
        sample = open_sample(entry, options, given_panel(options))
        taught = within_gates([entry], options)
    with watch.stage("prepare"):
        preparation = plan_preparation(sample, options.prepare)
    cells = find_cells(sample, preparation, options.fitting_drop, taught, options, watch)
    learned = learn(cells.events, cells.wanted, cells.side_scatter, preparation.features, taught, options, watch)
    fit = replace(
        learned.model.fit,
        compensation=used.to_dict() if (used := cells.preparation.compensation) else None,
        training=training | learned.model.fit.training,
        cleanup=cells.cleanup,
        panel=panel_to_store([entry], options),
        reference=Reference.of(probe(cells.events, cells.wanted, lineage_count(preparation.features))),
    )
    gating = learned.gating
    said = (learned.decisions, learned.warnings)
    labelled = labelled_cells(entry.name, cells, gating.cluster, gating.probability, *said)
    assert fit.classifier
    labels = [feature.label for feature in fit.features]
    labelled = replace(labelled, outliers=find_strangers(cells.events, gating.cluster, fit.classifier, labels)[0])
    gated = annotate_sample(labelled, replace(learned.model, fit=fit), below=gating.membership)
    if not options.tubes:
        return gated
    from turtlegate.pipeline.control_thresholds import with_controls

    with watch.stage("controls"):
        annotation, decisions, warnings = with_controls(gated.model, options, gated)
    labelled = replace(labelled, decisions=labelled.decisions + decisions, warnings=labelled.warnings + warnings)
    return annotate_sample(labelled, Model(fit, annotation), options.jobs)


def within_gates(entries: list[Entry], options: RunOptions) -> TaughtGates | None:
    if options.within is None or options.gates is None:
        return None
    from turtlegate.taught.from_gates import gates_down_to

    return gates_down_to(options.within, options.gates, specimens(entries, options), options.prepare)


def learn(
    events: np.ndarray,
    wanted: np.ndarray,
    side_scatter: SideScatter,
    features: tuple[Feature, ...],
    taught: TaughtGates | None,
    options: RunOptions,
    watch: Stopwatch,
) -> Learned:
    """Fit the wanted rows. The model's training holds the search alone, and it has no clean-up or panel yet."""
    if taught and (inside := int(wanted.sum())) < MIN_EVENTS:
        raise TurtlegateError(
            f"the gate {options.within!r} holds {counted(inside, 'event')}, and {MIN_EVENTS} are needed to cluster; "
            "give --within a wider gate"
        )
    with watch.stage("fit"):
        with _gathered(events, wanted) as some:
            fit = fit_shell(
                some[:, : lineage_count(features)], options.settings, jobs=options.jobs, progress=watch.progress
            )
        cluster, probability = np.zeros(len(events), np.int16), np.zeros(len(events), np.float32)
        cluster[wanted], probability[wanted] = fit.labels + 1, fit.probability
    with watch.stage("name"):
        k, above = fit.classifier.n_clusters, taught.tree if taught else None
        annotation, decisions = describe_clusters(events, cluster, k, features, options.types, above, side_scatter)
        tree, thresholds = annotation.tree, annotation.thresholds
        membership = tree_membership(tree, cuts_of(tree, thresholds, features), cluster, events, options.jobs)
    gating = Gating("", features, events, cluster, probability, annotation.names, tree, membership, thresholds)
    with watch.stage("strategy"):
        annotation = replace(annotation, strategy=place_gates(gating))
    model = Model(Fit(features, fit.classifier, taught=taught, training=search_record(fit)), annotation)
    return Learned(model, gating, decisions, fit.warnings)


def search_record(fit: ShellFit) -> dict[str, Any]:
    def fields(step: Any) -> dict[str, Any]:
        plain = {name: np.asarray(value).tolist() for name, value in asdict(step).items()}
        return {name: None if isinstance(v, float) and not np.isfinite(v) else v for name, v in plain.items()}

    grid, trace = [fields(cell) for cell in fit.grid], [fields(step) for step in fit.trace]
    return {"search": {"n_fitted": int(fit.n_fitted), "criterion": fit.criterion, "grid": grid, "trace": trace}}


@contextmanager
def _gathered(events: np.ndarray, keep: np.ndarray) -> Iterator[np.ndarray]:
    """events[keep] without a second copy: the rows move to the front, and afterwards back."""
    if keep.all():
        yield events
        return
    rows, others = np.flatnonzero(keep), np.flatnonzero(~keep & ~np.isnan(events[:, 0]))
    aside = events[others]
    blocks = [slice(start, min(start + MOVE_ROWS, len(rows))) for start in range(0, len(rows), MOVE_ROWS)]
    for block in blocks:
        events[block] = events.take(rows[block], axis=0)
    yield events[: len(rows)]
    for block in reversed(blocks):
        events[rows[block]] = events[block].copy()
    events[~keep] = np.nan
    events[others] = aside
