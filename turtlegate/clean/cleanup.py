"""What a clean-up does to one sample."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from turtlegate.clean.chain import Link, find_step, follow_chain
from turtlegate.clean.draw import FAR, Draw
from turtlegate.clean.kinds import AUTO, DROPS, REASONS
from turtlegate.clean.messages import decision_lines, step_warnings
from turtlegate.clean.missing import find_missing
from turtlegate.clean.moved import Boundary, with_boundaries
from turtlegate.clean.plan import Cleanup, Evidence, StepOutcome, plan_cleanup
from turtlegate.clean.regions import channels_of, within_any
from turtlegate.clean.saturated import saturation_warnings
from turtlegate.clean.signals import Reading
from turtlegate.clean.steps import Step, View
from turtlegate.clean.unstable import flow_warnings
from turtlegate.prepare.preparation import Preparation
from turtlegate.read.sample import Sample

__all__ = ["Cleaning", "Cleanup", "Evidence", "clean_alone", "clean_sample", "gather_evidence", "plan_cleanup"]

MISSING = 1 + REASONS.index("missing")


@dataclass(frozen=True, eq=False)
class Cleaning:
    reason: np.ndarray  # (n,) uint8: 0 for an event that is kept, or else 1 + its place in REASONS
    kinds: tuple[str, ...]
    decisions: list[str]
    warnings: list[str]
    steps: tuple[Step, ...] = ()
    drawn: dict[str, np.ndarray] = field(default_factory=dict)  # the drawn events, on the channels that are plotted

    @property
    def record(self) -> list[dict[str, Any]]:
        """For run.json, from which `replay_cleaning` rebuilds it."""
        return [step.record for step in self.steps]


def gather_evidence(sample: Sample, preparation: Preparation) -> Evidence:
    return _evidence(Draw(sample, preparation))


def _evidence(draw: Draw) -> Evidence:
    outcomes = {}
    for kind, finding, reached in follow_chain(draw, Cleanup(AUTO, DROPS)):
        if kind == "beads" and not (finding.regions or draw.preparation.scale.is_mass):
            continue  # any flow tube could hold counting beads, but few do, and the others need no row for them
        if finding.views or (kind == "saturated" and draw.preparation.compensation):
            share = float(draw.within(finding.regions)[reached].mean()) if reached.any() else 0.0
            outcomes[kind] = StepOutcome(share, finding.views[0].regions if finding.views else ())
    return Evidence(outcomes)


def clean_alone(
    sample: Sample, preparation: Preparation, asked: tuple[str, ...], boundaries: Sequence[Boundary] = ()
) -> tuple[Cleanup, Cleaning]:
    """The clean-up that this sample calls for, and what it does to it."""
    draw = Draw(sample, preparation)
    cleanup = plan_cleanup([_evidence(draw)] if asked else [], asked)
    return cleanup, _cleaning(draw, cleanup, boundaries)


def clean_sample(
    sample: Sample, preparation: Preparation, cleanup: Cleanup, boundaries: Sequence[Boundary] = ()
) -> Cleaning:
    return _cleaning(Draw(sample, preparation), cleanup, boundaries)


def _cleaning(draw: Draw, cleanup: Cleanup, boundaries: Sequence[Boundary]) -> Cleaning:
    links = follow_chain(draw, cleanup) if cleanup.kinds else []
    cleaning = apply_chain(draw, with_boundaries(draw, links, boundaries) if boundaries else links)
    warnings = list(cleaning.warnings)
    idle = dict.fromkeys(boundary.kind for boundary in boundaries if boundary.kind not in cleanup.kinds)
    warnings += [f"{kind}: an edit moves this step's boundary, but the step does not run here" for kind in idle]
    warnings += [] if "saturated" in cleanup.kinds else saturation_warnings(draw)
    warnings += [] if "unstable" in cleanup.kinds else flow_warnings(draw)
    if cleanup.asked == AUTO and "beads" not in cleanup.kinds:
        warnings += _kept_beads_warnings(draw)
    warnings += [line for step in cleaning.steps for line in step_warnings(step, cleanup)]
    return replace(cleaning, decisions=decision_lines(cleaning.steps, cleanup, draw.sample.n_events), warnings=warnings)


def _kept_beads_warnings(draw: Draw) -> list[str]:
    """For a sample with counting beads, under a model that was fitted to samples without them."""
    if draw.preparation.scale.is_mass:
        return []
    if not (regions := find_step("beads", draw, np.ones(len(draw), bool), AUTO).regions):
        return []
    return [
        f"beads: {draw.within(regions).mean():.1%} of the events look like counting beads, but the model has no step "
        "for them, so they may be counted as cells; fit a model to samples that include this one"
    ]


def apply_chain(draw: Draw, links: list[Link]) -> Cleaning:
    """Test all of the sample's events against the steps' boundaries. Its only warning is that of missing values."""
    sample, preparation = draw.sample, draw.preparation
    missing, warnings = find_missing(sample, preparation)
    views = [view for _, finding, _ in links for view in finding.views]
    place = _first_views(sample, preparation, views)
    place[missing] = len(views) + 1
    codes = [0, *(1 + REASONS.index(kind) for kind, finding, _ in links for _ in finding.views), MISSING]
    reason, counts = np.array(codes, np.uint8)[place], iter(np.bincount(place, minlength=len(codes)).tolist()[1:])
    left, steps = sample.n_events - len(missing), []
    for kind, finding, reached in links:
        steps.append(Step(kind, finding, left, tuple(next(counts) for _ in finding.views), reached))
        left -= steps[-1].taken
    shown = {name for step in steps for name in step.finding.channels}
    drawn = {name: draw.values.compensated[name].clip(-FAR, FAR).astype(np.float32) for name in shown}
    return Cleaning(reason, tuple(step.kind for step in steps), [], warnings, tuple(steps), drawn)


def _first_views(sample: Sample, preparation: Preparation, views: list[View]) -> np.ndarray:
    """For each event, the first view whose regions hold it, counting from 1; or else 0."""
    place = np.zeros(sample.n_events, np.uint16)
    if names := channels_of(region for view in views for region in view.regions):
        reading = Reading(sample.channels, names, preparation.compensation)
        for rows in sample.blocks():
            values, own = reading.of(sample.values(rows, reading.columns)), place[rows]
            for number, view in reversed(list(enumerate(views, 1))):
                if view.regions:
                    own[within_any(view.regions, values, len(own))] = number
    return place
