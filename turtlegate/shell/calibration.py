"""One temperature that makes the optimised model's probabilities mean what they say."""

import numpy as np
from scipy.optimize import minimize_scalar

from turtlegate.shell.blocks import softmax
from turtlegate.shell.conditional import Conditional, all_scores
from turtlegate.shell.mixture import Mixture
from turtlegate.shell.problem import Problem

_EM_STEPS = 8


def fit_temperature(problem: Problem, model: Conditional) -> float:
    """The temperature at which mean confidence equals the accuracy that a Gaussian mixture expects."""
    scores = all_scores(model, problem.blocks)
    labels = scores.argmax(axis=0)
    reference = softmax(scores.copy())[0]
    for _ in range(_EM_STEPS):
        reference = problem.posteriors(Mixture.from_moments(problem.moments(reference), boxes=False))
    accuracy = np.average(reference[labels, np.arange(len(labels))], weights=problem.weights)

    def gap(log_temperature: float) -> float:
        confidence = softmax(scores * float(np.exp(-log_temperature)))[0].max(axis=0)
        return float(abs(np.average(confidence, weights=problem.weights) - accuracy))

    return float(np.exp(minimize_scalar(gap, bounds=(0, 8), method="bounded", options={"xatol": 0.02}).x))
