"""Files in formats 2 and 3 must keep working. Never regenerate a folder of frozen/: add one for a new version.

The samples are simulated. TEACHING and COMMANDS made the folders, and array/ one task at a time. v3/changed.json is the
model of single/a with a name of the user's, a divided cluster, and thresholds for one population and for one sample.
v3/edited is the model of pooled/ with v3/edits.csv, which has a row of every kind. v3/controlled is the fit of v3/e.fcs
with the control tubes of `simulate controls`, which are left out because the model must do without them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released_interface import assert_kept
from study_helpers import QUICK, contents, record, run

from turtlegate.results.model_file import model_bytes, model_file, read_model

V2, V3 = (Path(__file__).parent / "frozen" / version for version in ("v2", "v3"))
TEACHING = {"drawn": "teach c.fcs --gates c.wsp", "labelled": "teach c.fcs --gates c.labels.csv"}
COMMANDS = {
    "single": "fit a.fcs",
    "pooled": "fit --samples sheet.csv --pool --panel panel.csv --align batch",
    "array": "apply pooled/model.json --samples sheet.csv",
    "within": "fit c.fcs --within T --gates c.wsp",
    "followed": "apply drawn/model.json d.fcs",
    "classified": "apply labelled/model.json d.fcs",
}
SAMPLES = ["single/a", "pooled/a", "pooled/b", "within/c", "followed/d", "classified/d"]
TABLES = ("counts.csv", "percent.csv", "medians.csv", "populations.csv")


@pytest.fixture(params=[V2, V3], ids=lambda path: path.name)
def frozen(request):
    return request.param


@pytest.fixture
def copy(frozen, tmp_path, monkeypatch):
    folder = shutil.copytree(frozen, tmp_path / frozen.name)
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_model_of_format_2_opens_whole(sample):
    path = V2 / sample / "model.json"
    then, stored = json.loads(path.read_text()), read_model(path)
    now = json.loads(model_bytes(model_file(stored.model)))
    parts = then.keys() - {"version", "format_version", "checksum", "populations", "thresholds", "strategy"}
    assert {part: now[part] for part in parts} == {part: then[part] for part in parts}
    tree, thresholds = stored.model.annotation.tree, stored.model.annotation.thresholds
    assert thresholds.within(tree, 0) == then["thresholds"]
    cuts = thresholds.cuts(tree, [channel["label"] for channel in then["channels"]])
    for at, old in enumerate(then["populations"]["nodes"]):
        assert [(cut.marker, cut.threshold, cut.above) for cut in cuts[at]] == [
            tuple(cut.values()) for cut in old.pop("cuts")
        ]
        assert vars(tree.nodes[at]).items() >= (old | {"id": 10 + at}).items()
        if then["strategy"]:
            assert now["strategy"]["gates"].get(str(10 + at), []) == then["strategy"]["gates"][at]
            assert now["strategy"]["limits"] == then["strategy"]["limits"]


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_model_of_format_3_opens_whole_under_its_identifiers(sample):
    then, stored = json.loads((V3 / sample / "model.json").read_text()), read_model(V3 / sample / "model.json")
    now = json.loads(model_bytes(model_file(stored.model)))
    assert_kept({part: then[part] for part in then.keys() - {"version", "format_version", "checksum"}}, now)
    identifiers = [record(V3 / sample)[name] for name in ("model_id", "fit_id", "annotation_id")]
    assert [stored.identifier, stored.fit_id, stored.annotation_id] == identifiers


def test_thresholds_for_a_population_and_a_sample_keep_their_meaning(tmp_path):
    run("apply", V3 / "changed.json", V3 / "a.fcs", "-o", tmp_path, *QUICK)
    now, then, plain = (pd.read_csv(at / "a/populations.csv") for at in (tmp_path, V3 / "changed", V3 / "single"))
    assert now.name.tolist() == then.name.tolist()
    assert (now.events - then.events).abs().max() <= 2 < (plain.events - then.events).abs().max()


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_model_gives_the_populations_that_it_gave(copy, sample):
    name = Path(sample).name
    inputs = ["--samples", "sheet.csv"] if sample.startswith("pooled") else [f"{name}.fcs"]
    run("apply", f"{sample}/model.json", *inputs, "-o", "now", "--export", "gatingml", "-j", 1)
    now, then = copy / "now" / name, copy / sample
    for table, column in (("labels.csv", "cluster"), ("membership.csv", "populations")):
        assert (pd.read_csv(now / table)[column] == pd.read_csv(then / table)[column]).mean() > 0.997
    rows, stored = pd.read_csv(now / "populations.csv"), pd.read_csv(then / "populations.csv")
    stored = stored.drop(columns="review", errors="ignore")
    pd.testing.assert_frame_equal(rows.loc[:, :"cluster"], stored.loc[:, :"cluster"])
    figures, same = stored.columns[stored.columns.get_loc("percent_of_cells") :], rows.events == stored.events
    assert same.mean() > 0.7
    assert np.allclose(rows.loc[same, figures], stored.loc[same, figures], rtol=0.01, atol=1, equal_nan=True)
    assert record(now).keys() >= record(then).keys()


@pytest.mark.parametrize("folder", COMMANDS)
def test_a_stored_folder_resumes_under_the_command_that_made_it(frozen, copy, folder):
    result = run(*COMMANDS[folder].split(), "-o", folder, *QUICK)
    assert result.stdout.count("skipped, already finished") == len(list((copy / folder).glob("*/run.json")))
    assert contents(copy / folder).items() >= contents(frozen / folder).items()


@pytest.mark.parametrize("folder", ["pooled", "array"])
def test_stored_results_are_collected_into_the_same_tables(frozen, copy, folder):
    for name in TABLES:
        (copy / folder / name).unlink(missing_ok=True)
    run("collect", folder)
    for name in TABLES:
        assert (copy / folder / name).read_bytes() == (frozen / "pooled" / name).read_bytes()


def test_a_stored_model_with_edits_gives_what_it_gave_and_can_take_them_back(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(V3, tmp_path / "v3"))
    stored = read_model(Path("edited/model.json"))
    assert stored.identifier == record(V3 / "edited/a")["model_id"]
    run("apply", "edited/model.json", "--samples", "sheet.csv", "-o", "now", *QUICK)
    now, then = (pd.read_csv(f"{folder}/populations.csv") for folder in ("now", "edited"))
    assert now.path.equals(then.path) and (now.events - then.events).abs().max() <= 2
    pd.read_csv("edits.csv").assign(value="auto").to_csv("back.csv", index=False)
    run("apply", "edited", "--edits", "back.csv", "-o", "edited", *QUICK)
    assert read_model(Path("edited/model.json")).identifier == read_model(Path("pooled/model.json")).identifier


def test_a_stored_model_keeps_what_its_control_tubes_gave(tmp_path):
    sample = V3 / "controlled/e"
    stored, document = read_model(sample / "model.json"), json.loads((sample / "model.json").read_text())
    assert stored.identifier == record(sample)["model_id"]
    again = json.loads(model_bytes(model_file(stored.model)))
    for part in ("compensation", "control_curves"):
        assert document[part]
        assert_kept(document[part], again[part])
    run("apply", sample / "model.json", V3 / "e.fcs", "-o", tmp_path, *QUICK)
    now, then = (pd.read_csv(folder / "populations.csv") for folder in (tmp_path / "e", sample))
    assert now.path.equals(then.path) and (now.events - then.events).abs().max() <= 2
    figures, same = then.filter(like="CD69").columns, now.events == then.events
    assert len(figures) == 2 and same.mean() > 0.7
    assert np.allclose(now.loc[same, figures], then.loc[same, figures], rtol=0.01, atol=1, equal_nan=True)


def test_a_stored_study_takes_a_new_sample(copy):
    run("simulate", "raw", "-o", "late.fcs", "--events", 1000)
    run("apply", "pooled/model.json", "late.fcs", "-o", "pooled", *QUICK)
    counts = pd.read_csv(copy / "pooled/counts.csv")
    assert counts["sample"].tolist() == ["a", "b", "late"]
    assert counts.batch[:2].tolist() == ["one", "two"]
