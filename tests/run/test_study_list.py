"""The study's list and files, in the cases that a sequence of ordinary commands does not reach."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from study_helpers import COMMAND, QUICK, contents, record, refusal, rows, run, write_sample, write_study

from turtlegate.results.load import load_study
from turtlegate.results.names import CELL_TYPES, TABLES
from turtlegate.run.collect import publish_comparison

FROZEN = Path(__file__).parent.parent / "frozen" / "v1"
APPLY = ["apply", "out/model.json", "-o", "out", *QUICK]


def sheet(*lines, name="sheet.csv"):
    Path(name).write_text("\n".join(lines) + "\n")
    return ["--samples", name]


def groups(folder="out"):
    return [tuple(row[:2]) for row in rows(Path(folder, "counts.csv"))[1:]]


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    home = tmp_path_factory.mktemp("pooled")
    write_study(home / "data", 4)
    words = sheet("path,group", "data/s1.fcs,a", "data/s2.fcs,b", name=home / "sheet.csv")
    run("fit", "--pool", *words, "-o", home / "out", *QUICK)
    return home


@pytest.fixture(autouse=True)
def project(pooled, tmp_path, monkeypatch):
    """A copy, elsewhere, of a study of s1 in group a and s2 in group b."""
    monkeypatch.chdir(shutil.copytree(pooled, tmp_path / "project"))


@pytest.fixture
def format_1(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FROZEN, tmp_path / "v1"))


def test_the_table_of_populations_joins_the_samples_own():
    joined, own = rows(Path("out/populations.csv")), [rows(Path(f"out/s{i}/populations.csv")) for i in (1, 2)]
    assert joined[0] == ["sample", "group", *own[0][0]]
    assert joined[1:] == [["s1", "a", *row] for row in own[0][1:]] + [["s2", "b", *row] for row in own[1][1:]]


def test_a_sheets_column_gives_way_to_one_of_the_tables_own():
    run(*APPLY, *sheet("path,kind,Events", "data/s1.fcs,x,1", "data/s2.fcs,y,2"))
    assert rows(Path("out/populations.csv"))[0][:6] == ["sample", "kind_2", "Events_2", "population", "parent", "kind"]


def test_a_second_sheet_adds_samples_and_shares_columns_whatever_their_case():
    said = run(*APPLY, *sheet("path,Group", "data/s3.fcs,c", name="late.csv")).stderr
    assert groups() == [("s1", "a"), ("s2", "b"), ("s3", "c")]
    assert "late.csv does not list: s1, s2" in said


def test_a_renamed_sheet_still_owns_its_samples():
    Path("sheet.csv").unlink()
    assert "no longer lists them: s2" in run(*APPLY, *sheet("path,group", "data/s1.fcs,z", name="v2.csv")).stderr
    assert groups() == [("s1", "z")]


def test_a_sample_that_is_renamed_in_the_sheet_counts_once():
    run(*APPLY, *sheet("path,name,group", "data/s1.fcs,mouse,a", "data/s2.fcs,,b"))
    assert groups() == [("mouse", "a"), ("s2", "b")]


def test_another_plates_file_of_the_same_name_takes_the_columns_only_with_the_folder():
    write_sample(Path("plate2/s1.fcs"), 9)
    words = sheet("path,group", "plate2/s1.fcs,other", "data/s3.fcs,c", name="plate2.csv")
    assert "other data" in run(*APPLY, *words, code=1).stderr
    assert groups() == [("s1", "a"), ("s2", "b"), ("s3", "c")]
    run(*APPLY, *words, "--force")
    assert groups()[0] == ("s1", "other")


def test_data_that_has_moved_takes_its_corrected_columns():
    Path("data").rename("moved")
    assert "2 already finished" in run(*APPLY, *sheet("path,group", "moved/s1.fcs,x", "moved/s2.fcs,y")).stderr
    assert groups() == [("s1", "x"), ("s2", "y")]


def test_a_failed_sample_that_leaves_the_sheet_leaves_no_gap():
    run(*APPLY, *sheet("path,group", "data/s1.fcs,a", "data/s2.fcs,b", "data/absent.fcs,c"), code=1)
    assert "other samples of the study are missing or failed" in run(*APPLY, "data/s3.fcs", "data/s4.fcs").stderr
    assert "absent failed" in run("collect", "out", "--no-plots", code=1).stderr
    run(*APPLY, *sheet("path,group", "data/s1.fcs,a", "data/s2.fcs,b"))
    assert run("collect", "out", "--no-plots").stderr == ""


def test_a_sample_that_fails_in_a_new_pool_does_not_keep_the_old_tables():
    Path("data/s2.fcs").write_text("damaged")
    run("fit", "--pool", "--samples", "sheet.csv", "-o", "out", "--force", *QUICK, code=1)
    assert groups() == [("s1", "a")]


def test_an_edit_to_the_sheet_that_no_command_has_seen_is_pointed_out():
    sheet("path,group", "data/s1.fcs,b", "data/s2.fcs,b")
    assert "sheet.csv has changed since" in run("collect", "out", "--no-plots").stderr


def test_arrays_of_different_sheets_that_start_together_lose_no_rows():
    lists = [sheet("path,group", f"data/s{i}.fcs,g{i}", name=f"{i}.csv") for i in (3, 4)]
    tasks = [subprocess.Popen([*COMMAND, *APPLY, *words, "--quiet"]) for words in lists]
    assert [task.wait(120) for task in tasks] == [0, 0]
    assert sorted(groups()) == [("s1", "a"), ("s2", "b"), ("s3", "g3"), ("s4", "g4")]
    assert sorted(path.name for path in Path("out").glob("*.csv")) == sorted([*TABLES, CELL_TYPES])


def test_samples_that_were_cleaned_differently_are_pointed_out():
    assert "differ in --drop (auto for s1, s2; none for s3)" in run(*APPLY, "data/s3.fcs", "--drop", "none").stderr


def test_warnings_from_pooling_reach_the_page():
    for path in Path("out").glob("**/model.json"):
        model = json.loads(path.read_text())
        model["training"]["warnings"] = ["two tubes lack CD8"]
        path.write_text(json.dumps(model))
    run("collect", "out")
    assert "two tubes lack CD8" in Path("out/report.html").read_text(encoding="utf-8")


def test_an_outdated_comparison_is_kept_under_another_name():
    files = {"comparison.csv": b"old", "comparison.html": b"page"}
    publish_comparison(load_study(Path("out")), files, "A test was run.")
    assert "run compare again" in run(*APPLY, *sheet("path,group", "data/s1.fcs,b", "data/s2.fcs,a")).stderr
    assert {path.name: path.read_text() for path in Path("out").glob("comparison*")} == {
        "comparison.outdated.csv": "old",
        "comparison.outdated.html": "page",
    }


def test_a_damaged_list_is_never_guessed_at():
    Path("out/.turtlegate/study.json").write_text('{"samples": [')
    assert "list of samples is damaged" in refusal("collect", "out")


def test_a_sample_whose_batch_has_changed_is_not_finished():
    words = ["apply", "out/model.json", "-o", "aligned", "--align", "batch", *QUICK]
    run(*words, *sheet("path,batch,group", "data/s1.fcs,1,a", "data/s2.fcs,1,b"))
    result = run(*words, *sheet("path,batch,group", "data/s1.fcs,1,z", "data/s2.fcs,2,b"), code=1)
    assert "s1: skipped" in result.stdout
    assert "the batch '1', and the sheet now has '2'" in result.stderr


def test_a_format_1_study_has_populations_made_of_its_clusters(format_1):
    run("collect", "pooled", "--no-plots")
    header, *body = rows(Path("pooled/populations.csv"))
    first = [dict(zip(header, row, strict=True)) for row in body if row[0] == "a"]
    assert [(row["group"], row["kind"], row["events"], row["percent_of_cells"]) for row in first] == [
        ("control", "all", "125", ""),
        ("control", "dropped", "0", ""),
        ("control", "cells", "125", "100"),
        *(("control", "cluster", events, share) for events, share in [("60", "48"), ("40", "32"), ("25", "20")]),
    ]
    medians = np.array(record(Path("pooled/a"))["clusters"]["median"])[:, 0]
    assert [float(row["CD3_median"]) for row in first[3:]] == pytest.approx(medians, rel=1e-5)


@pytest.mark.parametrize(("drop", "dropped"), [(["saturated"], [0, 5]), (["saturated", "unstable"], [])])
def test_ungated_events_of_format_1_get_a_cause_only_if_it_is_known(format_1, drop, dropped):
    earlier = record(Path("dropped/a"))
    earlier["input"]["n_events"], earlier["options"]["drop"] = 130, drop
    Path("dropped/a/run.json").write_text(json.dumps(earlier))
    assert load_study(Path("dropped")).samples[0].populations.events.tolist() == [130, *dropped, 125, 60, 40, 25]


def test_format_1_tables_are_kept_once_as_their_edits_cannot_be_told(format_1):
    words = ["apply", "pooled/model.json", "-o", "pooled", *QUICK]
    run(*words, *sheet("path,group", "a.fcs,corrected", "b.fcs,treated"))
    assert Path("pooled/counts.earlier.csv").read_bytes() == (FROZEN / "pooled/counts.csv").read_bytes()
    before = set(contents(Path("pooled")))
    run(*words, *sheet("path,group", "a.fcs,again"))
    assert groups("pooled") == [("a", "again")]
    assert set(contents(Path("pooled"))) == before


def test_a_row_that_leaves_the_sheet_of_a_format_1_study_leaves_its_tables(format_1):
    run("apply", "results/model.json", "-o", "array", *QUICK, *sheet("path,group", "b.fcs,treated"))
    assert groups("array") == [("b", "treated")]
    assert contents(Path("array/a")) == contents(FROZEN / "array/a")
