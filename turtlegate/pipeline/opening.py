"""A sample's file, read as the options say and with a panel's markers."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.options import RunOptions
from turtlegate.prepare.channels.panel import Panel, overruled_markers, with_panel
from turtlegate.prepare.channels.panel_sheet import read_panel
from turtlegate.prepare.compensation import spectra_in
from turtlegate.prepare.spectra import with_dyes
from turtlegate.read.load import read_sample
from turtlegate.read.sample import Sample
from turtlegate.read.source import naming
from turtlegate.taught.specimen import Specimen


def given_panel(options: RunOptions) -> Panel | None:
    return read_panel(options.panel) if isinstance(options.panel, Path) else options.panel


def open_sample(entry: Entry, options: RunOptions, panel: Panel | None) -> Sample:
    """`panel` is that of --panel or, failing that, the model's."""
    dataset = entry.dataset or (options.dataset if isinstance(options.dataset, int) else None)
    sample = read_sample(entry.path, dataset=dataset, reader=options.reader, jobs=options.jobs)
    with naming(entry.path):
        sample = with_dyes(sample, spectra_in(sample, options.prepare.compensation))
        return with_panel(sample, panel, from_model=options.panel is None) if panel else sample


def specimens(entries: Iterable[Entry], options: RunOptions) -> list[Specimen]:
    """The samples as teaching takes them."""
    panel = given_panel(options)
    return [Specimen(entry.name, entry.path, partial(open_sample, entry, options, panel)) for entry in entries]


def panel_to_store(entries: Iterable[Entry], options: RunOptions) -> Panel | None:
    """That of --panel, for a model of these files. It will overrule later tubes only where it overruled these."""
    if (panel := given_panel(options)) is None:
        return None
    overruled: set[tuple[str, str]] = set()
    for entry in entries:
        with suppress(TurtlegateError):  # the fault is reported where the file is gated
            overruled |= overruled_markers(open_sample(entry, options, None), panel)
    return replace(panel, overruled=frozenset(overruled))
