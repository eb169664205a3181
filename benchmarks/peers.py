"""FlowSOM and PhenoGraph, from their own packages, on the gated files: ARI / mean F1. Takes about half an hour."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from gated_files import NAMES, GatedFile, load, pair, print_header, print_row


def peer_scores(python: str, file: GatedFile, peer: str, clusters: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        labels = Path(folder) / "labels.csv"
        command = [python, Path(__file__).with_name("peer.py"), peer, file.path.resolve(), labels]
        subprocess.run([*command, "--clusters", str(clusters)], check=True, capture_output=True, cwd=folder)
        return file.scores(pd.read_csv(labels).cluster.to_numpy())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has benchmarks/requirements.txt")
    options = parser.parse_args()
    python = str(Path(options.peer_python).absolute())
    published = pd.read_csv(options.data / "cytometry/peers.csv").query("method == 'cytometree'").set_index("dataset")
    print_header("file", "FlowSOM", "FlowSOM, true number", "PhenoGraph", "cytometree")
    rows = []
    for name in NAMES:
        file = load(options.data, name)
        runs = (("flowsom", 10), ("flowsom", file.n_gates), ("phenograph", 0))
        rows.append([*(peer_scores(python, file, *run) for run in runs), published.loc[name, ["ari", "mean_f1"]]])
        print_row(name, *map(pair, rows[-1]))
    print_row("mean", *(pair(scores, 3) for scores in np.array(rows, dtype=float).mean(axis=0)))


if __name__ == "__main__":
    main()
