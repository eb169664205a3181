"""The whole fit: subsample, start, the λ = 0 fit, the (λ1, λ2) grid, selection, and labels for every event."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from turtlegate.errors import TurtlegateError
from turtlegate.shell.blocks import feature_blocks
from turtlegate.shell.calibration import fit_temperature
from turtlegate.shell.classifier import Classifier
from turtlegate.shell.conditional import Conditional, anchored, hard_labels
from turtlegate.shell.descent import Descent, descend
from turtlegate.shell.moments import memberships
from turtlegate.shell.parallel import in_threads
from turtlegate.shell.problem import Problem
from turtlegate.shell.results import GridCell, ShellFit
from turtlegate.shell.settings import MIN_EVENTS, Settings
from turtlegate.shell.start import start_model, start_partitions, usable_neighbors
from turtlegate.shell.subsample import Subsample, subsample
from turtlegate.shell.territory import Territories

Progress = Callable[[str, int, int], None]
_START_POOLING = 0.5  # with its own covariance, a diffuse cluster would take its tight neighbours' tails


def fit_shell(
    events: np.ndarray,
    settings: Settings,
    *,
    jobs: int = 1,
    progress: Progress | None = None,
    min_events: int = MIN_EVENTS,
) -> ShellFit:
    """Cluster finite events (n, d). The result depends on the events and the settings, never on `jobs`."""
    report = progress or (lambda stage, done, total: None)
    if len(events) < min_events:
        raise TurtlegateError(f"too few events to cluster ({len(events)}); at least {min_events} are needed")
    if (settings.clusters or 0) > len(events):
        raise TurtlegateError(f"{len(events)} events cannot make {settings.clusters} clusters; ask for fewer")
    with threadpool_limits(1):
        report("starting", 0, 1)
        drawn = subsample(events, settings, np.random.default_rng(settings.seed))
        problem = drawn.problem
        outcomes = []
        neighbor_counts, warnings = usable_neighbors(settings, len(problem.events))
        for neighbors in neighbor_counts:
            outcomes += _search_grid(problem, _start(drawn, neighbors), neighbors, jobs, report)
        grid = [cell for cell, _ in outcomes]
        best = max(range(len(grid)), key=lambda i: _rank(grid[i], settings))
        grid[best] = replace(grid[best], chosen=True)
        descent = outcomes[best][1]
        report("labelling", 0, 1)
        classifier = _classifier(drawn, descent.model)
        labels, probability = classifier.label(events, jobs)
        while not (sizes := np.bincount(labels, minlength=classifier.n_clusters)).all():
            classifier = _classifier(drawn, classifier.model.subset(np.flatnonzero(sizes)))
            labels, probability = classifier.label(events, jobs)
    order = np.argsort(-sizes, kind="stable")
    labels = np.argsort(order).astype(labels.dtype)[labels]
    if settings.clusters not in (None, classifier.n_clusters):
        warnings.append(
            f"only {classifier.n_clusters} clusters could be made, not the {settings.clusters} asked for; "
            "lower the minimum size, or ask for fewer"
        )
    return ShellFit(
        classifier.reordered(order),
        labels,
        probability,
        len(problem.events),
        problem.criterion.name,
        grid,
        descent.trace,
        warnings,
    )


def _rank(cell: GridCell, settings: Settings) -> tuple[int, float]:
    """The criterion chooses among cells, but not at the price of a cluster that was asked for or found separated."""
    keeps_clusters = settings.clusters or settings.merging == "separation"
    return (min(cell.n_clusters, settings.clusters or cell.n_clusters) if keeps_clusters else 0), cell.score


def _start(drawn: Subsample, neighbors: int | None) -> Conditional:
    problem, settings = drawn.problem, drawn.problem.settings
    rng = np.random.default_rng([settings.seed, neighbors or 0])
    if settings.merging == "criterion":
        return start_model(problem, neighbors, rng)
    # The cells must not depend on the number of clusters asked for, which is reached from the automatic choice.
    cells = start_partitions(problem.events, replace(settings, clusters=None), neighbors, 1, rng)[0]
    labels = drawn.partitioner.populations(cells, settings.clusters)
    return anchored(settings.model, problem.moments(memberships(labels, labels.max() + 1)).pooled(_START_POOLING))


def _search_grid(
    problem: Problem, start: Conditional, neighbors: int | None, jobs: int, report: Progress
) -> list[tuple[GridCell, Descent]]:
    """Each λ cell's fit, begun from the λ = 0 fit. Without boxes there is no R2, so λ2 stays 0."""
    settings = problem.settings
    unpenalised = descend(problem, start, 0, 0, merge=False)
    lambdas = list(product(settings.lambda1, settings.lambda2 if settings.model == "full" else (0.0,)))

    def fit_cell(pair: tuple[float, float]) -> tuple[GridCell, Descent]:
        descent = descend(problem, unpenalised.model, *pair)
        model = descent.model
        labels = problem.labels(model)
        score, occupied = problem.criterion.score(labels), len(np.unique(labels))
        cell = GridCell(*pair, neighbors, score, occupied, descent.trace[-1].objective, chosen=False)
        return cell, Descent(model, unpenalised.trace + descent.trace)

    outcomes = []
    for outcome in in_threads(fit_cell, lambdas, jobs):
        outcomes.append(outcome)
        report("λ grid", len(outcomes), len(lambdas))
    return outcomes


def _classifier(drawn: Subsample, model: Conditional) -> Classifier:
    problem = drawn.problem
    labels = problem.labels(model)
    while len(occupied := np.unique(labels)) < model.n_clusters:
        model = model.subset(occupied)
        labels = problem.labels(model)
    moments = problem.moments(memberships(labels, model.n_clusters))
    uniform = drawn.uniform[:10_000]
    territories = Territories.measure(uniform, hard_labels(model, feature_blocks(uniform)), moments)
    tree = drawn.partitioner.tree(labels)
    return Classifier(drawn.scaling, model, fit_temperature(problem, model), territories, tree)
