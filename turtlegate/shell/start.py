"""Where a fit starts: too many clusters."""

import numpy as np

from turtlegate.shell.conditional import Conditional
from turtlegate.shell.kmeans import kmeans
from turtlegate.shell.problem import Problem


def start_model(problem: Problem, neighbors: int | None, rng: np.random.Generator) -> Conditional:
    return problem.anchor_labels(kmeans(problem.events, problem.settings.cells, rng))
