"""A finished sample's labelled events, from its folder and its input. No decision is made a second time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from turtlegate.clean.cleanup import Cleaning, clean_alone
from turtlegate.clean.kinds import REASONS
from turtlegate.clean.replay import replay_cleaning
from turtlegate.core.sampling import spread_rows
from turtlegate.drift.shift import Shift
from turtlegate.errors import TurtlegateError
from turtlegate.gates.matrix import Matrix
from turtlegate.pipeline.cells import Cells, cells_of
from turtlegate.pipeline.label import Labelled, classify, labelled_cells
from turtlegate.pipeline.model import Fit
from turtlegate.pipeline.opening import given_panel
from turtlegate.pipeline.options import RunOptions
from turtlegate.pipeline.strangers import Strangers
from turtlegate.prepare.channels.panel import Panel, with_panel
from turtlegate.prepare.compensation import spectra_in
from turtlegate.prepare.features import lineage_count
from turtlegate.prepare.options import PrepareOptions
from turtlegate.prepare.plan import plan_for_features
from turtlegate.prepare.spectra import with_dyes
from turtlegate.read.load import read_sample
from turtlegate.read.source import naming
from turtlegate.results.record import RECORD, REDO
from turtlegate.taught.following import replay_gates

ON_A_BORDER = 0.001  # the share of events that another processor's rounding may put across a boundary
CHECKED_EVENTS = 5_000  # enough to tell that share from a real difference, in a few milliseconds


def reopen_labels(folder: Path, record: dict[str, Any], fit: Fit, path: Path, options: RunOptions) -> Labelled:
    """`path` is the input. Of `options`, only --jobs counts, and the files that an older record names but lacks."""
    try:
        cells, shift = _replayed_cells(folder, record, fit, path, options), _stored_shift(record, fit)
        strangers = [Strangers(**group) for group in record.get("unknown", [])]
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise TurtlegateError(f"{folder}: its {RECORD} is damaged ({error}); {REDO}") from error
    shift.apply(cells.events)
    cluster, probability = _stored_labels(folder) or classify(cells, fit, options.jobs)
    counts = record["clusters"].get("events")
    whole = len(cluster) == len(cells.events) and cluster.min(initial=0) >= 0
    if not whole or np.bincount(cluster, minlength=len(counts or ()) + 1)[1:].tolist() != counts:
        raise _disagreement(folder, record)
    cleaning = _agreeing_cleaning(cells, fit, cluster, decided_again=record.get("cleanup") is None)
    if cleaning is None or not _classifier_agrees(cells, fit, cluster):
        raise _disagreement(folder, record)
    cells.events[np.flatnonzero(cleaning.reason)] = np.nan
    return replace(
        labelled_cells(folder.name, replace(cells, cleaning=cleaning), cluster, probability),
        shift=shift,
        decisions=record.get("decisions", []),
        warnings=record["warnings"],
        outlier_share=record.get("outlier_share"),
        drift=record.get("drift"),
        outliers=record["clusters"].get("outliers"),
        strangers=strangers,
    )


def recorded_options(folder: Path, record: dict[str, Any], fit: Fit, options: RunOptions) -> RunOptions:
    """`options` with those that labelled a finished sample, so that it can be labelled again in the same way.

    A matrix or a panel that came from a file is taken from the record, as the file may be gone.
    """
    recorded = record["options"]
    # Any transform but auto says that the sample's scale need not be checked against the model's again.
    prepare = PrepareOptions(compensation=_compensation(folder, record, fit, options), transform="none")
    return replace(
        options,
        prepare=prepare,
        panel=_panel(folder, record, fit, options) if recorded.get("panel") else None,
        drop=tuple(recorded.get("drop") or ()),
        **{name: recorded.get(name) for name in ("dataset", "reader", "align")},
    )


def _replayed_cells(folder: Path, record: dict[str, Any], fit: Fit, path: Path, options: RunOptions) -> Cells:
    """The events that the clean-up dropped keep their values, since labels.csv has the last word on them."""
    recorded = record["options"]
    dataset = record["input"].get("dataset") or (recorded["dataset"] if recorded["dataset"] != "all" else 1)
    sample = read_sample(path, dataset=dataset, reader=recorded["reader"], jobs=options.jobs)
    compensation = _compensation(folder, record, fit, options)
    sample = with_dyes(sample, spectra_in(sample, compensation))
    if panel := _panel(folder, record, fit, options):
        with naming(path):
            sample = with_panel(sample, panel, from_model=recorded.get("panel") is None)
    # Any transform but auto says that the sample's scale need not be checked against the model's again.
    preparation = plan_for_features(sample, fit.features, PrepareOptions(compensation=compensation, transform="none"))
    followed = None
    if fit.taught:
        move = recorded["align"] != "none"
        with naming(path):
            followed = replay_gates(fit.taught, sample, record["gates"], move=move, compensation=compensation)
        preparation = followed.compensated_alike(preparation)
    if "preparation" in record:
        preparation = replace(preparation, compensation=_stored_matrix(record["preparation"]))
    if record.get("cleanup") is None:  # format 1 stored no boundaries
        cleaning = clean_alone(sample, preparation, tuple(recorded.get("drop") or ()))[1]
    else:
        cleaning = replay_cleaning(sample, preparation, record["cleanup"])
    return cells_of(sample, preparation, fit.cleanup, cleaning, fit.taught, followed, options.jobs)


def _panel(folder: Path, record: dict[str, Any], fit: Fit, options: RunOptions) -> Panel | None:
    given = record["options"].get("panel")
    if given is None or given == fit.training["options"].get("panel"):
        return fit.panel
    if "preparation" in record:
        return Panel.from_dict(record["preparation"]["panel"])
    if options.panel is None:
        raise _not_stored(folder, record, "--panel")
    return given_panel(options)


def _compensation(folder: Path, record: dict[str, Any], fit: Fit, options: RunOptions) -> str | Matrix:
    given = record["options"]["compensation"]
    if given in ("auto", "none"):
        return str(given)
    if "preparation" in record:
        return _stored_matrix(record["preparation"]) or "none"
    if options.prepare.compensation not in ("auto", "none"):
        return options.prepare.compensation
    if fit.compensation and given == fit.training["options"].get("compensation"):
        return Matrix.from_dict(fit.compensation)
    raise _not_stored(folder, record, "--compensation")


def _stored_matrix(preparation: dict[str, Any]) -> Matrix | None:
    return None if preparation["compensation"] is None else Matrix.from_dict(preparation["compensation"])


def _stored_shift(record: dict[str, Any], fit: Fit) -> Shift:
    if record.get("drift") is None or fit.reference is None:
        return Shift.none(lineage_count(fit.features))
    return Shift.from_dict(record["drift"], fit.reference.floor)


def _stored_labels(folder: Path) -> tuple[np.ndarray, np.ndarray] | None:
    """Each event's cluster and probability. None if labels.csv is lost, in which case it must be made again."""
    if not (path := folder / "labels.csv").exists():
        return None
    columns = np.dtype([("cluster", np.int16), ("probability", np.float32)])
    try:
        table = np.loadtxt(path, columns, delimiter=",", skiprows=1, usecols=(1, 2), ndmin=1)
    except ValueError as error:
        raise TurtlegateError(f"{path} has changed since it was written; {REDO}") from error
    return np.ascontiguousarray(table["cluster"]), np.ascontiguousarray(table["probability"])


def _agreeing_cleaning(cells: Cells, fit: Fit, cluster: np.ndarray, *, decided_again: bool) -> Cleaning | None:
    """The clean-up, made to drop just the events that the stored labels leave out. None if the two are at odds."""
    cleaning, gated = cells.cleaning, cluster > 0
    expected = cells.wanted if fit.classifier else classify(cells, fit, 1)[0] > 0
    if not (differing := np.count_nonzero(gated != expected)):
        return cleaning
    near = decided_again or differing <= max(1, ON_A_BORDER * len(cluster))
    if cells.followed or not (near and cleaning.kinds) or np.isnan(cells.events[gated, 0]).any():
        return None
    reason = np.where(cleaning.reason, cleaning.reason, 1 + REASONS.index(cleaning.kinds[0])) * ~gated
    return replace(cleaning, reason=reason.astype(np.uint8))


def _classifier_agrees(cells: Cells, fit: Fit, cluster: np.ndarray) -> bool:
    """A few events are labelled again, to be sure that the values are those that the stored labels came from."""
    rows = np.flatnonzero(cluster)
    rows = rows[spread_rows(len(rows), CHECKED_EVENTS)]
    if fit.classifier is None or not len(rows):
        return True
    labels = fit.classifier.label(cells.events[rows, : fit.classifier.n_features], jobs=1)[0]
    return int(np.count_nonzero(labels + 1 != cluster[rows])) <= max(1, ON_A_BORDER * len(rows))


def _disagreement(folder: Path, record: dict[str, Any]) -> TurtlegateError:
    return TurtlegateError(
        f"{folder} cannot be reopened: its events would not agree with the labels that turtlegate {record['version']} "
        f"gave them; {REDO}"
    )


def _not_stored(folder: Path, record: dict[str, Any], flag: str) -> TurtlegateError:
    return TurtlegateError(
        f"{folder} was gated with a file for {flag}, which turtlegate {record['version']} did not store; "
        f"run its command again with {flag} and --force"
    )
