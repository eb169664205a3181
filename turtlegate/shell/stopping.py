"""Where to stop the optimiser under the uniform prior.

Left to run, it makes every boundary sharp, even one that cuts through a cluster, and then nothing keeps class
balance from cutting large clusters in two. Anchoring shows how uncertain a boundary really is.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import entr

from turtlegate.shell.conditional import Conditional
from turtlegate.shell.objective import Evaluation, maximise
from turtlegate.shell.problem import Problem


def maximise_with_early_stop(
    problem: Problem, evaluate: Callable[[Conditional], Evaluation], model: Conditional
) -> tuple[Conditional, list[float]]:
    """As `maximise`, but the run ends at the iterate of greatest merit."""
    visited: dict[float, Conditional] = {}

    def remembering(trial: Conditional) -> Evaluation:
        value, gradient = evaluate(trial)
        visited.setdefault(value, trial)
        return value, gradient

    _, values = maximise(remembering, model, problem.settings.iterations)
    last = max(range(len(values)), key=lambda step: _merit(problem, visited[values[step]]))
    return visited[values[last]], values[: last + 1]


def mutual_information(probabilities: np.ndarray) -> float:
    """H(p̂) − mean H(y | x), for probabilities (k, n)."""
    return float(entr(probabilities.mean(axis=1, dtype=float)).sum() - entr(probabilities).sum(axis=0).mean())


def _merit(problem: Problem, model: Conditional) -> tuple[int, float]:
    """The anchored mutual information plus half the criterion; but first, keeping a set number of clusters."""
    probabilities = problem.posteriors(model)
    labels = probabilities.argmax(axis=0)
    occupied = min(int(np.count_nonzero(np.bincount(labels))), problem.settings.clusters or 0)
    information = mutual_information(problem.posteriors(problem.anchor(probabilities)))
    return occupied, information + problem.criterion.score(labels) / 2
