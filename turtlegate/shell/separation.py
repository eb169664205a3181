"""Are two groups of events two populations? They are when they are both distinct and far apart.

    separation = distance × (contrast − the contrast of one Gaussian cut in the same proportions)

Contrast is the gap between the means in standard deviations, along Fisher's direction. It finds shoulders as well as
dips, and however one Gaussian is cut its separation is 0. Distance is the same gap on the common scale, which keeps
the lumps of one population together. Markers that tell the groups apart in no way add to neither.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from turtlegate.shell.groups import Groups

RESOLUTION = 0.015  # no group is narrower, so that a spike of repeated values is not distinct from its neighbours
NEAR = 0.2  # the least distance counted, so that groups with a wide gap between them are separated however close
NOISE_PER_COLUMN = 0.15  # each column gives the search for a direction another chance to fit noise


def gaussian_contrast(share: np.ndarray) -> np.ndarray:
    """The contrast between the two parts of a Gaussian that is cut at this quantile."""
    cut = ndtri(share)
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    low, high = -density / share, density / (1 - share)
    return (high - low) / np.sqrt(1 + (cut * (low + high) - low**2 - high**2) / 2)


_LOG_ODDS = np.linspace(-14, 14, 281)
_GAUSSIAN_CONTRAST = gaussian_contrast(expit(_LOG_ODDS))


def separation(distance: np.ndarray, contrast: np.ndarray, odds: np.ndarray, rarity: np.ndarray, d: int) -> np.ndarray:
    """The rule above, for groups with weights in the ratio `odds`; `rarity` is 1/n_a + 1/n_b, of events drawn."""
    sure_contrast = contrast * (1 - np.sqrt((1 + NOISE_PER_COLUMN * d) * rarity))
    return np.maximum(distance, NEAR) * (sure_contrast - np.interp(np.log(odds), _LOG_ODDS, _GAUSSIAN_CONTRAST))


@dataclass(frozen=True)
class Comparison:
    separation: np.ndarray  # (pairs,)
    distance: np.ndarray  # (pairs,)
    direction: np.ndarray  # (pairs, d), of unit length


def compare(a: Groups, b: Groups, zeros: np.ndarray) -> Comparison:
    """Each group of `a` against its partner in `b`; one group stands against all. `zeros` is from `signal_zeros`."""
    d = len(zeros)
    covariances = a.covariances, b.covariances
    share = (a.weights / (a.weights + b.weights))[:, None, None]
    pooled = share * covariances[0] + (1 - share) * covariances[1]
    spread = pooled + RESOLUTION**2 * np.eye(d)
    for group, covariance in zip((a, b), covariances, strict=True):
        spread += (group.counts / (group.counts + d + 1) / 2)[:, None, None] * (covariance - pooled)
    offsets = b.means - a.means
    direction = np.linalg.solve(spread, offsets[:, :, None])[:, :, 0]
    contrast = np.sqrt(np.maximum((direction * offsets).sum(axis=1), 0))
    direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-12)
    in_magnitude = np.abs(np.abs(b.means - zeros) - np.abs(a.means - zeros))
    distance = np.abs((direction * np.copysign(in_magnitude, offsets)).sum(axis=1))
    rarity = 1 / a.counts + 1 / b.counts
    return Comparison(separation(distance, contrast, a.weights / b.weights, rarity, d), distance, direction)


def signal_zeros(events: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    """The point in each column from which magnitudes are measured; `zeros` is where unscaled 0 lies.

    In a column that reaches far above 0 and only a little below, negative values are noise: −1 is as dim as +1. Too
    small a cofactor parts such noise into two humps either side of 0, and by magnitude these are no distance apart.
    Any other column is measured from its minimum, which changes no distance.
    """
    low, high = np.quantile(events, [0.005, 0.995], axis=0) - zeros
    return np.where((low < 0) & (high > -2 * low), zeros, events.min(axis=0))


def importance(separations: np.ndarray, weights_a: np.ndarray, weights_b: np.ndarray) -> np.ndarray:
    """What a boundary is worth when only so many can be kept: more if it is clear, and if it parts many events."""
    return np.logaddexp(0, 4 * separations) * np.sqrt(weights_a * weights_b / (weights_a + weights_b))
