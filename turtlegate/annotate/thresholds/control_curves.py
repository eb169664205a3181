"""What a model keeps of a control tube, so that a report can draw it behind any sample."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

BINS = 48


@dataclass(frozen=True)
class ControlCurve:
    """The histogram of one marker in one population of the control."""

    marker: str
    population: int  # its id
    low: float  # the ends of the bins, on the transformed scale and as measured
    high: float
    counts: tuple[int, ...]

    @classmethod
    def of(cls, marker: str, population: int, values: np.ndarray) -> Self:
        low, high = (float(f"{end:.5g}") for end in np.quantile(values, [0.001, 0.999]))
        margin = 0.1 * (high - low) or 0.1
        low, high = round(low - margin, 5), round(high + margin, 5)
        return cls(
            marker, population, low, high, tuple(np.histogram(values.clip(low, high), BINS, (low, high))[0].tolist())
        )

    @property
    def middles(self) -> np.ndarray:
        return self.low + (np.arange(len(self.counts)) + 0.5) * (self.high - self.low) / len(self.counts)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Raises ValueError, KeyError or TypeError if `stored` is damaged."""
        curve = cls(
            str(stored["marker"]),
            int(stored["population"]),
            float(stored["low"]),
            float(stored["high"]),
            tuple(map(int, stored["counts"])),
        )
        if not (-math.inf < curve.low < curve.high < math.inf and min(curve.counts) >= 0 < sum(curve.counts)):
            raise ValueError(f"the curve of its control for {curve.marker} is not as a fit writes it")
        return curve
