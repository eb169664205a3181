"""`compensate`: matrices and spectra from single stains whose true ones are known."""

from array import array
from pathlib import Path

import flowio
import numpy as np
import pandas as pd
import pytest
from html_pages import Page
from hypothesis import given, settings
from hypothesis import strategies as st
from study_helpers import QUICK, refusal, run

from turtlegate.controls.naming import detector_weights, dye_marker
from turtlegate.read.load import read_sample
from turtlegate.results.results import StoredResults

DETECTORS = ("FITC-A", "PE-A", "APC-A")
SPILL = np.array([[1, 0.25, 0.01], [0.03, 1, 0.1], [0, 0.02, 1]])
GLOW = np.array([900, 700, 100])  # of the large cells
BANK = tuple(f"{laser}{number}-A" for laser in "VB" for number in range(1, 13))
SPECTRA = np.exp(-0.5 * ((np.arange(24) - np.array([[2], [8], [14], [20]])) / 2.0) ** 2)
WIDE = np.exp(-0.5 * ((np.arange(24) - 7) / 6.0) ** 2)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tubes").mkdir()


def write(name, light, is_large, detectors=DETECTORS, keywords=None, seed=0):
    rng = np.random.default_rng(seed)
    scatter = np.where(is_large[:, None], [120_000, 70_000], [70_000, 20_000]) * rng.lognormal(0, 0.17, (len(light), 2))
    values = np.column_stack([scatter, np.minimum(light + rng.normal(0, 40, light.shape), 262_143)])
    with Path(name).open("wb") as file:
        flowio.create_fcs(
            file, array("f", values.astype("f").tobytes()), ["FSC-A", "SSC-A", *detectors], None, keywords
        )


def stain(name, spectrum, level=10_000, share=0.3, on_large=False, glow=GLOW, n=4000, **more):
    """Cells, of which a fifth are large and glow."""
    rng = np.random.default_rng(list(name.encode()))
    is_large = rng.random(n) < 0.2
    lit = (rng.random(n) < share) & (is_large == on_large)
    light = np.outer(lit * level * rng.lognormal(0, 0.3, n), spectrum) + np.outer(is_large + 0.1, glow)
    write(f"tubes/{name}.fcs", light, is_large, seed=int(rng.integers(1000)), **more)


def controls(*rows):
    Path("controls.csv").write_text("path,kind,channel,marker\n" + "".join(f"tubes/{row}\n" for row in rows))
    return "controls.csv"


ROWS = [f"{name}.fcs,single,{name}-A," for name in ("FITC", "PE", "APC")]


def usual(**changes):
    for at, name in enumerate(("FITC", "PE", "APC")):
        stain(name, **{"spectrum": SPILL[at]} | changes.get(name, {}))
    stain("unstained", SPILL[0], share=0)
    return controls(*ROWS, "unstained.fcs,unstained,,")


def matrix(source, *words):
    told = run("compensate", source, "-o", "out", *words).stderr
    return pd.read_csv("out/matrix.csv", index_col=0), told


def test_a_stain_on_the_glowing_cells_alone_is_compared_with_their_like():
    found, told = matrix(usual(APC={"on_large": True, "share": 1, "level": 5000}))
    assert list(found) == list(found.index) == list(DETECTORS)
    assert np.abs(found - SPILL).max(axis=None) < 0.003 and not told
    page = Page(Path("out/compensation.html"))
    page.assert_self_contained()
    assert page.sections["controls"].count("Before") == 3 and "FITC-A" in page.sections["spread"]
    assert matrix("tubes", "--no-plots")[0].equals(found) and not Path("out/compensation.html").exists()


def test_without_an_unstained_tube_its_own_negatives_serve_or_it_says_that_none_match():
    usual(APC={"on_large": True, "share": 1})
    found, told = matrix(controls(*ROWS))
    assert np.abs(found - SPILL)[:2].max(axis=None) < 0.003
    assert told.splitlines() == [
        "warning: controls: APC.fcs has stained events that no unstained ones match in scatter; "
        "add an unstained tube of the same kind"
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"level": 350}, "PE.fcs is too dim"),
        ({"share": 0.015}, "PE.fcs is too sparse"),
        ({"level": 220_000}, "PE.fcs is saturated in"),
        ({"spectrum": [0.1, 1, 1.6]}, "PE.fcs is brightest in APC-A, with 1.6 times its signal in PE-A"),
    ],
)
def test_a_poor_control_is_named(change, words):
    found, told = matrix(usual(PE=change), "--no-plots")
    assert words in told and len(told.splitlines()) == 1
    assert np.abs(found.loc["PE-A"] - change.get("spectrum", SPILL[1])).max() < 0.02


@pytest.mark.parametrize(
    ("change", "rows", "words"),
    [
        ({}, [*ROWS, "absent.fcs,single,X,"], "the control tubes/absent.fcs is missing"),
        ({}, [*ROWS, "PE.fcs,single,APC-A,"], "tubes/PE.fcs is listed twice"),
        ({}, [*ROWS, "unstained.fcs,single,PE,"], "are both single stains for PE-A"),
        ({}, [*ROWS[:2], "APC.fcs,single,BV421-A,"], "has no channel 'BV421-A'"),
        ({}, [*ROWS[:2], "APC.fcs,beads,,"], "APC.fcs has the kind 'beads'"),
        ({}, ROWS[:1], "the controls have 1 single stain"),
        ({"detectors": ("FITC-A", "PE-A", "BV421-A")}, ROWS, "PE.fcs has no channel APC-A"),
        ({"spectrum": SPILL[0]}, ROWS, "have the same spectrum, so the matrix would be singular"),
        ({"share": 0}, [*ROWS, "unstained.fcs,unstained,,"], "PE.fcs has no stained events"),
        ({"level": 1e7}, [*ROWS, "unstained.fcs,unstained,,"], "PE.fcs is saturated in nearly every"),
    ],
)
def test_a_faulty_set_gets_one_line_and_writes_nothing(change, rows, words):
    usual(PE=change)
    assert words in refusal("compensate", controls(*rows), "-o", "out")
    assert not Path("out").exists()


def test_controls_at_different_voltages_are_refused():
    table = usual(
        **{name: {"keywords": {"$P4V": volts}} for name, volts in (("FITC", "450"), ("PE", "450"), ("APC", "500"))}
    )
    assert "APC.fcs has PE-A at a voltage of 500, and other controls have it at 450" in refusal("compensate", table)


def spectral(spectra=SPECTRA):
    names = ["CD3 BV421", "CD4 BV605", "CD8 FITC", "CD19 PE"]
    for name, spectrum in [*zip(names, spectra, strict=True), ("unstained", np.zeros(24))]:
        stain(name, spectrum, glow=600 * WIDE, detectors=BANK)


def test_a_raw_spectral_file_is_unmixed_gated_and_exported():
    spectral()
    found, told = matrix("tubes")
    assert list(found.index) == ["CD19", "CD3", "CD4", "CD8", "autofluorescence"] and "warning" not in told
    assert np.abs(found.iloc[:4] - SPECTRA[[3, 0, 1, 2]]).max(axis=None) < 0.004
    assert np.abs(found.iloc[4] - WIDE).max() < 0.05
    rng = np.random.default_rng(0)
    kind = rng.choice(4, 3000, p=[0.4, 0.25, 0.15, 0.2])
    amounts = np.array([[1, 1, 0, 0], [1, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])[kind] * rng.lognormal(
        9, 0.3, (3000, 4)
    )
    write("sample.fcs", amounts @ SPECTRA + np.outer(600 * (kind == 3) + 60, WIDE), kind == 3, BANK)
    for out, words in (("a", ["--controls", "tubes"]), ("b", ["--compensation", "out/matrix.csv"])):
        run("fit", "sample.fcs", *words, "--drop", "none", "--export", "fcs", "-o", out, *QUICK)
        events = StoredResults(out).events("sample")[["CD3", "CD4", "CD8", "CD19"]]
        assert np.abs(events - amounts).median().max() < 80 and np.abs(events[kind == 3].median()).max() < 15
        assert (
            StoredResults(out).events("sample", "CD8 T cell").index.tolist() == (np.flatnonzero(kind == 1) + 1).tolist()
        )
    exported = read_sample("a/sample/labelled.fcs")
    size, *parts = exported.keywords["$SPILLOVER"].split(",")
    unmixed = exported.values(columns=range(2, 26)) @ np.linalg.inv(np.array(parts[24:], float).reshape(24, 24))
    own = [channel.marker for channel in exported.channels[2:26]].index("CD4")
    assert size == "24" and np.allclose(unmixed[:, own], events.CD4, atol=1)
    run("apply", "a/sample", "sample.fcs", "-o", "later", *QUICK)
    assert Path("later/sample/populations.csv").read_bytes() == Path("a/sample/populations.csv").read_bytes()


def test_two_dyes_that_are_too_alike_are_named():
    spectral([*SPECTRA[:3], np.exp(-0.5 * ((np.arange(24) - 14.4) / 2.0) ** 2)])
    assert "CD19 and CD8 are too alike to part well" in matrix("tubes", "--no-plots")[1]


@pytest.mark.parametrize(
    ("name", "detector"),
    [
        ("Beads_PE-Cy55", "YG 710/50-A"),
        ("Compensation Controls_B 695,2f,40 Stained Control_004", "B 695/40-A"),
        ("CD4 PerCP-Cy5.5", "B 695/40-A"),
        ("A1 PE-Cy7", "PE-Cy7-A"),
    ],
)
def test_a_tubes_name_speaks_for_its_detector(name, detector):
    detectors = ["B 695/40-A", "YG 710/50-A", "PE-A", "PE-Cy7-A"]
    assert detectors[detector_weights(name, detectors).argmax()] == detector


def test_an_unmixed_channel_is_named_for_its_marker():
    names = ["Reference Group-HLA-DR BV605 (Beads)", "Zombie NIR (Cells)", "Beads_mCherry"]
    assert list(map(dye_marker, names)) == ["HLA-DR", "Live/Dead", "mCherry"]


@settings(max_examples=8)
@given(st.lists(st.floats(0, 0.6), min_size=6, max_size=6), st.floats(3000, 100_000))
def test_any_matrix_is_recovered(shares, level):
    spill = np.eye(3)
    spill[~np.eye(3, dtype=bool)] = shares
    table = usual(
        **{name: {"spectrum": row, "level": level} for name, row in zip(("FITC", "PE", "APC"), spill, strict=True)}
    )
    assert np.abs(matrix(table, "--no-plots")[0] - spill).max(axis=None) < 0.005
