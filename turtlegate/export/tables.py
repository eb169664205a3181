"""The CSV files of a sample and of a study. Text never becomes a formula in a spreadsheet."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from turtlegate.core.text import inert_text
from turtlegate.pipeline.label import PROBABILITY_STEPS

if TYPE_CHECKING:
    from turtlegate.annotate.gating import Gating
    from turtlegate.pipeline.summary import Summary

Cell = str | int | float

# Events are numbered in runs that share all but their last four digits, so that no number is formatted on its own.
RUN = 10_000

NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def write_labels(path: Path, cluster: np.ndarray, probability: np.ndarray) -> None:
    """A row for each event: its number from 1, its cluster, and that cluster's probability."""
    clusters = np.array([b",%d" % number for number in range(int(cluster.max(initial=0)) + 1)])

    def cells(rows: slice) -> list[np.ndarray]:
        return [clusters[cluster[rows]], _probability_cells(probability[rows])]

    write_event_rows(path, "event,cluster,probability", len(cluster), cells)


def write_probabilities(
    path: Path, n_events: int, n_clusters: int, probabilities: Callable[[slice], np.ndarray]
) -> None:
    """A row for each event and a column for each cluster. `probabilities` gives (rows, k) for a run of rows."""
    header = ",".join(["event", *(f"cluster_{number}" for number in range(1, n_clusters + 1))])
    write_event_rows(path, header, n_events, lambda rows: [_probability_cells(probabilities(rows))])


def write_clusters(path: Path, gating: Gating, summary: Summary) -> None:
    header = ["cluster", "name", "events", "percent", "mean_probability"]
    header += [f"{label}_{figure}" for label in summary.populations.markers for figure in ("median", "spread")]
    by_marker = np.stack([summary.median, summary.spread], axis=2).reshape(gating.n_clusters, -1)
    figures = np.column_stack([summary.percent, summary.mean_probability, by_marker])
    sizes = summary.events.tolist()
    rows: list[list[Cell]] = [[k + 1, name, sizes[k], *figures[k].tolist()] for k, name in enumerate(gating.names)]
    path.write_bytes(csv_bytes(header, rows))


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """UTF-8, with six significant digits and an empty cell for a figure that does not exist."""
    return csv_rows((header, *rows))


def csv_rows(rows: Iterable[Sequence[Cell]]) -> bytes:
    def line(row: Sequence[Cell]) -> str:
        cells = [(f"{c:.6g}" if math.isfinite(c) else "") if isinstance(c, float) else _cell_text(c) for c in row]
        return (",".join(cells) or '""') + "\n"

    return "".join(map(line, rows)).encode(errors="backslashreplace")


@lru_cache(4096)
def _cell_text(cell: str | int) -> str:
    text = inert_text(str(cell))
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def write_event_rows(path: Path, header: str, n_events: int, cells: Callable[[slice], list[np.ndarray]]) -> None:
    """Lay byte strings side by side at fixed widths, then squeeze out the padding."""
    padded = np.array([b"%04d" % number for number in range(RUN)])
    with path.open("wb") as file:
        file.write(header.encode())
        for run in range(n_events // RUN + 1):
            first, last = max(1, run * RUN), min(n_events, (run + 1) * RUN - 1)
            if first > last:
                break
            numbers = np.arange(first, last + 1).astype("S4") if run == 0 else padded[: last - first + 1]
            lead = np.full(len(numbers), b"\n%d" % run if run else b"\n")
            columns = [lead, numbers, *cells(slice(first - 1, last))]
            rows = np.hstack([np.ascontiguousarray(c).view(np.uint8).reshape(len(numbers), -1) for c in columns])
            file.write(rows.tobytes().translate(None, b"\0"))
        file.write(b"\n")


def _probability_cells(probability: np.ndarray) -> np.ndarray:
    steps = np.rint(np.multiply(probability, PROBABILITY_STEPS, dtype=np.float64)).astype(np.intp)
    return _probability_texts().take(steps, mode="clip")


@cache
def _probability_texts() -> np.ndarray:
    return np.array([b",%d.%04d" % divmod(step, PROBABILITY_STEPS) for step in range(PROBABILITY_STEPS + 1)])
