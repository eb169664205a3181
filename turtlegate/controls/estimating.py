"""From single stains to a matrix: a square one of spillover or, for a spectral cytometer, one spectrum for each dye."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from turtlegate.controls.light import TubeLight
from turtlegate.controls.naming import detector_weights, dye_marker
from turtlegate.controls.spectrum import Spectrum, brightest_detector, spectrum_of
from turtlegate.errors import TurtlegateError
from turtlegate.gates.matrix import Matrix, as_rows
from turtlegate.plurals import counted, listed
from turtlegate.prepare.channels import dyes
from turtlegate.prepare.channels.identity import is_evident_marker
from turtlegate.prepare.channels.lookup import display_name, listing, matching
from turtlegate.prepare.channels.vocabulary import isotope, pulse, signal
from turtlegate.prepare.compensation import FROM_CONTROLS
from turtlegate.prepare.control_tube import SINGLE, UNSTAINED, ControlTube
from turtlegate.prepare.controls import light_channels
from turtlegate.prepare.spectra import AUTOFLUORESCENCE, spectral_matrix
from turtlegate.prepare.spillover import SPECTRAL_DETECTORS, is_named_spectral
from turtlegate.read.sample import Channel, Sample

# Cosines between two spectra. From the first, unmixing multiplies the noise of both by five or more; from the second,
# they differ by no more than two tubes of one dye do.
TOO_ALIKE, THE_SAME = 0.98, 0.9995
MOST_CONDITION = 1e4  # of spectra of unit length; beyond it one of them is a mixture of others
DECIMALS = 6
_DEAD = re.compile(r"dead|kill|heat", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class MatrixEstimate:
    matrix: Matrix
    spectra: tuple[Spectrum, ...]  # for each dye but autofluorescence, on `detectors`
    detectors: tuple[str, ...]  # all that the tubes have, of which a square matrix uses some
    titles: tuple[str, ...]  # for each row of the matrix
    decisions: list[str]
    warnings: list[str]


def estimate_matrix(tubes: Sequence[ControlTube], read: Callable[[ControlTube], Sample]) -> MatrixEstimate:
    singles = [tube for tube in tubes if tube.kind == SINGLE]
    if len(singles) < 2:
        raise TurtlegateError(
            f"the controls have {counted(len(singles), 'single stain')}, and a matrix needs one for each dye; "
            "list the others with the kind single"
        )
    first = read(singles[0])
    detectors = _detectors(first, singles)
    lights = [TubeLight.of(tube, read(tube), detectors) for tube in tubes if tube.kind in (SINGLE, UNSTAINED)]
    _check_voltages(lights, detectors, _own_detectors(first, singles, detectors))
    stained, unstained = ([light for light in lights if light.tube.kind == kind] for kind in (SINGLE, UNSTAINED))
    build = _spectral if _is_spectral(first, singles) else _square
    return build(first, stained, unstained, detectors)


def _detectors(sample: Sample, singles: Sequence[ControlTube]) -> tuple[str, ...]:
    """Areas as a rule, but heights where the table names those."""
    if any(map(isotope, sample.channels)):
        raise TurtlegateError(
            f"{sample.path} is from a mass cytometer, whose spillover turtlegate does not estimate; "
            "give a matrix with --compensation FILE"
        )
    names = {signal(sample.channels[at].name): sample.channels[at].name for at in light_channels(sample)}
    for tube in singles:
        if tube.channel and len(found := matching(sample.channels, tube.channel)) == 1:
            names[signal(sample.channels[found[0]].name)] = sample.channels[found[0]].name
    if len(names) < len(singles) and not any(tube.channel for tube in singles):
        raise TurtlegateError(
            f"there are {len(singles)} single stains for {counted(len(names), 'detector')}, so a dye has two; "
            "keep one tube for each dye"
        )
    return tuple(names.values())


def _own_detectors(sample: Sample, singles: Sequence[ControlTube], detectors: Sequence[str]) -> list[int | None]:
    """For each single stain, the detector that the table names for it, by its channel or else by its marker."""
    channels = [next(own for own in sample.channels if own.name == name) for name in detectors]
    places: list[int | None] = []
    for tube in singles:
        found = matching(channels, tube.channel or tube.marker) if tube.channel or tube.marker else []
        found = found or [at for at, name in enumerate(detectors) if signal(name) == signal(tube.channel)]
        if tube.channel and len(found) != 1:
            raise TurtlegateError(f"{tube.path} has no channel {tube.channel!r}; choose from {listing(channels)}")
        places.append(found[0] if len(found) == 1 else None)
    return places


def _check_voltages(lights: Sequence[TubeLight], detectors: Sequence[str], own: Sequence[int | None]) -> None:
    """Spillover is a ratio of two detectors' signals, so it holds only at the voltages at which it was measured."""
    for at in (at for at in range(len(detectors)) if at in own or None in own):
        stated = Counter(light.voltages[at] for light in lights if light.voltages[at])
        if len(stated) > 1:
            usual = stated.most_common(1)[0][0]
            odd = next(light for light in lights if light.voltages[at] not in ("", usual))
            raise TurtlegateError(
                f"{odd.tube.path} has {detectors[at]} at a voltage of {odd.voltages[at]}, and other "
                "controls have it at "
                f"{usual}; acquire all controls at the samples' voltages"
            )


def _is_spectral(sample: Sample, singles: Sequence[ControlTube]) -> bool:
    """A conventional detector is for one dye, and is named for it or for its marker.

    A spectral one is only numbered.
    """
    columns = light_channels(sample)
    channels = [sample.channels[at] for at in columns]
    if any(tube.channel for tube in singles):
        return False
    if is_named_spectral(sample, columns):
        return True
    n_named = sum(is_evident_marker(own) or bool(dyes.DYES.fullmatch(pulse(own.name)[0])) for own in channels)
    has_many = len(columns) >= 2 * len(singles) and (
        len(columns) >= SPECTRAL_DETECTORS or all(t.marker for t in singles)
    )
    return has_many and 2 * n_named < len(singles)


def _square(
    sample: Sample, stained: list[TubeLight], unstained: list[TubeLight], detectors: tuple[str, ...]
) -> MatrixEstimate:
    tubes = [light.tube for light in stained]
    given = _own_detectors(sample, tubes, detectors)
    for (one, tube), (two, other) in combinations(zip(given, tubes, strict=True), 2):
        if one is not None and one == two:
            raise TurtlegateError(
                f"{tube.path} and {other.path} are both single stains for {detectors[one]}; keep one of the two"
            )
    own = _assigned(stained, unstained, detectors, given)
    by_detector = dict(sorted(zip(own, stained, strict=True), key=lambda pair: pair[0]))
    spectra, own = [spectrum_of(light, at, unstained) for at, light in by_detector.items()], list(by_detector)
    names = tuple(detectors[at] for at in own)
    spill = np.array([spectrum.signal[own] / spectrum.signal[at] for spectrum, at in zip(spectra, own, strict=True)])
    warnings = _faults(spectra) + _alike(spill, [spectrum.source.tube.path.name for spectrum in spectra])
    for spectrum, at in zip(spectra, own, strict=True):
        if (peak := int(spectrum.signal.argmax())) != at:
            warnings.append(
                f"{spectrum.source.tube.path.name} is brightest in {detectors[peak]}, with "
                f"{spectrum.signal[peak] / spectrum.signal[at]:.1f} times its signal in {detectors[at]}; "
                f"check that it is the control for {detectors[at]}, and the two voltages"
            )
    warnings += uncontrolled(sample.channels, names)
    decisions = [
        f"{spectrum.source.tube.path.name} is taken for the single stain of {name}, by its name and its events"
        for spectrum, name, at in zip(spectra, names, own, strict=True)
        if at not in given
    ]
    titles = tuple(f"{s.source.tube.marker} {name}".strip() for s, name in zip(spectra, names, strict=True))
    matrix = Matrix(FROM_CONTROLS, names, names, as_rows(spill.round(DECIMALS) + 0.0))
    return MatrixEstimate(matrix, tuple(spectra), detectors, titles, decisions, warnings)


def _assigned(
    stained: list[TubeLight], unstained: list[TubeLight], detectors: Sequence[str], given: list[int | None]
) -> list[int]:
    """Each dye's own detector. No two may share one, so those that the table leaves open are settled together."""
    waiting, free = (
        [at for at, own in enumerate(given) if own is None],
        [d for d in range(len(detectors)) if d not in given],
    )
    if len(waiting) > len(free):
        raise TurtlegateError(
            f"there are more single stains than the {len(detectors)} detectors; keep one for each dye"
        )
    signals = np.array(
        [spectrum_of(stained[at], brightest_detector(stained[at], unstained), unstained).signal for at in waiting]
    )
    chosen = {}
    if waiting:
        _alike(signals, [str(stained[at].tube.path) for at in waiting])
        weights = np.array([detector_weights(stained[at].tube.path.stem, detectors) for at in waiting])
        scores = np.log(np.maximum(signals / signals.max(axis=1, keepdims=True), 1e-3) * weights)[:, free]
        chosen = {waiting[row]: free[column] for row, column in zip(*linear_sum_assignment(-scores), strict=True)}
    return [chosen[at] if own is None else own for at, own in enumerate(given)]


def uncontrolled(channels: Sequence[Channel], controlled: Sequence[str]) -> list[str]:
    """A warning if some channels name a marker, and yet have no row in the matrix."""
    signals = {signal(name) for name in controlled}
    absent = [display_name(own) for own in channels if is_evident_marker(own) and signal(own.name) not in signals]
    return [
        f"there is no single stain for {listed(absent, 8)}, whose spillover stays in the other channels; add one"
    ] * bool(absent)


def _spectral(
    sample: Sample, stained: list[TubeLight], unstained: list[TubeLight], detectors: tuple[str, ...]
) -> MatrixEstimate:
    markers = [light.tube.marker or dye_marker(light.tube.path.stem) for light in stained]
    for (one, tube), (two, other) in combinations(zip(markers, stained, strict=True), 2):
        if one.casefold() == two.casefold():
            raise TurtlegateError(
                f"{tube.tube.path} and {other.tube.path} are both single stains for {one}; keep one of the two"
            )
    spectra = [spectrum_of(light, brightest_detector(light, unstained), unstained) for light in stained]
    rows, warnings = [spectrum.signal for spectrum in spectra], _faults(spectra)
    decisions = [
        f"the tubes are from a spectral cytometer, so {len(markers)} dyes are unmixed from {len(detectors)} detectors"
    ]
    decisions += [
        f"{light.tube.path.name} is taken for the single stain of {marker}, by its name"
        for light, marker in zip(stained, markers, strict=True)
        if not light.tube.marker
    ]
    if (cells := _unstained_cells(unstained)) and (glow := _glow(cells)).max() > 0:
        rows, markers = [*rows, glow], [*markers, AUTOFLUORESCENCE]
        decisions.append(f"autofluorescence is unmixed too, with the spectrum of {cells.tube.path.name}")
    else:
        warnings.append(
            "no tube holds unstained cells, so their glow is counted as dyes; add one with the kind unstained"
        )
    spill = np.array([row / row.max() for row in rows]).round(DECIMALS) + 0.0
    warnings += _alike(spill, markers)
    return MatrixEstimate(
        spectral_matrix(FROM_CONTROLS, markers, detectors, spill),
        tuple(spectra),
        detectors,
        tuple(markers),
        decisions,
        warnings,
    )


def _unstained_cells(unstained: Sequence[TubeLight]) -> TubeLight | None:
    """Cells that were killed as the control for a viability dye glow otherwise than the sample's, so they come last."""
    cells = (light for light in unstained if not light.holds_beads and "bead" not in light.tube.path.name.casefold())
    return min(cells, key=lambda light: (bool(_DEAD.search(light.tube.path.name)), -len(light.light)), default=None)


def _glow(cells: TubeLight) -> np.ndarray:
    """The mean light, in which noise cancels. The brightest twentieth is left out, as dying cells glow otherwise."""
    light = cells.light[~cells.is_saturated] if not cells.is_saturated.all() else cells.light
    total = light.sum(axis=1)
    return np.asarray(light[total <= np.quantile(total, 0.95)].mean(axis=0, dtype=float))


def _faults(spectra: Sequence[Spectrum]) -> list[str]:
    return [f"{spectrum.source.tube.path.name} {fault}" for spectrum in spectra for fault in spectrum.faults]


def _alike(spectra: np.ndarray, names: Sequence[str]) -> list[str]:
    """Warnings of dyes that can hardly be parted. Raises TurtlegateError if some cannot be parted at all."""
    unit = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    pairs = sorted(
        ((unit[a] @ unit[b], names[a], names[b]) for a, b in combinations(range(len(unit)), 2)), reverse=True
    )
    if pairs and pairs[0][0] > THE_SAME:
        raise TurtlegateError(
            f"{pairs[0][1]} and {pairs[0][2]} have the same spectrum, so the matrix would be singular; "
            "keep one tube for each dye"
        )
    mixtures, sizes, _ = np.linalg.svd(unit)
    if len(unit) > unit.shape[1] or sizes[0] > MOST_CONDITION * sizes[-1]:
        involved = [name for name, part in zip(names, np.abs(mixtures[:, -1]), strict=True) if part > 0.2]
        raise TurtlegateError(
            f"one of {listed(involved)} is a mixture of the others, so the matrix would be singular; "
            "check that each tube has one dye"
        )
    return [
        f"{one} and {two} are too alike to part well (their spectra have a cosine of {cosine:.3f}), so "
        "each will spread "
        "widely into the other; use another dye for one of them"
        for cosine, one, two in pairs
        if cosine > TOO_ALIKE
    ]
