"""A results folder opens again, with its events."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study_helpers import DETECTORS, MARKERS, QUICK, clusters, contents, populations, run, write_fcs, write_sample

from turtlegate.errors import TurtlegateError
from turtlegate.results.results import StoredResults

FROZEN = Path(__file__).parent.parent / "frozen"
VALUES = populations(0)[0]


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A pooled study of spilled files, whose matrix and panel came from files that are gone."""
    folder = tmp_path / "project"
    spill = np.array([[1, 0.2, 0], [0, 1, 0], [0, 0.1, 1]])
    for name, values in (("a", VALUES), ("b", populations(1)[0])):
        write_fcs(folder / "data" / f"{name}.fcs", values @ spill, markers=("", "", ""))
    monkeypatch.chdir(folder)
    pd.DataFrame(spill, DETECTORS, DETECTORS).to_csv("matrix.csv")
    pd.DataFrame({"channel": DETECTORS, "marker": MARKERS}).to_csv("panel.csv", index=False)
    run("fit", "data", "--pool", "--compensation", "matrix.csv", "--panel", "panel.csv", "-o", "out", *QUICK)
    Path("matrix.csv").unlink()
    Path("panel.csv").unlink()
    monkeypatch.chdir(tmp_path)
    return folder


def test_events_are_compensated_and_named_after_the_whole_project_has_moved(project, tmp_path):
    (tmp_path / "archive").mkdir()
    out = project.rename(tmp_path / "archive" / "renamed") / "out"
    results = StoredResults(out)
    assert results.names == ["a", "b"]
    events = results.events("a")
    assert list(events) == list(MARKERS)
    np.testing.assert_allclose(events, VALUES[events.index - 1], rtol=1e-4, atol=0.01)
    path = pd.read_csv(out / "a/populations.csv").set_index("cluster").path[2]
    assert (results.events("a", path).index - 1).tolist() == np.flatnonzero(clusters(out / "a") == 2).tolist()


def test_a_missing_or_changed_input_is_named_and_the_figures_need_neither(project):
    (project / "data/a.fcs").unlink()
    write_sample(project / "data/b.fcs", 7)
    results = StoredResults(project / "out")
    assert [sample.name for sample in results.study.samples] == ["a", "b"]
    with pytest.raises(TurtlegateError, match=r"data.a\.fcs, the input of a, is missing"):
        results.events("a")
    with pytest.raises(TurtlegateError, match=r"data.b\.fcs has changed since b was gated"):
        results.events("b")
    with pytest.raises(TurtlegateError, match="no finished sample 'c'; choose from a"):
        results.events("c")


@pytest.mark.parametrize("path", sorted(FROZEN.glob("*/*/*/run.json")), ids=lambda p: "/".join(p.parts[-4:-1]))
def test_every_released_folder_reopens_with_the_figures_that_it_stores(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reopened = StoredResults(path.parent.parent).sample(path.parent.name)
    stored = reopened.record["clusters"]
    assert reopened.summary.events.tolist() == stored["events"]
    np.testing.assert_allclose(reopened.summary.median, np.array(stored["median"], float), rtol=1e-3, atol=0.05)
    if "populations" in reopened.record:
        np.testing.assert_allclose(
            reopened.summary.populations.events, reopened.record["populations"]["events"], atol=1
        )


@pytest.mark.parametrize(
    "words", ["fit a.fcs", "fit --samples sheet.csv --pool --align sample", "apply drawn/model.json d.fcs"]
)
def test_plots_and_exports_of_a_reopened_sample_are_those_of_its_first_run(tmp_path, monkeypatch, words):
    monkeypatch.chdir(shutil.copytree(FROZEN / "v2", tmp_path / "v2"))
    everything = ["--export", "fcs,gatingml,probabilities", "--jobs", 1]
    for out, extra in [("later", QUICK), ("later", everything), ("once", everything)]:
        run(*words.split(), "-o", out, *extra)
    later, once = contents(Path("later")), contents(Path("once"))
    assert later.keys() == once.keys()
    assert [name for name in once if once[name] != later[name] and not name.endswith(".html")] == []  # pages hold times
