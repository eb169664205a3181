"""--controls on `fit`, `apply` and `teach`: thresholds from control tubes, and what the model keeps of them."""

import json
import shutil
from array import array
from pathlib import Path

import flowio
import numpy as np
import pandas as pd
import pytest
from html_pages import Page
from study_helpers import QUICK, record, refusal, run

from turtlegate.simulate.cytometer import FOUR_LASERS

FROZEN = Path(__file__).parent.parent / "frozen" / "v3"
DETECTORS, MARKERS = ("FITC-A", "PE-A", "APC-A", "BV421-A"), ("CD3", "CD4", "CD19", "CD69")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tube(name, stain=0.0, *, spread=200, stained=True, markers=MARKERS, n=6000, gain=1.0):
    """CD69 has no valley, and CD3's dye spreads into it. Returns its values, and whether each event is a T cell."""
    rng = np.random.default_rng(list(name.encode()))
    kind = rng.choice(3, n, p=[0.45, 0.25, 0.3])
    levels = np.array([[8000, 9000, 0], [8000, 0, 0], [0, 0, 7000]])[kind] * stained
    lineage = gain * (levels * rng.lognormal(0, 0.25, (n, 3)) + rng.normal(0, 50, (n, 3)))
    state = rng.normal(0, np.hypot(50, spread * (kind < 2) * stained)) + stain * rng.exponential(1, n)
    with Path(f"{name}.fcs").open("wb") as file:
        flowio.create_fcs(file, array("f", np.column_stack([lineage, state]).astype("f").tobytes()), DETECTORS, markers)
    return state, kind < 2


def controls(*rows):
    Path("controls.csv").write_text("path,kind,channel,marker\n" + "\n".join(rows) + "\n")
    return ["--controls", "controls.csv"]


def positive(folder, cell_type):
    return pd.read_csv(Path(folder, "populations.csv")).set_index("cell_type").CD69_positive[cell_type]


def beyond(sample, control, is_t):
    return 100 * np.mean(sample[0][sample[1] == is_t] > np.quantile(control[0][control[1] == is_t], 0.995))


def sources(folder):
    rows = json.loads(Path(folder, "model.json").read_text())["thresholds"]
    return {row["basis"] for row in rows if row["source"] == "control"}


def test_each_cell_type_gets_the_percentile_of_its_own_cells_in_the_control():
    sample, fmo = tube("s", 250), tube("fmo", markers=(*MARKERS[:3], ""))
    run("fit", "s.fcs", "fmo.fcs", *controls("fmo.fcs,FMO,BV421-A,"), "-o", "out", "-j", 1)
    found = positive("out/s", "T cell"), positive("out/s", "B cell")
    assert found == pytest.approx((beyond(sample, fmo, True), beyond(sample, fmo, False)), abs=0.1)
    assert found[1] > 2 * found[0] and not Path("out/fmo").exists()
    page = Page(Path("out/s/report.html"))
    page.assert_self_contained()
    assert f"{found[1]:.1f}% lie above" in page.sections["controls"]
    assert "from a fluorescence-minus-one control, fmo.fcs" in page.sections["markers"]
    assert "from the events (valley)" in page.sections["markers"]


def test_an_fmo_outranks_an_unstained_tube_and_an_edit_outranks_both():
    sample, fmo, _ = tube("s", 250), tube("fmo"), tube("blank", stained=False)
    run("fit", "s.fcs", "-o", "out", *QUICK)
    Path("e.csv").write_text("edit,population,marker,value\nthreshold,B cell,CD69,900\n")
    run("apply", "out/s", "--edits", "e.csv", "-o", "out", *QUICK)
    told = run(
        "apply", "out", "s.fcs", *controls("blank.fcs,unstained,,CD69", "fmo.fcs,fmo,,CD69"), "-o", "out", *QUICK
    )
    assert "annotated again" in told.stderr and sources("out") == {"a fluorescence-minus-one control, fmo.fcs"}
    assert positive("out/s", "T cell") == pytest.approx(beyond(sample, fmo, True), abs=0.1)
    assert positive("out/s", "B cell") == pytest.approx(100 * np.mean(sample[0][~sample[1]] > 900), abs=0.01)


def test_an_unstained_tube_sets_only_thresholds_that_have_no_valley_and_no_spread():
    blank, words = tube("blank", stained=False, markers=None), controls("blank.fcs,unstained,,")
    sample = tube("narrow", 250, spread=0)
    told = run("fit", "narrow.fcs", *words, "-o", "out", *QUICK).stderr
    assert "thresholds: CD69 from an unstained control" in told
    wanted = 100 * np.mean(sample[0][sample[1]] > np.quantile(blank[0], 0.995))
    assert positive("out/narrow", "T cell") == pytest.approx(wanted, abs=0.1)
    tube("wide", 0)
    assert (
        "sets no threshold for CD69, as other dyes spread" in run("fit", "wide.fcs", *words, "-o", "out", *QUICK).stderr
    )
    assert not sources("out/wide")


def test_negative_tubes_are_pooled_and_stay_samples_if_the_sheet_lists_them():
    resting, sample = [tube(f"rest{at}") for at in (1, 2)], tube("s", 250)
    Path("sheet.csv").write_text("path\nrest1.fcs\nrest2.fcs\ns.fcs\n")
    words = controls("rest1.fcs,negative,,", "rest2.fcs,negative,,")
    run("fit", "--samples", "sheet.csv", "--pool", *words, "-o", "out", *QUICK)
    pooled = [np.concatenate(parts) for parts in zip(*resting, strict=True)]
    assert positive("out/s", "B cell") == pytest.approx(beyond(sample, pooled, False), abs=0.1)
    assert pd.read_csv("out/counts.csv")["sample"].tolist() == ["rest1", "rest2", "s"]
    assert "--controls was tubes" in refusal("fit", "--samples", "sheet.csv", "--pool", "-o", "out", *QUICK)


def test_a_folders_fmo_is_placed_by_its_name_or_else_by_its_events():
    tube("s", 1500)
    for name, grounds in (("FMO CD69", "its name"), ("FMO 1", "its events")):
        Path(grounds).mkdir()
        tube(f"{grounds}/{name}")
        told = run("fit", "s.fcs", "--controls", grounds, "-o", f"out {grounds}", *QUICK).stderr
        assert f"{name}.fcs is taken for the control of CD69, by {grounds}" in told


def test_a_control_with_few_cells_or_an_unknown_marker_is_told_of():
    tube("s", 250), tube("few", n=120)
    told = run("fit", "s.fcs", *controls("few.fcs,isotype,,CD69"), "-o", "out", *QUICK).stderr
    assert "CD69 keeps its own threshold: an isotype control, few.fcs, has only 120 cells" in told
    line = refusal("apply", "out/s", "s.fcs", *controls("few.fcs,isotype,,CD25"), "-o", "other")
    assert "few.fcs is listed for CD25, which names no marker of the model" in line and not Path("other").exists()


def test_the_model_keeps_the_matrix_and_thresholds_for_later_samples_and_exports():
    run("simulate", "controls", "-o", "sim", "--events", 4000)
    run("fit", "sim/sample.fcs", "--pool", "--controls", "sim/controls.csv", "-o", "out", *QUICK)
    used = record(Path("out/sample"))["preparation"]["compensation"]
    assert np.abs(used["matrix"] - FOUR_LASERS.spillover).max() < 0.002
    assert positive("out/sample", "CD8 T cell") == pytest.approx(40, abs=5)
    told = run(
        "apply",
        "out",
        "sim/sample.fcs",
        "--controls",
        "sim/controls.csv",
        "--compensation",
        "none",
        "-o",
        "raw",
        *QUICK,
    )
    assert "single stains are not used" in told.stderr and not record(Path("raw/sample"))["preparation"]["compensation"]
    shutil.rmtree("sim/tubes")
    run("apply", "out", "sim/sample.fcs", "--task", 1, "--export", "fcs", "-o", "later", *QUICK)
    assert Path("later/sample/populations.csv").read_bytes() == Path("out/sample/populations.csv").read_bytes()
    spill = flowio.FlowData("later/sample/labelled.fcs").text["spillover"].split(",")[14:]
    assert np.array_equal(np.array(spill, float), np.ravel(used["matrix"]))
    assert "skipped" in run("apply", "out", "sim/sample.fcs", "-o", "out", *QUICK).stdout


def test_teach_takes_controls_and_they_outrank_its_gates():
    shutil.copytree(FROZEN, "v3")
    words = controls("v3/d.fcs,negative,,pSTAT5")
    run("teach", "v3/c.fcs", "--gates", "v3/c.wsp", *words, "-o", "taught")
    run("apply", "taught", "v3/d.fcs", "-o", "out", *QUICK)
    cells = pd.read_csv("out/d/populations.csv").query("kind == 'cells'")
    assert sources("taught") == {"a negative control, d.fcs"} and cells.pSTAT5_positive.item() == pytest.approx(
        0.5, abs=0.1
    )
