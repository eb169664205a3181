"""The column `review`: for each population of one sample, a short reason why its figure may be wrong, or nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from turtlegate.annotate.edits.edit import Edit
from turtlegate.annotate.gating import Gating
from turtlegate.annotate.population_table import Row
from turtlegate.annotate.review.edges import outside_shares
from turtlegate.gates.tree import Tree

NO_EDGE, FEW_EVENTS, UNTYPED, UNFITTED = (
    "no edge of its own",
    "too few events",
    "a large cluster with no cell type",
    "its cells are unlike the model's",
)
NOT_DRAWN = "its polygon was drawn for other samples"
# A population has no edge if over this share of its cells' neighbours are outside it. A small move of its boundary
# would then change its size by a like share. That is a tenth of the ten nearest, and those used lie a little further.
OUTSIDE = 0.12
FEWEST_EVENTS = 50  # with fewer, chance alone moves a percentage by over a seventh of itself
LARGE = 0.05  # of the cells: a lineage that the table has missed would leave a cluster at least this large
FAR = 0.25  # of a population's cells are outliers of their clusters, where one in a hundred is expected


def sample_marks(
    gating: Gating, counts: np.ndarray, standing: Mapping[int, str], outliers: Sequence[float | None] | None
) -> list[str]:
    """For each node of the tree.

    `standing` has by id the marks that hold in every sample, and `outliers` each cluster's share of far events.
    """
    tree, outside = gating.tree, outside_shares(gating)
    far, untyped = _far_shares(gating, outliers), _untyped(tree)
    marks = []
    for at, node in enumerate(tree.nodes):
        reasons = [
            standing.get(node.id, ""),
            UNFITTED * bool(far[at] > FAR),
            UNTYPED * bool(untyped[at] and counts[at] >= LARGE * counts[0] > 0),
            FEW_EVENTS if counts[at] < FEWEST_EVENTS else NO_EDGE * bool(outside[at] > OUTSIDE),
        ]
        marks.append("; ".join(filter(None, reasons)))
    return marks


def unaccepted(marks: Sequence[str], rows: Sequence[Row], accepted: Sequence[Edit]) -> tuple[str, ...]:
    """The rows' marks, less those that the user has accepted. An edit that names no reason accepts them all."""
    left = []
    for mark, row in zip(marks, rows, strict=True):
        values = [edit.value for edit in accepted if edit.target == row.population]
        settled = {reason.strip() for value in values for reason in value.split(";")}
        left.append("" if "" in values else "; ".join(own for own in mark.split("; ") if own not in settled))
    return tuple(left)


def _untyped(tree: Tree) -> np.ndarray:
    """(nodes,): the clusters that are in no cell type, even in part. Where there are no types, none is at fault."""
    typed = np.array([bool(node.cell_type) for node in tree.nodes])
    divided = {k for node in tree.nodes if node.cell_type and not node.rule for k in node.among}
    divided |= {k for node in tree.nodes if node.cell_type for k in node.whole}
    lacking = [node.kind == "cluster" and node.cluster not in divided for node in tree.nodes]
    return lacking & ~tree.ancestry[typed].any(axis=0) & typed.any()


def _far_shares(gating: Gating, outliers: Sequence[float | None] | None) -> np.ndarray:
    """(nodes,): the share of each population's cells that lie far from their clusters, as far as the clusters tell."""
    code, n_codes = gating.membership.code, len(gating.membership.deepest)
    holds = gating.membership.holds(gating.tree)
    if outliers is None:
        return np.zeros(len(holds))
    cluster = np.zeros(n_codes, np.intp)
    cluster[code] = gating.cluster  # the events of one code are all in one cluster
    sizes = np.bincount(code, minlength=n_codes)
    return holds @ (sizes * np.nan_to_num(np.array([0, *outliers], float))[cluster]) / np.maximum(holds @ sizes, 1)
