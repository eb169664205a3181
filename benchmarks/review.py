"""How long `turtlegate review` takes to answer, and its peak memory, on pooled studies of simulated samples.

Each time is also given as a ratio to the bare script's on one of the files, in the same run. Run it on idle Linux.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from gated_files import print_header, print_row
from speed import peer

COMMAND = [sys.executable, "-m", "turtlegate"]


def simulate(folder: Path, n_samples: int, events: int) -> list[Path]:
    paths = [folder / f"s{seed:02}.fcs" for seed in range(n_samples)]
    for seed, path in enumerate(paths):
        if not path.exists():
            words = ["simulate", "raw", "--events", str(events), "--seed", str(seed), "-o", str(path)]
            subprocess.run([*COMMAND, *words], check=True, capture_output=True)
    return paths


def ask(address: str, path: str, **body: object) -> dict:
    own = urlsplit(address)
    connection = HTTPConnection(own.hostname, own.port)
    connection.request(
        "POST" if body else "GET",
        f"{path}?{own.query}",
        json.dumps(body) if body else None,
        {"Content-Type": "application/json"},
    )
    response = connection.getresponse()
    answer = json.loads(response.read())
    if response.status != 200:
        sys.exit(answer["error"])
    return answer


def timed(*calls: partial) -> float:
    start = time.perf_counter()
    for call in calls:
        call()
    return time.perf_counter() - start


def measure(out: Path) -> tuple[dict[str, list[float]], float]:
    """The seconds that each kind of request took, and the server's peak megabytes."""
    start = time.perf_counter()
    with subprocess.Popen(
        [*COMMAND, "review", out, "--no-browser"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            address = server.stdout.readline().strip()
            names = ask(address, "/study")["samples"]
            view = partial(ask, address, "/view", sample=names[0])
            rows = view()["tree"]
            seconds = {"the first plot, from the start of the command": [time.perf_counter() - start]}
            seconds["another population"] = [timed(partial(view, focus=row["population"])) for row in rows]
            stage = next(row["population"] for row in rows if row["title"] == "naive CD4 T cell")
            drag = partial(ask, address, "/act", sample=names[0], focus=stage, do="drag", marker="CCR7", gesture="one")
            seconds["a threshold's move, with new percentages"] = [
                timed(partial(drag, places=[place, 0]), partial(view, focus=stage)) for place in np.linspace(1, 3, 20)
            ]
            for when in ("before it has been read ahead", "once it has been read"):
                seconds[f"another sample, {when}"] = [
                    timed(partial(view, sample=name, focus=stage)) for name in names[1:]
                ]
            status = Path(f"/proc/{server.pid}/status").read_text()
            return seconds, int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
        finally:
            server.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, nargs="+", default=[6, 24])
    parser.add_argument("--events", type=int, default=200_000)
    parser.add_argument("--keep", type=Path, help="a folder in which the files and results are kept between runs")
    options = parser.parse_args()
    print_header("samples", "request", "median", "longest", "median over the bare script's time", "peak memory")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        for count in options.samples:
            paths, out = simulate(folder, count, options.events), folder / f"results-{count}"
            subprocess.run(
                [*COMMAND, "fit", *paths, "--pool", "--no-plots", "-o", out], check=True, capture_output=True
            )
            (seconds, megabytes), bare = measure(out), peer(sys.executable, "script", paths[0])[0]
            for name, own in seconds.items():
                times = [f"{figure:.2f} s" for figure in (np.median(own), max(own))]
                print_row(str(count), name, *times, f"{np.median(own) / bare:.2f}", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    main()
