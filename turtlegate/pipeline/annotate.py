"""The second step for a sample: an annotation puts its labelled events into named populations."""

from dataclasses import dataclass

import numpy as np

from turtlegate.annotate.gating import Gating, cuts_of
from turtlegate.gates.membership import DROPPED, Membership, tree_membership
from turtlegate.pipeline.edited import thresholds_in, values_of, with_polygons
from turtlegate.pipeline.label import Labelled
from turtlegate.pipeline.model import Model
from turtlegate.pipeline.strangers import UNKNOWN, stranger_warnings
from turtlegate.taught.thresholds import followed_thresholds


@dataclass(frozen=True, eq=False, kw_only=True)
class GatedSample(Labelled):
    model: Model
    gating: Gating


def annotate_sample(labelled: Labelled, model: Model, jobs: int = 1, below: Membership | None = None) -> GatedSample:
    """`below` is where the classifier's events are in the tree, if that is known already."""
    annotation, features = model.annotation, labelled.preparation.features
    tree = annotation.tree_for(labelled.name)
    thresholds = thresholds_in(annotation, labelled.name, features, labelled.shift)
    if model.fit.classifier is None:
        assert model.fit.taught and labelled.followed
        thresholds = followed_thresholds(thresholds, model.fit.taught, labelled.followed, labelled.preparation)
    elif below is None:
        below = tree_membership(tree, cuts_of(tree, thresholds, features), labelled.cluster, labelled.events, jobs)
    taught = labelled.followed.membership if labelled.followed else None
    membership = with_taught(taught, labelled.cleaning.reason, below)
    membership = with_polygons(membership, tree, features, labelled.shift, values_of(labelled))
    labels = (labelled.name, features, labelled.events, labelled.cluster, labelled.probability)
    gating = Gating(*labels, annotation.names, tree, membership, thresholds)
    # A reopened sample has the warning that it was stored with, whose names may have changed since.
    warnings = [line for line in labelled.warnings if not line.startswith(UNKNOWN)]
    warnings += stranger_warnings(labelled.strangers, annotation)
    return GatedSample(**{**vars(labelled), "warnings": warnings, "model": model, "gating": gating})


def with_taught(gates: Membership | None, reason: np.ndarray, below: Membership | None) -> Membership:
    """Each event's populations, from the taught `gates` and from those that the classifier found `below` them."""
    if gates is None:
        assert below
        return below
    code = np.where(reason, DROPPED, gates.code).astype(np.int32)
    if below is None:
        return Membership(code, gates.deepest)
    return Membership(np.where(below.code, below.code + len(gates.deepest), code), gates.deepest + below.deepest)
