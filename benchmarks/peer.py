"""Run one peer as its users would: read, transform, cluster, write labels.

Needs only the peers' own packages (benchmarks/requirements.txt), so it can run in an environment of its own.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd


def read_events(path: Path) -> np.ndarray:
    """A table as it is, without its labels; an FCS file as arcsinh(x / 150)."""
    if path.suffix != ".fcs":
        return pd.read_csv(path).drop(columns="label").to_numpy(float)
    import flowio

    data = flowio.FlowData(str(path))
    return np.arcsinh(np.frombuffer(data.events, np.float32).reshape(-1, data.channel_count) / 150)


def flowsom_labels(events: np.ndarray, clusters: int) -> np.ndarray:
    import anndata
    import flowsom

    table = anndata.AnnData(pd.DataFrame(events, columns=[f"m{i}" for i in range(events.shape[1])]))
    model = flowsom.FlowSOM(table, cols_to_use=list(range(events.shape[1])), n_clusters=clusters, seed=0)
    return np.asarray(model.metacluster_labels)


def phenograph_labels(events: np.ndarray) -> np.ndarray:
    import phenograph

    return phenograph.cluster(events, k=30, clustering_algo="leiden", seed=1, n_jobs=1)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=["flowsom", "phenograph"])
    parser.add_argument("events", type=Path)
    parser.add_argument("labels", type=Path)
    parser.add_argument("--clusters", type=int, default=10, help="FlowSOM's number of metaclusters")
    options = parser.parse_args()
    events = read_events(options.events)
    labels = flowsom_labels(events, options.clusters) if options.peer == "flowsom" else phenograph_labels(events)
    pd.DataFrame({"cluster": labels}).to_csv(options.labels, index=False)


if __name__ == "__main__":
    main()
