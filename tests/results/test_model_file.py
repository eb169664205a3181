import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_helpers import QUICK, refusal, run, write_sample

from turtlegate.errors import TurtlegateError
from turtlegate.results.model_file import read_model


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    run("fit", write_sample(folder / "a.fcs"), "-o", folder, *QUICK)
    return folder


@pytest.fixture(scope="module")
def text(folder):
    return (folder / "a/model.json").read_text()


def test_a_model_survives_another_programs_layout(folder, text):
    whole = json.loads(text, parse_float=lambda number: int(float(number)) if number.endswith(".0") else float(number))
    (folder / "tidied.json").write_text(json.dumps(whole, indent=4, sort_keys=True), encoding="utf-8-sig")
    assert read_model(folder / "tidied.json").identifier == read_model(folder / "a/model.json").identifier


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "not complete JSON"),
        (lambda text: "", "not complete JSON"),
        (lambda text: "[" * 100_000, "not complete JSON"),
        (lambda text: "[1]", "not a turtlegate model"),
        (lambda text: text.replace('"format_version": 3', '"format_version": 4'), "newer turtlegate"),
        (lambda text: text.replace('"format_version": 3', '"format_version": "3"'), "damaged"),
        (lambda text: text.replace('"mixture"', '"mix"'), "'mixture' is missing"),
        (lambda text: text.replace('"cofactor": ', '"cofactor": 1', 1), "changed since it was written"),
        (lambda text: text.replace('"names": [', '"names": ["extra", '), "a name"),
        (lambda text: text.replace('"edits": []', '"edits": [{"edit": "type"}]'), "edits were not carried out"),
        (lambda text: text.replace('"controls": []', '"controls": [{"kind": "fmo"}]'), "holds controls"),
        (lambda text: text.replace('"marker": "CD3", "value"', '"marker": "CD99", "value"'), "no channel's label"),
        (lambda text: text.replace('"marker": "CD3", "value"', '"marker": "CD4", "value"'), "two thresholds for CD4"),
        (lambda text: text.replace('"population": null', '"population": 99', 1), "which its tree lacks"),
        (lambda text: text.replace('"id": 12', '"id": 11'), "its populations"),
        (lambda text: text.replace('"PE-A"', '"FITC-A"'), "a channel twice"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(folder, text, damage, cause):
    (folder / "bad.json").write_text(damage(text))
    line = refusal("apply", folder / "bad.json", folder / "a.fcs", "-o", folder / "out")
    assert "bad.json" in line
    assert cause in line
    assert not (folder / "out").exists()


@pytest.mark.parametrize("name", ["a.fcs", "a/run.json", "absent.json"])
def test_another_file_in_the_models_place_is_refused(folder, name):
    assert name in refusal("apply", folder / name, folder / "a.fcs", "-o", folder / "out")


@given(st.data(), st.sampled_from([None, True, -1, 10**400, float("nan"), "x", [], {}, [[]]]))
def test_any_replaced_field_gives_a_clear_error_or_the_same_mixture(folder, text, data, value):
    document = holder = json.loads(text)
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (holder[key] and isinstance(holder[key], dict | list) and data.draw(st.booleans())):
            break
        holder = holder[key]
    holder[key] = value
    (folder / "bad.json").write_text(json.dumps(document))
    try:
        model = read_model(folder / "bad.json")
    except TurtlegateError as error:
        assert "bad.json" in str(error)
    else:
        assert model.document["mixture"] == json.loads(text)["mixture"]
