"""Write a simulation as FCS or CSV, with its true labels beside it."""

import csv
import os
from array import array
from pathlib import Path

import numpy as np

from turtlegate.errors import TurtlegateError, UsageError
from turtlegate.simulate.dataset import Dataset


def labels_path(path: Path) -> Path:
    return path.with_suffix(".labels.csv")


def check_destination(path: Path, *, force: bool) -> None:
    """Refuse a name of unknown format and, unless forced, one that would replace a file."""
    if path.suffix.lower() not in (".fcs", ".csv"):
        raise UsageError(f"{path}: cannot tell the format; end the name with .fcs or .csv")
    check_free([path, labels_path(path)], force=force)


def check_free(targets: list[Path], *, force: bool) -> None:
    for target in targets:
        if target.is_dir():
            raise TurtlegateError(f"{target}: is a folder; choose another name")
        if target.exists() and not force:
            raise TurtlegateError(f"{target}: exists already; choose another name, or replace it with --force")


def write_dataset(
    path: Path, dataset: Dataset, comment: str, labels: Path | None = None, *, with_labels: bool = True
) -> None:
    """Neither file gets its name until both are written. FCS keeps `comment`."""
    targets = (path, labels or labels_path(path))[: 1 + with_labels]
    drafts = [target.with_name(f".{os.getpid()}-{at}.partial") for at, target in enumerate(targets)]
    try:
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if path.suffix.lower() == ".fcs":
                _write_fcs(drafts[0], dataset, comment)
            else:
                _write_csv(drafts[0], dataset)
            if with_labels:
                _write_labels(drafts[1], dataset)
            for draft, target in zip(drafts, targets, strict=True):
                draft.replace(target)
        finally:
            for draft in drafts:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise TurtlegateError(f"{path}: cannot be written ({error.strerror}); choose another place") from error


def write_text(path: Path, lines: list[str]) -> None:
    try:
        path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")
    except OSError as error:
        raise TurtlegateError(f"{path}: cannot be written ({error.strerror}); choose another place") from error


def _write_fcs(path: Path, dataset: Dataset, comment: str) -> None:
    import flowio

    values = array("f", np.ascontiguousarray(dataset.values, dtype=np.float32).tobytes())
    keywords = {"$CYT": "turtlegate simulator", "$COM": comment, **dataset.keywords}
    with path.open("wb") as file:
        flowio.create_fcs(file, values, list(dataset.channels), list(dataset.markers) or None, keywords)


def _write_csv(path: Path, dataset: Dataset) -> None:
    names = dataset.channels
    if dataset.markers:  # FlowJo's form
        names = tuple(
            f"{name} :: {marker}" if marker else name for name, marker in zip(names, dataset.markers, strict=True)
        )
    np.savetxt(path, dataset.values, fmt="%.9g", delimiter=",", header=",".join(names), comments="")


def _write_labels(path: Path, dataset: Dataset) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["event", "label", *dataset.notes])
        events = range(1, len(dataset.labels) + 1)
        writer.writerows(zip(events, dataset.labels, *dataset.notes.values(), strict=True))
