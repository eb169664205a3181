"""A short, unique phenotype for each cluster, such as `CD3+ CD4+ CD8-`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from turtlegate.annotate.drawn import Drawn
from turtlegate.annotate.markers import Markers
from turtlegate.annotate.names.siblings import CLEAR, tell_apart
from turtlegate.annotate.thresholds.finding import FoundThreshold, find_thresholds
from turtlegate.annotate.thresholds.glow import without_glow
from turtlegate.prepare.channels.vocabulary import pulse
from turtlegate.prepare.features import Feature, lineage_count
from turtlegate.prepare.transforms.functions import Identity

SIGNS = ("-", "+")
# A name lists up to this many positive markers, needed or not, since they say what the cluster is.
MAX_POSITIVE = 4
# A name longer than this is hard to read, so a further marker is added only to tell two equal names apart.
MAX_TERMS = 6
# A name need not rule out clusters under this share of its own size. Their own names tell them apart, and the main
# populations keep short names.
MINOR_SHARE = 0.1
# A cluster counts as a close relative only if it has this share of all events. A smaller one that shares positive
# markers may be doublets.
MAIN_SHARE = 0.02
# One cluster is (hi) beside another if their medians differ by this many times the sum of their deviations. Above 1,
# the central two thirds of the two do not overlap.
CONTRAST = 1.2


def read_markers(
    events: np.ndarray, cluster: np.ndarray, n_clusters: int, features: Sequence[Feature]
) -> tuple[Markers, list[FoundThreshold | None]]:
    """The lineage markers of prepared (n, d) events, and every feature's threshold."""
    drawn, d = Drawn.of(events, cluster, n_clusters), lineage_count(features)
    zeros = [None if isinstance(f.transform, Identity) else float(f.transform.apply(np.zeros(1))[0]) for f in features]
    thresholds = without_glow(find_thresholds(drawn, zeros), drawn, features)
    return Markers(marker_words(features[:d]), thresholds[:d], replace(drawn, values=drawn.values[:d])), thresholds


def flat_names(markers: Markers) -> tuple[str, ...]:
    """A name for each cluster that can be read without the tree."""
    present = np.flatnonzero(markers.drawn.sizes)
    names = ["no events"] * len(markers.drawn.sizes)
    if len(present) == 1:
        names[present[0]] = "all events"
    elif len(present) > 1:
        for index, name in zip(present, _phenotypes(markers, present), strict=True):
            names[index] = name
    repeats = Counter(names)
    return tuple(name if repeats[name] == 1 else f"{name} #{number}" for number, name in enumerate(names, 1))


@dataclass(frozen=True, eq=False)
class Profiles:
    """Two or more clusters, marker by marker. Arrays are (k, d) unless they say otherwise."""

    sizes: np.ndarray  # (k,)
    median: np.ndarray
    deviation: np.ndarray
    level: np.ndarray  # an index into SIGNS
    clear: np.ndarray  # whether the level holds for most of the cluster's events
    bright: np.ndarray  # whether it is positive or, failing a threshold, in the upper half of the marker's range
    quality: np.ndarray  # (d,) how much the marker's sign says; 0 if it has no threshold
    rank: np.ndarray  # (d,) lower for the markers that lead a name


def _phenotypes(markers: Markers, present: np.ndarray) -> list[str]:
    profiles = _profiles(markers, present)
    # Of markers that name no lineage, the one that more events have comes first, as a parent's would in a path.
    commonness = profiles.sizes @ profiles.level

    def place(marker: int, sign: str) -> tuple[bool, int, float, int]:
        return not sign.startswith("+"), markers.rank[marker], -commonness[marker], marker

    terms = [dict(sorted(_terms(at, profiles).items(), key=lambda term: place(*term))) for at in range(len(present))]
    tell_apart(terms, np.arange(len(terms)), profiles.median, profiles.deviation)
    return [" ".join(markers.words[m] + sign for m, sign in own.items()) or "unnamed" for own in terms]


def marker_words(features: Sequence[Feature]) -> list[str]:
    """The labels without an ending such as -A or Log, which makes `GFP-A-` hard to read.

    It is the instrument's only if every channel has it; otherwise it may be the marker's own, as in VEGF-A.
    """
    labels = [feature.label for feature in features]
    endings = {text.removeprefix(pulse(text)[0]) for text in (f.marker or f.name for f in features)}
    if len(features) < 2 or len(endings) > 1:
        return labels
    (ending,) = endings
    words = [label.removesuffix(ending) for label in labels]
    return words if len(set(words)) == len(words) else labels


def _profiles(markers: Markers, present: np.ndarray) -> Profiles:
    low, median, high = markers.drawn.quantiles[:, present]
    share = markers.positive[present]
    level = (share > 0.5).astype(int) * markers.parting
    clear = (np.abs(share - 0.5) >= CLEAR - 0.5) & markers.parting
    span = markers.drawn.spans
    # The floor keeps a very narrow cluster, such as a spike of zeros, from making a small difference look large.
    deviation = np.maximum((high - low) / 2, 0.06 * span)
    bright = np.where(markers.parting, level, median > high.max(axis=0) - span / 2)
    # A sign says up to three times more in a deep valley, and twice as much for a marker that names a lineage.
    quality = markers.parting * (1 + 2 * markers.depth) * np.where(markers.leading, 2, 1)
    return Profiles(markers.drawn.sizes[present], median, deviation, level, clear, bright > 0, quality, markers.rank)


def _terms(index: int, profiles: Profiles) -> dict[int, str]:
    """A cluster's clearest positive markers and those that rule out the other clusters, each with its sign."""
    sizes, level, clear, quality = profiles.sizes, profiles.level[index], profiles.clear[index], profiles.quality
    differs = (profiles.level != level) & clear
    informative = quality * np.minimum(np.sqrt(sizes) @ differs / np.sqrt(sizes).sum(), 0.25) * (level > 0)
    # A level that nearly all events share, such as CD45+, is given only for want of anything else.
    particular = informative * (sizes @ differs >= MINOR_SHARE * sizes.sum())
    informative = particular if particular.any() else informative
    terms = {int(m): SIGNS[level[m]] for m in np.argsort(-informative, kind="stable")[:MAX_POSITIVE] if informative[m]}

    # The closer a relative, the more it matters to rule it out: CD8- says more of a CD4 T cell than CD19- does.
    comparable = sizes >= MINOR_SHARE * sizes[index]
    shared = ((profiles.level > 0) & (level > 0)).sum(axis=1)
    kinship = sizes * 10.0 ** (shared * comparable * (sizes >= MAIN_SHARE * sizes.sum()))
    ruled_out = kinship @ differs * (level == 0)
    if ruled_out.any():
        # Of the markers that rule out nearly as much as the best, the one that leads a name is chosen.
        near = np.flatnonzero(ruled_out >= 0.7 * ruled_out.max())
        terms[int(min(near, key=lambda m: (profiles.rank[m], -ruled_out[m])))] = "-"

    contrast = (profiles.median[index] - profiles.median) / (profiles.deviation[index] + profiles.deviation)
    brighter = (contrast >= CONTRAST) & profiles.bright[index] & ~(clear & (level == 0))
    confusable = ~differs[:, list(terms)].any(axis=1) & comparable
    while len(terms) < MAX_TERMS:
        by_level = (kinship * confusable) @ differs * quality
        # A (hi) is a poor substitute for a sign, but it is the best that a marker without a threshold can give.
        by_brightness = (kinship * confusable) @ brighter * np.where(quality > 0, 0.5, 1.5)
        marker = int(np.maximum(by_level, by_brightness).argmax())
        if by_brightness[marker] > by_level[marker]:
            terms[marker] = SIGNS[level[marker]] * bool(clear[marker]) + "(hi)"
            confusable &= ~(brighter[:, marker] | differs[:, marker])
        elif by_level[marker] > 0:
            terms[marker] = SIGNS[level[marker]]
            confusable &= ~differs[:, marker]
        else:
            break
    return terms
