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
from turtlegate.shell.conditional import Conditional
from turtlegate.shell.criteria import criterion_for
from turtlegate.shell.descent import Descent, descend
from turtlegate.shell.kmeans import kmeans
from turtlegate.shell.moments import memberships
from turtlegate.shell.parallel import in_threads
from turtlegate.shell.problem import Problem
from turtlegate.shell.results import GridCell, ShellFit
from turtlegate.shell.scaling import SCALINGS, Scaling
from turtlegate.shell.separation import merge_cells
from turtlegate.shell.settings import MIN_EVENTS, Settings
from turtlegate.shell.start import start_model
from turtlegate.shell.territory import Territories
from turtlegate.shell.tree import merge_tree

Progress = Callable[[str, int, int], None]


def fit_shell(events: np.ndarray, settings: Settings, *, jobs: int = 1, progress: Progress | None = None) -> ShellFit:
    """Cluster finite events (n, d). The result depends on the events and the settings, never on `jobs`."""
    report = progress or (lambda stage, done, total: None)
    if len(events) < MIN_EVENTS:
        raise TurtlegateError(f"too few events to cluster ({len(events)}); at least {MIN_EVENTS} are needed")
    with threadpool_limits(1):
        rng = np.random.default_rng(settings.seed)
        drawn = events[rng.choice(len(events), min(len(events), settings.max_events), replace=False)]
        if not np.ptp(drawn, axis=0).any():
            raise TurtlegateError("all events are identical, so there is nothing to cluster; choose other channels")
        scaling = SCALINGS[settings.scaling](drawn)
        scaled = scaling.apply(drawn).astype(np.float32)
        min_size = _min_size(settings, len(events), len(scaled))
        problem = Problem(scaled, feature_blocks(scaled), settings, criterion_for(settings.criterion, scaled), min_size)
        grid, descents = [], []
        for neighbors in settings.neighbors if settings.init == "graph" else (None,):
            report("starting", 0, 1)
            if settings.merging == "separation":
                start = problem.anchor_labels(
                    merge_cells(scaled, kmeans(scaled, settings.cells, rng), settings.clusters)
                )
            else:
                start = start_model(problem, neighbors, np.random.default_rng([settings.seed, neighbors or 0]))
            for cell, descent in _search_grid(problem, start, neighbors, jobs, report):
                grid.append(cell)
                descents.append(descent)
        best = int(np.argmax([cell.score for cell in grid]))
        grid[best] = replace(grid[best], chosen=True)
        report("labelling", 0, 1)
        classifier = _classifier(problem, scaling, descents[best].model)
        labels, probability = classifier.label(events, jobs)
    order = np.argsort(-np.bincount(labels, minlength=classifier.n_clusters), kind="stable")
    labels = np.argsort(order).astype(labels.dtype)[labels]
    name, trace = problem.criterion.name, descents[best].trace
    return ShellFit(classifier.reordered(order), labels, probability, len(scaled), name, grid, trace, [])


def _min_size(settings: Settings, n_events: int, n_fitted: int) -> float:
    """The smallest cluster allowed, in fitted events."""
    if settings.min_size is not None:
        return max(settings.min_size * n_fitted / (1 if settings.min_size < 1 else n_events), 1)
    return max(0.01 * n_fitted * (settings.merging == "criterion"), min(10, n_fitted / 10))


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
        cell = GridCell(*pair, neighbors, problem.score(model), model.n_clusters, descent.trace[-1].objective, False)
        return cell, Descent(model, unpenalised.trace + descent.trace)

    outcomes = []
    for outcome in in_threads(fit_cell, lambdas, jobs):
        outcomes.append(outcome)
        report("λ grid", len(outcomes), len(lambdas))
    return outcomes


def _classifier(problem: Problem, scaling: Scaling, model: Conditional) -> Classifier:
    labels = problem.labels(model)
    moments = problem.moments(memberships(labels, model.n_clusters))
    territories = Territories.measure(problem.events, labels, moments)
    return Classifier(scaling, model, fit_temperature(problem, model), territories, merge_tree(moments.means))
