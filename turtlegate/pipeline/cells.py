"""A sample's prepared events, without those that the clean-up drops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from turtlegate.clean.cleanup import MISSING, Cleaning, Cleanup, clean_alone, clean_sample
from turtlegate.clean.moved import Boundary
from turtlegate.clean.signals import find_scatter
from turtlegate.core.stopwatch import Stopwatch
from turtlegate.pipeline.options import RunOptions
from turtlegate.prepare.events import prepared_events
from turtlegate.prepare.preparation import Preparation
from turtlegate.read.sample import Sample
from turtlegate.read.source import naming
from turtlegate.taught.following import Followed, follow_gates
from turtlegate.taught.gates import TaughtGates


@dataclass(frozen=True, eq=False)
class Cells:
    sample: Sample
    preparation: Preparation
    cleanup: Cleanup
    cleaning: Cleaning
    events: np.ndarray  # (n, features), NaN where dropped
    followed: Followed | None
    wanted: np.ndarray  # (n,) whether each event is for the classifier: kept, and inside the last taught gate if any

    @property
    def decisions(self) -> list[str]:
        return [line for part in (self.preparation, self.cleaning, self.followed) if part for line in part.decisions]

    @property
    def warnings(self) -> list[str]:
        return [line for part in (self.preparation, self.cleaning, self.followed) if part for line in part.warnings]

    def side_scatter(self, rows: np.ndarray) -> np.ndarray:
        """Of some events, as measured. It is NaN if the sample has no such channel."""
        side = find_scatter(self.sample, self.preparation.roles)[1]
        return self.sample.values(rows, [side.main])[:, 0] if side else np.full(len(rows), np.nan)


def find_cells(
    sample: Sample,
    preparation: Preparation,
    cleanup: Cleanup | tuple[str, ...],
    taught: TaughtGates | None,
    options: RunOptions,
    watch: Stopwatch,
    boundaries: Sequence[Boundary] = (),
) -> Cells:
    """In place of a clean-up, --drop may be given, and the sample then decides its own."""
    followed = None
    if taught:
        with watch.stage("follow"), naming(sample.path):
            move = options.align != "none"
            followed = follow_gates(taught, sample, move=move, compensation=options.prepare.compensation)
            preparation = followed.compensated_alike(preparation)
    with watch.stage("clean"):
        if isinstance(cleanup, Cleanup):
            cleaning = clean_sample(sample, preparation, cleanup, boundaries)
        else:
            cleanup, cleaning = clean_alone(sample, preparation, cleanup, boundaries)
    with watch.stage("prepare"):
        cells = cells_of(sample, preparation, cleanup, cleaning, taught, followed, options.jobs)
        cells.events[np.flatnonzero(cleaning.reason)] = np.nan
    return cells


def cells_of(
    sample: Sample,
    preparation: Preparation,
    cleanup: Cleanup,
    cleaning: Cleaning,
    taught: TaughtGates | None,
    followed: Followed | None,
    jobs: int,
) -> Cells:
    """Read the events, once all is decided. Those that the clean-up drops still have their values."""
    events = prepared_events(sample, preparation, jobs=jobs)
    cleaning.reason[np.isnan(events[:, 0])] = MISSING
    wanted = cleaning.reason == 0
    if taught and followed:
        wanted &= followed.membership.holds(taught.tree)[-1][followed.membership.code]
    return Cells(sample, preparation, cleanup, cleaning, events, followed, wanted)
