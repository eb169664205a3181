"""The built-in reader against fcsparser, FlowIO and the public files' recorded means."""

import json
import sys
import warnings

import flowio
import numpy as np
import pytest
from fcs_builder import fcs_bytes, write_fcs
from numpy.testing import assert_allclose, assert_array_equal

from turtlegate.errors import TurtlegateError
from turtlegate.read.load import read_sample

VALUES = np.random.default_rng(0).integers(0, 256, (50, 3))
LAYOUTS = [
    {"datatype": "F", "keywords": {"$P1G": "4"}},
    {"datatype": "D", "big_endian": True},
    {"datatype": "I", "ranges": 1024, "keywords": {"$P2E": "4,1"}},
    {"datatype": "I", "bits": [8, 16, 32], "ranges": 128, "big_endian": True},
]


@pytest.fixture
def with_fcsparser():
    pytest.importorskip("fcsparser")


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_fcsparser_agrees(with_fcsparser, tmp_path, layout):
    path = write_fcs(tmp_path / "a.fcs", VALUES, **layout)
    assert_array_equal(read_sample(path, reader="fcsparser").values(), read_sample(path).values())


def test_fcsparser_reads_the_chosen_data_set(with_fcsparser, tmp_path):
    (tmp_path / "a.lmd").write_bytes(fcs_bytes(VALUES, linked=True) + fcs_bytes(VALUES + 1))
    assert_array_equal(read_sample(tmp_path / "a.lmd", dataset=2, reader="fcsparser").values(), VALUES + 1)


def test_what_fcsparser_cannot_read_is_refused(with_fcsparser, tmp_path):
    with pytest.raises(TurtlegateError, match="leave out --reader"):
        read_sample(write_fcs(tmp_path / "a.fcs", VALUES, datatype="A"), reader="fcsparser")


def test_without_fcsparser_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcsparser", None)
    with pytest.raises(TurtlegateError, match=r"install turtlegate\[fcsparser\]"):
        read_sample(write_fcs(tmp_path / "a.fcs", VALUES), reader="fcsparser")


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_flowio_agrees(tmp_path, layout):
    path = write_fcs(tmp_path / "a.fcs", VALUES, **layout)
    assert_allclose(read_sample(path).values(), flowio.FlowData(str(path)).as_array(), rtol=1e-6)


def test_public_files_have_their_recorded_means(public_data):
    for name, expected in json.loads((public_data / "fcs/expected.json").read_text(encoding="utf-8")).items():
        if expected["expect"] == "error":
            with pytest.raises(TurtlegateError, match=name):
                read_sample(public_data / "fcs" / name)
            continue
        sample = read_sample(public_data / "fcs" / name)
        assert sample.n_events == expected["n_events"], name
        assert_allclose(sample.values().mean(axis=0), expected["mean_scale"], rtol=1e-6, atol=1e-6, err_msg=name)


def test_on_public_files_fcsparser_agrees_or_a_difference_is_reported(with_fcsparser, public_data):
    agreed = 0
    for path in sorted((public_data / "fcs").glob("*")):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs, ours = read_sample(path, reader="fcsparser"), read_sample(path)
        except TurtlegateError:
            continue
        same = np.array_equal(theirs.values(), ours.values())
        assert same != any("fcsparser" in warning for warning in theirs.warnings), path.name
        agreed += same and ours.format != "table"
    assert agreed >= 28
