"""Peak memory of `fit --pool` on 10 and on 100 simulated files; exit 1 if it grows by more than half.

Memory is the resident size of the command and all its workers together, sampled every 10 ms. Linux only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from turtlegate.simulate.files import write_dataset
from turtlegate.simulate.kinds import simulate

FEW, MANY = 10, 100
ALLOWED_RATIO = 1.5


def resident_bytes(group: int) -> int:
    """The total over a process group."""
    pages = 0
    for path in Path("/proc").glob("[0-9]*"):
        try:
            if os.getpgid(int(path.name)) == group:
                pages += int((path / "statm").read_text().split()[1])
        except OSError:  # the process has just ended
            continue
    return pages * os.sysconf("SC_PAGE_SIZE")


def peak_bytes(command: list[str]) -> int:
    process = subprocess.Popen(command, process_group=0)
    peak = 0
    try:
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            time.sleep(0.01)
    finally:
        process.terminate()
    if process.returncode:
        sys.exit(f"turtlegate exited with {process.returncode}")
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000, help="in each file")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    peaks = {}
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"tube{seed}.fcs" for seed in range(MANY)]
        for seed, path in enumerate(files):
            write_dataset(path, simulate("blood", given.events, seed), "simulated")
        for count in (FEW, MANY):
            options = ["--pool", "--no-plots", "--quiet", "--jobs", str(given.jobs), "-o", f"{folder}/out{count}"]
            peaks[count] = peak_bytes([sys.executable, "-m", "turtlegate", "fit", *map(str, files[:count]), *options])
            print(f"{count:4} files of {given.events:,} events: {peaks[count] / 2**20:.0f} MB", flush=True)
    ratio = peaks[MANY] / peaks[FEW]
    print(f"ratio {ratio:.2f} (at most {ALLOWED_RATIO})")
    sys.exit(ratio > ALLOWED_RATIO)


if __name__ == "__main__":
    main()
