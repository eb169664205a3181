import shutil
from contextlib import chdir

import pytest
from study_helpers import QUICK, run


@pytest.fixture(scope="session")
def reviewed_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reviewed")
    run("simulate", "study", "-o", folder / "sim", "--events", 4000)
    sheet = folder / "sim/sheet.csv"
    sheet.write_text("".join(sheet.read_text().splitlines(keepends=True)[:4]))
    with chdir(folder):  # with whole paths, a copy of the study would still find these inputs
        run("fit", "--pool", "--samples", "sim/sheet.csv", "-o", "results", *QUICK)
    return folder


@pytest.fixture
def results(reviewed_study, tmp_path):
    """A results folder of three samples, with its inputs in ../sim."""
    return shutil.copytree(reviewed_study, tmp_path / "study") / "results"
