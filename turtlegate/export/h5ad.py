"""The sample as an AnnData file, for scanpy and its relatives."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from turtlegate import __version__
from turtlegate.describe.gating import Gating
from turtlegate.errors import TurtlegateError
from turtlegate.read.sample import Sample


def write_h5ad(path: Path, sample: Sample, gating: Gating) -> None:
    """X holds the prepared events, `obs` the labels, and `obsm["raw"]` every channel as it was read."""
    try:
        import anndata
    except ImportError:
        raise TurtlegateError("--export h5ad needs the anndata package; install turtlegate[anndata]") from None
    import pandas as pd

    def categories(names: Iterable[str], codes: np.ndarray) -> pd.Categorical:
        return pd.Categorical.from_codes(codes, pd.Index(_texts(names), dtype=object))

    # Cluster 0 is a category only where it occurs, or every plot would carry it in its key.
    first = int(gating.cluster.min(initial=1))
    obs = pd.DataFrame(
        {
            "cluster": categories(map(str, range(first, gating.n_clusters + 1)), gating.cluster - first),
            "name": categories(gating.names, gating.cluster - 1),
            "probability": gating.probability.astype(np.float32, copy=False),
        },
        index=pd.Index([str(event) for event in range(1, sample.n_events + 1)], dtype=object, name="event"),
    )
    var = pd.DataFrame(
        {
            "channel": _texts(feature.name for feature in gating.features),
            "marker": _texts(feature.marker or "" for feature in gating.features),
            "transform": _texts(str(feature.transform) for feature in gating.features),
        },
        index=pd.Index(_texts(feature.label for feature in gating.features), dtype=object),
        dtype=object,
    )
    raw = np.empty((sample.n_events, len(sample.channels)), dtype=np.float32)
    with np.errstate(over="ignore"):
        for rows in sample.blocks():
            raw[rows] = sample.values(rows)
    uns = {
        "raw_channels": _texts(channel.name for channel in sample.channels),
        "turtlegate": {"version": __version__, "sample": _texts([gating.sample_name])[0]},
    }
    anndata.AnnData(gating.events, obs=obs, var=var, obsm={"raw": raw}, uns=uns).write_h5ad(Path(path))


def _texts(texts: Iterable[str]) -> np.ndarray:
    """Valid UTF-8 as plain objects, which every version of anndata can write, unlike pandas' own strings."""
    return np.array([text.encode(errors="replace").decode() for text in texts], dtype=object)
