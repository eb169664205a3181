"""One sample's events with their clusters: what every summary, plot and export is made from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from turtlegate.prepare.features import Feature


@dataclass(frozen=True, eq=False)
class Gating:
    """A labelled sample. A cluster of the model may have no events in it."""

    sample_name: str
    features: tuple[Feature, ...]
    events: np.ndarray  # (n, d) float32, compensated and transformed
    cluster: np.ndarray  # (n,) integers from 1; 0 = not gated
    probability: np.ndarray  # (n,) of the event's own cluster
    names: tuple[str, ...]  # one for each cluster of the model

    @property
    def n_clusters(self) -> int:
        return len(self.names)
