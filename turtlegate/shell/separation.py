"""Merge cells that are not separated."""

import numpy as np


def separation(a: np.ndarray, b: np.ndarray) -> float:
    offset = b.mean(axis=0) - a.mean(axis=0)
    delta = float(np.linalg.norm(offset))
    if delta > 0.65 or min(len(a), len(b)) < 3:
        return delta
    direction = np.linalg.solve(np.atleast_2d(np.cov(a.T) + np.cov(b.T)) + 1e-4 * np.eye(len(offset)), offset)
    along = (np.vstack([a, b]) - a.mean(axis=0)) @ direction / max(offset @ direction, 1e-12)
    counts = np.convolve(np.histogram(along, 30, (-0.25, 1.25))[0], [1, 2, 3, 2, 1], "same") / 3
    dip = 5 + int(counts[5:25].argmin())
    peak = max(min(counts[: dip + 1].max(), counts[dip:].max()), 1)
    return delta * (3 - 2 * min((counts[dip] + np.sqrt(counts[dip] + 1)) / peak, 1))


def merge_cells(events: np.ndarray, labels: np.ndarray, clusters: int | None) -> np.ndarray:
    groups = {k: np.flatnonzero(labels == k) for k in range(labels.max() + 1)}
    pairs = {(i, j): separation(events[groups[i]], events[groups[j]]) for i in groups for j in groups if i < j}
    while len(groups) > (clusters or 1) and (clusters or min(pairs.values()) < 0.65):
        i, j = min(pairs, key=pairs.__getitem__)
        groups[i] = np.concatenate([groups[i], groups.pop(j)])
        pairs = {
            (a, b): separation(events[groups[a]], events[groups[b]]) if i in (a, b) else value
            for (a, b), value in pairs.items()
            if j not in (a, b)
        }
    merged = np.empty_like(labels)
    for number, rows in enumerate(groups.values()):
        merged[rows] = number
    return merged
