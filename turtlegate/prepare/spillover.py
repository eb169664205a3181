"""Notice values that still hold the dyes' spillover, although no matrix is there to take it out."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turtlegate.core.sampling import strided
from turtlegate.prepare.channels.declared import RAW, declared
from turtlegate.prepare.channels.dyes import SPECTRAL_DETECTOR
from turtlegate.prepare.channels.identity import is_evident_marker
from turtlegate.prepare.channels.lookup import unique_labels
from turtlegate.prepare.channels.vocabulary import pulse, signal
from turtlegate.prepare.survey import Survey
from turtlegate.prepare.transforms.cofactors import range_cofactor
from turtlegate.read.sample import Channel, Sample

# Every pair of channels is compared, so the work is bounded. Only a spectral cytometer has more fluorescence channels.
MOST_EVENTS, MOST_CHANNELS = 6_000, 200
# Conventional cytometers also number their detectors by laser, but few give one laser this many.
SPECTRAL_BANK = 10
# With this many detectors, of which nearly all follow the next one this closely, a file holds spectra. Neighbours in a
# spectrum see the same dyes, which different antibodies do not.
SPECTRAL_DETECTORS, NEIGHBOURS_ALIKE = 20, 0.9
# An event is bright with a dye from this many cofactors, where noise is small beside the signal, if it also has this
# share of the signal of the channel's brightest events.
BRIGHT, OF_THE_BRIGHTEST = 10, 1 / 8
# A dye's bright events must be this share of all, and this many. Fewer may be dying cells, which glow in all detectors.
LEAST_SHARE, FEWEST_BRIGHT = 0.03, 90
LEAST_SPILL = 0.04  # less than this moves few events over a threshold
# Spillover is a fixed share of a dye's signal, so it makes a sharp floor: the 5th and 25th percentiles of that share
# differ by at most this factor. Two antigens on the same cells vary far more from cell to cell.
SHARP = 1.13
# The floor must rise in proportion to the dye. These are the least and greatest slopes on logarithmic axes.
SLOPES = (0.75, 1.25)
# Over a narrower range of brightness than this factor, as in one kind of bead, a slope cannot be told.
LEAST_RISE = 1.15
NO_MATRIX = "the values look uncompensated, and the file has no matrix for them"


class Spill(NamedTuple):
    source: int
    into: int
    share: float


def spillover_warnings(sample: Sample, survey: Survey, stains: Sequence[int], top: float) -> list[str]:
    """For a linear fluorescence file that is used as it is. `stains` are the markers in use, and `top` the range."""
    if not 2 <= len(stains) <= MOST_CHANNELS:
        return []
    values = strided(survey.draw, MOST_EVENTS)[:, list(stains)]
    values = values[np.isfinite(values).all(axis=1)]
    channels = [sample.channels[at] for at in stains]
    if is_named_spectral(sample, stains) or _holds_spectra(channels, values, range_cofactor(top)):
        return [
            "the channels look like a spectral cytometer's raw detectors, each of which sees many dyes, so populations "
            "and percentages will be wrong; give its single stains with --controls, or the unmixed file"
        ]
    signals = [signal(channel.name) for channel in channels]
    spills = [s for s in find_spills(values, range_cofactor(top)) if signals[s.source] != signals[s.into]]
    if not spills:
        return []
    # A dye is brightest in its own detector, so a share above 1 is the same spill seen from the other side.
    worst, labels = max(spills, key=lambda spill: (spill.share < 1, spill.share)), unique_labels(channels)
    return [
        f"{NO_MATRIX}: {labels[worst.into]} is seldom below "
        f"about {worst.share:.0%} of {labels[worst.source]}, so cells may be called positive that are not; give a "
        "matrix with --compensation FILE or single stains with --controls, or --compensation none if the values are "
        "right as they are"
    ]


def find_spills(values: np.ndarray, cofactor: float) -> list[Spill]:
    """The pairs of columns of linear values (n, d) in which one has a floor in proportion to the other."""
    if len(values) < FEWEST_BRIGHT:
        return []
    values = values[(values < values.max(axis=0)).all(axis=1)]  # a value that is cut off is in no proportion
    spills = []
    for source, own in enumerate(values.T if len(values) else ()):
        bright = values[own > max(BRIGHT * cofactor, OF_THE_BRIGHTEST * np.quantile(own, 0.995))]
        if len(bright) < max(FEWEST_BRIGHT, LEAST_SHARE * len(values)):
            continue
        # The dimmest third is passed over, as it may hold cells that only have another dye's spillover.
        _, middle, upper = np.array_split(bright[np.argsort(bright[:, source], kind="stable")], 3)
        if (rise := np.median(upper[:, source]) / np.median(middle[:, source])) < LEAST_RISE:
            continue
        before, floor = (np.quantile(part / part[:, [source]], [0.05, 0.25], axis=0) for part in (middle, upper))
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = 1 + np.log(floor.sum(axis=0) / before.sum(axis=0)) / np.log(rise)
        follows = (floor[0] >= LEAST_SPILL) & (slope >= SLOPES[0]) & (slope <= SLOPES[1])
        follows[source] = False
        # A dye reaches a few detectors. What is bright in nearly all of many is the glow of cells, or a counting bead.
        if len(follows) < 5 or follows.sum() < 0.75 * (len(follows) - 1):
            sharp = np.flatnonzero(follows & (floor[1] <= SHARP * floor[0]))
            spills += [Spill(source, int(into), float(floor[1, into])) for into in sharp]
    return spills


def is_named_spectral(sample: Sample, stains: Sequence[int]) -> bool:
    """Whether most of the stains are in a bank of detectors, or the file declares very many to be raw."""
    names = {at: pulse(channel.name)[0] for at, channel in enumerate(sample.channels)}
    bank = {at: name for at, name in names.items() if SPECTRAL_DETECTOR.fullmatch(name)}
    lasers = Counter(re.sub(r"\d+(?: ?\(\d+\))?$", "", name) for name in set(bank.values()))
    if max(lasers.values(), default=0) >= SPECTRAL_BANK:
        return 2 * len(bank.keys() & set(stains)) > len(stains) and 2 * _named(sample, list(bank)) < len(bank)
    raw = [at for at in stains if declared(sample, at, "TYPE") == RAW]
    return len(raw) >= 2 * SPECTRAL_DETECTORS and not _named(sample, raw)


def _named(sample: Sample, columns: list[int]) -> int:
    return sum(is_evident_marker(sample.channels[at]) for at in columns)


def _holds_spectra(channels: Sequence[Channel], values: np.ndarray, cofactor: float) -> bool:
    if len(channels) < SPECTRAL_DETECTORS or len(values) < FEWEST_BRIGHT or any(map(is_evident_marker, channels)):
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        alike = np.diag(np.corrcoef(np.arcsinh(values / cofactor).T), 1)
    # The last detector of one laser and the first of the next are not neighbours in the spectrum.
    return bool(np.mean(alike >= NEIGHBOURS_ALIKE) >= 2 / 3)
