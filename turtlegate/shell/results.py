"""What a fit returns."""

from dataclasses import dataclass

import numpy as np

from turtlegate.shell.classifier import Classifier


@dataclass(frozen=True)
class TraceStep:
    objective: float
    n_clusters: int
    event: str  # "start", "step", "merge" or "removal"


@dataclass(frozen=True)
class GridCell:
    lambda1: float
    lambda2: float
    neighbors: int | None
    score: float
    n_clusters: int
    objective: float
    chosen: bool


@dataclass(frozen=True)
class ShellFit:
    classifier: Classifier
    labels: np.ndarray  # (n,), from 0, the largest cluster first
    probability: np.ndarray  # (n,), of each event's own cluster
    n_fitted: int
    criterion: str
    grid: list[GridCell]
    trace: list[TraceStep]
    warnings: list[str]
