"""An unusual sample keeps its populations' names and its medians, and cells that the model never saw are reported."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fcs_builder import write_fcs
from study_helpers import QUICK, clusters, record, run

from turtlegate.drift.align import sample_shift
from turtlegate.drift.reference import Reference
from turtlegate.results.results import StoredResults

MARKERS = ["CD3", "CD4", "CD8", "CD19", "CD14", "CD56", "CD45"]
BLOOD = np.array(
    [
        [8000, 6000, 0, 0, 0, 0, 15_000],
        [8000, 0, 12_000, 0, 0, 0, 15_000],
        [0, 0, 0, 5000, 0, 0, 12_000],
        [0, 0, 0, 0, 0, 3000, 15_000],
        [0, 900, 0, 0, 10_000, 0, 9000],
    ]
)
SHARES = np.array([0.4, 0.2, 0.12, 0.1, 0.18])
GAINS = np.array([3, 0.35, 2.5, 3, 0.4, 2.5, 2])


def tube(seed, shares=SHARES, levels=BLOOD, gain=1.0, background=0.0, n=3000):
    """Events in the instrument's units, and each one's row of `levels`."""
    rng = np.random.default_rng(seed)
    truth = rng.choice(len(levels), n, p=np.divide(shares, np.sum(shares)))
    signal = (levels[truth] + background) * rng.lognormal(0, 0.35, (n, len(MARKERS)))
    return (signal + rng.normal(40, 60, signal.shape)) * gain, truth


def odd_tube(seed):
    """Any subset of the blood's populations, in any shares. Odd seeds add 5% to 100% of a population of their own."""
    rng = np.random.default_rng([1, seed])
    shares = (
        rng.dirichlet(np.full(5, rng.choice([0.2, 1]))) * rng.permutation(np.arange(5) < rng.integers(1, 6)) + 1e-12
    )
    new, added = BLOOD[0], rng.choice([0.05, 0.3, 0.6, 0.9, 0.99, 1]) * (seed % 2)
    while np.abs(scaled(new + 40) - scaled(BLOOD + 40)).max(axis=1).min() < 2.5:
        new = rng.choice([0, 0, 0, 1500, 9000], len(MARKERS))
    return tube(seed, [*shares / shares.sum() * (1 - added), added], np.vstack([BLOOD, new]))


def scaled(values):
    return np.arcsinh(values / 150)


@pytest.fixture(scope="module")
def reference():
    return Reference.of(scaled(tube(1000)[0]))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """The fitted sample's folder, and the cluster of each population of BLOOD."""
    folder, (values, truth) = tmp_path_factory.mktemp("blood"), tube(1000)
    write_fcs(folder / "healthy.fcs", values, markers=MARKERS)
    run("fit", folder / "healthy.fcs", "-o", folder, "--cofactor", 150, *QUICK)
    found = clusters(folder / "healthy")
    return folder / "healthy", np.array([np.bincount(found[truth == k]).argmax() for k in range(5)])


def applied(model, folder, tubes, *options):
    for name, values in tubes.items():
        write_fcs(folder / f"{name}.fcs", values, markers=MARKERS)
    files = [folder / f"{name}.fcs" for name in tubes]
    return run("apply", model[0] / "model.json", *files, "-o", folder / "out", *QUICK, *options).stderr


def cells_row(folder):
    return pd.read_csv(folder / "populations.csv").query("kind == 'cells'").iloc[0]


def test_no_subset_or_added_population_is_renamed_and_the_unknown_is_reported(model, tmp_path):
    tubes = {f"s{seed}": odd_tube(seed) for seed in range(40)}
    applied(model, tmp_path, {name: values for name, (values, _) in tubes.items()})
    for name, (_, truth) in tubes.items():
        found, stored, known = clusters(tmp_path / "out" / name), record(tmp_path / "out" / name), truth < 5
        assert stored["drift"]["by"] == "none", name
        assert (found[known] != model[1][truth[known]]).sum() <= 0.005 * len(truth), name
        reported = sum(group["events"] for group in stored["unknown"])
        assert reported == pytest.approx((~known).sum(), rel=0.1), name
        lines = [line for line in stored["warnings"] if "does not know" in line]
        assert len(lines) == (not known.all()), name
        for line in lines:
            host = np.bincount(found[~known]).argmax()
            assert f"cluster {host} (" in line
            assert stored["clusters"]["outliers"][host - 1] == pytest.approx((~known)[found == host].mean(), abs=0.06)


@pytest.mark.parametrize("align", ["auto", "sample"])
def test_no_odd_sample_is_moved_far_even_in_a_study_that_drifts(reference, align):
    drifting = Reference(reference.landmarks, reference.span, reference.floor, drifting=True)
    for seed in range(100, 160):
        values, truth = odd_tube(seed)
        moved = scaled(values)
        sample_shift(moved, drifting, align).apply(moved)
        for kind in np.flatnonzero(np.bincount(truth) >= 30):
            assert np.abs((moved - scaled(values))[truth == kind].mean(axis=0)).max() < 1.5, seed


@pytest.mark.parametrize("factor", [0, 0.1, 0.25, 4])
@pytest.mark.parametrize("marker", range(len(MARKERS)))
def test_a_rise_or_a_loss_in_one_marker_is_a_result(reference, marker, factor):
    values, _ = tube(marker, levels=BLOOD * np.where(np.arange(len(MARKERS)) == marker, factor, 1))
    assert not sample_shift(scaled(values), reference, "auto").moved.any()


@pytest.mark.parametrize("align", ["auto", "sample"])
def test_a_lost_marker_is_not_restored_with_those_that_drifted(align):
    t_cells = Reference.of(scaled(tube(0, [2, 1], BLOOD[:2])[0]))
    values, _ = tube(1, [2, 1], BLOOD[:2] * [0, 1, 1, 1, 1, 1, 1], gain=GAINS)
    assert sample_shift(scaled(values), t_cells, align).moved[:3].tolist() == [False, True, True]


@pytest.mark.parametrize("shares", [SHARES, [0.5, 0.2, 0.015, 0.1, 0.18]])
def test_a_high_background_is_removed_and_the_dimmest_population_stays_apart(reference, shares):
    values, truth = tube(3, shares, background=700)
    moved = scaled(values)
    sample_shift(moved, reference, "auto").apply(moved)
    assert np.allclose([moved[truth == kind].mean(axis=0) for kind in range(5)], scaled(BLOOD + 40), atol=0.9)


def test_the_warning_describes_the_unknown_cells_under_the_names_in_force(model, tmp_path):
    values, _ = tube(0, [*SHARES, 0.25], np.vstack([BLOOD, [8000, 6000, 0, 9000, 0, 0, 15_000]]))
    said = applied(model, tmp_path, {"odd": values})
    host = model[1][0]
    assert "of its cells (20%): 20% have more CD19 than the cells that they were counted with, in " in said
    assert f"in cluster {host} (CD4 T cell)" in said
    assert StoredResults(tmp_path / "out").sample("odd").gated.warnings == record(tmp_path / "out/odd")["warnings"]


def test_under_auto_a_move_decides_the_labels_and_leaves_the_medians(model, tmp_path):
    values, truth = tube(2, gain=GAINS)
    said, folder = applied(model, tmp_path, {"bright": values}), tmp_path / "out/bright"
    assert (clusters(folder) == model[1][truth]).mean() > 0.995
    table = pd.read_csv(folder / "clusters.csv", index_col="cluster")
    for at, marker in enumerate(MARKERS):
        assert cells_row(folder)[f"{marker}_median"] == pytest.approx(np.median(values[:, at]), rel=1e-3)
        own = values[clusters(folder) == model[1][0], at]
        assert table.loc[model[1][0], f"{marker}_median"] == pytest.approx(np.median(own), rel=1e-3)
        fold = float(said.partition(f"{marker} ×")[2].split()[0].rstrip(","))
        assert fold == pytest.approx(GAINS[at], rel=0.2)
    assert cells_row(folder).CD3_positive == pytest.approx(100 * (truth < 2).mean(), abs=1)
    assert "its medians are as measured" in said
    assert "poorly as measured" in said
    assert record(folder)["outlier_share"] > 0.9
    assert not record(folder)["unknown"]
    reopened = StoredResults(tmp_path / "out").sample("bright").summary.median
    np.testing.assert_allclose(reopened, record(folder)["clusters"]["median"])


def test_corrected_medians_are_given_on_request_and_never_mixed_in_silence(model, tmp_path):
    applied(model, tmp_path, {"asked": tube(2, gain=GAINS)[0]}, "--align", "sample")
    assert cells_row(tmp_path / "out/asked").CD45_median == pytest.approx(cells_row(model[0]).CD45_median, rel=0.05)
    said = applied(model, tmp_path, {"unasked": tube(3, gain=GAINS)[0]})
    assert "the medians of asked are corrected for drift, and those of unasked are as measured" in said


def test_a_model_of_format_2_keeps_its_aligned_medians_and_the_study_says_so(tmp_path):
    frozen = Path(__file__).parent.parent / "frozen/v2"
    shutil.copytree(frozen / "classified", tmp_path / "out")
    shutil.copy(frozen / "d.fcs", tmp_path / "late.fcs")
    said = run("apply", frozen / "labelled/model.json", tmp_path / "late.fcs", "-o", tmp_path / "out", *QUICK).stderr
    assert "the medians of d, late are of aligned values" in said or "the medians of late, d are of aligned" in said
    late, stored = (cells_row(tmp_path / "out" / name).CD3_median for name in ("late", "d"))
    assert late == pytest.approx(stored, rel=0.01)


def test_a_pool_does_not_depend_on_the_bytes_of_its_files(tmp_path):
    fits = []
    for stamp in range(3):
        (folder := tmp_path / str(stamp)).mkdir()
        for seed in range(3):
            text = pd.DataFrame(tube(seed, n=600 + 100 * seed)[0].round(1), columns=MARKERS).to_csv(index=False)
            (folder / f"s{seed}.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=stamp))
        run("fit", folder, "--pool", "-o", folder / "out", *QUICK)
        fits.append(json.loads((folder / "out/model.json").read_text())["mixture"])
    assert fits[0] == fits[1] == fits[2]
