"""The pooled model: fitted on an equal draw from each file, or found fitted."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from turtlegate.cluster.finder.procedure import SEARCHED_EVENTS
from turtlegate.core.limits import MIN_EVENTS
from turtlegate.core.stopwatch import Stopwatch
from turtlegate.drift.align import batch_of
from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.learning import learn, within_gates
from turtlegate.pipeline.opening import panel_to_store
from turtlegate.pipeline.options import RunOptions, changed_options
from turtlegate.plurals import counted
from turtlegate.results.folders import publish_file
from turtlegate.results.model_file import ModelFile, model_bytes, model_file, read_model
from turtlegate.results.older_formats import options_as_in
from turtlegate.results.record import REDO
from turtlegate.run.controlled import with_what_controls_gave
from turtlegate.run.outcome import Listener, Outcome
from turtlegate.run.pool.draws import Drawer, draw_size, shared_cleanup
from turtlegate.run.pool.features import shared_features
from turtlegate.run.pool.members import Member, Visitor


def pooled_model(
    entries: Sequence[Entry], options: RunOptions, recorded: dict[str, Any], listener: Listener
) -> tuple[ModelFile | None, list[Outcome]]:
    """The model, which is saved or was saved before, and the samples that could not take part."""
    earlier, visitor = _earlier_model(options, recorded), Visitor(options, listener)
    members = visitor.identified(entries)
    if earlier is not None:
        _check_same_files(earlier, members, visitor)
        listener.note(f"pool: {options.out / 'model.json'} is already fitted on these files")
        return earlier, visitor.failures
    return _fitted(visitor.surveyed(members), visitor, recorded), visitor.failures


def _fitted(members: list[Member], visitor: Visitor, recorded: dict[str, Any]) -> ModelFile | None:
    if not members:
        return None
    options, listener, first = visitor.options, visitor.listener, members[0].entry.path
    voters = _voters(members)
    plans = {member.entry.name: member.features for member in voters}
    features, warnings = shared_features(plans, {member.entry.name: member.detectors for member in voters})
    cleanup = shared_cleanup(visitor, members, features)
    drawer = Drawer(
        visitor, features, cleanup, within_gates([m.entry for m in members], options), options.settings.seed
    )
    size, total = -1, max(SEARCHED_EVENTS, options.settings.max_events)
    # Drawn again if a file that fails here had a say in the size of the others' draws.
    while size != (size := draw_size([member.n_events for member in members], total)):
        if (pool := drawer.pool(members, size)) is None:
            if {member.entry.name for member in members} <= {outcome.name for outcome in visitor.failures}:
                return None
            flag = "--within" if options.within else "--drop"
            raise TurtlegateError(f"{first} and the files pooled with it have no cells left to cluster; check {flag}")
        members = pool.members
    assert pool
    try:
        everything = np.ones(len(pool.events), bool)
        learned = learn(
            pool.events,
            everything,
            pool.side_scatter.take,
            features,
            drawer.taught,
            options,
            Stopwatch(listener.progress),
        )
    except TurtlegateError as error:
        raise TurtlegateError(f"{first} and the files pooled with it: {error}") from error
    training = (
        _inputs(members, options)
        | {"options": recorded, "warnings": warnings + learned.warnings}
        | learned.model.fit.training
    )
    panel = panel_to_store([member.entry for member in members], options)
    fit = replace(learned.model.fit, training=training, cleanup=cleanup, panel=panel, reference=pool.reference)
    model = model_file(with_what_controls_gave(replace(learned.model, fit=fit), members[0].entry, options, listener))
    publish_file(options.out, "model.json", model_bytes(model))
    found = f"{counted(len(learned.model.annotation.names), 'cluster')} in {len(pool.events):,} events"
    listener.note(f"pool: {found}, up to {size:,} from each of {len(members)} files")
    if options.align != "none":
        drift = f"{counted(pool.moved, 'sample')} moved onto a common scale" if pool.moved else "no evidence of drift"
        listener.note(f"pool: align: {drift}")
    for line in learned.decisions:
        listener.note(f"pool: {line}")
    for line in training["warnings"]:
        listener.warn(f"pool: {line}")
    return model


def _inputs(members: Sequence[Member], options: RunOptions) -> dict[str, Any]:
    """What the model was fitted on: the files and, if --align names a column, the batch of each."""
    members = sorted(members, key=lambda member: member.identity)
    batches = [batch_of(options.align, member.entry.metadata) for member in members]
    return {"inputs": [member.identity for member in members], "batches": batches if any(batches) else None}


def _check_same_files(earlier: ModelFile, members: list[Member], visitor: Visitor) -> None:
    """A file that cannot be prepared for the model failed when it was fitted, and fails again."""
    training, path = earlier.model.fit.training, visitor.options.out / "model.json"
    known = [member for member in members if member.identity in training.get("inputs", ())]
    others = [member for member in members if member.identity not in training.get("inputs", ())]
    usable = list(
        visitor.each(
            "survey", visitor.surveyed(others), lambda m: bool(visitor.prepared(m, earlier.model.fit.features))
        )
    )
    now = _inputs(known, visitor.options)
    if usable or now["inputs"] != training.get("inputs"):
        raise TurtlegateError(f"{path} was fitted on other files; label new ones with `turtlegate apply`, or {REDO}")
    if now["batches"] != training.get("batches"):
        raise TurtlegateError(f"{path} was fitted when the sheet's {visitor.options.align} was different; {REDO}")


def _voters(members: list[Member]) -> list[Member]:
    """The files that choose the channels and transforms. A few events say little about either."""
    planned = [member for member in members if member.features]
    if not planned:
        raise TurtlegateError(
            f"{members[0].entry.path} and the files pooled with it have no channel to cluster on; "
            "turtlegate inspect gives the reasons"
        )
    return [member for member in planned if member.n_events >= MIN_EVENTS] or planned


def _earlier_model(options: RunOptions, recorded: dict[str, Any]) -> ModelFile | None:
    path = options.out / "model.json"
    if not os.path.lexists(path):
        return None
    try:
        earlier = read_model(path)
    except TurtlegateError as error:
        cause = str(error).rpartition("; ")[0]
        raise TurtlegateError(f"{cause}; move it away, or choose another folder with -o") from error
    if options.force:
        return None
    recorded = options_as_in(earlier.document, recorded, options)
    if changed := changed_options(earlier.model.fit.training["options"], recorded):
        raise TurtlegateError(f"{path} was fitted with other options ({changed}); {REDO}")
    return earlier
