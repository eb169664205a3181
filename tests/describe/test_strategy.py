import numpy as np
import pytest
from gatings import blobs, gating_of, lymphocytes, scattered, untidy
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from turtlegate.describe import strategy as strategy_module
from turtlegate.describe.polygons import N_FACES, NOTCHES, Frame
from turtlegate.describe.strategy import MAX_STEPS, find_strategy


def inside(gate, events):
    """By Matplotlib's own test of a point in a polygon."""
    points = events[:, list(gate.markers)].astype(float)
    if len(gate.markers) == 1:
        return (gate.vertices[0, 0] <= points[:, 0]) & (points[:, 0] < gate.vertices[1, 0])
    return Path(gate.vertices).contains_points(points)


def assert_counts_are_true(gating, strategy):
    for number, steps in enumerate(strategy.steps, 1):
        own, passed = gating.cluster == number, gating.cluster > 0
        assert bool(steps) == own.any()
        assert len(steps) <= MAX_STEPS
        for step in steps:
            assert step.parent == passed.sum()
            passed &= inside(step.gate, gating.events)
            assert (step.inside, step.hits, step.size) == (passed.sum(), (passed & own).sum(), own.sum())


def test_a_population_with_its_own_marker_takes_one_gate():
    gating = lymphocytes()
    strategy = find_strategy(gating)
    assert [len(steps) for steps in strategy.steps] == [1, 1, 1, 1]
    assert 4 in strategy.steps[3][0].gate.markers
    assert min(min(steps[0].purity, steps[0].recovery) for steps in strategy.steps) > 0.99


def test_corners_of_a_four_marker_cube_take_two_gates():
    corners = 4 * ((np.arange(16)[:, None] >> np.arange(4)) & 1)
    strategy = find_strategy(blobs([100] * 16, corners))
    assert {len(steps) for steps in strategy.steps} == {2}
    assert all(steps[0].purity < 0.3 and steps[1].purity > 0.99 for steps in strategy.steps)


def test_a_slanted_boundary_is_found_among_markers_that_say_nothing():
    random = np.random.default_rng(0)
    events, cluster = random.normal(size=(3000, 10)), random.integers(1, 3, 3000)
    events[:, 7] = events[:, 2] + 0.1 * events[:, 7] + 0.8 * cluster
    strategy = find_strategy(gating_of(events, cluster))
    assert [steps[0].gate.markers for steps in strategy.steps] == [(2, 7), (2, 7)]
    assert strategy.f1 > 0.98


def test_gates_hold_on_events_that_did_not_place_them():
    sizes, centres = [3000, 1000, 200, 30], np.random.default_rng(3).choice([0, 3], (4, 8))
    fresh = blobs(sizes, centres, deviation=0.6, seed=1)
    for number, steps in enumerate(find_strategy(blobs(sizes, centres, deviation=0.6)).steps, 1):
        passed, own = np.all([inside(step.gate, fresh.events) for step in steps], axis=0), fresh.cluster == number
        assert 2 * (passed & own).sum() / (passed.sum() + own.sum()) > 0.9


def test_counts_are_of_all_events_although_gates_are_placed_on_some(monkeypatch):
    monkeypatch.setattr(strategy_module, "BLOCK", 30_000)
    gating = scattered([70_000, 9000, 20], 6, deviation=0.9)
    strategy = find_strategy(gating)
    assert_counts_are_true(gating, strategy)
    assert strategy.f1 > 0.97


def test_one_marker_gives_ranges():
    strategy = find_strategy(blobs([300, 100], [[0], [4]]))
    assert [step.gate.vertices.shape for (step,) in strategy.steps] == [(2, 1), (2, 1)]
    assert strategy.f1 == pytest.approx(1, abs=0.005)


@given(st.integers(0, 999), st.integers(1, 150), st.integers(1, 4), st.integers(1, 3))
def test_any_labels_give_a_strategy_with_true_counts(seed, n_events, n_markers, n_clusters):
    gating = untidy(seed, n_events, n_markers, n_clusters)
    gating.events[:] += np.random.default_rng(seed).normal(0, 1e-3, gating.events.shape)  # none lies on an edge
    assert_counts_are_true(gating, find_strategy(gating))


@given(st.integers(0, 999), st.lists(st.integers(0, NOTCHES - 1), min_size=N_FACES, max_size=N_FACES))
def test_a_gate_admits_the_events_that_its_notches_do(seed, setting):
    values = np.random.default_rng(seed).normal([[3], [500]], [[1], [80]], (2, 400)).astype(np.float32)
    frame = Frame.around((0, 1), values[:, :100], np.zeros(2))
    admitted = (frame.notches(values) <= np.array(setting)[:, None]).all(axis=0)
    np.testing.assert_array_equal(frame.gate(np.array(setting)).passing(values), np.flatnonzero(admitted))
