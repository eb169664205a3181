"""Which marker pairs to plot, and which clusters to outline on each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from turtlegate.describe.draw import Draw
from turtlegate.report.axes import Axis

MAX_MARKERS = 40  # of a wider panel, only the markers that differ most between clusters are paired
MAX_OUTLINES = 8  # on one plot, besides the clusters that are seen best there
DISTINCT = 0.55  # how far a cluster must stand out to be outlined on a plot that is not its best
DOMINANT = 0.4  # ... or its share of the events where it lies


@dataclass(frozen=True)
class Pair:
    x: int
    y: int
    clusters: tuple[int, ...]  # to outline, counted from 0


def choose_pairs(draw: Draw, axes: list[Axis], count: int) -> list[Pair]:
    """Up to `count` plots that between them show every cluster apart from the others, most telling first."""
    present = np.flatnonzero(draw.sizes)
    if len(present) < 2:
        return _widest_pairs(draw, axes, count, tuple(present.tolist()))
    mean, covariance = _moments(draw, axes, present)
    weight = np.sqrt(draw.sizes[present]) / np.sqrt(draw.sizes[present]).sum()
    contrast = weight @ (mean - weight @ mean) ** 2 / (weight @ np.diagonal(covariance, axis1=1, axis2=2))
    markers = np.argsort(-contrast, kind="stable")[:MAX_MARKERS]
    x, y = (markers[side] for side in np.triu_indices(len(markers), 1))
    overlap = np.stack([_overlaps(mean, covariance, index, x, y) for index in range(len(present))], axis=1)
    distinct = weight / (overlap @ weight)  # (pairs, k): 1 for a cluster that stands alone

    chosen: list[int] = []
    best, least, uses = np.zeros(len(present)), np.ones_like(overlap[0]), np.zeros(len(axes))
    for _ in range(min(count, len(x))):
        newly_apart = np.maximum(least - overlap, 0) @ weight @ weight
        newly_distinct = np.maximum(distinct - best, 0) @ weight
        # Once every cluster has been shown, the small last term prefers clear plots of markers not yet seen.
        gain = newly_apart + newly_distinct + 0.05 * (distinct @ weight) / (1 + uses[x] + uses[y]) ** 2
        gain[chosen] = -1
        pick = int(gain.argmax())
        chosen.append(pick)
        best, least = np.maximum(best, distinct[pick]), np.minimum(least, overlap[pick])
        uses[[x[pick], y[pick]]] += 1

    home = distinct[chosen].argmax(axis=0)
    pairs = []
    for place, pick in enumerate(chosen):
        shown = _outlined(overlap[pick], distinct[pick], draw.sizes[present], np.flatnonzero(home == place))
        pairs.append(Pair(int(x[pick]), int(y[pick]), tuple(present[shown].tolist())))
    return pairs


def _outlined(overlap: np.ndarray, distinct: np.ndarray, sizes: np.ndarray, at_home: np.ndarray) -> list[int]:
    """The clusters that are seen best on this plot, stand out on it, or make up much of a patch of its events."""
    dominance = sizes / (overlap @ sizes)
    merit = np.maximum(distinct / DISTINCT, dominance / DOMINANT)
    clearest = np.argsort(-merit, kind="stable")[:MAX_OUTLINES]
    return sorted({*at_home, *clearest[merit[clearest] >= 1], clearest[0]})


def _moments(draw: Draw, axes: list[Axis], present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(k, d) means and (k, d, d) covariances in axis positions, blurred by what the eye can resolve."""
    means, covariances = [], []
    for index in present:
        own = np.clip([axis.position(row) for axis, row in zip(axes, draw.members(index), strict=True)], 0, 1)
        means.append(own.mean(axis=1))
        covariances.append(np.cov(own, bias=True) + 0.02**2 * np.eye(len(axes)))
    return np.array(means), np.array(covariances)


def _overlaps(mean: np.ndarray, covariance: np.ndarray, index: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(pairs, k) area that one cluster shares with each, as Gaussians of their pooled covariance: 0 to 1."""
    pooled = (covariance + covariance[index]) / 2
    xx, yy, xy = pooled[:, x, x], pooled[:, y, y], pooled[:, x, y]
    dx, dy = mean[:, x] - mean[index, x], mean[:, y] - mean[index, y]
    squared = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2)
    return 2 * ndtr(-np.sqrt(np.maximum(squared, 0)) / 2).T.astype(np.float32)


def _widest_pairs(draw: Draw, axes: list[Axis], count: int, clusters: tuple[int, ...]) -> list[Pair]:
    """With nothing to tell apart, pair the markers in order of their spread."""
    spread = draw.values.std(axis=1) if len(draw.rows) else np.zeros(len(axes))
    order = np.argsort(-spread, kind="stable").tolist()
    order += order[: len(order) % 2]
    return [Pair(x, y, clusters) for x, y in zip(order[::2], order[1::2], strict=True)][:count]
