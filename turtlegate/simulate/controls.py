"""The control tubes of the simulated panel, with a sample whose file has no matrix."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from turtlegate.simulate import cytometer
from turtlegate.simulate.dataset import Dataset
from turtlegate.simulate.files import check_free, write_dataset, write_text
from turtlegate.simulate.raw import MARKERS, Tube, raw

OPTICS = cytometer.FOUR_LASERS
BEADS = 3_000  # events in a tube of beads, of which half bind the antibody
BEAD_SIGNAL, BEAD_GLOW = 30_000, 0.6


def beads(dye: int | None, rng: np.random.Generator) -> Dataset:
    """`dye` is the place of the one that they are stained with."""
    amounts = np.zeros((BEADS, len(MARKERS)))
    if dye is not None:
        amounts[:, dye] = (rng.random(BEADS) < 0.5) * rng.lognormal(np.log(BEAD_SIGNAL), 0.15, BEADS)
    scatter = np.array([45_000, 40_000, 60_000]) * rng.lognormal(0, 0.04, (BEADS, 3))
    light = OPTICS.measure(amounts, np.full(BEADS, BEAD_GLOW), rng)
    values = np.column_stack([scatter, light, cytometer.arrival_times(BEADS, rng)]).astype(np.float32)
    return Dataset(values, np.full(BEADS, "", object), channels=("FSC-A", "FSC-H", "SSC-A", *OPTICS.detectors, "Time"))


def write_controls(folder: Path, n: int, seed: int, *, force: bool) -> tuple[Path, int]:
    """Returns the table, which is written last, and the number of control tubes."""
    rng, usual = np.random.default_rng(seed), Tube(clog=False, cd69={"CD8 T cell": 0.4})
    rows = [
        (f"tubes/beads {marker.replace('/', '-')} {detector.removesuffix('-A')}.fcs", "single", detector, marker)
        for detector, marker in zip(OPTICS.detectors, MARKERS, strict=True)
    ]
    rows += [("tubes/beads unstained.fcs", "unstained", "", ""), ("tubes/cells unstained.fcs", "unstained", "", "")]
    rows += [("tubes/isotype CD69.fcs", "isotype", "", "CD69")]
    table, paths = folder / "controls.csv", [*(folder / row[0] for row in rows), folder / "sample.fcs"]
    check_free([table, *paths], force=force)
    tubes = [beads(dye, rng) for dye in (*range(len(MARKERS)), None)]
    isotype = replace(usual, cd69={population.name: 0.0 for population in usual.populations})
    tubes += [raw(n, rng, tube) for tube in (replace(usual, is_stained=False), isotype, usual)]
    comment = f"Simulated by turtlegate simulate controls --events {n} --seed {seed}"
    for path, dataset in zip(paths, tubes, strict=True):
        keywords = {name: value for name, value in OPTICS.keywords.items() if name != "$SPILLOVER"}
        write_dataset(path, replace(dataset, keywords=keywords), comment, with_labels=False)
    write_text(table, ["path,kind,channel,marker", *map(",".join, rows)])
    return table, len(rows)
