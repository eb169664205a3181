"""report.html for samples that share a model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from turtlegate.prepare.features import Feature
from turtlegate.report.heatmap import make_heatmap
from turtlegate.report.render import write_page
from turtlegate.report.trace import trace_plot


def write_study_report(
    path: Path,
    *,
    samples: Sequence[str],
    names: Sequence[str],
    labels: Sequence[str],
    counts: np.ndarray,
    medians: np.ndarray,
    features: Sequence[Feature],
    tree: np.ndarray,
    search: dict[str, Any],
    warnings: Sequence[str],
) -> None:
    """`counts` is (samples, k) and `medians` (samples, k, d), in instrument units and NaN where there are no events."""
    counts = np.asarray(counts, dtype=np.int64)
    percent = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    write_page(
        path,
        "study.html.j2",
        title="Study",
        samples=samples,
        names=names,
        labels=labels,
        counts=counts,
        percent=percent,
        typical_percent=np.median(percent, axis=0),
        highest_percent=percent.max(axis=0),
        heatmap=make_heatmap(typical_medians(np.asarray(medians, dtype=float), counts), features, tree),
        search=search,
        trace=trace_plot(search["trace"]),
        warnings=warnings,
    )


def typical_medians(medians: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(k, d) median over the samples in which each cluster has events; NaN if it has none in any."""
    typical = np.full(medians.shape[1:], np.nan)
    for index in np.flatnonzero(counts.any(axis=0)):
        typical[index] = np.median(medians[counts[:, index] > 0, index], axis=0)
    return typical
