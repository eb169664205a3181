"""Unmixing, as one more kind of compensation.

Each dye is given one of the detectors, as near its peak as can be, and its unmixed values are reported in that channel.
The channel takes the dye's marker, and the detectors that are left over are ignored. So all that follows, and the
programs that read an export, see an ordinary compensated sample.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from turtlegate.gates.matrix import Matrix, as_rows
from turtlegate.prepare.channels.declared import declared_kind
from turtlegate.prepare.channels.panel import IGNORE
from turtlegate.prepare.channels.vocabulary import housekeeping
from turtlegate.read.sample import Channel, Sample

AUTOFLUORESCENCE = "autofluorescence"
_GLOW = re.compile(r"auto[-_ ]?fluo.*|af(?:[-_ ]?(?:a|\d))?", re.IGNORECASE)


def spectral_matrix(source: str, markers: Sequence[str], detectors: Sequence[str], spectra: np.ndarray) -> Matrix:
    """`spectra` is (dyes, detectors). Raises ValueError if they cannot be told apart."""
    from scipy.optimize import linear_sum_assignment

    peaks = np.maximum(np.abs(spectra).max(axis=1, keepdims=True), 1e-30)
    weight = [[0.01 if _GLOW.fullmatch(marker) else 1.0] for marker in markers]  # the glow takes what is left
    own = linear_sum_assignment(-spectra / peaks * weight)[1]
    return Matrix(
        source, tuple(detectors[at] for at in own), tuple(detectors), as_rows(spectra), markers=tuple(markers)
    )


def with_dyes(sample: Sample, matrix: Matrix | None) -> Sample:
    """The sample with its channels named for what unmixing puts in them. A spillover matrix changes nothing."""
    if not (matrix and matrix.markers):
        return sample
    markers = {
        dye: marker for dye, marker in zip(matrix.dyes, matrix.markers, strict=True) if not _GLOW.fullmatch(marker)
    }

    def named(at: int, channel: Channel) -> Channel:
        if channel.name in markers:
            return replace(channel, marker=markers[channel.name])
        return channel if housekeeping(channel) or declared_kind(sample, at) else replace(channel, role=IGNORE)

    return replace(sample, channels=tuple(named(*pair) for pair in enumerate(sample.channels)))
