"""Blood mononuclear cells as they come off an instrument, with all that a clean-up must remove. All is simulated."""

from dataclasses import dataclass, field, replace

import numpy as np

from turtlegate.simulate import cytometer
from turtlegate.simulate.blood import Population, Stain, population_cells
from turtlegate.simulate.dataset import Dataset

# In the order of the cytometer's detectors.
MARKERS = (
    "CD3", "CD56", "CD14", "CD19", "CD123", "CD16", "CD8", "CD4", "Live/Dead", "HLA-DR", "CCR7", "CD45RA", "CD69",
)  # fmt: skip
FORWARD, SIDE, DYES = 0, 1, 3  # columns of the array of cells
CLOG = (0.55, 0.58)  # the part of the events that come through it
RESTING_CD69 = 0.05  # the share of T and NK cells that carry it

_RA = {"CD45RA": Stain(9_000, 0.35)}
POPULATIONS = (
    Population("CD4 T cell", 38, 72_000, 19_000, 0.10, 1,
               {"CD3": Stain(9_000, 0.24, 0.15), "CD4": Stain(12_000, 0.17)}),
    Population("CD8 T cell", 21, 73_000, 22_000, 0.11, 1,
               {"CD3": Stain(7_500, 0.27, 0.15), "CD8": Stain(15_000, 0.22, 0.35), "HLA-DR": Stain(60, 1.1)}),
    Population("classical monocyte", 15, 118_000, 54_000, 0.12, 2.2,
               {"CD14": Stain(13_000, 0.25, 0.2), "CD4": Stain(1_500, 0.3), "HLA-DR": Stain(6_000, 0.55),
                "CD123": Stain(420, 0.4), "CD16": Stain(110, 1.0)}),
    Population("NK cell", 11, 77_000, 25_000, 0.10, 1.1,
               {**_RA, "CD56": Stain(3_400, 0.5), "CD16": Stain(9_000, 0.3, 0.45), "CD8": Stain(120, 1.0)}),
    Population("B cell", 8, 67_000, 17_500, 0.11, 1,
               {**_RA, "CD19": Stain(7_000, 0.28, 0.15), "HLA-DR": Stain(13_000, 0.45), "CCR7": Stain(2_200, 0.4)}),
    Population("neutrophil", 4, 125_000, 118_000, 0.13, 2.6,
               {"CD16": Stain(24_000, 0.25, 0.22), "CD14": Stain(260, 0.45)}),
    Population("non-classical monocyte", 2.4, 108_000, 43_000, 0.12, 1.9,
               {"CD14": Stain(900, 0.8), "CD16": Stain(7_500, 0.45), "CD4": Stain(1_100, 0.3),
                "HLA-DR": Stain(8_000, 0.5), "CD123": Stain(900, 0.4), "CD45RA": Stain(2_500, 0.5)}),
    Population("plasmacytoid dendritic cell", 0.6, 92_000, 30_000, 0.10, 1.4,
               {**_RA, "CD123": Stain(17_000, 0.28), "HLA-DR": Stain(9_000, 0.35), "CD4": Stain(3_200, 0.28)}),
)  # fmt: skip
# T cells lie along a path with no gap: they lose CD45RA, then CCR7, and then regain CD45RA. Each subset is a stretch
# of it, with its share of CD4 and of CD8 T cells.
SUBSETS = ("naive", "central memory", "effector memory", "EMRA")
SUBSET_SHARES = {"CD4 T cell": (0.45, 0.32, 0.21, 0.02), "CD8 T cell": (0.40, 0.10, 0.28, 0.22)}
_PATH = {"CD45RA": (11_000, 8_000, 1_200, 200, 150, 200, 1_200, 7_000, 10_000),
         "CCR7": (4_500, 4_000, 3_200, 2_400, 600, 120, 80, 70, 60)}  # fmt: skip


@dataclass(frozen=True)
class Tube:
    """What sets one sample apart. Shares are of all events."""

    populations: tuple[Population, ...] = POPULATIONS
    debris: Population = field(default=Population("debris", 18, 17_000, 7_000, 0.5, 0.45, {}))
    dead: float = 0.10
    doublets: float = 0.04
    clog: bool = True
    cd69: dict[str, float] = field(default_factory=dict)  # the share that is positive, by population
    is_stained: bool = True


def raw(n: int, rng: np.random.Generator, tube: Tube | None = None) -> Dataset:
    """`n` uncompensated events. The notes give a `reason` for each without a label, T cell `subset` and `CD69`."""
    tube = tube or Tube()
    cells, labels, notes = _live_cells(n, tube, rng)
    shares = [tube.debris.percent / 100, tube.doublets, tube.dead]
    reason = rng.choice(np.array(["debris", "doublets", "dead", ""], object), n, p=[*shares, 1 - sum(shares)])
    _kill(cells, np.flatnonzero(reason == "dead"), rng)
    debris = np.flatnonzero(reason == "debris")
    cells[debris] = _fragments(cells[debris], tube.debris, rng)
    height = _height(cells[:, FORWARD])

    # Two cells in the beam add their areas, but their heights only as far as they are abreast.
    doublets = np.flatnonzero(reason == "doublets")
    partners = _live_cells(len(doublets), tube, rng)[0]
    lower, higher = np.sort([height[doublets], _height(partners[:, FORWARD])], axis=0)
    height[doublets] = higher + lower * rng.beta(1, 5, len(doublets))
    cells[doublets] += partners

    # A clog slows the flow, and pushes the stream off the middle of the beams.
    clogged = (np.arange(n) >= CLOG[0] * n) & (np.arange(n) < CLOG[1] * n) & tube.clog
    dimming = np.where(clogged, rng.uniform(0.3, 0.8, n), 1)
    reason[clogged] = "unstable"
    scatter = np.column_stack([cells[:, FORWARD], height * rng.lognormal(0, 0.03, n), cells[:, SIDE]])
    scatter = np.minimum(scatter * dimming[:, None] ** 0.5, cytometer.TOP)
    cells[:, DYES:] *= tube.is_stained
    light = cytometer.FOUR_LASERS.measure(cells[:, DYES:] * dimming[:, None], cells[:, 2] * dimming, rng)
    time = cytometer.arrival_times(n, rng, np.where(clogged, 4.0, 1))
    return Dataset(
        np.column_stack([scatter, light, time]).astype(np.float32),
        np.where(reason == "", labels, ""),
        channels=("FSC-A", "FSC-H", "SSC-A", *cytometer.FOUR_LASERS.detectors, "Time"),
        markers=("", "", "", *MARKERS, ""),
        keywords=cytometer.FOUR_LASERS.keywords,
        notes={"reason": reason} | {name: np.where(reason == "", note, "") for name, note in notes.items()},
    )


def _live_cells(n: int, tube: Tube, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    percents = np.array([population.percent for population in tube.populations])
    kinds = rng.choice(len(percents), n, p=percents / percents.sum())
    cells, subset, active = np.empty((n, DYES + len(MARKERS))), np.full(n, "", object), np.zeros(n, bool)
    for kind, population in enumerate(tube.populations):
        rows = np.flatnonzero(kinds == kind)
        amines = {"Live/Dead": Stain(90 * population.autofluorescence, 0.3)}  # on the surface of a live cell
        cells[rows] = population_cells(replace(population, stains=population.stains | amines), MARKERS, len(rows), rng)
        if shares := SUBSET_SHARES.get(population.name):
            stretch = rng.choice(len(SUBSETS), len(rows), p=shares)
            subset[rows], place = np.array(SUBSETS, object)[stretch], 2 * (stretch + rng.beta(1.5, 1.5, len(rows)))
            for marker, levels in _PATH.items():
                level = np.interp(place, np.arange(len(levels)), np.log(levels))
                cells[rows, _column(marker)] += rng.lognormal(level, 0.3)
        if shares or population.name == "NK cell":
            active[rows] = rng.random(len(rows)) < tube.cd69.get(population.name, RESTING_CD69)
    cells[active, _column("CD69")] += rng.lognormal(np.log(3_000), 0.6, np.count_nonzero(active))
    labels = np.array([population.name for population in tube.populations], object)[kinds]
    return cells, labels, {"subset": subset, "CD69": np.array(["-", "+"], object)[active.astype(int)]}


def _kill(cells: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> None:
    """Dead cells shrink, grow granular, take up the dye, lose antigens and hold any antibody."""
    n = len(rows)
    cells[rows, FORWARD] *= rng.lognormal(np.log(0.72), 0.13, n)
    cells[rows, SIDE] *= rng.lognormal(np.log(1.3), 0.15, n)
    sticky = rng.lognormal(np.log(150), 0.6, (n, 1)) * rng.lognormal(0, 0.4, (n, len(MARKERS)))
    cells[rows, DYES:] = cells[rows, DYES:] * rng.uniform(0.3, 0.9, (n, 1)) + sticky
    cells[rows, _column("Live/Dead")] += 14_000 * np.exp(rng.normal(0, 0.35, n) - rng.exponential(0.35, n))


def _fragments(cells: np.ndarray, debris: Population, rng: np.random.Generator) -> np.ndarray:
    """Pieces of these cells, each with a little of its stain."""
    pieces = population_cells(debris, MARKERS, len(cells), rng)
    pieces[:, DYES:] += cells[:, DYES:] * rng.lognormal(np.log(0.004), 1.0, (len(cells), 1))
    return pieces


def _height(area: np.ndarray) -> np.ndarray:
    """A larger cell takes longer to cross the beam, so less of its area is height."""
    return 0.9 * area / np.sqrt(1 + (area / 170_000) ** 2)


def _column(marker: str) -> int:
    return DYES + MARKERS.index(marker)
