"""The study's tables as data frames. Each is read from the very bytes of its CSV file, so the two cannot differ."""

import io
from collections.abc import Sequence

import pandas as pd

from turtlegate.core.text import live_text
from turtlegate.export.cell_types import cell_type_table
from turtlegate.export.populations import population_cells, population_header
from turtlegate.export.study_tables import sample_table
from turtlegate.results.study import StudySample

_TEXT = ("sample", "name", "path")  # a sample called 001 is not the number 1


def samples_frame(samples: Sequence[StudySample]) -> pd.DataFrame:
    def row(sample: StudySample) -> list[list[int | str]]:
        return [[int(sample.populations.events[0]), sample.populations.n_cells, "\n".join(sample.warnings)]]

    return _frame(sample_table(samples, ["events", "cells", "warnings"], row))


def populations_frame(samples: Sequence[StudySample]) -> pd.DataFrame:
    """Samples with models of their own may have different markers, and then each lacks the others' columns."""
    by_header: dict[tuple[str, ...], list[StudySample]] = {}
    for sample in samples:
        by_header.setdefault(tuple(population_header(sample.populations)), []).append(sample)
    tables = (
        sample_table(own, header, lambda sample: population_cells(sample.populations))
        for header, own in by_header.items()
    )
    frame = pd.concat(map(_frame, tables), ignore_index=True)
    order = {sample.name: at for at, sample in enumerate(samples)}
    return frame.sort_values("sample", key=lambda names: names.map(order), kind="stable", ignore_index=True)


def cell_types_frame(samples: Sequence[StudySample]) -> pd.DataFrame:
    return _frame(cell_type_table(samples) or sample_table(samples, [], lambda sample: [[]]))


def _frame(content: bytes) -> pd.DataFrame:
    """Only an empty cell is missing, so that a group called NA or None keeps its name."""
    frame = pd.read_csv(io.BytesIO(content), dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=[""])
    for title in frame.columns[[not pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]]:
        frame[title] = frame[title].map(lambda cell: live_text(cell) if isinstance(cell, str) else cell)
    return frame.rename(columns=live_text)
