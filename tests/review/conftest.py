import shutil
from contextlib import chdir

import pytest
from study_helpers import QUICK, run, simulate_study


@pytest.fixture(scope="session")
def reviewed_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reviewed")
    simulate_study(folder / "sim", 3)
    with chdir(folder):  # with whole paths, a copy of the study would still find these inputs
        run("fit", "--pool", "--samples", "sim/sheet.csv", "-o", "results", *QUICK)
    return folder


@pytest.fixture
def results(reviewed_study, tmp_path):
    """A results folder of three samples, with its inputs in ../sim."""
    return shutil.copytree(reviewed_study, tmp_path / "study") / "results"
