"""The files that a run can be asked to write. Imports no numerical library."""

from collections.abc import Sequence
from pathlib import Path

EXPORTS = {
    "fcs": "labelled.fcs",
    "gatingml": "gates.xml",
    "h5ad": "events.h5ad",
    "probabilities": "probabilities.csv",
    "wsp": "workspace-part.xml",  # the study's workspace is joined from these
    "pdf": "gates.pdf",
    "svg": "gates.svg",
}
FIGURES = ("pdf", "svg")
PLOTS = ("gates.png", "report.html")
TREE_FILES = ("populations.csv", "membership.csv")
ESSENTIALS = ("labels.csv", "clusters.csv", "model.json", *TREE_FILES)
EXPORT_KINDS = tuple(EXPORTS)  # the choices of --export


def needs_labelled_fcs(path: Path, dataset: int | str | None) -> bool:
    """Whether a workspace must point to the export, since FlowJo opens only the first data set of a plain FCS file."""
    return path.suffix.lower() != ".fcs" or dataset not in (None, 1, "all")


def sample_files(export: Sequence[str], *, plots: bool) -> set[str]:
    """What each sample's folder is to hold, beside run.json."""
    return {*ESSENTIALS, *(PLOTS if plots else ()), *(EXPORTS[kind] for kind in export)}
