"""Tell a control tube from a sample, by its name, its keywords and its events."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from turtlegate.prepare.channels.declared import declared_kind
from turtlegate.prepare.channels.identity import is_evident_marker
from turtlegate.prepare.channels.vocabulary import SCATTER, housekeeping, is_dye, isotope, plain, pulse, signal
from turtlegate.prepare.control_tube import FMO, ISOTYPE, SINGLE, UNSTAINED
from turtlegate.prepare.transforms.cofactors import negative_reach
from turtlegate.prepare.transforms.stored_values import COMPRESSED_LIMIT
from turtlegate.read.sample import Channel, Sample

BEADS = "beads"  # a kind of tube that holds no single dye, such as the beads that calibrate an instrument
# Where acquisition programs record a tube's name, and that of its group of tubes. Both outlast a renamed file.
TUBE_KEYWORDS, GROUP_KEYWORDS = ("TUBE NAME", "TUBENAME", "TUBE_NAME", "TBNM", "$SMNO"), ("GROUPNAME", "$SRC")
MOST_EVENTS, FEWEST_EVENTS = 3_000, 100  # that are read, and that are needed to judge a tube
# Beads are made alike, so half of them lie within this share of the median in both forward and side scatter. Cells
# that are as alike in size still differ more in side scatter.
BEAD_SPREAD = 0.095
# An event is stained if some channel is this many times further above its dimmest events than its noise reaches.
STAINED = 20
LEAST_STAINED = 0.03  # of the events; an unstained tube has a few dying cells that are as bright
# Dying cells glow in most detectors at once. Such events are passed over, unless they are this share of the tube, when
# they are a stain with a wide spectrum, or many stains.
MOST_GLOWING = 0.15
# One dye has one spectrum, so this share of the stained events must point the same way, to within this cosine.
ONE_DYE, SAME_SPECTRUM = 0.75, 0.985
# A dye has a control on beads, on cells or on both. More tubes with that one stain are an experiment, or a titration.
MOST_FOR_A_DYE = 2


def _words(pattern: str) -> re.Pattern[str]:
    """Finds one of the alternatives as whole words, in any case. A space stands for any separator, or none."""
    return re.compile(rf"(?<![a-z])(?:{pattern.replace(' ', '[-_ .]*')})(?![a-z])", re.IGNORECASE)


# Names that settle it, in the order in which they are tried. Diva writes "Compensation Controls_PE Stained Control",
# SpectroFlo "Reference Group-CD4 PE (Beads)", and the Attune "Experiment_Compensation_BL1-A" or "..._UC".
_NAMED = (
    (FMO, _words("fmos?|fluorescence minus one")),
    (ISOTYPE, _words("isotypes?|iso (?:control|ctrl)")),
    (UNSTAINED, _words("un stain(?:ed)?|no stain|non stained|compensation uc")),
    (
        SINGLE,
        _words(
            r"comp(?:ensation)? (?:control|ctrl|bead|tube)s?|stained control|ultra comp|one comp"
            r"|single (?:stain(?:ed|s)?|colou?rs?)|compensation (?:uc|[bvry]l\d)"
            r"|reference group(?=.*\((?:beads|cells)\))"
        ),
    ),
)
_COMPENSATION = _words("compensation|^comps?")  # settles it beside a dye's name, as in "Compensation-FITC"
_GROUP = _words("compensation(?: controls)?|reference group")
# Names that a sample may have too, as in "CD3 CD28 beads" or "donor1_comp", so the events must bear them out. Among
# them are SpectroFlo's "CD4 PE (Cells)" and CytExpert's "PE_Bead" and "PE_Cell".
_HINT = re.compile(_words("comps?|compensation|beads?|only|single|blank|autofluo[a-z]*").pattern + r"|\(cells\)", re.I)


@dataclass(frozen=True)
class Control:
    kind: str
    why: str  # the evidence, in words that can follow "as"
    channel: str | None = None  # the detector in which a single stain is brightest, if the events show it


@dataclass(frozen=True)
class Staining:
    """What a tube's events show."""

    beads: bool
    kind: str | None  # SINGLE or UNSTAINED; None if there are several stains
    channel: str | None = None


@dataclass(frozen=True)
class Clues:
    """What one tube shows of itself. It is small, so that the files of a study need not be open together."""

    named: Control | None  # what its names declare it to be
    hinted: bool = False  # whether a name is one that a control may have
    has_markers: bool = False
    staining: Staining | None = None
    is_for_setting_up: bool = False  # whether it holds beads, or is named as part of a compensation


def clues_of(name: str, sample: Sample | None) -> Clues:
    """`name` is the file's. Without `sample`, that is the only clue."""
    keywords = sample.keywords if sample else {}
    names = [name, *filter(None, map(keywords.get, TUBE_KEYWORDS))]
    found = [(kind, pattern.search(own)) for kind, pattern in _NAMED for own in names]
    found += [(SINGLE, _GROUP.fullmatch(keywords.get(keyword, ""))) for keyword in GROUP_KEYWORDS]
    found += [(SINGLE, _COMPENSATION.search(own)) for own in names if _is_named_for_a_dye(own, sample)]
    staining = _staining(sample) if sample else None
    named = None
    if first := next(((kind, match) for kind, match in found if match), None):
        kind, match = first
        why = f"its {'name' if match.string == name else 'description'} has {match[0]!r}"
        named = Control(kind, why, staining.channel if staining and kind == SINGLE else None)
    setting_up = any(match and kind == SINGLE for kind, match in found) or bool(staining and staining.beads)
    if sample is None:
        return Clues(named, is_for_setting_up=setting_up)
    hinted = any(_HINT.search(own) or _is_named_for_a_dye(own, sample) for own in names)
    return Clues(named, hinted, any(map(is_evident_marker, sample.channels)), staining, setting_up)


def recognise_controls(tubes: Sequence[Clues], *, among_samples: bool = True) -> list[Control | None]:
    """What kind of control each tube is, or None for a sample.

    `among_samples` is False for tubes that are known to be controls, whose events are then believed on their own.
    Otherwise events make a control only of a tube that is unlike the samples, since a whole study may be of beads or
    of one stain.
    """
    unnamed = [(tube, tube.staining) for tube in tubes if tube.staining and not tube.named]
    stained = [tube for tube, staining in unnamed if staining.kind is None and not staining.beads]
    alike = Counter(staining.channel for _, staining in unnamed if staining.kind == SINGLE)
    others_have_markers = any(tube.has_markers for tube in stained)

    def recognised(tube: Clues) -> Control | None:
        if tube.named or (staining := tube.staining) is None or not (staining.kind or staining.beads):
            return tube.named
        unlabelled = others_have_markers and not tube.has_markers
        suspect = tube.hinted or (unlabelled and staining.beads)
        if staining.kind == SINGLE:
            suspect = (suspect or unlabelled or staining.beads) and alike[staining.channel] <= MOST_FOR_A_DYE
        if among_samples and not (suspect and stained):
            return None
        stain = {SINGLE: f"one stain, in {staining.channel}", UNSTAINED: "no stain", None: "several dyes"}[
            staining.kind
        ]
        why = f"it holds {'beads' if staining.beads else 'cells'} with {stain}"
        return Control(staining.kind or BEADS, why, staining.channel)

    return [recognised(tube) for tube in tubes]


def are_beads(scatter: np.ndarray) -> bool:
    """From some events' values (n, channels) of scatter."""
    middle = np.median(scatter, axis=0)
    return len(middle) >= 2 and bool((np.median(np.abs(scatter - middle), axis=0) < BEAD_SPREAD * middle).all())


def light_channels(sample: Sample) -> list[int]:
    """One channel for each detector of fluorescence."""
    light = [at for at, own in enumerate(sample.channels) if not (housekeeping(own) or declared_kind(sample, at))]
    return _one_for_each_signal(sample, light)


def _staining(sample: Sample) -> Staining | None:
    """None if the events cannot tell, as when they are few, or are not of fluorescence in several channels."""
    channels = sample.channels
    stains = light_channels(sample)
    if len(stains) < 2 or any(isotope(channels[at]) for at in stains):
        return None
    scatter = _one_for_each_signal(sample, [at for at, own in enumerate(channels) if housekeeping(own) == SCATTER])
    # One run of events is read, from the middle where the flow is steady, since a study may have thousands of files.
    start = max(0, (sample.n_events - MOST_EVENTS) // 2)
    values = sample.values(slice(start, min(start + MOST_EVENTS, sample.n_events)), [*stains, *scatter])
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < FEWEST_EVENTS:
        return None
    light, sizes = np.split(values, [len(stains)], axis=1)
    beads = are_beads(sizes)

    # The dimmest events show each channel's noise. A stain on every event hides it, so the median one serves.
    low, dim = np.quantile(light, [0.02, 0.25], axis=0)
    noise = np.maximum(dim - low, [negative_reach(own) for own in light.T])
    usual, background = float(np.median(noise)), float(np.median(np.abs(dim)))
    if light.max() < COMPRESSED_LIMIT or values.max() <= 1024 or usual <= 0:  # transformed, or a plot's channels
        return None
    light = light - np.minimum(dim, background + STAINED * usual / 2)
    bright = light > STAINED * max(usual, background)
    glowing = (light > STAINED / 4 * max(usual, background)).sum(axis=1) > max(len(stains) / 2, 4)
    stained = light[bright.any(axis=1) & ~(glowing & (glowing.mean() < MOST_GLOWING))]
    if len(stained) < LEAST_STAINED * len(light):
        return Staining(beads, UNSTAINED)
    directions = stained / np.linalg.norm(stained, axis=1, keepdims=True)
    spectrum = np.median(directions, axis=0)
    if np.mean(directions @ spectrum > SAME_SPECTRUM * np.linalg.norm(spectrum)) < ONE_DYE:
        return Staining(beads, None)
    return Staining(beads, SINGLE, channels[stains[int(spectrum.argmax())]].name)


def _one_for_each_signal(sample: Sample, columns: list[int]) -> list[int]:
    """Of the columns that hold one detector's area and height, the area."""
    by_part = sorted(columns, key=lambda at: pulse(sample.channels[at].name)[1] == "A")
    return sorted({signal(sample.channels[at].name): at for at in by_part}.values())


def _is_named_for_a_dye(name: str, sample: Sample | None) -> bool:
    """Whether a run of the name's words is a fluorochrome or one of the tube's detectors, as in "CD4 PE-Cy7"."""
    bare = [Channel(channel.name) for channel in (sample.channels if sample else ())]
    detectors = {plain(signal(own.name)) for own in bare if not (housekeeping(own) or is_evident_marker(own))}
    words = re.findall(r"[^\W_]+", name)[:20]
    runs = (" ".join(words[start : start + length]) for start in range(len(words)) for length in (1, 2, 3))
    # A detector's code, such as B2, is passed over, since wells are named like that.
    return any((is_dye(run) or plain(run) in detectors) and not re.fullmatch(r"[A-Za-z]\d{1,3}", run) for run in runs)
