"""What one pass over a sample's events shows. Every default is decided from it."""

from dataclasses import dataclass

import numpy as np

from turtlegate.read.sample import Sample

MAX_ROWS, MAX_VALUES = 50_000, 2_000_000


@dataclass(frozen=True)
class Survey:
    """Exact figures (channels,) over the finite values, and a draw of events for the rest."""

    low: np.ndarray
    high: np.ndarray
    at_high: np.ndarray  # how many events equal `high`
    mean: np.ndarray
    missing: np.ndarray
    draw: np.ndarray  # (rows, channels), in the file's order

    def varies(self, column: int) -> bool:
        return bool(self.high[column] > self.low[column])

    def drawn(self, column: int) -> np.ndarray:
        """The finite values that were drawn from a channel; never empty."""
        return finite_or_zero(self.draw[:, column])


def finite_or_zero(values: np.ndarray) -> np.ndarray:
    kept = values[is_usable(values)]
    return kept if len(kept) else np.zeros(1)


def is_usable(values: np.ndarray) -> np.ndarray:
    """Finite, and still so in the single precision that events are held in."""
    return np.abs(values) <= np.finfo(np.float32).max


def survey_sample(sample: Sample) -> Survey:
    width = len(sample.channels)
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    at_high, missing, total = np.zeros(width, int), np.zeros(width, int), np.zeros(width)
    rows = _drawn_rows(sample.n_events, min(MAX_ROWS, MAX_VALUES // width))
    draw = np.empty((len(rows), width), order="F")
    for block in sample.blocks():
        values = np.asfortranarray(sample.values(block))
        block_low, block_high = values.min(axis=0), values.max(axis=0)
        if not (is_usable(block_low).all() and is_usable(block_high).all()):
            unusable = ~is_usable(values)
            values[unusable] = np.nan
            missing += unusable.sum(axis=0)
            block_low, block_high = np.fmin.reduce(values), np.fmax.reduce(values)
            total += np.nansum(values, axis=0)
        else:
            total += values.sum(axis=0)
        at_high[block_high > high] = 0
        low, high = np.fmin(low, block_low), np.fmax(high, block_high)
        for column in np.flatnonzero(block_high == high):
            at_high[column] += np.count_nonzero(values[:, column] == high[column])
        first, last = np.searchsorted(rows, [block.start, block.stop])
        draw[first:last] = values[rows[first:last] - block.start]
    present = sample.n_events - missing
    return Survey(low, high, at_high, np.where(present, total / np.maximum(present, 1), np.nan), missing, draw)


def _drawn_rows(n_events: int, count: int) -> np.ndarray:
    """One row from each of `count` equal runs, at an offset that no regular order of the events can follow."""
    if n_events <= count:
        return np.arange(n_events)
    starts = np.arange(count + 1) * n_events // count
    return starts[:-1] + (np.arange(count) * (5**0.5 - 1) / 2 % 1 * np.diff(starts)).astype(int)
