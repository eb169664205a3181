"""One λ cell: optimise, remove a small cluster or merge a pair, and repeat until nothing changes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from turtlegate.shell.conditional import Conditional
from turtlegate.shell.merge import merge_by_criterion
from turtlegate.shell.objective import maximise, objective
from turtlegate.shell.problem import Problem
from turtlegate.shell.results import TraceStep
from turtlegate.shell.start import exact_start
from turtlegate.shell.stopping import maximise_with_early_stop


@dataclass(frozen=True)
class Descent:
    model: Conditional
    trace: list[TraceStep]


def descend(problem: Problem, model: Conditional, lambda1: float, lambda2: float, *, merge: bool = True) -> Descent:
    trace: list[TraceStep] = []
    event = "start"
    by_criterion = problem.settings.merging == "criterion"
    to_keep = problem.settings.clusters if by_criterion and merge else None
    if by_criterion and merge:
        model = problem.anchor(problem.posteriors(model))
    while True:
        log_prior = _log_prior(problem, model)
        evaluate = partial(
            objective,
            blocks=problem.blocks,
            log_prior=log_prior,
            lambda1=lambda1,
            lambda2=lambda2,
            weights=problem.weights,
        )
        if by_criterion:
            model, values = maximise_with_early_stop(problem, evaluate, model)
        else:
            model, values = maximise(evaluate, model, problem.settings.iterations, tethered=True)
        trace += [TraceStep(value, model.n_clusters, "step" if i else event) for i, value in enumerate(values)]
        if smaller := _without_smallest(problem, model):
            model, event = smaller, "removal"
        elif by_criterion and merge and (merged := merge_by_criterion(problem, model)):
            model, event = merged, "merge"
        elif to_keep and np.count_nonzero(problem.sizes(model)) < to_keep:
            model, event, to_keep = exact_start(problem, to_keep), "start", None
        else:
            return Descent(model, trace)


def _log_prior(problem: Problem, model: Conditional) -> np.ndarray:
    """log q: uniform, or the clusters' shares before this optimisation."""
    if problem.settings.prior == "uniform":
        return np.full(model.n_clusters, -np.log(model.n_clusters))
    return np.log(problem.shares(model))


def _without_smallest(problem: Problem, model: Conditional) -> Conditional | None:
    sizes = problem.sizes(model)
    if model.n_clusters <= (problem.settings.clusters or 1) or sizes.min() >= problem.min_size:
        return None
    return model.subset(np.delete(np.arange(model.n_clusters), sizes.argmin()))
