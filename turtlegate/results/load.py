"""A results folder, read as a study of samples that share a model."""

import os
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from turtlegate.annotate.population_table import PopulationTable, population_rows
from turtlegate.errors import TurtlegateError
from turtlegate.gates.tree import Tree
from turtlegate.pipeline.model import Model
from turtlegate.read.checksum import checksum
from turtlegate.results.doubts import doubts
from turtlegate.results.identity import identity
from turtlegate.results.model_file import ModelFile, read_model, read_model_if, same_model
from turtlegate.results.names import name_key
from turtlegate.results.record import FORMAT_VERSION, RECORD, read_record
from turtlegate.results.roster import Listing, Roster, folders_in, located, read_failure, read_roster
from turtlegate.results.study import Study, StudySample
from turtlegate.results.unlike import with_study_marks

MODEL_COPIES = 20  # to try: reading one is slow
NO_TABLE = PopulationTable((), (), np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, 0)))


def load_study(out: Path) -> Study:
    """The finished samples on the study's list. Raises TurtlegateError if there are none, or they share no model."""
    check_folder(out)
    roster = read_roster(out)
    listed = members(out, roster)
    found = {name: read for name, listing in listed.items() if (read := _read_sample(out / name, listing))}
    found = _under_one_identifier(out, found)
    failures = {name: failure for name in listed if (failure := read_failure(out, name))}
    if current := {sample.model_id for name, (sample, _) in found.items() if name not in failures}:
        found = {name: read for name, read in found.items() if read[0].model_id in current}
    gaps = [gap for name in listed if (gap := _gap(out / name, listed[name], name in found, failures.get(name)))]
    if not found:
        cause = f"no sample has finished ({'; '.join(gaps[:3])})" if gaps else "no sample's results are in this folder"
        raise TurtlegateError(f"{out}: {cause}; run fit or apply with -o {out} first")
    model = _shared_model(out, [sample for sample, _ in found.values()], gaps)
    samples = _spelled_alike([_matched(out, sample, n_events, model) for sample, n_events in found.values()])
    study = Study(out, model, with_study_marks(samples, model.annotation), gaps)
    return replace(study, warnings=_edited_sheets(out, roster) + doubts(study))


def finished_samples(out: Path) -> tuple[StudySample, ...]:
    """Those on the study's list, whatever their models."""
    found = (_read_sample(out / name, listing) for name, listing in members(out, read_roster(out)).items())
    return _spelled_alike([sample for sample, _ in filter(None, found)])


def each_sample(out: Path) -> tuple[StudySample, ...]:
    """As the study has them if they share a model, and otherwise each under its own."""
    with suppress(TurtlegateError):
        return load_study(out).samples
    found = (_read_sample(out / name, listing) for name, listing in members(out, read_roster(out)).items())
    return _spelled_alike(
        [
            _matched(out, sample, n_events, read_model(out / sample.name / "model.json").model)
            if sample.populations is NO_TABLE
            else sample
            for sample, n_events in filter(None, found)
        ]
    )


def check_folder(out: Path) -> None:
    if not out.is_dir():
        raise TurtlegateError(f"{out}: no such folder; give the one that was given to fit or apply with -o")


def members(out: Path, roster: Roster) -> dict[str, Listing]:
    """The listed samples, then any others by name. Where case is ignored, two names may mean one folder."""
    everyone = roster.samples | {name: Listing() for name in folders_in(out) if name not in roster.samples}
    spellings: dict[str, list[str]] = {}
    members = {}
    for name in sorted(everyone, key=lambda name: (name not in roster.samples, everyone[name].removed)):
        others = spellings.setdefault(name_key(name), [])
        if not everyone[name].removed and not any(_same_folder(out / name, out / other) for other in others):
            members[name] = everyone[name]
        others.append(name)
    return members


def _same_folder(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _gap(folder: Path, listing: Listing, finished: bool, failure: str | None) -> str | None:
    name, present = folder.name, os.access(folder / RECORD, os.F_OK)
    if failure and (present or listing.task):
        return f"{name} failed{', and the tables hold its earlier results' if finished else ''}: {failure}"
    if finished:
        return None
    if present and (listing != Listing() or (folder / "labels.csv").exists()):
        return f"{name} is left out: its {RECORD} is damaged"
    return f"{name} is missing (task {listing.task})" if listing.task else None


def _read_sample(folder: Path, listing: Listing) -> tuple[StudySample, int] | None:
    """The sample and the events in its file; None if it has no record, or a damaged one."""
    record = read_record(folder)
    if record is None:
        return None
    try:
        clusters, given = record["clusters"], record["input"]
        events = np.array(clusters["events"], dtype=np.int64).ravel()
        columns = record["metadata"] if listing.columns is None else listing.columns
        sample = StudySample(
            folder.name,
            {title: str(value) for title, value in columns.items()},
            NO_TABLE if record["format_version"] == 1 else PopulationTable.from_dict(record["populations"]),
            events,
            np.array(clusters["percent"], dtype=float).reshape(len(events)),
            np.array(clusters["median"], dtype=float).reshape(len(events), -1),
            [str(line) for line in record["warnings"]],
            None if record.get("outlier_share") is None else float(record["outlier_share"]),
            identity=identity(str(given["sha256"]), given.get("dataset") or record["options"].get("dataset")),
            model_id=record["model_id"],
            options=record["options"],
            version=str(record.get("version", "")),
            matrix=_matrix_used(record["preparation"]["compensation"]) if "preparation" in record else None,
            **{part: record.get(part) for part in ("cleanup", "drift", "gates")},
        )
        return sample, int(given["n_events"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _matrix_used(stored: dict[str, Any] | None) -> tuple[str, int]:
    return (str(stored["source"]), len(stored.get("markers", ()))) if stored else ("", 0)


def _shared_model(out: Path, samples: list[StudySample], gaps: list[str]) -> Model:
    first = samples[0]
    if other := next((sample for sample in samples if sample.model_id != first.model_id), None):
        also = f" (also, {'; '.join(gaps[:3])})" if gaps else ""
        if (one := _own_model(out, first)) and (two := _own_model(out, other)) and one.fit_id == two.fit_id:
            raise TurtlegateError(
                f"{out}: {first.name} and {other.name} come from one fit, under different names or thresholds for its "
                f"populations; run `apply` with the same model, --names and --edits for all samples{also}"
            )
        raise TurtlegateError(
            f"{out}: {first.name} and {other.name} come from different models, so their clusters cannot be compared; "
            f"fit the samples together with `fit --pool`, or label them all with one model with `apply`{also}"
        )
    # Any copy will do that is still as it was: a user may have put their own names in one.
    for folder in [*(out / sample.name for sample in samples[:MODEL_COPIES]), out]:
        if stored := read_model_if(folder / "model.json", first.model_id):
            return stored.model
    return read_model(out / first.name / "model.json").model


def _under_one_identifier(out: Path, found: dict[str, tuple[StudySample, int]]) -> dict[str, tuple[StudySample, int]]:
    """A model that was stored in two formats has two identifiers. Its samples all get the first."""
    examples = {sample.model_id: name for name, (sample, _) in reversed(found.items())}
    if not 1 < len(examples) <= FORMAT_VERSION:
        return found
    models = [model for name in reversed(examples.values()) if (model := _own_model(out, found[name][0]))]
    first = {model.identifier: next(m for m in models if same_model(m, model)).identifier for model in models}
    return {name: (replace(s, model_id=first.get(s.model_id, s.model_id)), n) for name, (s, n) in found.items()}


def _own_model(out: Path, sample: StudySample) -> ModelFile | None:
    return read_model_if(out / sample.name / "model.json", sample.model_id)


def _matched(out: Path, sample: StudySample, n_events: int, model: Model) -> StudySample:
    markers = tuple(feature.label for feature in model.fit.features)
    if sample.median.shape == (len(model.annotation.names), len(markers)):
        table = _from_clusters(sample, n_events, model) if sample.populations is NO_TABLE else sample.populations
        numbers = [row.population for row in table.rows[-len(model.annotation.tree.nodes) :]]
        if table.markers == markers and numbers == model.annotation.tree.ids.tolist():
            return replace(sample, populations=table)
    raise TurtlegateError(f"{out / sample.name}: its {RECORD} does not match the model; redo it with --force")


def _from_clusters(sample: StudySample, n_events: int, model: Model) -> PopulationTable:
    """Format 1 did not count the ungated events by cause, so they get rows only if there can be but one."""
    kinds, n_cells = list(sample.options.get("drop") or ()), int(sample.events.sum())
    causes = kinds + ["missing"] * (not kinds or any(line.startswith("missing or inf") for line in sample.warnings))
    rows = population_rows(Tree.flat(model.annotation.names), kinds)
    if len(causes) > 1 and n_cells < n_events:
        rows = tuple(row for row in rows if row.kind != "dropped")
    dropped = [(n_events - n_cells) * (row.name in causes) for row in rows if row.kind == "dropped"]
    median, positive = np.full((2, len(rows), len(model.fit.features)), np.nan)
    median[-len(sample.events) :] = sample.median
    events = np.array([n_events, *dropped, n_cells, *sample.events])
    return PopulationTable(rows, tuple(feature.label for feature in model.fit.features), events, median, positive)


def _spelled_alike(samples: list[StudySample]) -> tuple[StudySample, ...]:
    """`Group` in one sheet and `group` in another are one column, under its commonest heading."""
    titles: dict[str, str] = {}
    for title, _ in Counter(title for sample in samples for title in sample.columns).most_common():
        titles.setdefault(title.casefold(), title)
    return tuple(
        replace(sample, columns={titles[title.casefold()]: value for title, value in sample.columns.items()})
        for sample in samples
    )


def _edited_sheets(out: Path, roster: Roster) -> list[str]:
    lines = []
    for where, sha256 in roster.sheets.items():
        with suppress(OSError):
            if (sheet := located(where, out)).is_file() and checksum(sheet) != sha256:
                lines.append(
                    f"{sheet} has changed since its samples were listed, and the study has it as it was; "
                    "run fit or apply with it again, which skips finished samples"
                )
    return lines
