"""The order in which the final clusters would merge, as a SciPy linkage matrix."""

import numpy as np


def merge_tree(means: np.ndarray) -> np.ndarray:
    """Average linkage of the clusters' means (k, d)."""
    from scipy.cluster.hierarchy import linkage

    return linkage(means, "average") if len(means) > 1 else np.empty((0, 4))


def check_tree(tree: np.ndarray) -> None:
    """Raise ValueError unless each node is joined exactly once, after it was formed."""
    children = tree[:, :2]
    formed = len(tree) + 1 + np.arange(len(tree))
    if not np.array_equal(np.sort(children.ravel()), np.arange(2 * len(tree))) or (children >= formed[:, None]).any():
        raise ValueError("tree is not a merge tree of the clusters")
