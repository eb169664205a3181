"""A control tube's events: its fluorescence in each detector, and its scatter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from turtlegate.clean.signals import find_scatter
from turtlegate.core.sampling import spread_rows
from turtlegate.errors import TurtlegateError
from turtlegate.prepare.channels.declared import declared_kind
from turtlegate.prepare.channels.lookup import by_detector
from turtlegate.prepare.channels.vocabulary import housekeeping, uncompensated_name
from turtlegate.prepare.control_tube import ControlTube
from turtlegate.prepare.controls import are_beads
from turtlegate.prepare.transforms.stored_values import COMPRESSED_LIMIT
from turtlegate.read.sample import Sample

MOST_VALUES = 4_000_000  # of one tube; that is 60,000 events of 64 detectors
FEWEST_EVENTS = 20


@dataclass(frozen=True, eq=False)
class TubeLight:
    tube: ControlTube
    light: np.ndarray  # (n, detectors) float32, as measured
    size: np.ndarray  # (n, scatter channels), as logarithms; it has no columns if the file has no scatter
    is_saturated: np.ndarray  # (n,) whether an event is at the top of some detector's scale
    voltages: tuple[str, ...]  # for each detector, as the file states it; empty where it does not

    @classmethod
    def of(cls, tube: ControlTube, sample: Sample, detectors: Sequence[str]) -> Self:
        columns = []
        for name in detectors:
            if len(found := by_detector(sample.channels, name)) != 1:
                raise TurtlegateError(
                    f"{tube.path} has no channel {name}, which the other controls have; "
                    "give controls that were acquired together"
                )
            columns += found
        if done := next(
            (sample.channels[at].name for at in columns if uncompensated_name(sample.channels[at].name)), None
        ):
            raise TurtlegateError(f"{tube.path}: {done} is already compensated; give the raw file of this control")
        roles = [declared_kind(sample, at) or housekeeping(own) or "" for at, own in enumerate(sample.channels)]
        scatter = [pulse.main for pulse in find_scatter(sample, roles) if pulse]
        rows = spread_rows(sample.n_events, MOST_VALUES // len(columns))
        values = sample.values(rows, [*columns, *scatter], np.float32)
        light, size = np.split(values[np.isfinite(values).all(axis=1)], [len(columns)], axis=1)
        if len(light) < FEWEST_EVENTS:
            raise TurtlegateError(f"{tube.path} has {len(light)} events, too few for a control; acquire it again")
        if light.max() < COMPRESSED_LIMIT and tube.kind == "single":
            raise TurtlegateError(f"{tube.path}: its values look transformed, or it has no stain; give the raw file")
        tops = [_top(own, sample.channels[at].top) for own, at in zip(light.T, columns, strict=True)]
        voltages = tuple(sample.keywords.get(f"$P{at + 1}V", "").strip() for at in columns)
        return cls(tube, light, np.log(np.maximum(size, 1)), np.asarray((light >= tops).any(axis=1)), voltages)

    @cached_property
    def holds_beads(self) -> bool:
        return are_beads(np.exp(self.size))

    @cached_property
    def outline(self) -> np.ndarray:
        """The quartiles of its scatter, which are alike in two tubes of the same beads or cells."""
        return np.quantile(self.size, [0.25, 0.5, 0.75], axis=0).ravel() if self.size.size else np.empty(0)


def _top(values: np.ndarray, declared: float | None) -> float:
    """The value from which a detector's signal is cut off.

    The range that a file declares is often wrong, so it counts only if no event lies well beyond it. Several events
    that share the very highest of many values show the top too.
    """
    highest = float(values.max())
    if np.count_nonzero(values == highest) >= 3 and highest > 1000:
        return highest
    return 0.999 * declared if declared and highest <= 1.001 * declared else np.inf
