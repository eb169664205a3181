"""Whom the review page's server answers, and what it says of a study in trouble."""

import http.client
import shutil
import socket
import time
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import pytest
from review_pages import PATIENCE, serving
from study_helpers import QUICK, contents, refusal, run

from turtlegate.review import samples
from turtlegate.review.server import MOST_BYTES, Review, make_app

FROZEN = Path(__file__).parent.parent / "frozen"
FIRST = {"sample": "donor1_control"}


class Client:
    def __init__(self, folder):
        self.review = Review(folder)
        self.http = make_app(self.review, "secret").test_client()

    def post(self, path, code=200, **body):
        response = self.http.post(path, json=body, headers={"X-Token": "secret"})
        assert response.status_code == code, response.json
        return response.json

    def row(self, title, **view):
        return next(row for row in self.post("/view", **FIRST | view)["tree"] if row["title"] == title)

    def apply(self):
        self.post("/act", do="apply")
        deadline = time.monotonic() + PATIENCE
        while self.review.applying.is_running and time.monotonic() < deadline:
            time.sleep(0.1)
        return self.review.study()


def test_only_its_own_address_with_the_token_is_answered(results):
    with serving(results) as (_, address):
        own = urlsplit(address)

        def status(path, method="GET", body=None, **headers):
            connection = http.client.HTTPConnection(own.hostname, own.port, timeout=PATIENCE)
            connection.request(method, path, body, {name.replace("_", "-"): text for name, text in headers.items()})
            return connection.getresponse().status

        assert own.hostname == "127.0.0.1" and status(f"/?{own.query}") == 200
        assert [status(path) for path in ("/", "/study", "/?token=wrong", "/?token=%C3%A9")] == [403] * 4
        assert status(f"/?{own.query}", Host="localhost:9000", Origin="http://localhost:9000") == 200  # a tunnel
        for headers in (
            {"Host": "other.example"},
            {"Origin": "http://other.example"},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:1"},
        ):
            assert status(f"/study?{own.query}", **headers) == 403
        assert {status(f"{path}?{own.query}") for path in ("/model.json", "/../sim/sheet.csv", "/static/x")} == {404}
        assert status(f"/act?{own.query}", "POST", Content_Length=str(MOST_BYTES + 1)) == 413
        assert status(f"/act?{own.query}", "POST", "[", Content_Type="application/json") == 400


def test_a_port_in_use_and_a_folder_without_results_get_one_line(results):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "give another with --port" in refusal("review", results, "--port", taken.getsockname()[1])
    assert "no sample's results are in this folder" in refusal("review", results.parent / "sim")


def test_an_input_that_has_moved_or_changed_is_named_and_the_others_are_shown(results):
    (results.parent / "sim/donor1_treated.fcs").unlink()
    (results.parent / "sim/donor2_control.fcs").write_bytes(b"other")
    client, before = Client(results), contents(results)
    assert (
        "donor1_treated.fcs, the input of donor1_treated, is missing"
        in client.post("/view", 422, sample="donor1_treated")["error"]
    )
    client.review.read_ahead()
    assert "donor2_control.fcs has changed since" in client.review.study()["faults"][1]
    client.post("/act", do="name", focus=client.row("B cell")["population"], value="mine", **FIRST)
    study = client.apply()
    assert study["applying"]["has_failed"] and "is missing" in study["applying"]["lines"][0]
    assert not study["is_applied"] and contents(results).items() >= before.items()
    assert "no sample" in client.post("/view", 422, sample="../sim")["error"]


def test_an_applied_edit_can_be_taken_back(results):
    client, before = Client(results), contents(results)
    naive = {"focus": client.row("naive CD4 T cell")["population"], **FIRST}
    for place in (1.0, 2.0):
        study = client.post("/act", do="drag", marker="CCR7", places=[place, 0], gesture="one", **naive)["study"]
    assert [edit["text"] for edit in study["edits"]] == ["The threshold of CCR7 in CD4 T cell was set to 544.03."]
    assert not client.post("/act", do="undo")["study"]["edits"]
    client.post("/act", do="redo")
    assert client.apply()["is_applied"] and contents(results)["cell_types.csv"] != before["cell_types.csv"]
    client.post("/act", do="remove", edit=0)
    assert client.apply()["is_applied"] and contents(results).items() >= before.items()


def test_an_apply_that_was_cut_short_is_finished_by_the_next(results):
    (results / "edits.csv").write_text("edit,population,marker,value\nthreshold,CD4 T cell,CCR7,850\n")
    shutil.copytree(results / "donor2_control", results.parent / "earlier")
    run("apply", results, "--edits", results / "edits.csv", "-o", results, *QUICK)
    finished = contents(results)
    shutil.rmtree(results / "donor2_control")
    shutil.copytree(results.parent / "earlier", results / "donor2_control")
    client = Client(results)
    assert "cut short" in client.review.study()["notices"][0]
    assert client.apply()["is_applied"]
    assert contents(results)["edits.earlier.csv"] == finished.pop("edits.csv")
    assert contents(results).items() >= finished.items()


def test_a_table_that_cannot_be_read_is_told_of_and_kept(results):
    (results / "edits.csv").write_text("edit,population,marker,value\nthreshold,,CD99,1\n")
    client = Client(results)
    assert "row 2: the model has no marker 'CD99'" in client.review.study()["notices"][0]
    assert "kept as edits.earlier.csv" in client.post("/act", do="save")["lines"][0]
    assert "CD99" in (results / "edits.earlier.csv").read_text()


def test_accepting_empties_the_agenda_and_the_column(results):
    client = Client(results)
    agenda = client.review.study()["agenda"]
    for item in agenda:
        study = client.post("/act", do="accept", focus=item["populations"][0], **FIRST)["study"]
    assert agenda and all(item["is_accepted"] for item in study["agenda"])
    assert client.apply()["agenda"] == []


def test_a_drag_for_one_aligned_sample_is_written_in_its_own_units(tmp_path):
    folder = shutil.copytree(FROZEN / "v3", tmp_path / "v3") / "pooled"
    client = Client(folder)
    sample = next(s for name in "ab" if (s := client.review.desk.counted(name).sample).shift.moved.any())
    at = int(sample.shift.moved.argmax())
    view = {"sample": sample.name, "x": sample.features[at].label}
    client.post("/act", do="drag", marker=view["x"], places=[2.0, 0], alone=True, **view)
    (handle,) = client.post("/view", **view)["plot"]["handles"]
    own = sample.features[at].transform.inverse((2.0 - sample.shift.offset[at]) / sample.shift.scale[at])
    assert (handle["place"], handle["value"]) == pytest.approx((2.0, own), 1e-4)
    assert own != pytest.approx(sample.features[at].transform.inverse(2.0), 0.01)


def test_samples_with_models_of_their_own_are_reviewed_one_at_a_time(results):
    out, inputs = results.parent / "separate", sorted((results.parent / "sim").glob("donor1_*.fcs"))
    run("fit", *inputs, "-o", out, *QUICK)
    assert f"review one of them, such as {out / 'donor1_control'}" in refusal("review", out)
    client, other = Client(out / "donor1_control"), contents(out / "donor1_treated")
    cluster = client.post("/view", focus=client.row("B cell")["population"], **FIRST)["chosen"]["clusters"][0][
        "cluster"
    ]
    client.post("/act", do="type", cluster=cluster, value="", **FIRST)
    assert client.apply()["is_applied"] and contents(out / "donor1_treated") == other
    assert pd.read_csv(out / "cell_types.csv")["B cell"].isna().tolist() == [True, False]


def test_samples_make_room_for_each_other(results, monkeypatch):
    monkeypatch.setattr(samples, "MOST_FILES", 1)
    client = Client(results)
    first, *_ = (client.row("cells", sample=name) for name in client.review.desk.folder.names)
    assert len(client.review.desk.store._open) == 1 and client.row("cells") == first


@pytest.mark.parametrize(
    "folder", ["v1/pooled", "v2/pooled", "v3/within", "v3/followed", "v3/classified", "v3/changed"]
)
def test_every_row_of_a_stored_folder_has_a_plot_and_its_stored_count(tmp_path, folder):
    out = shutil.copytree((FROZEN / folder).parent, tmp_path / "frozen") / Path(folder).name
    client = Client(out)
    stored = client.review.desk.folder.samples[0]
    counts = dict(zip((row.population for row in stored.populations.rows), stored.populations.events, strict=True))
    for row in client.post("/view", sample=stored.name)["tree"]:
        assert row["events"] == pytest.approx(counts[row["population"]], abs=2)
        for more in ({}, {"within": True}):
            plot = client.post("/view", sample=stored.name, focus=row["population"], **more)["plot"]
            assert plot["picture"].startswith("data:image/png") and plot["view"]["focus"] == row["population"]
