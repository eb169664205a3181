"""`--export wsp`, read back by FlowKit and by `teach`, and held to the structure of workspaces that FlowJo opens."""

import shutil
from contextlib import chdir
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from study_helpers import QUICK, run

import turtlegate

FROZEN = Path(__file__).parent.parent / "frozen" / "v3"
NAME = '<my> & "B"'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two samples, of which b is aligned by a factor of 2.5, with an edit of every kind."""
    folder = shutil.copytree(FROZEN, tmp_path_factory.mktemp("wsp") / "my study")
    (folder / "name.csv").write_text('edit,population,value\nname,B cell,"<my> & ""B"""\n')
    with chdir(folder):
        run("apply", "edited", "--edits", "name.csv", "-o", "edited", "--export", "wsp", *QUICK)
    return folder


def f1(one, other):
    return 2 * len(set(one) & set(other)) / (len(one) + len(other))


def read_by_flowkit(path):
    workspace = pytest.importorskip("flowkit").Workspace(str(path), find_fcs_files_from_wsp=True)
    workspace.analyze_samples(use_mp=False)
    return lambda sample, gate: np.flatnonzero(workspace.get_gate_membership(sample, gate)) + 1


POPULATIONS = ["T cell", "CD4 T cell", "naive CD8 T cell", "monocyte", "small", NAME]


def test_flowkit_finds_the_clean_up_and_the_named_populations_with_edits_and_shifts(study):
    inside, results = read_by_flowkit(study / "edited/workspace.wsp"), turtlegate.Results(study / "edited")
    for sample in "ab":
        assert f1(inside(f"{sample}.fcs", "live"), results.events(sample).index) > 0.998
        for name in POPULATIONS:
            assert f1(inside(f"{sample}.fcs", name), results.events(sample, name).index) > 0.93, (sample, name)


def test_teach_reads_it_back(study, tmp_path):
    run("teach", study / "b.fcs", "--gates", study / "edited/workspace.wsp", "-o", tmp_path)
    taught, results = (
        turtlegate.apply(tmp_path, study / "b.fcs", tmp_path / "out", False),
        turtlegate.Results(study / "edited"),
    )
    assert f1(taught.events("b", "live").index, results.events("b").index) > 0.998
    for name in POPULATIONS:
        assert f1(taught.events("b", name).index, results.events("b", name).index) > 0.93, name


def test_it_has_no_part_that_flowjo_has_not_accepted_or_written(study, public_data):
    def parts(path):
        root = ElementTree.parse(path).getroot()
        nested = {(parent.tag, child.tag) for parent in root.iter() for child in parent}
        return nested | {(element.tag, name) for element in root.iter() for name in element.attrib}

    accepted = parts(public_data / "gates/accepted_by_flowjo.wsp")
    known = accepted.union(*map(parts, public_data.glob("studies/*/workspace.wsp")))
    ours = parts(study / "edited/workspace.wsp")
    # None of those workspaces has a Boolean gate, or a gate on a histogram.
    assert {part for part in ours - known if not {"OrNode", "Dependents", "Dependent", "yRatio"} & set(part)} == set()
    assert {part for part in accepted - ours if "log" not in "".join(part)} == set()


def test_a_table_is_given_to_flowjo_as_fcs_and_collect_joins_an_arrays_parts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in (1, 2):
        run("simulate", "raw", "-o", f"s{seed}.csv", "--events", 1500, "--seed", seed)
        run("apply", FROZEN / "pooled", f"s{seed}.csv", "--task", 1, "--export", "wsp", "-o", "out", *QUICK)
    assert not Path("out/workspace.wsp").exists()
    run("collect", "out", "--no-plots")
    files = [element.get("uri") for element in ElementTree.parse("out/workspace.wsp").iter("DataSet")]
    assert [uri.split("/")[-2:] for uri in files] == [["s1", "labelled.fcs"], ["s2", "labelled.fcs"]]
    assert (
        f1(
            read_by_flowkit("out/workspace.wsp")("s2.csv", "T cell"),
            turtlegate.Results("out").events("s2", "T cell").index,
        )
        > 0.9
    )


def test_taught_gates_are_written_where_they_lie(tmp_path):
    results = turtlegate.apply(FROZEN / "drawn", FROZEN / "d.fcs", tmp_path, plots=False, export="wsp")
    inside = read_by_flowkit(tmp_path / "workspace.wsp")
    for name in results.populations.query("kind == 'gate'").name:
        assert f1(inside("d.fcs", name), results.events("d", name).index) > 0.99, name


def test_a_workspace_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "workspace.wsp").write_text("mine")
    told = run("apply", FROZEN / "pooled", FROZEN / "a.fcs", "--export", "wsp", "-o", tmp_path, *QUICK).stderr
    assert "a file of yours has that name" in told and (tmp_path / "workspace.wsp").read_text() == "mine"
