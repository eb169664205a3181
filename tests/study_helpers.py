"""Small simulated samples, and ways to run the command on them."""

import csv
import json
import subprocess
import sys
from array import array

import flowio
import numpy as np
from click.testing import CliRunner

from turtlegate.cli.main import cli

CENTRES = np.array([[0.0, 0.0, 5.0], [5.0, 0.0, 0.0], [5.0, 5.0, 0.0]])  # on the arcsinh scale
DETECTORS, MARKERS = ("FITC-A", "PE-A", "APC-A"), ("CD3", "CD4", "CD19")
COMMAND = [sys.executable, "-m", "turtlegate"]
QUICK = ["--no-plots", "--jobs", "1"]


def populations(seed, sizes=(300, 200, 100), shift=0.0, cofactor=150):
    """Three well-separated populations in instrument units, shuffled, and each event's population from 1."""
    random = np.random.default_rng(seed)
    truth = random.permutation(np.repeat(np.arange(3), sizes))
    return cofactor * np.sinh(CENTRES[truth] + shift + random.normal(0, 0.35, (len(truth), 3))), truth + 1


def write_fcs(path, values, *, order=(0, 1, 2), markers=MARKERS, spill=0.0):
    """`spill` of the first detector's signal goes into the second, and the file says so."""
    matrix = np.eye(3)
    matrix[0, 1] = spill
    keywords = {"$SPILLOVER": ",".join(["3", *DETECTORS, *map(str, matrix.ravel())])} if spill else {}
    stored = array("f", (values @ matrix)[:, list(order)].astype(np.float32).tobytes())
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        flowio.create_fcs(file, stored, [DETECTORS[at] for at in order], [markers[at] for at in order], keywords)
    return path


def write_sample(path, seed=0, **shape):
    return write_fcs(path, populations(seed, **shape)[0])


def simulate_study(folder, count):
    """The simulated study with 4,000 events in each file, and a sheet that lists only its first `count` samples."""
    run("simulate", "study", "-o", folder, "--events", 4000)
    sheet = folder / "sheet.csv"
    sheet.write_text("".join(sheet.read_text().splitlines(keepends=True)[: count + 1]))


def write_study(folder, count=3):
    """Sample s{i} has 300, 200 and 100 + 10 i events in its three populations."""
    return [write_sample(folder / f"s{i}.fcs", i, sizes=(300, 200, 100 + 10 * i)) for i in range(1, count + 1)]


def run(*words, code=0, env=None):
    """In this process."""
    result = CliRunner().invoke(cli, [str(word) for word in words], env=env, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run_process(*words, code=0, **options):
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == code, done.stderr
    return done


def refusal(*words, code=1):
    """The one line with which the command refuses."""
    result = run(*words, code=code)
    (line,) = result.stderr.splitlines()
    assert not result.stdout
    assert "unexpected" not in line
    return line


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def clusters(folder):
    return np.array([int(row[1]) for row in rows(folder / "labels.csv")[1:]])


def record(folder):
    return json.loads((folder / "run.json").read_text())


def contents(folder):
    """Every visible file's bytes, but for the records of runs, which hold timings."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "run.json")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files if ".turtlegate" not in path.parts}
