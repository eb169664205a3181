"""What each kind of edit does to a tree, and that it does nothing else."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from turtlegate.annotate.annotation import Annotation
from turtlegate.annotate.edits.catalogue import Catalogue
from turtlegate.annotate.edits.correcting import Setting, corrected
from turtlegate.annotate.edits.edit import Edit
from turtlegate.annotate.edits.table import checked
from turtlegate.annotate.edits.wording import wordings
from turtlegate.annotate.gating import cuts_of
from turtlegate.drift.shift import Shift
from turtlegate.errors import TurtlegateError
from turtlegate.gates.membership import tree_membership
from turtlegate.gates.thresholds import Threshold, Thresholds
from turtlegate.gates.tree import ROOT, Node, Side, Tree
from turtlegate.pipeline.edited import thresholds_in, with_polygons
from turtlegate.prepare.features import Feature
from turtlegate.prepare.transforms.functions import Identity

LABELS = ("CD3", "CD4", "CD8", "CD197", "CD45RA", "CD56", "CD16", "CD27")
FEATURES = tuple(Feature(f"FL{at}", label, label, Identity()) for at, label in enumerate(LABELS))
SETTING = Setting(FEATURES, ("debris", "dead"))
EVENTS = np.random.default_rng(0).random((1400, len(LABELS))).astype(np.float32)
CLUSTER = np.arange(len(EVENTS)) % 7 + 1
VALUES = dict(zip(LABELS, EVENTS.T, strict=True))
STAGES = {"naive": (1, 1), "central memory": (1, 0), "effector memory": (0, 0), "EMRA": (0, 1)}


def rule(text):
    return tuple(Side(word[:-1], word[-1]) for word in text.split())


def stages(parent, lineage, first="CD197"):
    rules = {name: f"{first}{'-+'[one]} CD45RA{'-+'[two]}" for name, (one, two) in STAGES.items()}
    return [Node(parent, "subset", text, None, rule(text), f"{name} {lineage} T cell") for name, text in rules.items()]


def cluster(parent, number, cell_type=""):
    return Node(parent, "cluster", f"c{number}", number, cell_type=cell_type)


def annotation(*nodes, without=()):
    thresholds = Thresholds(tuple(Threshold(label, 0.5) for label in LABELS if label not in without))
    return Annotation(Tree(nodes), tuple(f"k{number}" for number in range(1, 8)), thresholds)


# Cluster 3 is divided between CD4 and CD8 T cells, and cluster 5 is all the NK cells.
BLOOD = annotation(
    ROOT,
    Node(0, "group", "t", cell_type="T cell"),
    Node(1, "group", "four", None, rule("CD4+"), "CD4 T cell", among=(3,), id=50),
    *stages(2, "CD4"),
    Node(2, "group", "unnamed"),
    cluster(7, 1),
    cluster(7, 2),
    Node(1, "subset", "eight", None, (), "CD8 T cell", among=(3,), without=(50,)),
    cluster(1, 3),
    cluster(1, 4, "gamma-delta T cell"),
    cluster(0, 5, "NK cell"),
    Node(13, "subset", "dim", None, rule("CD16+"), "CD56-dim NK cell"),
    Node(13, "subset", "CD8+", None, rule("CD8+")),
    cluster(0, 6),
    cluster(0, 7),
)
SORTED = annotation(
    replace(ROOT, cell_type="CD4 T cell"),
    *stages(0, "CD4", "CD27"),
    *(cluster(0, k) for k in range(1, 8)),
    without=["CD197"],
)
NO_CD3 = annotation(
    ROOT,
    cluster(0, 1, "CD4 T cell"),
    Node(1, "subset", "memory", None, rule("CD45RA-"), "memory CD4 T cell"),
    cluster(0, 2, "B cell"),
    *(cluster(0, k) for k in range(3, 8)),
    without=["CD197", "CD27"],
)
CATALOGUE = Catalogue(BLOOD.tree, FEATURES)


def edited(start, *rows):
    edits = [checked(Edit(*row.split(","), row=at)) for at, row in enumerate(rows, 2)]
    return corrected(start, edits, SETTING)[0]


def members(annotation, sample="a"):
    """By cell type, or else by name, whether each event is in it. The tree is stored and read again first."""
    tree, shift = annotation.tree_for(sample), Shift.none(len(LABELS))
    assert Tree.from_dict(json.loads(json.dumps(tree.to_dict())), 7) == tree
    assert Thresholds.from_list(annotation.thresholds.to_list(), tree, LABELS, len(LABELS)) == annotation.thresholds
    cuts = cuts_of(tree, thresholds_in(annotation, sample, FEATURES, shift), FEATURES)
    membership = tree_membership(tree, cuts, CLUSTER, EVENTS)
    membership = with_polygons(membership, tree, FEATURES, shift, lambda axis, rows: EVENTS[rows, axis.column])
    holds = membership.holds(tree)[:, membership.code]
    assert len({(node.parent, node.name) for node in tree.nodes}) == len(tree.nodes)
    for node, own in zip(tree.nodes, holds, strict=True):
        assert node.cluster is None or np.array_equal(own, node.cluster == CLUSTER)
    return {node.cell_type or node.name: own for node, own in zip(tree.nodes, holds, strict=True)}


def types_in(annotation, sample="a"):
    """By cell type, its events with those of its subtypes, whether or not the tree has a row for it."""
    found = {}
    for name, own in members(annotation, sample).items():
        for wider in CATALOGUE.lineage(name):
            found[wider] = found.get(wider, False) | own
    return found


TYPES = ["T cell", "CD4 T cell", "CD8 T cell", "NK cell", "B cell", "monocyte", "naive CD4 T cell", "CD56-dim NK cell"]
TYPES += ["regulatory T cell", "naive CD8 T cell", "none", "only T cell"]
RETYPINGS = st.dictionaries(
    st.tuples(st.integers(1, 7), st.sampled_from(["", "", "a", "b"])), st.sampled_from(TYPES), max_size=7
)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.sampled_from([BLOOD, SORTED, NO_CD3]), RETYPINGS)
def test_a_type_takes_all_of_its_cluster_and_no_other_event(start, retypings):
    result = edited(start, *(f"type,cluster {k},,{name},{sample}" for (k, sample), name in retypings.items()))
    before, nobody = types_in(start), np.zeros(len(EVENTS), bool)
    for sample in "abc":
        rows, after = members(result, sample), types_in(result, sample)
        assert result.tree_for(sample).ids.tolist() == result.tree.ids.tolist()
        for k in range(1, 8):
            own, given_type = k == CLUSTER, retypings.get((k, sample), retypings.get((k, "")))
            if given_type is None:
                assert all(
                    np.array_equal(before.get(n, nobody)[own], after.get(n, nobody)[own]) for n in before | after
                )
                continue
            name = given_type.removeprefix("only ")
            lineage, has = CATALOGUE.lineage(name), {other for other in after if after[other][own].any()}
            assert all(after[wider][own].all() and rows.get(wider, own)[own].all() for wider in lineage)
            for other in has - set(lineage):
                row = CATALOGUE.types[other]
                is_narrower = name in CATALOGUE.lineage(other) and name == given_type
                is_across = (
                    row.kind == "subset" and row.parent in lineage and row.family != CATALOGUE.types[name].family
                )
                assert is_narrower or is_across, (k, sample, other)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(RETYPINGS, st.randoms(use_true_random=False))
def test_neither_the_order_nor_a_repeat_changes_the_result_and_all_can_be_taken_back(retypings, random):
    rows = [f"type,cluster {k},,{name},{sample}" for (k, sample), name in retypings.items()]
    rows += ["threshold,,CD45RA,0.3", "polygon,cells/mine,CD3 and CD4,(0 0) (1 0) (0 1)", "name,mine,,ours"]
    result = edited(BLOOD, *rows)
    shuffled, again = edited(BLOOD, *random.sample(rows, len(rows))), edited(result, *rows)
    assert result.tree == shuffled.tree == again.tree and result.edits == again.edits
    taken_back = [replace(edit, value="auto") for edit in result.edits]
    assert corrected(result, taken_back, SETTING)[0] is BLOOD


@pytest.mark.parametrize(
    ("start", "lineage", "earlier"),
    [
        (BLOOD, "CD4", []),
        (BLOOD, "CD8", []),
        (SORTED, "CD4", []),
        (NO_CD3, "CD4", []),
        (NO_CD3, "CD8", ["type,cluster 3,,CD8 T cell"]),
    ],
)
def test_two_thresholds_make_the_four_stages_exactly_their_cuts(start, lineage, earlier):
    rows = [f"threshold,{lineage} T cell,CCR7,0.7", f"threshold,{lineage} T cells,cd45ra,0.2", *earlier]
    found = members(edited(start, *rows))
    for name, (one, two) in STAGES.items():
        wanted = found[f"{lineage} T cell"] & ((VALUES["CD197"] > 0.7) == one) & ((VALUES["CD45RA"] > 0.2) == two)
        assert wanted.any() and np.array_equal(found[f"{name} {lineage} T cell"], wanted)
    assert f"memory {lineage} T cell" not in found  # central and effector memory leave it nothing


def test_a_threshold_holds_in_its_population_and_its_sample_alone():
    before = members(BLOOD)
    result = edited(BLOOD, "threshold,NK cell,CD16,0.9,b", "threshold,T cell,CD8,0.1")
    assert all(np.array_equal(before[name], own) for name, own in members(result, "a").items())
    changed = {name: own for name, own in members(result, "b").items() if not np.array_equal(before[name], own)}
    assert list(changed) == ["CD56-dim NK cell"]
    assert np.array_equal(changed["CD56-dim NK cell"], (CLUSTER == 5) & (VALUES["CD16"] > 0.9))


def test_a_threshold_for_one_sample_is_in_its_own_units_and_the_studys_is_on_the_models_scale():
    result = edited(BLOOD, "threshold,,CD3,0.2,a", "threshold,,CD4,0.2")
    shift = Shift(np.full(8, 2.0), np.full(8, 0.25), np.full(8, -np.inf))
    found = thresholds_in(result, "a", FEATURES, shift).within(result.tree, 0)
    assert (found["CD3"], found["CD4"]) == (0.65, 0.2)


def test_a_threshold_that_cuts_nothing_says_so():
    _, lines = corrected(BLOOD, [Edit("threshold", "T cell", "CD56", "0.4")], SETTING)
    assert lines[0].startswith("the threshold of CD56 in T cell cuts no population there")
    assert not corrected(BLOOD, [Edit("threshold", "T cell", "CD45RA", "0.4")], SETTING)[1]


def test_polygons_nest_and_one_may_differ_in_a_sample():
    result = edited(
        BLOOD,
        "polygon,low/lower,CD8 and CD3,(0 0) (0.5 0) (0.5 1) (0 1)",
        "polygon,naive CD4 T cell/low,CD3 and CD56,(0 0) (1 0) (0 1)",
        "polygon,naive CD4 T cell/low,CD3 and CD56,(0 0) (0.5 0) (0 0.5),b",
    )
    for sample, limit in (("a", 1), ("b", 0.5)):
        found = members(result, sample)
        assert np.array_equal(found["low"], found["naive CD4 T cell"] & (VALUES["CD3"] + VALUES["CD56"] < limit))
        assert found["lower"].any() and np.array_equal(found["lower"], found["low"] & (VALUES["CD8"] < 0.5))


def test_a_new_population_keeps_its_number_when_other_edits_come_and_go():
    first = edited(BLOOD, "polygon,mine,CD3 and CD4,(0 0) (1 0) (0 1)")
    second = edited(first, "type,cluster 6,,B cell", f"name,{first.edits[0].target},,ours")
    assert [node.id for node in second.tree.nodes if node.name == "ours"] == [first.edits[0].target]
    assert {node.id for node in BLOOD.tree.nodes} < {node.id for node in second.tree.nodes}


def test_an_edit_whose_population_is_gone_is_dropped_aloud():
    first = edited(BLOOD, "threshold,NK cell,CD16,0.9")
    result, lines = corrected(first, [Edit("type", "cluster 5", value="B cell")], SETTING)
    assert wordings(result) == ["Cluster 5 was given the type B cell."]
    assert lines == [
        "an earlier edit is dropped, as its population is gone: The threshold of CD16 in NK cell was set to 0.9."
    ]


def test_a_name_from_elsewhere_survives_a_later_edit():
    first = edited(BLOOD, "threshold,NK cell,CD16,0.9")
    second = edited(replace(first, tree=first.tree.renamed({1: "my T"})), "type,cluster 6,,B cell")
    assert second.tree.nodes[1].name == "my T"


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["threshold,CD4 cell,CD3,1"], "row 2: the model has no population 'CD4 cell'; give CD4 T cell,"),
        (["threshold,,CD99,1"], "row 2: the model has no marker 'CD99'; choose from CD3, CD4"),
        (["threshold,,CD3,high"], "row 2: the value 'high' is not a number"),
        (["threshold,,CD3,"], "row 2: the value '' is not a number"),
        (
            ["threshold,NK cell,CD16,1", "threshold,cluster 5,FL6,2"],
            "row 3: it gives another threshold for cluster 5 than row 2",
        ),
        (["type,cluster 6,,B cell", "type,c6,,none"], "row 3: it gives another type for cluster 6 than row 2"),
        (["type,cluster 8,,B cell"], "row 2: the model has no cluster 8; give a number from 1 to 7"),
        (["type,cluster 6,,NK cel"], "row 2: there is no cell type 'NK cel'; give NK cell"),
        (["type,T cell,,B cell"], "'T cell' is none; give a row for each of its clusters, 1, 2, 4, 3"),
        (["boundary,doublets,CD3,1"], "no step 'doublets' with a boundary to move; give one of debris, dead"),
        (["polygon,mine,CD3,(0 0) (1 0) (0 1)"], "it needs two different markers"),
        (["polygon,mine,CD3 and CD4,(0 0) (1 0)"], "a polygon needs from 3"),
        (["polygon,T cell,CD3 and CD4,(0 0) (1 0) (0 1)"], "cells has a population 'T cell' already"),
        (["name,cluster 6,,c7"], "two populations with one parent would be named 'c7'"),
        (["name,cluster 6,,x,a"], "a population has one name in all samples"),
        (["gate,cluster 6,,x"], "there is no edit 'gate'"),
    ],
)
def test_a_faulty_row_gets_one_line(rows, words):
    with pytest.raises(TurtlegateError) as caught:
        edited(BLOOD, *rows)
    assert words in str(caught.value) and "\n" not in str(caught.value)
