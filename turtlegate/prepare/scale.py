"""What scale a sample's values are on. Keywords do not tell, so this goes by the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from turtlegate.prepare.survey import Survey
from turtlegate.prepare.vocabulary import isotope
from turtlegate.read.sample import Sample

COMPRESSED_LIMIT = 30  # no logarithm, arcsinh or logicle value, nor any but a stray z-score, gets this far from 0
USUAL_TOPS = (10_000, 1 << 18, 1 << 20, 1 << 22, 1 << 24)
_MASS_INSTRUMENT = re.compile(r"cytof(?![a-z])|helios|dvs|fluidigm|hyperion|standard ?biotools", re.IGNORECASE)


@dataclass(frozen=True)
class Scale:
    transformed: str | None  # the evidence, if the markers are already transformed
    reach: float  # if so, no transformed channel goes beyond this
    is_mass: bool
    top: float  # of the instrument's linear range
    has_log_amplifiers: bool = False  # then the values are integers, and each channel's declared range holds


def judge_scale(sample: Sample, survey: Survey, markers: Sequence[int]) -> Scale:
    """Judge by the marker channels, which must vary."""
    if not markers:
        return Scale(None, 0, False, USUAL_TOPS[1])
    is_mass, top = _is_mass(sample, survey, markers), _linear_top(sample, survey, markers)
    if amplified := [sample.channels[at].top or top for at in markers if sample.channels[at].decades]:
        return Scale(None, 0, False, max(amplified), has_log_amplifiers=True)
    if evidence := _compressed(survey, markers):
        return Scale(evidence, COMPRESSED_LIMIT, is_mass, top)
    if not is_mass and (channels := _display_channels(sample, survey, markers)):
        return Scale(f"the values spread over display channels 0 to {channels - 1}", 2 * channels, False, top)
    return Scale(None, 0, is_mass, top)


def extreme(survey: Survey, column: int) -> float:
    return float(max(-survey.low[column], survey.high[column]))


def _compressed(survey: Survey, markers: Sequence[int]) -> str | None:
    """Evidence of logarithms or the like: small fractions, with no long tail on any channel."""
    small = [at for at in markers if extreme(survey, at) <= COMPRESSED_LIMIT]
    if len(small) < 0.6 * len(markers) or all(_is_whole(survey.drawn(at)) for at in small):
        return None
    # A dim sample on a small linear scale has as small a bulk, but a few events lie decades above it.
    tailed = sum(
        extreme(survey, at) > 20 * np.quantile(np.abs(survey.drawn(at)), 0.9) > 0 for at in markers if at not in small
    )
    if tailed and all(np.median(np.abs(survey.drawn(at))) < COMPRESSED_LIMIT for at in markers):
        return None
    low, high = survey.low[small].min(), survey.high[small].max()
    return f"the values lie between {low:.3g} and {high:.3g}"


def _display_channels(sample: Sample, survey: Survey, markers: Sequence[int]) -> int | None:
    """The count of channels, if the values are positions along a plot's axis, as FlowJo exports them."""
    high = survey.high[list(markers)].max()
    channels = 1024 if high <= 1024 else 4096
    drawn = [survey.drawn(at) for at in markers]
    declared = max(sample.channels[at].top or 0 for at in markers)
    if declared > 1.25 * 4096 and not (channels == 1024 and all(map(_is_whole, drawn))):
        return None
    # Linear values crowd at the foot of their range and spill below zero.
    fills_axis = np.median([np.median(values) for values in drawn]) >= 0.08 * channels
    above_zero = np.median([np.mean(values < 0) for values in drawn]) < 0.01
    return channels if high <= 1.25 * channels and fills_axis and above_zero else None


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all())


def _is_mass(sample: Sample, survey: Survey, markers: Sequence[int]) -> bool:
    if _MASS_INSTRUMENT.search(sample.keywords.get("$CYT", "")):
        return True
    if sum(isotope(sample.channels[at]) is not None for at in markers) > len(markers) / 2:
        return True
    if len(markers) < 8:
        return False
    # Ion counts are often zero, which some software spreads over -1 to 0, and never lower.
    zeros = np.median([np.mean(survey.drawn(at) <= 0) for at in markers])
    return bool(zeros >= 0.1 and survey.low[list(markers)].min() >= -1 and survey.high[list(markers)].max() < 1 << 17)


def _linear_top(sample: Sample, survey: Survey, markers: Sequence[int]) -> float:
    """The range that most markers declare, if the values bear it out; else the usual range that holds them."""
    high = float(np.quantile(survey.high[list(markers)], 0.75))
    tops = [sample.channels[at].top or 0.0 for at in markers]
    usual = float(np.median(tops))
    shared = np.isclose(tops, usual, rtol=0.01).mean() > 0.5
    if shared and high / 2 <= usual <= USUAL_TOPS[-1] * 2:
        return usual
    if np.median(survey.low[list(markers)]) < -20:  # noise too wide for four decades
        high = max(high, USUAL_TOPS[1])
    return float(next((top for top in USUAL_TOPS if high <= 1.2 * top), high))
