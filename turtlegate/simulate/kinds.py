"""The simulations by name. Imports no numerical library, so that the command's help is quick."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from turtlegate.simulate.dataset import Dataset

DEFAULT_EVENTS = {"blood": 20_000, "cross": 600, "gaussians": 210, "outliers": 350, "six": 1150, "raw": 20_000}
STUDY, STUDY_EVENTS = "study", 10_000  # a folder of raw samples, and the events in each
CONTROLS = "controls"  # a folder of control tubes, with one such sample
MAX_EVENTS = 20_000_000


def simulate(kind: str, events: int | None = None, seed: int = 0) -> "Dataset":
    import numpy as np

    from turtlegate.simulate import blood, raw, studies

    draw = {
        "blood": blood.blood,
        "cross": studies.cross,
        "gaussians": studies.gaussians,
        "outliers": studies.outliers,
        "six": studies.six,
        "raw": raw.raw,
    }[kind]
    return draw(DEFAULT_EVENTS[kind] if events is None else events, np.random.default_rng(seed))
