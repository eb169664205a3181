"""Whole-process time and peak memory of turtlegate and FlowSOM, run in turn on the same simulated FCS files.

Run it on an idle Linux machine. Ratios are medians over the turns.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from array import array
from pathlib import Path

import flowio
import numpy as np
from gated_files import print_header, print_row

POPULATIONS = 20
WITH_PEER = ((100_000, 13), (1_000_000, 13), (1_000_000, 40))


def panel_events(n: int, markers: int) -> np.ndarray:
    """Raw events of 20 unequal populations: each marker is off, dim or bright, with background noise."""
    rng = np.random.default_rng(0)
    levels = rng.choice([0, 1500, 20_000], (POPULATIONS, markers), p=[0.6, 0.15, 0.25]).astype(np.float32)
    shares = 0.78 ** np.arange(POPULATIONS)
    events = levels[rng.choice(POPULATIONS, n, p=shares / shares.sum())]
    events *= np.exp(0.45 * rng.standard_normal(events.shape, np.float32))
    return events + 100 * rng.standard_normal(events.shape, np.float32)


def write_panel(path: Path, n: int, markers: int) -> None:
    numbers = range(1, markers + 1)
    with path.open("wb") as file:
        values = array("f", panel_events(n, markers).tobytes())
        flowio.create_fcs(file, values, [f"FL{i}-A" for i in numbers], [f"CD{i}" for i in numbers])


def panel_file(folder: Path, n: int, markers: int) -> Path:
    # A command's peak memory starts from its parent's, so the events are made in a process of their own.
    path = folder / f"{n}x{markers}.fcs"
    writer = multiprocessing.Process(target=write_panel, args=(path, n, markers))
    writer.start()
    writer.join()
    return path


def measure(*command: object) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def fit(path: Path, *options: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return measure(sys.executable, "-m", "turtlegate", "fit", path, "-o", out, *options)


def cost(turns: np.ndarray) -> str:
    return "{:.1f} s, {:.0f} MB".format(*np.median(turns, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has benchmarks/requirements.txt")
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    flowsom = (options.peer_python, Path(__file__).with_name("peer.py"), "flowsom")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {shape: panel_file(folder, *shape) for shape in (*WITH_PEER, (10_000_000, 13))}
        print_header("events × markers", "turtlegate", "FlowSOM", "time ratio", "memory ratio")
        for shape in WITH_PEER:
            path = files[shape]
            turns = [
                (fit(path, "--no-plots"), measure(*flowsom, path, folder / "peer.csv")) for _ in range(options.turns)
            ]
            ours, theirs = np.swapaxes(turns, 0, 1)
            ratios = (f"{ratio:.2f}" for ratio in np.median(ours / theirs, axis=0))
            print_row("{:,} × {}".format(*shape), cost(ours), cost(theirs), *ratios)
        print_header("run", "turtlegate", "time over that of 1,000,000 events without plots")
        for title, shape, flags, base in (
            ("10,000,000 × 13", (10_000_000, 13), ["--no-plots"], (1_000_000, 13)),
            ("1,000,000 × 13, plots and report", (1_000_000, 13), [], (1_000_000, 13)),
            ("1,000,000 × 40, plots and report", (1_000_000, 40), [], (1_000_000, 40)),
        ):
            turns = [(fit(files[shape], *flags), fit(files[base], "--no-plots")) for _ in range(options.turns)]
            ours, plain = np.swapaxes(turns, 0, 1)
            print_row(title, cost(ours), f"{np.median(ours[:, 0] / plain[:, 0]):.2f}")


if __name__ == "__main__":
    main()
