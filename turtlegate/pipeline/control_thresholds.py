"""Thresholds from control tubes. Each tube is gated with the model, so that a threshold holds within one cell type."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from turtlegate.annotate.annotation import Annotation
from turtlegate.annotate.edits.correcting import Setting, with_thresholds
from turtlegate.annotate.thresholds.control_curves import ControlCurve
from turtlegate.clean.kinds import DROPS
from turtlegate.core.stopwatch import Stopwatch
from turtlegate.errors import TurtlegateError
from turtlegate.gates.thresholds import Threshold
from turtlegate.gates.tree import Tree
from turtlegate.pipeline.annotate import GatedSample, annotate_sample
from turtlegate.pipeline.control_markers import LabelledTube, markers_of
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.label import label_sample
from turtlegate.pipeline.model import Model
from turtlegate.pipeline.options import RunOptions
from turtlegate.plurals import counted, listed
from turtlegate.prepare.channels.panel import Panel, PanelRow
from turtlegate.prepare.control_tube import FMO, ISOTYPE, KIND_WORDS, NEGATIVE, UNSTAINED, ControlTube

PERCENTILE = 0.995
FEWEST_EVENTS = 200  # of a cell type in the control; with fewer, not one event is expected beyond that percentile
RANKS = (UNSTAINED, FMO, ISOTYPE, NEGATIVE)  # each holds more of a sample's background than those before it


@dataclass(eq=False)
class Background:
    """One marker in the tubes of one kind, which are pooled."""

    kind: str
    tubes: list[str] = field(default_factory=list)
    values: dict[int, list[np.ndarray]] = field(default_factory=dict)  # by the population's place in the tree
    has_drifted: bool = False  # whether a tube lies off the model's scale, as one from a later day may


def with_controls(
    model: Model, options: RunOptions, example: Entry | GatedSample
) -> tuple[Annotation, list[str], list[str]]:
    """The annotation with the thresholds of `options.tubes`, what was decided, and warnings.

    `example` is one of the samples. It is gated only if a tube does not say what it is a control for.
    """
    plain = Model(model.fit, model.annotation.unedited)
    plain = replace(plain, annotation=with_thresholds(plain.annotation, (), (), Setting(model.fit.features, DROPS)))
    sample = cache(lambda: example if isinstance(example, GatedSample) else _gated(example, plain, options))
    found: dict[str, Background] = {}
    decisions: list[str] = []
    for tube in sorted(
        _best_unstained(options.tubes, plain, options, sample), key=lambda tube: -RANKS.index(tube.kind)
    ):
        control = _labelled(tube, plain, options)
        labels, lines = markers_of(control, sample)
        decisions += lines
        for label in labels:
            if found.setdefault(label, Background(tube.kind)).kind == tube.kind:
                _add(found[label], control, label)
    rows, curves, warnings = [], [], []
    for label, background in found.items():
        pooled = {at: np.concatenate(parts) for at, parts in background.values.items()}
        basis = f"{KIND_WORDS[background.kind]}, {listed(background.tubes, 3)}"
        if len(pooled[0]) < FEWEST_EVENTS:
            warnings.append(
                f"{label} keeps its own threshold: {basis}, has only {counted(len(pooled[0]), 'cell')}; acquire more"
            )
            continue
        for at, values in pooled.items():
            if len(values) >= FEWEST_EVENTS:
                id_, value = plain.annotation.tree.nodes[at].id, float(np.quantile(values, PERCENTILE))
                rows.append(
                    Threshold(label, value, id_ if at else None, None, "control", "+", basis, background.has_drifted)
                )
                curves.append(ControlCurve.of(label, id_, values))
    by_basis = {row.basis: list(dict.fromkeys(own.marker for own in rows if own.basis == row.basis)) for row in rows}
    decisions += [f"thresholds: {listed(labels, 12)} from {basis}" for basis, labels in by_basis.items()]
    return with_thresholds(model.annotation, rows, curves, Setting(model.fit.features, DROPS)), decisions, warnings


def _gated(entry: Entry, model: Model, options: RunOptions) -> GatedSample:
    return annotate_sample(label_sample(entry, options, model.fit, Stopwatch()), model, options.jobs)


def _labelled(tube: ControlTube, model: Model, options: RunOptions) -> LabelledTube:
    """A control leaves a marker out, and its file often leaves the name out too. So it is given the model's names."""
    named = Panel(tuple(PanelRow(feature.name, feature.marker, feature.role) for feature in model.fit.features))
    align = "none" if tube.kind == UNSTAINED or options.align == "none" else "auto"
    # An unstained tube is too dim for its scale to be checked against the model's.
    prepare = replace(options.prepare, transform="none", cofactor=())
    own = replace(options, prepare=prepare, panel=None, align=align, dataset=None)
    entry = Entry(tube.path, f".{tube.path.name}")  # no sample's name starts with a dot, so it gets no sample's edits
    try:
        return LabelledTube(tube, _gated(entry, replace(model, fit=replace(model.fit, panel=named)), own))
    except TurtlegateError as error:
        cause = str(error).removeprefix(f"{tube.path}: ")
        raise TurtlegateError(f"the control {tube.path} cannot be gated like the samples: {cause}") from error


def _best_unstained(
    tubes: Sequence[ControlTube], model: Model, options: RunOptions, sample: Callable[[], GatedSample]
) -> list[ControlTube]:
    """Of several unstained tubes that name no marker, only the one whose scatter is most like the sample's counts."""
    general = [tube for tube in tubes if tube.kind == UNSTAINED and not (tube.marker or tube.channel)]
    if len(general) < 2:
        return list(tubes)

    def quartiles(gated: GatedSample) -> np.ndarray:
        columns = [at for at, role in enumerate(gated.preparation.roles) if role == "scatter"][:3]
        return np.quantile(gated.preparation.survey.draw[:, columns], [0.25, 0.5, 0.75], axis=0)

    def distance(tube: ControlTube) -> float:
        own, wanted = quartiles(_labelled(tube, model, options).gated), quartiles(sample())
        return float(np.nansum(np.abs(own - wanted))) if own.shape == wanted.shape else np.inf

    best = min(general, key=distance)
    return [tube for tube in tubes if tube == best or tube not in general]


def _add(background: Background, control: LabelledTube, label: str) -> None:
    background.tubes.append(control.tube.path.name)
    background.has_drifted |= bool(control.gated.shift.moved.any())
    # Unstained cells show no marker of any type, so whichever type they are given means nothing.
    for at in [0, *([] if background.kind == UNSTAINED else _types_apart_from(control.gated.gating.tree, label))]:
        background.values.setdefault(at, []).append(control.values(label, at))


def _types_apart_from(tree: Tree, label: str) -> list[int]:
    """The places of the cell types and taught gates that do not depend on this marker.

    In a tube without CD4, the few events that still pass for CD4 T cells are the brightest of the background.
    """
    depends = [label in (*node.markers, *(side.marker for side in node.rule)) for node in tree.nodes]
    is_free = np.asarray(~tree.ancestry[depends].any(axis=0))
    return [at for at, node in enumerate(tree.nodes) if at and is_free[at] and (node.cell_type or node.kind == "gate")]
