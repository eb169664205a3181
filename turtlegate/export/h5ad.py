"""The sample as an AnnData file, for scanpy and its relatives."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from turtlegate import __version__
from turtlegate.annotate.gating import Gating
from turtlegate.annotate.population_table import ALL, PopulationTable
from turtlegate.clean.kinds import REASONS
from turtlegate.errors import TurtlegateError
from turtlegate.gates.membership import DROPPED
from turtlegate.gates.tree import Tree
from turtlegate.pipeline.summary import summarise
from turtlegate.read.names import unique_names
from turtlegate.read.sample import Sample

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from turtlegate.results.results import StoredResults


def write_h5ad(
    path: Path, sample: Sample, gating: Gating, reason: np.ndarray | None = None, table: PopulationTable | None = None
) -> None:
    sample_anndata(sample, gating, reason, table).write_h5ad(Path(path))


def study_anndata(results: StoredResults) -> AnnData:
    """The cells of every sample. A marker that a sample was not stained for is NaN there."""
    import pandas as pd

    parts = {}
    for sample in results.study.samples:
        gated = results.sample(sample.name).gated
        own = sample_anndata(gated.sample, gated.gating, gated.cleaning.reason, sample.populations)
        own = own[gated.cleaning.reason == 0].copy()
        own.obs = own.obs.drop(columns="dropped").assign(event=own.obs_names.astype(int))
        titles = unique_names(["sample", *own.obs, *results.study.columns])[-len(results.study.columns) :]
        for title, column in zip(titles, results.study.columns, strict=False):
            own.obs[title] = pd.Categorical([sample.columns.get(column, "")] * own.n_obs)
        own.obsm.clear()  # the samples' files need not have the same channels
        parts[sample.name] = own
    var = pd.concat([own.var.drop(columns="threshold") for own in parts.values()])
    joined = import_module("anndata").concat(parts, join="outer", label="sample", index_unique="-", fill_value=np.nan)
    joined = joined[:, [f.label for f in results.study.model.fit.features if f.label in joined.var_names]].copy()
    joined.var, joined.obs_names.name = var[~var.index.duplicated()].loc[joined.var_names], None
    joined.uns["turtlegate"] = {"version": __version__}
    return joined


def sample_anndata(sample: Sample, gating: Gating, reason: np.ndarray | None, table: PopulationTable | None) -> AnnData:
    """X holds the prepared events, `obs` the labels, and `obsm["raw"]` every channel as it was read.

    Without the clean-up's `reason` for each event, every dropped one counts as missing.
    """
    try:
        import anndata
    except ImportError:
        raise TurtlegateError(
            "AnnData, as --export h5ad writes it, needs the anndata package; install turtlegate[anndata]"
        ) from None
    import pandas as pd

    reason = (gating.membership.code == DROPPED).astype(np.uint8) if reason is None else reason
    table = table or summarise(gating, None, reason, REASONS).populations
    events = pd.Index([str(event) for event in range(1, sample.n_events + 1)], dtype=object, name="event")
    var = pd.DataFrame(
        {
            "channel": _texts(feature.name for feature in gating.features),
            "marker": _texts(feature.marker or "" for feature in gating.features),
            "transform": _texts(str(feature.transform) for feature in gating.features),
            "role": _texts(feature.role for feature in gating.features),
        },
        index=pd.Index(_texts(feature.label for feature in gating.features), dtype=object),
        dtype=object,
    )
    var["threshold"] = [gating.cell_thresholds.get(feature.label, np.nan) for feature in gating.features]
    raw = np.empty((sample.n_events, len(sample.channels)), dtype=np.float32)
    with np.errstate(over="ignore"):
        for rows in sample.blocks():
            raw[rows] = sample.values(rows)
    columns = [table.markers.index(feature.label) for feature in gating.features]
    uns = {
        "raw_channels": _texts(channel.name for channel in sample.channels),
        "turtlegate": {"version": __version__, "sample": _texts([gating.sample_name])[0]},
        "populations": _population_frame(table),
        "population_median": table.median[:, columns],
        "population_positive": table.positive[:, columns],
    }
    obs = pd.DataFrame(_labels(gating, reason, table), index=events)
    return anndata.AnnData(gating.events, obs=obs, var=var, obsm={"raw": raw}, uns=uns)


def _labels(gating: Gating, reason: np.ndarray, table: PopulationTable) -> dict[str, object]:
    tree, deepest, code = gating.tree, gating.membership.deepest, gating.membership.code
    # Cluster 0 is a category only where it occurs, or every plot would carry it in its key.
    first = int(gating.cluster.min(initial=1))
    # An event's fate is why it was dropped, or else its code.
    fate = np.where(reason > 0, reason, len(REASONS) + code)
    rows = [
        [],
        *([ALL + at] for at in range(1, len(REASONS) + 1)),
        *([tree.nodes[n].id for n in own] for own in deepest[1:]),
    ]
    paths = {row.population: row.path for row in table.rows}
    typed = [tree.nodes[_most_specific(tree, own)] for own in deepest]
    return {
        "cluster": _categories([str(number) for number in range(first, gating.n_clusters + 1)], gating.cluster - first),
        "name": _categories(["", *gating.names], gating.cluster),
        "probability": gating.probability.astype(np.float32, copy=False),
        "dropped": _categories(["", *REASONS], reason).remove_unused_categories(),
        "population": _categories(
            [paths.get(own[0], "") if own else "" for own in rows], fate
        ).remove_unused_categories(),
        "populations": _categories([" ".join(map(str, own)) for own in rows], fate).remove_unused_categories(),
        "cell_type": _categories([node.cell_type for node in typed], code).remove_unused_categories(),
        "ontology_id": _categories([node.ontology_id for node in typed], code).remove_unused_categories(),
    }


def _most_specific(tree: Tree, deepest: Sequence[int]) -> int:
    """The lowest node with a cell type at or above these, the first of equals; the root if none has one."""
    depth = tree.ancestry.sum(axis=0)
    holding = np.flatnonzero(tree.ancestry[:, list(deepest)].any(axis=1)).tolist()
    typed = [at for at in holding if tree.nodes[at].cell_type]
    return max(typed, key=lambda at: depth[at], default=0)


def _population_frame(table: PopulationTable) -> pd.DataFrame:
    """populations.csv without its markers. 0 stands for no parent, and for no cluster."""
    import pandas as pd

    index = pd.Index(_texts(str(row.population) for row in table.rows), dtype=object, name="population")
    words = ("kind", "name", "path", "cell_type", "ontology_id")
    frame = pd.DataFrame({own: _texts(getattr(row, own) for row in table.rows) for own in words}, index, dtype=object)
    frame.insert(0, "parent", [row.parent or 0 for row in table.rows])
    frame["cluster"] = [row.cluster or 0 for row in table.rows]
    for column in ("events", "percent_of_parent", "percent_of_cells"):
        frame[column] = getattr(table, column)
    return frame


def _categories(names: Sequence[str], codes: np.ndarray) -> pd.Categorical:
    """The name of each code. Equal names share a category, and an empty one is a missing value."""
    import pandas as pd

    texts = _texts(names)
    places = {text: at for at, text in enumerate(dict.fromkeys(filter(None, texts)))}
    recoded = np.array([places.get(text, -1) for text in texts], np.int32)
    return pd.Categorical.from_codes(recoded[codes], pd.Index(list(places), dtype=object))


def _texts(texts: Iterable[str]) -> np.ndarray:
    """Valid UTF-8 as plain objects, which every version of anndata can write, unlike pandas' own strings."""
    return np.array([text.encode(errors="replace").decode() for text in texts], dtype=object)
