"""How well FlowKit and `teach`, given workspace.wsp, find turtlegate's cell types. Prints a Markdown table.

python benchmarks/exported_workspace.py DATA
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from array import array
from pathlib import Path

import flowio
import flowkit
import numpy as np
from gated_files import print_header, print_row

import turtlegate

TYPES = ("T cell", "CD4 T cell", "CD8 T cell", "B cell", "NK cell")
COMMAND = [sys.executable, "-m", "turtlegate"]


def f1(one: set[int], other: set[int]) -> float:
    return 2 * len(one & other) / (len(one) + len(other))


def scores(sources: list[Path], options: dict[str, object], folder: Path) -> dict[str, list[list[float]]]:
    """By reader, a row for each sample with the F1 of each type. It is NaN where the study lacks the type."""
    results = turtlegate.fit(sources, folder / "out", plots=False, export="wsp", **options)
    path, known = folder / "out/workspace.wsp", set(results.populations.cell_type)
    workspace = flowkit.Workspace(str(path), find_fcs_files_from_wsp=True)
    workspace.analyze_samples(use_mp=False)
    found: dict[str, list[list[float]]] = {"FlowKit": [], "teach": []}
    for name, id_ in zip(results.samples["sample"], workspace.get_sample_ids(), strict=True):
        source = next((own for own in sources if own.name == f"{name}.fcs"), folder / "out" / name / "labelled.fcs")
        model = folder / f"taught-{name}"
        subprocess.run([*COMMAND, "teach", source, "--gates", path, "-o", model], check=True, capture_output=True)
        taught = turtlegate.apply(model, source, folder / f"applied-{name}", plots=False, align="none")
        for rows in found.values():
            rows.append([np.nan] * len(TYPES))
        for at, cell_type in enumerate(TYPES):
            if cell_type in known:
                ours = set(results.events(name, cell_type).index)
                found["FlowKit"][-1][at] = f1(
                    ours, set(np.flatnonzero(workspace.get_gate_membership(id_, cell_type)) + 1)
                )
                found["teach"][-1][at] = f1(ours, set(taught.events(source.stem, cell_type).index))
    return found


def with_drift(folder: Path) -> list[Path]:
    """The simulated study, in which every other sample was acquired at twice the gain."""
    subprocess.run([*COMMAND, "simulate", "study", "-o", folder], check=True, capture_output=True)
    paths = sorted(folder.glob("*.fcs"))
    for path in paths[1::2]:
        data = flowio.FlowData(str(path))
        events = np.reshape(data.events, (-1, data.channel_count)).astype(np.float32)
        events[:, data.fluoro_indices] *= 2
        keywords = {"$SPILLOVER": data.text["spillover"], "$TIMESTEP": data.text["timestep"]}
        with path.open("wb") as file:
            flowio.create_fcs(file, array("f", events.tobytes()), data.pnn_labels, data.pns_labels, keywords)
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    print_header("input", "reader", *TYPES)
    with tempfile.TemporaryDirectory() as scratch:
        runs = {
            "flowsom_mouse_raw": ([data / "fcs/flowsom_mouse_raw.fcs"], {}),
            "ten simulated samples with drift, pooled": (
                with_drift(Path(scratch, "study")),
                {"pool": True, "align": "sample"},
            ),
        }
        for at, (title, (sources, options)) in enumerate(runs.items()):
            for reader, rows in scores(sources, options, Path(scratch, str(at))).items():
                print_row(title, reader, *(f"{least:.3f}" for least in np.min(rows, axis=0)))


if __name__ == "__main__":
    main()
