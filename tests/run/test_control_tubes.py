import numpy as np
import pandas as pd
import pytest
from fcs_builder import write_fcs
from study_helpers import QUICK, run

from turtlegate.pipeline.options import RunOptions
from turtlegate.prepare.controls import clues_of, recognise_controls
from turtlegate.read.load import read_sample
from turtlegate.run.listing import list_samples
from turtlegate.run.outcome import Listener

NAMES, MARKERS = ["FITC-A", "PE-A", "APC-A", "FSC-A", "SSC-A"], ["CD3", "CD4", "CD19", "", ""]
BLOOD, ONE_STAIN, NO_STAIN = [[1, 1, 0], [1, 0, 0], [0, 0, 1]], [[0, 0, 0], [0.02, 1, 0]], [[0, 0, 0]]


def tube(folder, name, kinds=BLOOD, *, beads=False, markers=True, keywords=None):
    random = np.random.default_rng(list(name.encode()))
    light = random.choice(kinds, 600) * random.lognormal(9, 0.3, (600, 3)) + random.normal(40, 60, (600, 3))
    values = np.column_stack([light, random.lognormal(10.5, 0.04 if beads else 0.25, (600, 2))])
    write_fcs(folder / f"{name}.fcs", values, NAMES, markers=MARKERS if markers else None, keywords=keywords)
    return folder / f"{name}.fcs"


@pytest.fixture
def study(tmp_path):
    (folder := tmp_path / "tubes").mkdir()
    for name in ("d1", "d2", "d3"):
        tube(folder, name)
    return folder


def kept(*inputs):
    options = RunOptions.of({"out": inputs[0].parent / "out"})
    entries, _ = list_samples(inputs, options, Listener(), one_model=True)
    return sorted(entry.name for entry in entries)


@pytest.mark.parametrize(
    ("name", "kinds", "options"),
    [
        ("Compensation Controls_PE Stained Control", ONE_STAIN, {}),
        ("Compensation Controls_Unstained Control", NO_STAIN, {}),
        ("Reference Group-CD4 PE (Cells)", ONE_STAIN, {}),
        ("CD4 PE (Beads)", ONE_STAIN, {"beads": True}),
        ("PE_Cell", ONE_STAIN, {}),
        ("Day1_Compensation_BL2-A", ONE_STAIN, {}),
        ("Day1_Compensation_UC", NO_STAIN, {}),
        ("A1", ONE_STAIN, {"keywords": {"$SRC": "Compensation Controls"}}),
        ("A2", ONE_STAIN, {"keywords": {"GROUPNAME": "Reference Group"}}),
        ("A3", ONE_STAIN, {"beads": True}),
        ("A4", ONE_STAIN, {"markers": False}),
    ],
)
def test_a_compensation_control_is_left_out_of_a_folder_and_of_a_pattern(study, name, kinds, options):
    tube(study, name, kinds, **options)
    assert kept(study) == kept(*study.iterdir()) == ["d1", "d2", "d3"]


@pytest.mark.parametrize(("name", "kinds"), [("d1_FMO-CD4", BLOOD), ("isotype", BLOOD), ("blank", NO_STAIN)])
def test_another_control_is_left_out_of_a_folder_but_kept_if_it_is_named(study, name, kinds):
    tube(study, name, kinds)
    assert kept(study) == ["d1", "d2", "d3"]
    assert name in kept(*study.iterdir())


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        (["control_1", "d4_comp", "CD3 CD28 beads", "reference group 1", "d5_compensated", "B2"], BLOOD),
        (["isotype_mouse1", "isotype_mouse2"], BLOOD),
        (["leukaemia", "untransfected"], ONE_STAIN),
        (["PE dextran 10 min", "PE dextran 20 min", "PE dextran 40 min"], ONE_STAIN),
    ],
)
def test_a_sample_that_resembles_a_control_is_kept(study, names, kinds):
    for name in names:
        tube(study, name, kinds)
    assert len(kept(study)) == 3 + len(names)


def test_a_study_of_beads_or_of_controls_alone_is_kept(tmp_path):
    for name in ("PE Stained Control", "APC Stained Control"):
        tube(tmp_path, name, ONE_STAIN, beads=True)
    assert len(kept(tmp_path)) == 2


def test_known_controls_are_told_apart_by_their_events(tmp_path):
    paths = [tube(tmp_path, "a", ONE_STAIN), tube(tmp_path, "b", NO_STAIN)]
    found = recognise_controls([clues_of(path.name, read_sample(path)) for path in paths], among_samples=False)
    assert [(control.kind, control.channel) for control in found] == [("single", "PE-A"), ("unstained", None)]


def test_a_pool_names_what_it_left_out_and_a_sheet_brings_it_back(study, tmp_path):
    tube(study, "PE Stained Control", ONE_STAIN)
    said = run("fit", study, "--pool", "-o", tmp_path / "out", *QUICK).stderr
    assert (
        "warning: left out as controls: PE Stained Control; to gate one as a sample, list the files in a sheet" in said
    )
    assert len(pd.read_csv(tmp_path / "out/counts.csv")) == 3
    pd.DataFrame({"path": sorted(study.iterdir())}).to_csv(tmp_path / "sheet.csv", index=False)
    run("apply", tmp_path / "out", "--samples", tmp_path / "sheet.csv", "-o", tmp_path / "all", "--no-plots")
    assert len(pd.read_csv(tmp_path / "all/counts.csv")) == 4
