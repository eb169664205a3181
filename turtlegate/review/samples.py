"""Samples that are ready to be plotted. Their events lie in temporary files, so memory does not grow with the study."""

import shutil
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from turtlegate.annotate.annotation import Annotation
from turtlegate.clean.draw import FAR, Draw
from turtlegate.clean.moved import Boundary
from turtlegate.core.sampling import draw_events, thinned
from turtlegate.core.stopwatch import Stopwatch
from turtlegate.errors import TurtlegateError
from turtlegate.gates.axis import Axis
from turtlegate.gates.membership import Membership
from turtlegate.pipeline.edited import boundaries_in, channel_values
from turtlegate.pipeline.label import Labelled, label_sample
from turtlegate.pipeline.options import RunOptions
from turtlegate.plot.axes import PlotAxis, marker_axes
from turtlegate.prepare.channels.lookup import matching
from turtlegate.report.cleanup import signal_axis, signal_scale
from turtlegate.results.inputs import recorded_entry
from turtlegate.results.record import REDO, read_record
from turtlegate.results.reopen import recorded_options, reopen_labels
from turtlegate.results.results import stored_model
from turtlegate.review.folder import ReviewedFolder

MOST_BYTES = 4 << 30  # of temporary files, and never over a quarter of the free space; then the longest unused goes
MOST_FILES = 128  # macOS lets a process hold 256 files open
Key = tuple[str, tuple[Boundary, ...]]


class OpenSample:
    """A labelled sample. It has each channel under its label, which is a marker's or else the channel's own name."""

    def __init__(self, labelled: Labelled, annotation: Annotation) -> None:
        sample, preparation, cleaning = labelled.sample, labelled.preparation, labelled.cleaning
        self.name, self.shift, self.features = labelled.name, labelled.shift, preparation.features
        self.channels, self.n_events = sample.channels, sample.n_events
        self.steps = tuple(replace(step, drawn=np.empty(0, bool)) for step in cleaning.steps)
        self._taught = labelled.followed.membership.deepest if labelled.followed else None
        # The file has no name, so nothing is left behind if the process is killed.
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        self._places: dict[tuple[str, str], tuple[int, int, np.dtype]] = {}
        self._keep("all", "cluster", labelled.cluster.astype(np.int16))
        self._keep("all", "reason", cleaning.reason)
        if labelled.followed:
            self._keep("all", "taught", labelled.followed.membership.code)
        for step in cleaning.steps:
            self._keep("reached", step.kind, step.drawn)

        k, strategy = len(annotation.names), annotation.unedited.strategy
        # As in a report, the cells outside the taught gates count as one more cluster.
        cluster = np.where((labelled.cluster == 0) & (cleaning.reason == 0), k + 1, labelled.cluster)
        cells = draw_events(labelled.events, cluster, k + 1, total=30_000, floor=100)
        usual = annotation.unedited.thresholds.for_sample(None).within(annotation.unedited.tree, 0)
        axes = marker_axes(cells, self.features, strategy.limits if strategy else np.empty((0, 2)), usual)
        self.axes: dict[str, PlotAxis] = {axis.label: axis for axis in axes}  # for plots of cells
        self.centres = np.full((k, len(self.features)), np.nan)  # each cluster's median of each marker, as aligned
        for index in np.flatnonzero(cells.sizes[:k]):
            self.centres[index] = np.median(thinned(cells.members(index), 500), axis=1)

        draw, markers = Draw(sample, preparation), dict(zip(preparation.columns, self.features, strict=True))
        self.labels = [markers[at].label if at in markers else own.name for at, own in enumerate(sample.channels)]
        self.step_axes: dict[str, PlotAxis] = {}  # for plots of the clean-up, which show the dropped events too
        for at, label in enumerate(self.labels):
            signal, raw = replace(draw.signal(at), label=label), draw.raw(at).clip(-FAR, FAR).astype(np.float32)
            self._keep("drawn", label, raw)
            self._keep("stored", label, draw.values.stored[signal.name].astype(np.float32))
            self.step_axes[label] = signal_axis(signal, signal_scale(signal).apply(raw))
            if at in markers:
                self._keep("events", label, labelled.events[:, self.features.index(markers[at])])
            else:
                self._keep("events", label, channel_values(labelled, label))
                self.axes[label] = self.step_axes[label]
        self.n_bytes = self._file.tell()

    def _keep(self, part: str, name: str, values: np.ndarray) -> None:
        self._places[part, name] = self._file.tell(), len(values), values.dtype
        self._file.write(np.ascontiguousarray(values).data)

    def read(self, part: str, name: str) -> np.ndarray:
        """`part` is "events" for all of a channel's values, and "drawn" for those by which the clean-up was decided.

        In "events" a marker is transformed and aligned. All else is compensated, in the instrument's units.
        """
        if (part, name) not in self._places:
            raise TurtlegateError(f"{self.name} has no channel {name}; choose another")
        start, count, kind = self._places[part, name]
        with self._lock:
            self._file.seek(start)
            return np.frombuffer(self._file.read(count * kind.itemsize), kind)

    @property
    def taught(self) -> Membership | None:
        return None if self._taught is None else Membership(self.read("all", "taught"), self._taught)

    def label_of(self, channel: str) -> str:
        """The label of the channel that has this name."""
        found = matching(self.channels, channel)
        return self.labels[found[0]] if len(found) == 1 else channel

    def values(self, axis: Axis, rows: np.ndarray) -> np.ndarray:
        """As pipeline/edited.py takes them for a polygon."""
        label = self.label_of(axis.channel) if axis.column is None else self.features[axis.column].label
        return self.read("events", label)[rows]


class SampleStore:
    """One sample is read at a time, however many are asked for."""

    def __init__(self) -> None:
        self._open: dict[Key, OpenSample] = {}  # the most recently used last
        self._reading, self._listing = threading.Lock(), threading.Lock()
        self._room = min(MOST_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 4)
        self.faults: dict[str, str] = {}  # by sample, why it could not be read when it was last tried

    def get(self, folder: ReviewedFolder, name: str, annotation: Annotation) -> OpenSample:
        """Raises TurtlegateError, which names the file, if the sample's input has moved or changed."""
        key = name, boundaries_in(annotation, name)
        if found := self._used(key):
            return found
        with self._reading:
            if found := self._used(key):
                return found
            try:
                found = OpenSample(_labelled(folder, *key), annotation)
            except TurtlegateError as error:
                self.faults[name] = str(error)
                raise
            self.faults.pop(name, None)
            with self._listing:
                self._open[key] = found
                while len(self._open) > 1 and self._is_over(0):
                    del self._open[next(iter(self._open))]
        return found

    def read_ahead(self, folder: ReviewedFolder, annotation: Annotation) -> Iterator[None]:
        """Read samples while there is room for them, and look for the inputs of the others. It yields after each."""
        for name in folder.names:
            try:
                with self._listing:
                    is_full = self._is_over(1)
                if is_full:
                    recorded_entry(folder.out / name, _record(folder, name))
                else:
                    self.get(folder, name, annotation)
            except TurtlegateError as error:
                self.faults[name] = str(error)
            yield

    def _used(self, key: Key) -> OpenSample | None:
        with self._listing:
            if found := self._open.pop(key, None):
                self._open[key] = found
        return found

    def _is_over(self, more: int) -> bool:
        sizes = [sample.n_bytes for sample in self._open.values()]
        return len(sizes) + more > MOST_FILES or sum(sizes) + more * max(sizes, default=0) > self._room


def _record(folder: ReviewedFolder, name: str) -> dict[str, Any]:
    if (record := read_record(folder.out / name)) is None:
        raise TurtlegateError(f"{folder.out / name} is gone or damaged; {REDO}")
    return record


def _labelled(folder: ReviewedFolder, name: str, boundaries: tuple[Boundary, ...]) -> Labelled:
    """The stored labels will do, unless a boundary of the clean-up has moved since they were written."""
    own, record, fit = folder.out / name, _record(folder, name), folder.stored.model.fit
    entry = recorded_entry(own, record)
    stored = folder.stored if record["model_id"] == folder.stored.identifier else stored_model(own, record)
    if stored and boundaries_in(stored.model.annotation, name) == boundaries:
        return reopen_labels(own, record, fit, entry.path, RunOptions())
    return label_sample(entry, recorded_options(own, record, fit, RunOptions()), fit, Stopwatch(), boundaries)
