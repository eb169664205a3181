"""All that is needed to gate another sample: a fit, which labels its events, and an annotation, which names them."""

from dataclasses import dataclass, field
from typing import Any

from turtlegate.annotate.annotation import Annotation
from turtlegate.clean.cleanup import Cleanup
from turtlegate.cluster.classifier import Classifier
from turtlegate.drift.reference import Reference
from turtlegate.gates.matrix import Matrix
from turtlegate.prepare.channels.panel import Panel
from turtlegate.prepare.compensation import FROM_CONTROLS
from turtlegate.prepare.features import Feature
from turtlegate.taught.gates import TaughtGates

NO_SEARCH: dict[str, Any] = {"n_fitted": 0, "criterion": "", "grid": [], "trace": []}


@dataclass(frozen=True, eq=False)
class Fit:
    """It labels with its classifier, with its taught gates, or with the classifier inside the last of those gates."""

    features: tuple[Feature, ...]
    classifier: Classifier | None  # on the lineage markers
    cleanup: Cleanup = field(default_factory=Cleanup)
    reference: Reference | None = None  # what samples are aligned to
    taught: TaughtGates | None = None
    panel: Panel | None = None
    compensation: dict[str, Any] | None = None  # the matrix of the sample that it was fitted to, or of the controls
    training: dict[str, Any] = field(default_factory=dict)  # the inputs' checksums, the options and the search

    @property
    def follows_drift(self) -> bool:
        """Whether --align has anything to go by."""
        return self.reference is not None or self.taught is not None

    @property
    def control_matrix(self) -> Matrix | None:
        """The matrix that single stains gave, which later samples get too."""
        is_theirs = self.compensation and self.compensation.get("source") == FROM_CONTROLS
        return Matrix.from_dict(self.compensation or {}) if is_theirs else None

    @property
    def search(self) -> dict[str, Any]:
        """The events fitted on, the criterion, the λ grid and the objective's trace."""
        return {name: self.training["search"].get(name, absent) for name, absent in NO_SEARCH.items()}


@dataclass(frozen=True, eq=False)
class Model:
    fit: Fit
    annotation: Annotation
