from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from gatings import AWKWARD, gated_file, lymphocyte_file, mouse_gates

from turtlegate.describe.strategy import find_strategy
from turtlegate.export.gatingml import write_gatingml


def gated_by_flowkit(source, cluster, folder, **options):
    """The strategy, and FlowKit's membership of each cluster's last gate. It refuses XML that the schema does."""
    flowkit = pytest.importorskip("flowkit")
    _, gating, preparation = gated_file(source, cluster, **options)
    strategy = find_strategy(gating)
    write_gatingml(folder / "gates.xml", strategy, gating, preparation)
    results = flowkit.parse_gating_xml(str(folder / "gates.xml")).gate_sample(flowkit.Sample(str(source)))
    return strategy, [results.get_gate_membership(f"cluster_{n + 1}") for n in range(gating.n_clusters)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"transform": "logicle"},
        {"transform": "none"},
        {"compensation": "none"},
        {"cofactors": ("90", "CD4=400")},
        {"channels": ("FSC-A", "CD4")},
        {"channels": ("CD4",)},
    ],
    ids=str,
)
def test_flowkit_finds_the_same_events_in_the_original_file(tmp_path, options):
    values, cluster = lymphocyte_file(tmp_path / "a.fcs")
    upper = values[:, 4:] > np.median(values[cluster == 1, 4:], axis=0)
    cluster[(cluster == 1) & upper.all(axis=1)] = 5  # cut on three markers, so it needs a chain of gates
    strategy, memberships = gated_by_flowkit(tmp_path / "a.fcs", cluster, tmp_path, **options)
    for number, (steps, inside) in enumerate(zip(strategy.steps, memberships, strict=True), 1):
        assert (inside.sum(), (inside & (cluster == number)).sum()) == (steps[-1].inside, steps[-1].hits)
    assert "channels" in options or max(map(len, strategy.steps)) > 1


def test_the_gates_reproduce_the_clusters_of_a_real_file(public_data, tmp_path):
    path, _, cluster = mouse_gates(public_data)
    cluster = cluster + 1  # the events in no manual gate are a cluster too
    _, memberships = gated_by_flowkit(path, cluster, tmp_path)
    sizes = np.bincount(cluster)[1:]
    f1 = [2 * (own & (cluster == n)).sum() / (own.sum() + sizes[n - 1]) for n, own in enumerate(memberships, 1)]
    assert np.average(f1, weights=sizes) >= 0.9


def test_names_stay_text_and_an_empty_cluster_has_no_gate(tmp_path):
    _, cluster = lymphocyte_file(tmp_path / "a.fcs")
    _, gating, preparation = gated_file(tmp_path / "a.fcs", cluster)
    gating = replace(gating, sample_name=AWKWARD[-1], names=AWKWARD[:5])
    write_gatingml(tmp_path / "gates.xml", find_strategy(gating), gating, preparation)
    root = ElementTree.parse(tmp_path / "gates.xml").getroot()
    assert [element.text for element in root.iter("name")] == list(AWKWARD[:4])
    assert next(root.iter("sample")).text == "a\ufffd\ufffdb"
