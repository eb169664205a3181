"""Look inside one group for two populations: try a cut on each axis, then turn the best cuts to Fisher's direction."""

from dataclasses import dataclass

import numpy as np

from turtlegate.shell.groups import Groups
from turtlegate.shell.separation import RESOLUTION, compare, separation

_BINS = 64
_CANDIDATES = 3
_TURNS = 2
_BALANCE = 0.3  # leans towards even cuts, so that a tail is not shaved off before a shoulder is seen


@dataclass(frozen=True)
class Split:
    separation: float
    smaller: np.ndarray  # (n,), true for the events of the smaller part


def best_split(events: np.ndarray, weights: np.ndarray, zeros: np.ndarray, min_size: float) -> Split | None:
    """The most separated two parts found, or None if no cut leaves both with `min_size` of weight."""
    d = events.shape[1]
    whole = Groups.of(events, weights, [np.arange(len(events))])
    principal = np.linalg.eigh(whole.covariances[0])[1].T[-2:]
    directions = np.vstack([np.eye(d), principal])
    best = None
    for _ in range(_TURNS + 1):
        projections = directions.astype(events.dtype) @ events.T
        sides = _best_cuts(projections, weights, min_size, d)
        if not len(sides):
            break
        parts = Groups.of(events, weights, [np.flatnonzero(side) for side in sides])
        comparison = compare(whole - parts, parts, zeros)
        top = int(comparison.separation.argmax())
        if best is None or comparison.separation[top] > best.separation:
            best = Split(float(comparison.separation[top]), sides[top])
        directions = comparison.direction
    return best


def _best_cuts(projections: np.ndarray, weights: np.ndarray, min_size: float, d: int) -> np.ndarray:
    """The smaller side (cuts, n) of the best cut along each of the few most promising projections (m, n)."""
    n = projections.shape[1]
    low = projections.min(axis=1, keepdims=True)
    width = np.maximum(projections.max(axis=1, keepdims=True) - low, 1e-6) / (_BINS - 0.01)
    bins = ((projections - low) / width).astype(np.intp)
    histograms = np.array([np.bincount(row, weights, _BINS) for row in bins])
    counts = np.array([np.bincount(row, minlength=_BINS) for row in bins]).cumsum(axis=1)
    centres = (np.arange(_BINS) + 0.5) * width
    below = np.array([histograms * centres**power for power in range(3)]).cumsum(axis=2)
    (weight_a, mean_a, variance_a), (weight_b, mean_b, variance_b) = map(_moments, (below, below[:, :, -1:] - below))
    gap = mean_b - mean_a
    contrast = gap / np.sqrt((variance_a + variance_b) / 2 + RESOLUTION**2)
    rarity = 1 / np.maximum(counts, 1) + 1 / np.maximum(n - counts, 1)
    scores = separation(gap, contrast, weight_a / weight_b, rarity, d)
    scores *= np.where(scores > 0, (4 * weight_a * weight_b / (weight_a + weight_b) ** 2) ** _BALANCE, 1)
    scores[np.minimum(weight_a, weight_b) < min_size] = -np.inf
    promising = np.argsort(-scores.max(axis=1), kind="stable")[:_CANDIDATES]
    promising = promising[np.isfinite(scores[promising].max(axis=1))]
    sides = bins[promising] > scores[promising].argmax(axis=1)[:, None]
    return sides ^ (2 * sides.sum(axis=1, keepdims=True) > n)


def _moments(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    weight = np.maximum(sums[0], 1e-9)
    mean = sums[1] / weight
    return weight, mean, np.maximum(sums[2] / weight - mean**2, 0)
