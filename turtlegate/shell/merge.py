"""The paper's merge step: the most uncertain cluster joins its most similar one, if the criterion improves."""

import numpy as np
from scipy.special import entr

from turtlegate.shell.conditional import Conditional
from turtlegate.shell.problem import Problem


def merge_candidates(probabilities: np.ndarray) -> list[tuple[int, int]]:
    """Each cluster with the one of greatest cosine similarity, in order of falling entropy; probabilities (k, n)."""
    probabilities = probabilities.astype(float)
    unit = probabilities / np.linalg.norm(probabilities, axis=1, keepdims=True)
    similarity = unit @ unit.T
    np.fill_diagonal(similarity, -1)
    order = np.argsort(-entr(probabilities).sum(axis=1), kind="stable")
    partners = similarity.argmax(axis=1)
    return list(dict.fromkeys((int(min(i, partners[i])), int(max(i, partners[i]))) for i in order))


def merge_by_criterion(problem: Problem, model: Conditional) -> Conditional | None:
    """The first merge that improves the criterion, or None. With a set number of clusters, the best merge."""
    wanted = problem.settings.clusters
    if model.n_clusters <= (wanted or 2):
        return None
    current = problem.score(model)
    anchored = problem.anchor(problem.posteriors(model))
    proposals = (anchored.merged(i, j) for i, j in merge_candidates(problem.posteriors(anchored)))
    if wanted:
        return max(proposals, key=problem.score)
    return next((proposal for proposal in proposals if problem.score(proposal) > current), None)
