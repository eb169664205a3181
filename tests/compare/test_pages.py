import re
from dataclasses import replace

import numpy as np
import pytest
from gatings import AWKWARD
from html_pages import Page, open_in_chromium
from simulated_studies import FEATURES, TREE, Plan, compared, model_of, sample_of, simulated_study, with_columns

from turtlegate.gates.tree import Tree
from turtlegate.report.comparison_page import write_comparison_page
from turtlegate.report.study_report import typical_table, write_study_report
from turtlegate.report.study_trouble import unusual
from turtlegate.results.gaps import grouped_gaps

MODEL = model_of(Tree.flat(["T", "B"]), FEATURES[:2])


def drift(move, by="sample"):
    counts = [[0, 5, 20, 5, 0, 9]]
    shift = {"scale": [1.0], "offset": [-move], "moves": [move], "evidence": move > 1}
    return {"by": by, "markers": ["CD3"], "low": [-1], "high": [6], "before": counts, "after": counts} | shift


def small_study(folder, **changes):
    """Six samples, s0 to s5. A change gives one sample other figures."""
    usual = {"events": [900, 600, 300], "median": 1.0, "positive": 20, "dropped": 100, "outlier_share": 0.01}
    usual["drift"] = drift(0.0, "none")
    samples = (sample_of(f"s{at}", {}, MODEL, **usual | changes.get(f"s{at}", {})) for at in range(6))
    return replace(simulated_study(0), folder=folder, model=MODEL, samples=tuple(samples))


def study_page(study):
    write_study_report(study.folder / "report.html", study)
    return Page(study.folder / "report.html")


def comparison_page(folder, comparison):
    write_comparison_page(folder / "comparison.html", comparison)
    return Page(folder / "comparison.html")


def test_unusual_samples_come_before_the_tree(tmp_path):
    changes = {"s1": {"dropped": 900}, "s2": {"outlier_share": 0.2}, "s3": {"drift": drift(2.5)}}
    page = study_page(small_study(tmp_path, **changes, s4={"events": [90, 90, 0], "dropped": 10}))
    page.assert_self_contained()
    assert list(page.sections)[1:] == ["outliers", "populations", "alignment", "heatmap", "methods", "samples"]
    assert page.sections["outliers"].startswith(
        "4 unusual samples s1: dropped: debris 50.0% (usually 10.0%) s2: far from their cluster 20.0% (usually 1.0%) "
        "s3: largest drift 2.5 widths (usually 0.0 widths) s4: cells kept 90 (usually 900)"
    )
    assert "B 1,500 33.3% 33.3% 0% 33.3%" in page.sections["populations"]
    assert "absent from 1" in page.sections["populations"]
    assert "s3 sample ×1.00 −2.50" in page.sections["alignment"]


def test_a_small_difference_or_a_wide_spread_is_not_unusual():
    assert not unusual(np.array([5, 5, 5, 9.0]), 10).any()
    assert not unusual(np.array([5, 20, 35, 50, 70.0]), 10).any()
    assert unusual(np.array([5, np.nan, 6, 40.0]), 10).tolist() == [False, False, False, True]


def test_warnings_that_differ_in_their_figures_are_told_once(tmp_path):
    changes = {f"s{at}": {"warnings": [f"dead: dropped {50 + at}% of the events"]} for at in range(6)}
    changes["s0"]["warnings"] += ["CD4 is missing", "CD8 is missing"]
    study = replace(small_study(tmp_path, **changes), gaps=["s6 failed"], warnings=["pool: few events"])
    told = study_page(study).sections["warnings"]
    assert told.startswith("5 warnings s6 failed pool: few events all 6 samples : dead: dropped 50% of the events")
    assert "s0: CD4 is missing s0: CD8 is missing" in told


def test_gaps_with_one_cause_are_told_once():
    gaps = [f"s{at} is missing (task {at})" for at in (1, 2, 3)] + ["c failed: data/c.fcs: no CD4"]
    gaps += [f"{name} failed: data/{name}.fcs: cut short: copy it again" for name in "ab"]
    assert grouped_gaps(gaps, 2) == [
        "each of s1 (task 1), s2 (task 2) and 1 more is missing",
        "c failed: data/c.fcs: no CD4",
        "each of a, b failed: cut short: copy it again",
    ]


def test_flagged_gates_lead_and_link_to_their_plots(tmp_path):
    gate = {"node": 2, "path": "B", "anchor": "gate-2", "moved": {"CD3": 2.0}, "percent": 3.0, "taught_percent": 30.0}
    changes = {f"s{at}": {"gates": {"gates": [gate | {"flags": ["moved far"] * (at < 2)}]}} for at in range(6)}
    study = small_study(tmp_path, **changes)
    samples = (replace(study.samples[0], name="day #1"), *study.samples[1:])
    (tmp_path / "day #1").mkdir()
    (tmp_path / "day #1/report.html").touch()
    page = study_page(
        replace(
            study, samples=samples, model=replace(MODEL, fit=replace(MODEL.fit, taught=object())), gaps=["s6 failed"]
        )
    )
    assert list(page.sections)[1:3] == ["review", "warnings"]
    assert "moved far , in 2 of 6 samples" in page.sections["review"]
    assert "s1: 33.3%, against 30.0% when taught" in page.sections["review"]
    assert "s2: 33.3%, against" not in page.sections["review"]
    links = {attributes["href"] for tag, attributes in page.tags if tag == "a" and attributes["href"][0] != "#"}
    assert links == {"day%20%231/report.html#gate-2", "day%20%231/report.html"}


def test_a_study_median_passes_over_samples_that_lack_the_population(tmp_path):
    changes = {f"s{at}": {"events": [900, 900, 0], "positive": 70} for at in range(4)}
    assert typical_table(small_study(tmp_path, **changes)).positive[-2:, 0].tolist() == [70, 20]


def test_each_sample_is_a_point_and_the_tree_has_the_effects_colour(tmp_path):
    comparison = compared(simulated_study(0, Plan(paired=True, fold=8, spread=0.1)), paired="donor")
    page = comparison_page(tmp_path, comparison)
    page.assert_self_contained()
    classes = [attributes.get("class", "") for _, attributes in page.tags]
    assert sum(name.startswith("point") for name in classes) == 10 * classes.count("plot")
    pairs = next(attributes["d"] for _, attributes in page.tags if attributes.get("class") == "pairs")
    assert (pairs.count("M"), pairs.count("L")) == (5, 5)
    assert "e16 found" in classes and "†" in page.sections["tree"].partition("b vs a")[2]
    found, _, mirrors = page.sections["findings"].partition("Possible mirrors")
    assert "cluster 1" in found and "may only mirror" not in found and "may only mirror the rise of" in mirrors


def test_a_group_has_one_colour_on_both_pages_whichever_is_the_reference(tmp_path):
    study = with_columns(simulated_study(0), group=["KO", "ko", "KO", "WT", "WT", "WT", "het", "het"])
    study = replace(study, folder=tmp_path)
    key = re.compile(r'color:(#\w+)">●</span>&nbsp;(\w+)')
    study_page(study)
    colours = {level: colour for colour, level in key.findall((tmp_path / "report.html").read_text("utf-8"))}
    assert len(set(colours.values())) == 3
    for reference in "WT", "het":
        comparison = compared(study, reference=reference)
        drawn = [
            attributes["color"] for _, attributes in comparison_page(tmp_path, comparison).tags if "color" in attributes
        ]
        assert drawn[:3] == [colours[level] for level in comparison.levels]


@pytest.mark.parametrize("plan", [Plan((2, 2), cells=(60, 60)), Plan((2,) * 5, cells=(900,) * 5), Plan((40, 40))])
def test_any_study_gives_sound_pages(tmp_path, plan):
    study = replace(simulated_study(3, plan), folder=tmp_path)
    study_page(study).assert_self_contained()
    comparison_page(tmp_path, compared(study)).assert_self_contained()


def test_names_stay_text_and_chromium_has_no_message_and_no_request(tmp_path):
    study = with_columns(simulated_study(0, Plan(fold=8)), **{AWKWARD[0]: AWKWARD[1:3] * 3})
    features = tuple(replace(feature, label=label) for feature, label in zip(FEATURES, AWKWARD, strict=False))
    tree = Tree(tuple(replace(node, name=AWKWARD[at % 6]) for at, node in enumerate(TREE.nodes)))
    model, samples = model_of(tree, features), []
    for name, sample in zip(AWKWARD, study.samples, strict=True):
        events, others = sample.populations.events[3:], {"warnings": [name], "drift": drift(2.0)}
        samples.append(sample_of(name, sample.columns, model, events, len(name) / 9, len(name), **others))
    study = replace(study, folder=tmp_path, model=model, samples=tuple(samples))
    for page in study_page(study), comparison_page(tmp_path, compared(study, AWKWARD[0])):
        page.assert_self_contained()
        assert AWKWARD[2] in " ".join(page.sections.values())
    for name in "report", "comparison":
        assert open_in_chromium(tmp_path / f"{name}.html", tmp_path / name) == ([], [])
