import sys
from dataclasses import replace

import numpy as np
import pytest
from gatings import DETECTORS, MARKERS, gated_file, lymphocyte_file

from turtlegate.errors import TurtlegateError
from turtlegate.export.h5ad import write_h5ad


@pytest.mark.parametrize("n_ungated", [0, 3])
def test_anndata_reads_the_events_and_labels(tmp_path, n_ungated):
    anndata = pytest.importorskip("anndata")
    values, cluster = lymphocyte_file(tmp_path / "a.fcs")
    cluster[:n_ungated] = 0
    sample, gating, _ = gated_file(tmp_path / "a.fcs", cluster)
    gating = replace(gating, names=(*gating.names, "absent"), sample_name="a\udcff")
    write_h5ad(tmp_path / "events.h5ad", sample, gating)

    data = anndata.read_h5ad(tmp_path / "events.h5ad")
    np.testing.assert_array_equal(data.X, gating.events)
    np.testing.assert_array_equal(data.obsm["raw"], values)
    np.testing.assert_array_equal(data.obs["cluster"].astype(int), cluster)
    np.testing.assert_array_equal(data.obs["probability"], gating.probability)
    assert data.obs["name"].isna().sum() == n_ungated
    assert set(data.obs["name"][cluster == 3]) == {"CD19+ CD3-"}
    assert (list(data.var_names), list(data.var["channel"])) == (list(MARKERS), list(DETECTORS))
    assert list(data.uns["raw_channels"]) == ["FSC-A", *DETECTORS]
    assert data.obs_names[0] == "1"


def test_without_anndata_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata", None)
    sample, gating, _ = gated_file(tmp_path / "a.fcs", lymphocyte_file(tmp_path / "a.fcs")[1])
    with pytest.raises(TurtlegateError, match=r"turtlegate\[anndata\]"):
        write_h5ad(tmp_path / "events.h5ad", sample, gating)
