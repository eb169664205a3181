"""One sample's move onto the model's scale."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from turtlegate.core.stored import stored_array

# The rows that are moved at one time, so that no copy of the sample is made.
_BLOCK = 4096
# When a move is undone, a value above the floor stays at least this far above it, so that a gate's edge which left out
# the events on the floor still does.
_JUST_ABOVE = 1e-4


@dataclass(frozen=True, eq=False)
class Shift:
    """aligned = scale × transformed + offset, for each lineage marker.

    Where events pile up at the foot of the scale, as ion counts do at 0, they stay there and none goes below.
    """

    scale: np.ndarray  # (d,) above 0
    offset: np.ndarray  # (d,)
    floor: np.ndarray  # (d,) −∞ for a marker with no such pile

    @classmethod
    def none(cls, d: int) -> Self:
        return cls(np.ones(d), np.zeros(d), np.full(d, -np.inf))

    @property
    def moved(self) -> np.ndarray:
        return (self.scale != 1) | (self.offset != 0)

    def only(self, markers: np.ndarray) -> Self:
        """The same move for the markers that are true in `markers` (d,), and none for the others."""
        return type(self)(np.where(markers, self.scale, 1), np.where(markers, self.offset, 0), self.floor)

    def apply(self, events: np.ndarray) -> None:
        """Align the first d columns in place."""
        if not self.moved.any():
            return
        scale, offset = self.scale.astype(events.dtype), self.offset.astype(events.dtype)
        floor = np.where(self.moved, self.floor, -np.inf).astype(events.dtype)
        for start in range(0, len(events), _BLOCK):
            block = events[start : start + _BLOCK, : len(scale)]
            block[:] = np.where(block <= floor, floor, np.maximum(block * scale + offset, floor))

    def aligned(self, marker: int, own: np.ndarray) -> np.ndarray:
        """Where the move takes some of a marker's transformed values, such as a threshold set on the sample."""
        if marker >= len(self.scale) or not self.moved[marker]:
            return own
        floor = self.floor[marker]
        return np.where(own < floor, own, np.maximum(own * self.scale[marker] + self.offset[marker], floor))

    def undone(self, marker: int, aligned: np.ndarray) -> np.ndarray:
        """The transformed values that a marker had in the sample. Other markers than lineage ones never move."""
        if marker >= len(self.scale) or not self.moved[marker]:
            return aligned
        floor, original = self.floor[marker], (aligned - self.offset[marker]) / self.scale[marker]
        return np.where(aligned > floor, np.maximum(original, floor + _JUST_ABOVE), np.minimum(original, aligned))

    def to_dict(self) -> dict[str, Any]:
        return {"scale": self.scale.tolist(), "offset": self.offset.tolist()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], floor: np.ndarray) -> Self:
        shift = cls(stored_array(stored, "scale", len(floor)), stored_array(stored, "offset", len(floor)), floor)
        if (shift.scale <= 0).any():
            raise ValueError("a shift's scale must be positive")
        return shift
