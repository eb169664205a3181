"""The paper's simulation studies, in two variables.

The paper gives no parameters, so each seed draws its own layout: the clusters' places, shapes and directions.
An event's label is the intuitive cluster that it was drawn for, which may consist of two components.
"""

import numpy as np
from scipy.spatial.distance import pdist

from turtlegate.simulate.dataset import Dataset

GAP = 6.5  # the least distance between two clusters' centres; a cluster's standard deviations are about 1
ROOM = 1.2  # k centres lie in a disc of radius ROOM × GAP × √k / 2, or as little more as lets them keep their gaps

Part = tuple[str, np.ndarray]  # a label and its events


def cross(n: int, rng: np.random.Generator) -> Dataset:
    """Six Gaussians of equal size: two pairs that cross at their centres, and two round ones."""
    centres, sizes = _centres(4, rng), _sizes(n, [1] * 6)
    parts = []
    for i in range(2):
        angle = rng.uniform(0, np.pi)
        for arm in range(2):
            events = _gaussian(sizes[2 * i + arm], centres[i], (1.5, 0.25), angle + arm * np.pi / 2, rng)
            parts.append((f"cross {i + 1}", events))
    parts += [(f"blob {i + 1}", _blob(sizes[4 + i], centres[2 + i], rng)) for i in range(2)]
    return _shuffled(parts, rng)


def gaussians(n: int, rng: np.random.Generator) -> Dataset:
    """Four Gaussians, two of them so close that they look like one."""
    centres, sizes = _centres(3, rng), _sizes(n, [5, 5, 6, 5])
    offset = _rotation(rng.uniform(0, np.pi))[0]
    parts = [("pair", _blob(size, centres[0] + sign * offset, rng)) for size, sign in zip(sizes, (-1, 1), strict=False)]
    parts += [(f"blob {i}", _blob(sizes[1 + i], centres[i], rng)) for i in (1, 2)]
    return _shuffled(parts, rng)


def outliers(n: int, rng: np.random.Generator) -> Dataset:
    """Three Gaussians, and a seventh of the events spread evenly over the whole space, without a label."""
    centres, sizes = _centres(3, rng), _sizes(n, [2, 2, 2, 1])
    parts = [(f"blob {i + 1}", _blob(sizes[i], centres[i], rng)) for i in range(3)]
    noise = rng.uniform(centres.min(axis=0) - GAP / 2, centres.max(axis=0) + GAP / 2, (sizes[3], 2))
    return _shuffled([*parts, ("", noise)], rng)


def six(n: int, rng: np.random.Generator) -> Dataset:
    """Six shells of unequal size: 70% of each is Gaussian, and the rest fills a box that holds the mean."""
    parts = []
    for i, (centre, size) in enumerate(zip(_centres(6, rng), _sizes(n, [6, 5, 4, 3, 3, 2]), strict=True)):
        in_box = rng.binomial(size, 0.3)
        box = rng.uniform(centre - rng.uniform(0.5, 2.5, 2), centre + rng.uniform(0.5, 2.5, 2), (in_box, 2))
        parts.append((f"shell {i + 1}", np.vstack([_blob(size - in_box, centre, rng), box])))
    return _shuffled(parts, rng)


def _centres(k: int, rng: np.random.Generator) -> np.ndarray:
    """Random places (k, 2) in a disc, at least GAP apart."""
    radius = ROOM * GAP * np.sqrt(k) / 2
    while True:
        for _ in range(50):
            angles = rng.uniform(0, 2 * np.pi, k)
            centres = radius * np.sqrt(rng.random((k, 1))) * np.column_stack([np.cos(angles), np.sin(angles)])
            if pdist(centres).min() >= GAP:
                return centres
        radius *= 1.01


def _sizes(n: int, weights: list[int]) -> np.ndarray:
    """Counts in these proportions that add up to n."""
    return np.diff(n * np.cumsum([0, *weights]) // sum(weights))


def _rotation(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _gaussian(
    n: int, centre: np.ndarray, spreads: tuple[float, float], angle: float, rng: np.random.Generator
) -> np.ndarray:
    return centre + rng.normal(0, spreads, (n, 2)) @ _rotation(angle)


def _blob(n: int, centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return _gaussian(n, centre, (rng.uniform(0.8, 1.1), rng.uniform(0.5, 0.8)), rng.uniform(0, np.pi), rng)


def _shuffled(parts: list[Part], rng: np.random.Generator) -> Dataset:
    values = np.vstack([events for _, events in parts])
    labels = np.repeat([label for label, _ in parts], [len(events) for _, events in parts])
    order = rng.permutation(len(values))
    return Dataset(values[order].astype(np.float32), labels[order], channels=("x", "y"))
