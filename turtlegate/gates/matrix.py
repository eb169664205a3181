"""The matrix that says how much of each dye's light reaches each detector."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

NumberRows = tuple[tuple[float, ...], ...]


def as_rows(values: Iterable[Iterable[Any]]) -> NumberRows:
    """A table of numbers in a form that can be compared and hashed."""
    return tuple(tuple(map(float, row)) for row in values)


@dataclass(frozen=True)
class Matrix:
    """A spillover matrix, or the dyes' spectra if there are more detectors than dyes.

    In a matrix that is ready to be applied to a sample, the detectors are the sample's channels, and each dye is named
    after the channel in which its compensated values are reported.
    """

    name: str = field(compare=False)  # where it came from: a keyword, a file, or its name in a workspace
    dyes: tuple[str, ...]
    detectors: tuple[str, ...]
    spill: NumberRows  # (dyes, detectors)
    acquired: bool = False  # it was the taught file's own matrix, so another file's own matrix takes its place
    markers: tuple[str, ...] = ()  # for spectra, what each dye stains, since no detector is named for it

    def __post_init__(self) -> None:
        spill = np.array(self.spill, float)
        if spill.shape != (len(self.dyes), len(self.detectors)) or not np.isfinite(spill).all():
            raise ValueError("its compensation matrix is incomplete")
        if len(self.markers) not in (0, len(self.dyes)):
            raise ValueError("its spectra do not each have a marker")
        if np.linalg.matrix_rank(spill) < len(self.dyes):
            raise ValueError("its compensation matrix is singular")

    def __hash__(self) -> int:
        return hash(self.dyes)  # hashing every number at each look-up would be slow

    @property
    def is_square(self) -> bool:
        return len(self.dyes) == len(self.detectors)

    @cached_property
    def weights(self) -> np.ndarray:
        """(detectors, dyes): an event's measured values times these are its dyes' amounts, by least squares."""
        if not set(self.dyes) <= set(self.detectors):
            return np.linalg.pinv(self.spill)
        # Exports hold the square form, so events are unmixed by the very numbers that other programs are given.
        return np.linalg.inv(self.as_square().spill)[:, [self.detectors.index(dye) for dye in self.dyes]]

    def as_square(self) -> Self:
        """The same unmixing with one row for each detector, in the detectors' order. Each dye must be named after one.

        The added rows are at right angles to all the spectra, so the inverse gives the dyes their least-squares values.
        """
        if self.dyes == self.detectors:
            return self
        spill, rows = np.array(self.spill), [self.detectors.index(dye) for dye in self.dyes]
        square = np.empty((len(self.detectors), len(self.detectors)))
        square[rows] = spill
        square[np.delete(np.arange(len(square)), rows)] = np.linalg.svd(spill)[2][len(rows) :]
        return replace(self, dyes=self.detectors, spill=as_rows(square), markers=())

    def to_dict(self) -> dict[str, Any]:
        """`dyes` is left out where they are the detectors, and `acquired` and `markers` where they are empty."""
        stored: dict[str, Any] = {"detectors": list(self.detectors), "matrix": [list(row) for row in self.spill]}
        stored["source"] = self.name
        if self.dyes != self.detectors:
            stored["dyes"] = list(self.dyes)
        if self.acquired:
            stored["acquired"] = True
        if self.markers:
            stored["markers"] = list(self.markers)
        return stored

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Raises ValueError, KeyError or TypeError if `stored` is damaged."""
        detectors = tuple(map(str, stored["detectors"]))
        dyes = tuple(map(str, stored.get("dyes", detectors)))
        rest = bool(stored.get("acquired")), tuple(map(str, stored.get("markers", ())))
        return cls(str(stored["source"]), dyes, detectors, as_rows(stored["matrix"]), *rest)
