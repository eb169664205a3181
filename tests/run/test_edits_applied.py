"""`apply --edits`, from the table to the files that a user reads."""

import json
import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from html_pages import Page
from study_helpers import QUICK, contents, record, refusal, run, simulate_study

from turtlegate.annotate.edits.table import read_edits
from turtlegate.errors import TurtlegateError
from turtlegate.results.results import StoredResults

FROZEN = Path(__file__).parent.parent / "frozen"
HEADER = "edit,population,marker,value,sample,note\n"
SQUARE = "(60000 0) (90000 0) (90000 25000) (60000 25000)"
ROWS = [
    "threshold,CD4 T cell,CCR7,850,,<b>the dip</b> is lower",
    "threshold,CD4 T cell,CD45RA,2500,donor1_treated,",
    "boundary,dead,Live/Dead,400,donor2_control,",
    "boundary,doublets,FSC-A over FSC-H,1.5,donor2_control,",
    f"polygon,T cell/small,FSC-A and SSC-A,{SQUARE},,",
    "polygon,CD8 T cell/active,CD69 and CD8,(900 0) (1e6 0) (1e6 1e6) (900 1e6),,",
    "type,B cell,,NK cell,donor1_treated,",
    "name,NK cell,,=killers,,",
]


def table(path, *rows):
    path.write_text(HEADER + "\n".join(rows) + "\n")
    return path


def populations(folder):
    return pd.read_csv(folder / "populations.csv").fillna({"cell_type": "", "review": ""})


def events_of(folder, cell_type):
    return populations(folder).set_index("cell_type").events[cell_type]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four samples in `plain`, and the same with ROWS in `edited`."""
    folder = tmp_path_factory.mktemp("edits")
    simulate_study(folder / "sim", 4)
    with chdir(folder):  # with whole paths, a copy of the study would still find these inputs
        run("fit", "--pool", "--samples", "sim/sheet.csv", "-o", "plain", "--align", "none", *QUICK)
        edits = table(folder / "edits.csv", *ROWS)
        run("apply", "plain", "--samples", "sim/sheet.csv", "--edits", edits, "-o", "edited", *QUICK)
    return folder


@pytest.fixture
def copy(study, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(study, tmp_path / "study"))
    return Path()


def test_thresholds_cut_where_they_say_in_the_instruments_units(study):
    results = StoredResults(study / "edited")
    cells, naive = (results.events("donor1_treated", name) for name in ("CD4 T cell", "naive CD4 T cell"))
    assert len(naive) > 50 and naive.index.equals(cells.index[(cells.CCR7 > 850) & (cells.CD45RA > 2500)])
    assert events_of(study / "edited/donor1_control", "naive CD8 T cell") == events_of(
        study / "plain/donor1_control", "naive CD8 T cell"
    )


def test_a_boundary_drops_all_beyond_it_and_leaves_other_steps_and_samples(study):
    gated = StoredResults(study / "edited").sample("donor2_control").gated
    area, height = gated.sample.values(slice(None), [0, 1]).T
    assert [channel.name for channel in gated.sample.channels[:2]] == ["FSC-A", "FSC-H"]
    before, after = (
        populations(study / name / "donor2_control").set_index("name").events for name in ("plain", "edited")
    )
    reached = np.isin(gated.cleaning.reason, (0, 6, 7))
    assert after.doublets == np.count_nonzero(reached & (area > 1.5 * height)) != before.doublets
    assert after.dead > before.dead and after.debris == before.debris
    assert 390 < StoredResults(study / "edited").events("donor2_control")["Live/Dead"].max() < 400
    assert (study / "edited/donor1_control/labels.csv").read_bytes() == (
        study / "plain/donor1_control/labels.csv"
    ).read_bytes()


def test_a_polygon_on_scatter_or_a_state_marker_is_a_column_of_the_cell_types(study):
    results, shares = StoredResults(study / "edited"), pd.read_csv(study / "edited/cell_types.csv", index_col="sample")
    cells, parent = results.events("donor1_treated", "CD8 T cell"), results.events("donor1_treated", "T cell")
    assert shares.active["donor1_treated"] == pytest.approx(100 * ((cells.CD69 >= 900) & (cells.CD8 >= 0)).mean(), 1e-5)
    size, side = results.sample("donor1_treated").gated.sample.values(parent.index - 1, [0, 2]).T
    inside = (size >= 60000) & (size < 90000) & (side >= 0) & (side < 25000)
    assert 10 < shares.small["donor1_treated"] == pytest.approx(100 * inside.mean(), 1e-5)


def test_a_type_for_one_sample_leaves_the_others(study):
    before, after = (pd.read_csv(study / name / "cell_types.csv", index_col="sample") for name in ("plain", "edited"))
    assert after["B cell"].tolist()[:2] == [before["B cell"].iloc[0], 0]
    both = before["B cell"] + before["NK cell"]
    assert after["NK cell"].tolist()[:2] == pytest.approx([before["NK cell"].iloc[0], both.iloc[1]], 1e-5)


def test_correcting_in_place_gives_what_a_new_folder_does_and_taking_back_restores_it(copy):
    before = contents(copy / "plain")
    run("apply", "plain", "--edits", "edits.csv", "-o", "plain", *QUICK)
    assert contents(copy / "plain") == contents(copy / "edited")
    assert run("apply", "plain", "--edits", "edits.csv", "-o", "plain", *QUICK).stdout.count("skipped") == 4
    held = json.loads(Path("plain/model.json").read_text())["edits"]
    back = table(copy / "back.csv", *(f"{e['edit']},{e['population']},{e['marker']},auto,{e['sample']}," for e in held))
    run("apply", "plain", "--edits", back, "-o", "plain", *QUICK)
    assert contents(copy / "plain") == before


def test_later_samples_and_the_tasks_of_an_array_get_the_edits(copy):
    run("apply", "edited", "sim/donor3_control.fcs", "-o", "edited", *QUICK)
    assert pd.read_csv("edited/cell_types.csv", index_col="sample").small["donor3_control"] > 10
    for task in range(1, 5):
        run(
            "apply",
            "plain",
            "--samples",
            "sim/sheet.csv",
            "--edits",
            "edits.csv",
            "--task",
            task,
            "-o",
            "array",
            *QUICK,
        )
    run("collect", "array", "--no-plots")
    assert pd.read_csv("array/cell_types.csv").equals(pd.read_csv("edited/cell_types.csv")[:4])
    assert Path("array/model.json").read_bytes() == Path("edited/model.json").read_bytes()


def test_a_forced_run_that_drops_the_edits_says_where_they_are_kept(copy):
    edited = Path("edited/model.json").read_bytes()
    told = run("apply", "plain", "sim/donor1_control.fcs", "-o", "edited", "--force", *QUICK).stderr
    assert Path(re.search(r"its 8 edits no longer hold; .* kept as (\S+)", told)[1]).read_bytes() == edited


def test_reports_list_the_edits_as_text_and_compare_follows_them(copy):
    run("apply", "edited", "sim/donor1_treated.fcs", "sim/donor2_control.fcs", "-o", "edited", "-j", 1)
    run("compare", "edited", "--by", "group")
    told = "The threshold of CCR7 in CD4 T cell was set to 850 (<b>the dip</b> is lower)."
    for name in ("report.html", "comparison.html", "donor1_treated/report.html"):
        page = Page(copy / "edited" / name)
        assert told in page.sections["edits"]
        assert ("In donor2_control" in page.sections["edits"]) == ("/" not in name)
    assert "The polygon was drawn by the user" in page.sections["edits"]
    assert (
        pd.read_csv("edited/comparison.csv")
        .query("cell_type == 'active' and measure == 'percent_of_parent'")
        .effect.item()
        > 1
    )


def test_gating_ml_follows_the_edits(copy):
    flowkit, name = pytest.importorskip("flowkit"), "donor2_control"
    run("apply", "edited", f"sim/{name}.fcs", "-o", "edited", "--export", "gatingml", *QUICK)
    found = flowkit.parse_gating_xml(f"edited/{name}/gates.xml").gate_sample(flowkit.Sample(f"sim/{name}.fcs"))
    rows, results = populations(copy / "edited" / name).set_index("cell_type"), StoredResults("edited")
    assert found.get_gate_count("live") == rows.query("kind == 'cells'").events.item()
    for cell_type in ("small", "active", "naive CD4 T cell"):
        theirs = set(np.flatnonzero(found.get_gate_membership(f"population_{rows.population[cell_type]}")) + 1)
        ours = set(results.events(name, cell_type).index)
        assert 2 * len(ours & theirs) / (len(ours) + len(theirs)) > 0.97


def test_accepting_a_reason_clears_that_mark_alone(copy):
    marks = populations(copy / "plain/donor1_control").query("review != ''").set_index("population").review
    first, second = marks.index[:2]
    edits = table(copy / "e.csv", f"accept,{first},,,donor1_control,", f"accept,{second},,another reason,,")
    run("apply", "plain", "--edits", edits, "-o", "plain", *QUICK)
    after = populations(copy / "plain/donor1_control").query("review != ''").set_index("population").review
    assert after.equals(marks.drop(first))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (
            "threshold,CD4 T cell,CCR7,850,donor9,",
            "row 2: there is no sample 'donor9' here; give one of donor1_control",
        ),
        ("boundary,debris,FSC-X,850,,", "row 2: the samples have no single channel 'FSC-X'; choose from FSC-A"),
        ("threshold,CD5 T cell,CCR7,850,,", "row 2: the model has no population 'CD5 T cell'"),
    ],
)
def test_a_faulty_table_is_refused_before_anything_is_written(copy, row, words):
    before, edits = contents(copy), table(copy / "../bad.csv", row)
    assert words in refusal("apply", "plain", "--edits", edits, "-o", "plain")
    assert words in refusal("apply", "plain", "--samples", "sim/sheet.csv", "--edits", edits, "-o", "new")
    assert words in refusal(
        "array-script", "slurm", "--", "apply", "plain", "--samples", "sim/sheet.csv", "--edits", edits
    )
    assert contents(copy) == before and not Path("new").exists()


def test_an_input_that_has_moved_is_named_before_any_sample_is_corrected(copy):
    Path("sim/donor2_treated.fcs").unlink()
    before = contents(copy)
    assert "donor2_treated.fcs, the input of donor2_treated, is missing" in refusal(
        "apply", "plain", "--edits", "edits.csv", "-o", "plain"
    )
    assert contents(copy) == before


def test_the_table_may_be_a_workbook_or_have_decimal_commas(tmp_path):
    wanted = [
        ("threshold", "12", "CD3", "0.25", "", ""),
        ("polygon", "a", "CD3 and CD4", "(0.5 1) (2 1) (2 -3)", "", "-x"),
    ]
    (tmp_path / "e.csv").write_text(
        "Value;Edit;Marker;Population;Note\n0,25;Threshold;CD3;12,0;\n;;;;\n"
        "(0,5 1) (2, 1) (2 -3);polygon;CD3 and CD4;a;'-x\n",
        "utf-16",
    )
    book = openpyxl.Workbook()
    for row in [HEADER.strip().split(","), ["threshold", 12, "CD3", 0.25], wanted[1]]:
        book.active.append(row)
    book.save(tmp_path / "e.xlsx")
    for name in ("e.csv", "e.xlsx"):
        assert [edit.cells for edit in read_edits(tmp_path / name)] == wanted
    with pytest.raises(TurtlegateError, match="a decimal mark or a thousands separator"):
        read_edits(table(tmp_path / "e.csv", 'threshold,,CD3,"2,500",,'))


@pytest.mark.parametrize("version", ["v2", "v3"])
@pytest.mark.parametrize("folder", ["single", "pooled", "within", "followed", "classified"])
def test_stored_folders_of_every_kind_take_edits(tmp_path, version, folder):
    out = shutil.copytree(FROZEN / version, tmp_path / version) / folder
    results = StoredResults(out)
    name = results.names[0]
    cells = results.events(name)
    x, y = cells.columns[:2]
    limit = round(float(cells[x].median()), 2) + 0.005
    edits = table(
        tmp_path / "e.csv", f"polygon,upper,{x} and {y},({limit} -1e7) (1e7 -1e7) (1e7 1e7) ({limit} 1e7),{name},"
    )
    run("apply", out / name, "--edits", edits, "-o", out, "-j", 1)
    assert events_of(out / name, "upper") == (cells[x] > limit).sum()
    assert record(out / name)["clusters"]["events"] == record(FROZEN / version / folder / name)["clusters"]["events"]
