"""`compensate`, and what --controls adds to the options of `fit`, `apply` and `teach`."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from turtlegate.controls.estimating import MatrixEstimate, estimate_matrix, uncontrolled
from turtlegate.controls.light import TubeLight
from turtlegate.errors import TurtlegateError
from turtlegate.export.tables import Cell, csv_bytes
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.options import RunOptions
from turtlegate.plurals import listed
from turtlegate.prepare.control_tube import NEGATIVE, SINGLE, UNSTAINED, ControlTube
from turtlegate.prepare.controls import light_channels
from turtlegate.read.load import read_sample
from turtlegate.read.sample import Sample
from turtlegate.results.folders import check_writable, staging, sweep
from turtlegate.results.study_files import publish_files
from turtlegate.run.control_list import list_controls
from turtlegate.run.inputs import SheetEntry
from turtlegate.run.outcome import Listener

MATRIX, PAGE = "matrix.csv", "compensation.html"


def write_compensation(controls: Path, out: Path, listener: Listener, *, plots: bool) -> list[str]:
    """Returns the names of the files."""
    check_writable(out)
    tubes, notes = list_controls(controls)
    estimate = estimate_matrix(tubes, lambda tube: read_sample(tube.path))
    _tell([*notes, *estimate.decisions], estimate.warnings, listener)
    matrix = estimate.matrix
    rows: list[list[Cell]] = [
        [name, *row] for name, row in zip(matrix.markers or matrix.dyes, matrix.spill, strict=True)
    ]
    contents: dict[str, bytes | None] = {MATRIX: csv_bytes(["", *matrix.detectors], rows), PAGE: None}
    if plots:
        from turtlegate.report.compensation import write_compensation_page

        with staging(out) as folder:
            write_compensation_page(folder / PAGE, estimate, controls.resolve().name, notes)
            contents[PAGE] = (folder / PAGE).read_bytes()
    out.mkdir(parents=True, exist_ok=True)
    for line in publish_files(out, contents):
        listener.warn(line)
    sweep(out)
    return [name for name, content in contents.items() if content]


def _tell(notes: Iterable[str], warnings: Iterable[str], listener: Listener) -> None:
    for line in notes:
        listener.note(f"controls: {line}")
    for line in warnings:
        listener.warn(f"controls: {line}")


def with_controls_read(
    entries: Sequence[Entry], options: RunOptions, listener: Listener
) -> tuple[list[Entry], RunOptions]:
    """The entries that are not controls, and the options with the single stains' matrix and with the other tubes."""
    assert options.controls
    tubes, notes = list_controls(options.controls, options.reader)
    _tell(notes, (), listener)
    entries = _without(entries, tubes, listener)

    def read(tube: ControlTube) -> Sample:
        return read_sample(tube.path, reader=options.reader)

    if any(tube.kind == SINGLE for tube in tubes):
        if options.has_compensation:
            listener.note("controls: the single stains are not used, since --compensation is given")
        else:
            estimate = estimate_matrix(tubes, read)
            warnings = dict.fromkeys(estimate.warnings + _unlike(estimate, entries, options))
            _tell(estimate.decisions, warnings, listener)
            options = replace(options, prepare=replace(options.prepare, compensation=estimate.matrix))
    others = (
        tube for tube in tubes if tube.kind != SINGLE and not (tube.kind == UNSTAINED and _is_beads(tube, read(tube)))
    )
    return entries, replace(options, tubes=tuple(others))


def _without(entries: Sequence[Entry], tubes: Sequence[ControlTube], listener: Listener) -> list[Entry]:
    """A control is no sample.

    But a negative tube that the sheet lists is a donor's background, which has a row there.
    """
    kinds = {os.path.realpath(tube.path): tube.kind for tube in tubes}
    controls = [
        entry
        for entry in entries
        if (kind := kinds.get(os.path.realpath(entry.path)))
        and not (kind == NEGATIVE and isinstance(entry, SheetEntry))
    ]
    if len(controls) == len(entries):
        raise TurtlegateError("every input is one of the controls; give the stained samples")
    if controls:
        listener.note(f"controls: not gated as samples: {listed([entry.name for entry in controls], 20)}")
    return [entry for entry in entries if entry not in controls]


def _is_beads(tube: ControlTube, sample: Sample) -> bool:
    """Unstained beads are the single stains' background, and say nothing of that of cells."""
    detectors = [sample.channels[at].name for at in light_channels(sample)[:1]]
    return "bead" in tube.path.name.casefold() or bool(detectors and TubeLight.of(tube, sample, detectors).holds_beads)


def _unlike(estimate: MatrixEstimate, entries: Sequence[Entry], options: RunOptions) -> list[str]:
    """Warnings of how the first sample differs from the controls."""
    with suppress(TurtlegateError):  # the fault is reported where the file is gated
        sample, voltages = read_sample(entries[0].path, reader=options.reader), estimate.spectra[0].source.voltages
        stated = {own.name: sample.keywords.get(f"$P{at}V", "").strip() for at, own in enumerate(sample.channels, 1)}
        changed = [
            f"{name} ({stated[name]}, not {voltage})"
            for name, voltage in zip(estimate.detectors, voltages, strict=True)
            if name in estimate.matrix.detectors and voltage and stated.get(name) not in (None, "", voltage)
        ]
        lines = [
            f"{entries[0].name} has other voltages than the controls in {listed(changed)}, so the matrix does not "
            "fit it; acquire both alike"
        ]
        return lines * bool(changed) + (
            [] if estimate.matrix.markers else uncontrolled(sample.channels, estimate.matrix.dyes)
        )
    return []
