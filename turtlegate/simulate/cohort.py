"""A study of raw samples with two planted effects. Each donor gives a control and a treated sample."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from turtlegate.simulate.dataset import Dataset
from turtlegate.simulate.files import check_free, labels_path, write_dataset, write_text
from turtlegate.simulate.raw import RESTING_CD69, Tube, raw

SAMPLES = tuple((f"donor{number}", group) for number in range(1, 6) for group in ("control", "treated"))
EXPANDED, EXPANSION = "B cell", 2.0
ACTIVATED, ACTIVATED_CD69 = "CD8 T cell", 0.4
DONOR_SPREAD, TUBE_SPREAD = 0.15, 0.08  # of a population's share, in log units


def study_samples(n: int, seed: int) -> Iterator[Dataset]:
    """In the order of SAMPLES. One sample in five has a clog."""
    rng, usual = np.random.default_rng(seed), Tube()
    donors = {donor: rng.lognormal(0, DONOR_SPREAD, len(usual.populations)) for donor in dict(SAMPLES)}
    for at, (donor, group) in enumerate(SAMPLES):
        treated = group == "treated"
        factors = donors[donor] * rng.lognormal(0, TUBE_SPREAD, len(usual.populations))
        populations = tuple(
            replace(p, percent=p.percent * factor * (EXPANSION if treated and p.name == EXPANDED else 1))
            for p, factor in zip(usual.populations, factors, strict=True)
        )
        cd69 = {p.name: ACTIVATED_CD69 if treated and p.name == ACTIVATED else RESTING_CD69 for p in populations}
        cd69 = {name: share * rng.uniform(0.75, 1.25) for name, share in cd69.items()}
        debris, dead, doublets = rng.uniform(0.7, 1.3, 3) * (usual.debris.percent, usual.dead, usual.doublets)
        yield raw(n, rng, Tube(populations, replace(usual.debris, percent=debris), dead, doublets, at % 5 == 2, cd69))


def write_study(folder: Path, n: int, seed: int, *, force: bool) -> tuple[Path, int]:
    """Returns the sheet, which is written last, and the number of samples."""
    names = [f"{donor}_{group}.fcs" for donor, group in SAMPLES]
    files = [(folder / name, labels_path(folder / "truth" / name)) for name in names]
    sheet = folder / "sheet.csv"
    check_free([sheet, *(path for pair in files for path in pair)], force=force)
    comment = f"Simulated by turtlegate simulate study --events {n} --seed {seed}"
    for (path, labels), dataset in zip(files, study_samples(n, seed), strict=True):
        write_dataset(path, dataset, comment, labels)
    rows = [f"{name},{group},{donor}" for name, (donor, group) in zip(names, SAMPLES, strict=True)]
    write_text(sheet, ["path,group,donor", *rows])
    return sheet, len(names)
