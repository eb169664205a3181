"""A short, unique phenotype for each cluster, such as `CD3+ CD4+ CD8-`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from turtlegate.describe.draw import draw_events
from turtlegate.describe.levels import find_levels
from turtlegate.prepare.features import Feature

SIGNS = ("-", "+", "++")
MAX_POSITIVE = 4  # positive markers that are listed whether or not they are needed
MAX_TERMS = 6  # past this, a marker is added only to tell two names apart
CLEAR_SHARE = 0.75  # of a cluster's events must be on its side of a cut for the marker to describe it


def name_clusters(
    events: np.ndarray, cluster: np.ndarray, n_clusters: int, features: Sequence[Feature]
) -> tuple[str, ...]:
    """Name clusters 1 to `n_clusters` from their prepared (n, d) events."""
    draw = draw_events(events, cluster, n_clusters, total=0, floor=2000)
    present = np.flatnonzero(draw.sizes)
    names = ["no events"] * n_clusters
    if len(present) == 1:
        names[present[0]] = "all events"
    elif len(present) > 1:
        members = [draw.members(index) for index in present]
        for index, name in zip(present, _phenotypes(members, draw.sizes[present], features), strict=True):
            names[index] = name
    repeats = Counter(names)
    return tuple(name if repeats[name] == 1 else f"{name} #{number}" for number, name in enumerate(names, 1))


def _phenotypes(members: list[np.ndarray], sizes: np.ndarray, features: Sequence[Feature]) -> list[str]:
    """Names for two or more clusters, each given as (d, m) values."""
    quantiles = np.array([np.percentile(own, [2, 16, 50, 84, 98], axis=1).T for own in members])
    weight = np.sqrt(sizes)  # a rare population counts, but not as much as a main one
    level, clear, separation = _level_table(members, quantiles, weight, features)
    lineage_first = np.argsort(-(sizes @ (level > 0)), kind="stable")
    terms = []
    for index in range(len(members)):
        chosen = _describing_markers(index, level, clear[index], separation, weight)
        ordered = sorted((m for m in lineage_first if m in chosen), key=lambda m: level[index, m] == 0)
        terms.append({marker: SIGNS[level[index, marker]] for marker in ordered})
    _tell_apart(terms, quantiles)
    return [" ".join(features[m].label + sign for m, sign in own.items()) or "unnamed" for own in terms]


def _level_table(
    members: list[np.ndarray], quantiles: np.ndarray, weight: np.ndarray, features: Sequence[Feature]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(k, d) levels, (k, d) whether each holds for most events, and (d,) separations: 0 where nothing splits."""
    level = np.zeros(quantiles.shape[:2], dtype=int)
    clear = np.zeros(quantiles.shape[:2], dtype=bool)
    separation = np.zeros(len(features))
    for marker, feature in enumerate(features):
        levels = find_levels(quantiles[:, marker], weight, feature.transform)
        if levels is None:
            continue
        level[:, marker], separation[marker] = levels.level, levels.separation
        above = np.array([np.mean(own[marker] > levels.cuts[0]) for own in members])
        clear[:, marker] = np.where(levels.level > levels.level.min(), above, 1 - above) >= CLEAR_SHARE
    return level, clear, separation


def _describing_markers(
    index: int, level: np.ndarray, clear: np.ndarray, separation: np.ndarray, weight: np.ndarray
) -> set[int]:
    """A cluster's clearest positive markers, and those that rule out the other clusters."""
    own = level[index]
    differs = level != own
    quality = np.minimum(separation, 3)
    # A marker that nearly all clusters share, such as CD45, says little.
    informative = quality * np.minimum(weight @ differs / weight.sum(), 0.25)
    positive = [m for m in np.argsort(-informative, kind="stable") if own[m] > 0 and clear[m] and informative[m] > 0]
    chosen = set(positive[:MAX_POSITIVE])

    # The closer a relative, the more it matters to rule it out: CD8- says more of a CD4 T cell than CD19- does.
    kinship = weight * 4.0 ** ((level > 0) & (own > 0)).sum(axis=1)
    while len(chosen) < MAX_TERMS:
        confusable = ~differs[:, sorted(chosen)].any(axis=1)
        gain = (kinship * confusable) @ differs * quality * clear
        if gain.max() == 0:
            break
        chosen.add(int(gain.argmax()))
    gain = kinship @ differs * quality * (clear & (own == 0))
    if len(chosen) <= MAX_POSITIVE and all(own[m] > 0 for m in chosen) and gain.max() > 0:
        chosen.add(int(gain.argmax()))
    return chosen


def _tell_apart(terms: list[dict[int, str]], quantiles: np.ndarray) -> None:
    """Split each group of equal names by the marker in which they differ most, as `lo` and `hi`."""
    groups = defaultdict(list)
    for index, own in enumerate(terms):
        groups[frozenset(own.items())].append(index)
    median = quantiles[:, :, 2]
    span = np.maximum(quantiles[:, :, 4].max(axis=0) - quantiles[:, :, 0].min(axis=0), 1e-30)
    deviation = (quantiles[:, :, 3] - quantiles[:, :, 1]) / 2 + 0.05 * span
    pending = [(np.array(group), frozenset[int]()) for group in groups.values()]
    while pending:
        group, used = pending.pop()
        if len(group) < 2:
            continue
        ordered = np.sort(median[group], axis=0)
        gaps = np.diff(ordered, axis=0) / deviation[group].mean(axis=0)
        gaps[:, sorted(used)] = 0
        if gaps.max() <= 0:
            continue
        rank, marker = divmod(int(gaps.argmax()), gaps.shape[1])
        high = median[group, marker] > ordered[rank, marker]
        for index, is_high in zip(group, high, strict=True):
            terms[index][marker] = terms[index].get(marker, "") + ("(hi)" if is_high else "(lo)")
        pending += [(group[high], used | {marker}), (group[~high], used | {marker})]
