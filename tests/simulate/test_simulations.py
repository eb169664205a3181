import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import skew

from turtlegate.simulate import blood, cytometer, studies
from turtlegate.simulate.kinds import DEFAULT_EVENTS, simulate


@pytest.fixture(scope="module")
def sample():
    return simulate("blood")


def compensated(sample, population, marker):
    signals = sample.values[sample.labels == population, 3:-1] @ np.linalg.inv(cytometer.SPILLOVER)
    return signals[:, blood.MARKERS.index(marker)]


@given(st.sampled_from(list(DEFAULT_EVENTS)), st.integers(1, 300), st.integers(0, 10**6))
def test_any_size_is_met_and_the_seed_alone_decides(kind, n, seed):
    dataset, again, other = (simulate(kind, n, s) for s in (seed, seed, seed + 1))
    assert dataset.values.shape == (n, len(dataset.channels))
    assert dataset.labels.shape == (n,)
    assert np.isfinite(dataset.values).all()
    assert np.array_equal(dataset.values, again.values)
    assert np.array_equal(dataset.labels, again.labels)
    assert not np.array_equal(dataset.values, other.values)


@pytest.mark.parametrize(
    ("kind", "sizes", "unlabelled"),
    [
        ("cross", [100, 100, 200, 200], 0),
        ("gaussians", [50, 60, 100], 0),
        ("outliers", [100, 100, 100], 50),
        ("six", [100, 150, 150, 200, 250, 300], 0),
    ],
)
def test_the_studies_have_their_sizes_and_a_new_layout_for_each_seed(kind, sizes, unlabelled):
    gaps = []
    for seed in range(10):
        dataset = simulate(kind, seed=seed)
        names, counts = np.unique(dataset.labels[dataset.labels != ""], return_counts=True)
        assert sorted(counts) == sizes
        assert (dataset.labels == "").sum() == unlabelled
        gaps.append(pdist([dataset.values[dataset.labels == name].mean(axis=0) for name in names]))
    assert np.min(gaps) > studies.GAP - 0.6
    assert np.ptp(gaps, axis=0).min() > 2


def test_a_cross_is_as_wide_as_it_is_long_and_empty_between_its_arms():
    dataset = simulate("cross", 60_000)
    points = dataset.values[dataset.labels == "cross 1"] @ np.array([1, 1j])
    points -= points.mean()
    directions = points[np.abs(points) > 2] / np.abs(points[np.abs(points) > 2])
    assert abs(np.mean(directions**2)) < 0.1
    assert abs(np.mean(directions**4)) > 0.8


def test_blood_has_every_population_in_its_share(sample):
    for population in blood.POPULATIONS:
        assert 100 * np.mean(sample.labels == population.name) == pytest.approx(population.percent, rel=0.2)
    assert np.mean(sample.labels == "") == pytest.approx(blood.DOUBLET_SHARE, rel=0.2)
    assert sample.values.max() == cytometer.TOP
    assert (np.diff(sample.values[:, -1]) >= 0).all()


def test_compensation_removes_spillover_but_leaves_its_spread(sample):
    raw = sample.values[sample.labels == "classical monocyte", sample.markers.index("CD19")]
    spilled_into, clean = (compensated(sample, name, "CD19") for name in ("classical monocyte", "CD4 T cell"))
    assert np.median(raw) > 2000
    assert abs(np.median(spilled_into)) < 100
    assert spilled_into.std() > 3 * clean.std()


def test_bright_populations_trail_off_towards_dim(sample):
    assert skew(np.arcsinh(compensated(sample, "CD8 T cell", "CD8") / 150)) < -0.5
