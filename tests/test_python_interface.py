"""`turtlegate.fit`, `turtlegate.apply` and `turtlegate.Results`."""

import inspect
import logging
import re
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from study_helpers import contents, run, write_study

import turtlegate

ROOT = Path(__file__).parent.parent
FROZEN = ROOT / "tests/frozen"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


def test_the_public_surface_is_this_and_no_more():
    assert turtlegate.__all__ == ["Results", "TurtleShell", "TurtlegateError", "__version__", "apply", "fit"]
    members = [name for name in dir(turtlegate.Results) if not name.startswith("_")]
    assert members == ["cell_types", "events", "plot", "populations", "samples", "to_anndata"]
    assert list(inspect.signature(turtlegate.apply).parameters) == ["model", "inputs", "out", "plots", "options"]
    assert list(inspect.signature(turtlegate.fit).parameters) == ["inputs", "out", "plots", "options"]


def test_the_calls_write_the_commands_files_and_print_nothing(capfd, caplog):
    paths = write_study(Path("data"))
    Path("sheet.csv").write_text("path,name,group\n" + "".join(f"{p},00{at},NA\n" for at, p in enumerate(paths)))
    run(
        "fit",
        "--samples",
        "sheet.csv",
        "--pool",
        "--drop",
        "none",
        "--cofactor",
        "100,CD4=200",
        "--no-plots",
        "-o",
        "a",
    )
    run("apply", "a", paths[0], "--no-plots", "--export", "fcs", "-o", "c")
    capfd.readouterr()
    with caplog.at_level(logging.INFO, "turtlegate"):
        results = turtlegate.fit(
            samples="sheet.csv", out="b", plots=False, pool=True, drop="none", cofactor=[100, "CD4=200"]
        )
    turtlegate.apply(results, paths[0], out="d", plots=False, export="fcs", force=False, jobs=None)
    assert capfd.readouterr() == ("", "") and "pool: 3 clusters" in caplog.text
    assert contents(Path("a")) == contents(Path("b")) and contents(Path("c")) == contents(Path("d"))
    for name in ("populations", "cell_types"):
        stored = pd.read_csv(f"a/{name}.csv", dtype={"sample": str}).assign(group="NA")
        pd.testing.assert_frame_equal(getattr(results, name), stored, check_dtype=False)
    assert results.samples[["sample", "group", "cells"]].to_numpy().tolist()[0] == ["000", "NA", 610]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: turtlegate.fit("absent.fcs"), "absent.fcs: no such file"),
        (lambda: turtlegate.fit("a.fcs", colour=1), "fit has no option 'colour'"),
        (lambda: turtlegate.fit("a.fcs", export="png"), "'png' is not one of"),
        (lambda: turtlegate.fit(np.zeros((9, 2))), "give the paths of files"),
        (lambda: turtlegate.apply("absent.json", "a.fcs"), "the model cannot be read"),
        (lambda: turtlegate.Results("."), "no sample's results are in this folder"),
        (lambda: turtlegate.Results(FROZEN / "v3/pooled").events("z"), "no finished sample 'z'"),
        (lambda: turtlegate.Results(FROZEN / "v3/pooled").plot("a", "CD3", "CD99"), "no single channel 'CD99'"),
    ],
)
def test_every_fault_is_one_kind_of_error(call, words):
    with pytest.raises(turtlegate.TurtlegateError, match=words):
        call()


@pytest.mark.parametrize("folder", ["v1/pooled", "v1/single", "v2/pooled", "v3/edited", "v3/controlled", "v3/followed"])
def test_every_released_format_opens_and_its_tables_need_no_input(folder):
    copy = shutil.copytree((FROZEN / folder).parent, Path("frozen"))
    results = turtlegate.Results(copy / Path(folder).name)
    name, n_cells = results.samples.loc[0, ["sample", "cells"]]
    cells = results.events(name)
    assert len(cells) == n_cells and results.plot(name, *cells.columns[:2]).get_xlabel() == cells.columns[0]
    for path in copy.glob("*.fcs"):
        path.unlink()
    assert results.populations.query("kind == 'cells'").events.tolist() == results.samples.cells.tolist()
    assert results.cell_types["sample"].equals(results.samples["sample"])
    with pytest.raises(turtlegate.TurtlegateError, match="is missing"):
        results.events(name)


def test_anndata_has_every_samples_cells_with_the_sheets_columns():
    pytest.importorskip("anndata")
    results = turtlegate.Results(FROZEN / "v3/pooled")
    data = results.to_anndata()
    assert data.obs.groupby("batch", observed=True).size().tolist() == results.samples.cells.tolist()
    own = data[data.obs["sample"] == "a"]
    assert own.obs.event.tolist() == results.events("a").index.tolist()
    assert own[own.obs.cell_type == "B cell", "CD19"].X.min() > np.median(own[:, "CD19"].X)
    data.write_h5ad("all.h5ad")


def test_the_manuals_examples_run(capsys):
    shutil.copytree(ROOT / "sample_data", "sample_data")
    code, names = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL), {}
    exec("\n".join(code), names)
    logging.getLogger("turtlegate").setLevel(logging.NOTSET)
    assert names["later"].cell_types.equals(names["results"].cell_types) and len(names["axes"].patches) == 2
    assert "absent.fcs: no such file" in capsys.readouterr().out
