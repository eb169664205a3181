"""One dye's light in each detector: that of a tube's brightest events, less that of unstained events like them.

Large cells glow by themselves, and an antibody may stain only the large ones. So each bright event is compared with
the unstained events that are nearest to it in scatter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from turtlegate.controls.light import TubeLight
from turtlegate.core.sampling import spread_rows
from turtlegate.errors import TurtlegateError

CANDIDATES = 4_000  # of a tube's brightest events are looked at, which is many times what a median needs
NEIGHBOURS = 9
UNSTAINED_EVENTS = 20_000
MATCHED = 0.1  # unstained events match bright ones if their scatter differs by no more than this share
STAINED = 5.0  # an event is stained if its signal is this many times the spread of the unstained ones
OF_THE_BRIGHTEST = 1 / 3  # a stained event with less of their signal adds more noise than it adds knowledge
FEWEST, SPARSE = 10, 100  # stained events, below which there is no estimate, and one that is warned of
DIM = 15.0  # times the unstained events' spread; below this an error of a tenth of that spread is 0.7% of spillover
DARKER = 0.05  # of the peak; a spectrum that falls so far below zero had a background taken away that is not its own
MUCH_SATURATED = 0.05  # of the stained events


@dataclass(frozen=True, eq=False)
class Spectrum:
    source: TubeLight
    signal: np.ndarray  # (detectors,) in a typical bright event
    bright: np.ndarray  # (m, detectors): the light of the events that gave it
    blank: np.ndarray  # (m, detectors): for each of those, the light of one unstained event like it
    against: str  # where the unstained events came from, in words
    faults: tuple[str, ...]  # each continues a sentence that starts with the tube's name


def brightest_detector(single: TubeLight, unstained: Sequence[TubeLight]) -> int:
    """A first guess, before any events are matched. What the unstained tube has too is not the dye."""
    like = _most_alike(single, unstained)
    background = _brightest(like.light) if like else np.quantile(single.light, 0.05, axis=0)
    return int((_brightest(single.light) - background).argmax())


def _brightest(light: np.ndarray) -> np.ndarray:
    return np.quantile(light, 1 - min(max(0.005, FEWEST / len(light)), 0.5), axis=0)


def spectrum_of(single: TubeLight, main: int, unstained: Sequence[TubeLight]) -> Spectrum:
    """`main` is the detector in which the stained events are sought."""
    path, usable = single.tube.path, np.flatnonzero(~single.is_saturated)
    rows = usable[np.argsort(-single.light[usable, main], kind="stable")[:CANDIDATES]]
    n_saturated = int(single.is_saturated.sum())
    if len(rows) < FEWEST:
        raise TurtlegateError(f"{path} is saturated in nearly every event; acquire it with less dye or a lower voltage")
    level = single.light[rows[min(max(FEWEST, len(usable) // 200), len(rows) - 1)], main]
    blanks, against, faults = _blanks(single, main, rows, rows[single.light[rows, main] >= level / 2], unstained)
    background = np.median(blanks, axis=1)
    signal = single.light[rows] - background
    noise = max(1.4826 * float(np.median(np.abs(blanks[:, :, main] - background[:, [main]]))), 1e-6)
    stained = np.flatnonzero(signal[:, main] > STAINED * noise)
    if len(stained) < FEWEST:
        cause = "is saturated in nearly every stained event" if n_saturated >= FEWEST else "has no stained events"
        raise TurtlegateError(f"{path} {cause}; check that it is the right tube, or stain and acquire it again")
    stained = stained[np.argsort(-signal[stained, main], kind="stable")]
    # A few dying cells or clumps may outshine the stain, so the brightest tenth do not set the scale.
    enough = np.count_nonzero(signal[stained, main] >= OF_THE_BRIGHTEST * signal[stained[len(stained) // 10], main])
    used = stained[: max(enough, SPARSE)]
    brightness = float(np.median(signal[used, main]))
    if len(stained) < SPARSE:
        faults.append(f"is too sparse, with {len(stained)} stained events; acquire more, as its spillover is uncertain")
    if brightness < DIM * noise:
        faults.append(
            f"is too dim, at {brightness / noise:.0f} times the spread of unstained events; "
            "stain beads, or cells that carry more, as its spillover is uncertain"
        )
    if (share := n_saturated / (n_saturated + len(stained))) > MUCH_SATURATED:
        faults.append(f"is saturated in {share:.0%} of its stained events, which were left out; use less dye")
    shares = _shares(signal[used], main)
    if shares.min() < -DARKER * shares.max():
        faults.append(f"is darker in some detectors than {against}; check that they hold the same cells or beads")
    found = np.maximum(shares, 0) * brightness  # a dye adds light, and never takes any away
    return Spectrum(
        single, found, single.light[rows[used]], blanks[used, used % blanks.shape[1]], against, tuple(faults)
    )


def _shares(signal: np.ndarray, main: int) -> np.ndarray:
    """Each detector's share of the main one's signal: that at which half of the events have light left over."""
    ratios = signal / signal[:, [main]]
    # A bright event's ratio is less disturbed by noise, so it counts for more.
    order, weight = np.argsort(ratios, axis=0, kind="stable"), np.minimum(signal[:, main], np.median(signal[:, main]))
    middle = (np.cumsum(weight[order], axis=0) < weight.sum() / 2).sum(axis=0)
    detectors = np.arange(signal.shape[1])
    return ratios[order[middle, detectors], detectors].astype(float)


def _blanks(
    single: TubeLight, main: int, rows: np.ndarray, brightest: np.ndarray, unstained: Sequence[TubeLight]
) -> tuple[np.ndarray, str, list[str]]:
    """The light (rows, neighbours, detectors) of unstained events like these rows, their source, and any fault."""
    values, sources = single.light[:, main], []
    if like := _most_alike(single, unstained):
        sources.append((like, np.flatnonzero(~like.is_saturated), like.tube.path.name))
    # Dim events of the tube itself will do, since any dye that they carry has the same spectrum.
    own = np.flatnonzero(values < 0.1 * np.median(values[brightest]))
    sources += [(single, own, "its own unstained events")] * (len(own) >= FEWEST)
    sources = [
        (tube, pool[spread_rows(len(pool), UNSTAINED_EVENTS)], name) for tube, pool, name in sources if len(pool)
    ]
    if not sources:
        fault = "has no unstained events, and no unstained tube is like it, so no background was taken away; add one"
        return np.zeros((len(rows), 1, single.light.shape[1]), np.float32), "no unstained events", [fault]
    gaps = [_gap(single.size[brightest], tube.size[pool]) for tube, pool, _ in sources]
    tube, pool, name = sources[0 if gaps[0] <= MATCHED else int(np.argmin(gaps))]
    faults = ["has stained events that no unstained ones match in scatter; add an unstained tube of the same kind"]
    return tube.light[pool[_nearest(single.size[rows], tube.size[pool])]], name, faults * (min(gaps) > 2 * MATCHED)


def _most_alike(single: TubeLight, unstained: Sequence[TubeLight]) -> TubeLight | None:
    """Beads glow otherwise than cells of the same scatter, so one never stands in for the other."""
    alike = [u for u in unstained if u.holds_beads == single.holds_beads and u.size.shape[1] == single.size.shape[1]]
    return min(alike, key=lambda tube: float(np.abs(tube.outline - single.outline).sum()), default=None)


def _nearest(sizes: np.ndarray, among: np.ndarray) -> np.ndarray:
    """(events, neighbours) places in `among`. Without scatter, any events are as near as any others."""
    count = min(NEIGHBOURS, len(among))
    if not sizes.shape[1]:
        return np.arange(len(sizes) * count).reshape(-1, count) % len(among)
    return np.asarray(KDTree(among).query(sizes, list(range(1, count + 1)))[1])


def _gap(sizes: np.ndarray, among: np.ndarray) -> float:
    """How far the scatter of the nearest events typically lies from these events' own."""
    if not sizes.shape[1]:
        return 0.0
    return float(np.median(np.abs(np.median(among[_nearest(sizes, among)], axis=1) - sizes).max(axis=1)))
