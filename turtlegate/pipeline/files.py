"""The files that a run can be asked to write. Imports no numerical library."""

from collections.abc import Sequence

EXPORTS = {
    "fcs": "labelled.fcs",
    "gatingml": "gates.xml",
    "h5ad": "events.h5ad",
    "probabilities": "probabilities.csv",
}
PLOTS = ("gates.png", "report.html")
TREE_FILES = ("populations.csv", "membership.csv")
ESSENTIALS = ("labels.csv", "clusters.csv", "model.json", *TREE_FILES)
EXPORT_KINDS = tuple(EXPORTS)  # the choices of --export


def sample_files(export: Sequence[str], *, plots: bool) -> set[str]:
    """What each sample's folder is to hold, beside run.json."""
    return {*ESSENTIALS, *(PLOTS if plots else ()), *(EXPORTS[kind] for kind in export)}
