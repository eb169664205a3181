"""The time to unmix a raw spectral file, beside that to read it with FlowIO and take one matrix product."""

import argparse
import tempfile
import time
from array import array
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import flowio
import numpy as np
from gated_files import print_header, print_row
from threadpoolctl import threadpool_limits

from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.opening import open_sample
from turtlegate.pipeline.options import RunOptions
from turtlegate.prepare.events import prepared_events
from turtlegate.prepare.options import PrepareOptions
from turtlegate.prepare.plan import plan_preparation
from turtlegate.prepare.spectra import spectral_matrix
from turtlegate.prepare.transforms.functions import Identity

DETECTORS = [f"{laser}{number}-A" for laser in ("UV", "V", "B", "R") for number in range(1, 17)]
DYES = 30


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--turns", type=int, default=5)
    given, rng = parser.parse_args(), np.random.default_rng(0)
    spectra = np.exp(-0.5 * ((np.arange(len(DETECTORS)) - np.linspace(1, 62, DYES)[:, None]) / 1.5) ** 2)
    amounts = (rng.random((given.events, DYES), np.float32) < 0.3) * np.float32(20_000)
    values = amounts @ spectra.astype(np.float32) + 200 * rng.standard_normal((given.events, 64), np.float32)
    matrix = spectral_matrix("spectra", [f"CD{number}" for number in range(1, DYES + 1)], DETECTORS, spectra)
    options = RunOptions(prepare=PrepareOptions(compensation=matrix))
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder, "raw.fcs")
        with path.open("wb") as file:
            flowio.create_fcs(file, array("f", values.tobytes()), DETECTORS)
        planned = plan_preparation(open_sample(Entry(path, "raw"), options, None), options.prepare)
        planned = replace(planned, features=tuple(replace(own, transform=Identity()) for own in planned.features))

        def ours() -> np.ndarray:
            return prepared_events(open_sample(Entry(path, "raw"), options, None), planned)

        def bare() -> np.ndarray:
            events = np.frombuffer(flowio.FlowData(str(path)).events, np.float32).reshape(-1, len(DETECTORS))
            return events @ np.linalg.pinv(spectra).astype(np.float32)

        assert np.allclose(ours(), bare(), atol=1)
        times = np.array([[seconds(ours), seconds(bare)] for _ in range(given.turns)])
    print_header("work, on one core", "turtlegate", "FlowIO and one product", "time ratio")
    cells = [f"{own:.2f} s" for own in np.median(times, axis=0)]
    print_row(
        f"{given.events:,} events, 64 detectors, {DYES} dyes", *cells, f"{np.median(times[:, 0] / times[:, 1]):.2f}"
    )


if __name__ == "__main__":
    main()
