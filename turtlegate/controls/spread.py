"""The spread that each dye adds to the other channels, which no matrix can take away."""

import numpy as np

from turtlegate.controls.estimating import MatrixEstimate
from turtlegate.controls.spectrum import Spectrum


def unmixed_light(estimate: MatrixEstimate, light: np.ndarray) -> np.ndarray:
    """(n, dyes) from a tube's light (n, detectors)."""
    matrix = estimate.matrix
    return np.asarray(light[:, [estimate.detectors.index(name) for name in matrix.detectors]] @ matrix.weights)


def spreading(estimate: MatrixEstimate) -> np.ndarray:
    """(single stains, dyes): the standard deviation that a dye adds to a channel, over the root of the dye's signal.

    Photons are counted, so that quotient is the same at any brightness. It is NaN in the dye's own channel.
    """
    return np.array([_spread(estimate, spectrum, at) for at, spectrum in enumerate(estimate.spectra)])


def _spread(estimate: MatrixEstimate, spectrum: Spectrum, own: int) -> np.ndarray:
    bright, blank = (
        np.quantile(unmixed_light(estimate, light), [0.5, 0.8413], axis=0)
        for light in (spectrum.bright, spectrum.blank)
    )
    added = np.maximum(np.diff(bright, axis=0) ** 2 - np.diff(blank, axis=0) ** 2, 0)[0]
    return np.where(np.arange(len(added)) == own, np.nan, np.sqrt(added / max(bright[0, own] - blank[0, own], 1e-9)))
