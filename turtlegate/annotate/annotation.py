"""What a model's clusters are called, and how they are grouped and cut. It can change without a new fit."""

from dataclasses import dataclass, field, replace

from turtlegate.annotate.edits.edit import Edit
from turtlegate.annotate.strategy.placing import GateTree
from turtlegate.annotate.thresholds.control_curves import ControlCurve
from turtlegate.gates.thresholds import Thresholds
from turtlegate.gates.tree import Node, Tree


@dataclass(frozen=True, eq=False)
class Corrections:
    """How the user's edits made an annotation. It is stored beside the result, so opening a model repeats no edit."""

    edits: tuple[Edit, ...]
    unedited: "Annotation"
    made: dict[str, int]  # the id of each population that an edit has ever made, by what it is
    variants: dict[str, tuple[Node, ...]]  # by sample, the nodes that its own edits make differ from the tree's


@dataclass(frozen=True, eq=False)
class Annotation:
    tree: Tree
    names: tuple[str, ...]  # one for each cluster, which makes sense without the tree
    thresholds: Thresholds = field(default_factory=Thresholds)
    strategy: GateTree | None = None  # None if the gates that show the tree are to be placed on each sample
    marks: dict[int, str] = field(default_factory=dict)  # by population id, a reason to look at it in every sample
    corrections: Corrections | None = None  # the fields above have them carried out already
    controls: tuple[ControlCurve, ...] = ()  # what the control tubes showed, where they gave a threshold

    @property
    def edits(self) -> tuple[Edit, ...]:
        return self.corrections.edits if self.corrections else ()

    @property
    def unedited(self) -> "Annotation":
        return self.corrections.unedited if self.corrections else self

    @property
    def made(self) -> dict[str, int]:
        return self.corrections.made if self.corrections else {}

    def edits_of(self, sample: str, kind: str) -> list[Edit]:
        """Those of one kind that hold in a sample. Its own come last, so that they have the last word."""
        edits = (edit for edit in self.edits if edit.kind == kind and edit.holds_in(sample))
        return sorted(edits, key=lambda edit: bool(edit.sample))

    def tree_for(self, sample: str) -> Tree:
        """It has the same rows in every sample, but an edit for one sample may change what a row holds there."""
        if not (self.corrections and (own := {n.id: n for n in self.corrections.variants.get(sample, ())})):
            return self.tree
        nodes = (
            replace(n, whole=own[n.id].whole, barred=own[n.id].barred, polygon=own[n.id].polygon) if n.id in own else n
            for n in self.tree.nodes
        )
        return replace(self.tree, nodes=tuple(nodes))
