"""Files in format version 1 must keep working. Never regenerate frozen/v1: add a folder for a new version.

Its samples are simulated. results/ is `fit --pool` on sheet.csv; each of models/*.json was fitted to a.fcs, and the
table beside it holds its probabilities for between.fcs.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from study_helpers import QUICK, clusters, contents, record, rows, run

FROZEN = Path(__file__).parent / "frozen" / "v1"
TABLES = ("counts.csv", "percent.csv", "medians.csv")


@pytest.fixture
def copy(tmp_path, monkeypatch):
    folder = shutil.copytree(FROZEN, tmp_path / "v1")
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize("kind", ["full", "simple", "logit"])
def test_a_stored_model_gives_the_probabilities_that_it_gave(copy, kind):
    run("apply", f"models/{kind}.json", "between.fcs", "-o", "now", "--export", "probabilities", *QUICK)
    now, then = rows(copy / "now/between/probabilities.csv"), rows(copy / f"models/{kind}.csv")
    assert now[0] == then[0]
    expected = np.array(then[1:], dtype=float)
    assert ((expected > 0.01) & (expected < 0.99)).any()
    assert np.allclose(np.array(now[1:], dtype=float), expected, rtol=0, atol=1e-3)


def test_stored_results_are_collected_into_the_same_tables(copy):
    for name in TABLES:
        (copy / "results" / name).unlink()
    run("collect", "results", "--no-plots")
    assert contents(copy / "results") == contents(FROZEN / "results")


def test_stored_results_count_as_finished_and_can_be_extended(copy):
    result = run("apply", "results/model.json", "a.fcs", "b.fcs", "between.fcs", "-o", "results", *QUICK)
    assert "1 done, 2 already finished" in result.stderr
    assert rows(copy / "results/counts.csv")[:3] == rows(FROZEN / "results/counts.csv")


def test_new_results_keep_every_stored_column_and_field(copy):
    run("apply", "results/model.json", "a.fcs", "-o", "now", *QUICK)
    run("fit", "a.fcs", "-o", "refitted", *QUICK)
    now, then = copy / "now/a", copy / "results/a"
    assert np.array_equal(clusters(now), clusters(then))
    for name in ("labels.csv", "clusters.csv"):
        assert rows(now / name)[0] == rows(then / name)[0]
    refitted = copy / "refitted/a"
    assert record(refitted).keys() >= record(then).keys()
    assert record(refitted)["options"].keys() >= record(then)["options"].keys()
    assert (
        json.loads((refitted / "model.json").read_text()).keys() >= json.loads((then / "model.json").read_text()).keys()
    )
