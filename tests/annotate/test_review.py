"""Which populations are marked for review, and why."""

from dataclasses import replace

import numpy as np
from gatings import blobs, with_tree
from simulated_studies import model_of, sample_of

from turtlegate.annotate.review.edges import outside_shares
from turtlegate.annotate.review.marks import FEW_EVENTS, NO_EDGE, UNFITTED, UNTYPED, sample_marks
from turtlegate.gates.thresholds import Cut
from turtlegate.gates.tree import Node, Tree
from turtlegate.results.unlike import NOT_CHECKED, UNLIKE, with_study_marks

NODES = (
    Node(0, "cluster", "large", 1, cell_type="T cell"),
    Node(1, "subset", "slice", rule=(Cut(0, 0.6, True),), cell_type="bright T cell"),
    Node(0, "cluster", "rare", 2, cell_type="basophil"),
    Node(0, "cluster", "nameless", 3),
    Node(0, "cluster", "tiny", 4, cell_type="mast cell"),
)


def gating(nodes=NODES):
    return with_tree(blobs([40_000, 80, 5000, 20], 6 * np.eye(8)[1:5] * [[0], [1], [1], [1]]), nodes)


def marks(own, standing=None, outliers=None):
    found = sample_marks(own, own.membership.counts(own.tree), standing or {}, outliers)
    return {node.name: mark for node, mark in zip(own.tree.nodes, found, strict=True) if mark}


def test_a_slice_has_no_edge_and_a_rare_but_distinct_population_has_one():
    assert marks(gating()) == {"slice": NO_EDGE, "nameless": UNTYPED, "tiny": FEW_EVENTS}


def test_the_share_outside_is_near_that_of_the_exact_ten_nearest():
    own = with_tree(
        blobs([6000], [[0] * 6]), [Node(0, "cluster", "all", 1), Node(1, "subset", "half", rule=(Cut(0, 0, True),))]
    )
    inside = own.events[:, 0] > 0
    distance = np.linalg.norm(own.events[inside][:500, None] - own.events, axis=2)
    exact = (~inside[np.argsort(distance, axis=1)[:, 1:11]]).mean()
    assert exact < outside_shares(own)[2] + 0.02 < 1.2 * exact + 0.04


def test_the_models_doubts_and_cells_far_from_their_cluster_are_marked():
    found = marks(gating(), {11: "may be something else"}, [0.01, 0.6, None, 0.0])
    assert (found["large"], found["rare"]) == ("may be something else", UNFITTED)


def test_where_nothing_has_a_type_no_cluster_is_marked_for_lacking_one():
    assert marks(gating([Node(0, "cluster", str(k), k) for k in range(1, 5)])) == {"4": FEW_EVENTS}


def study_marks(shares, checked=True):
    model, samples = model_of(Tree.flat(["a", "b"])), []
    for at, share in enumerate(shares):
        sample = sample_of(f"s{at}", {}, model, np.array([10_000, 100 * share, 10_000 - 100 * share]))
        review = ("",) * len(sample.populations.rows) * (checked or at > 0)
        samples.append(replace(sample, populations=replace(sample.populations, review=review)))
    return [sample.populations.review[-2] for sample in with_study_marks(samples, model.annotation)]


def test_one_sample_unlike_the_rest_is_marked_but_a_whole_group_is_not():
    assert study_marks([10, 12, 9, 11, 13, 1]) == [""] * 5 + [UNLIKE]
    assert study_marks([10, 12, 9, 1, 1, 1]) == [""] * 6
    assert study_marks([10, 12, 1]) == [""] * 3


def test_a_sample_that_was_never_checked_does_not_pass_for_a_sound_one():
    assert study_marks([10, 12], checked=False) == [NOT_CHECKED, ""]
