"""A results folder, opened again. Pages, exports and comparisons are all drawn from what is here."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from turtlegate.annotate.names.renaming import find_population
from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.annotate import GatedSample, annotate_sample
from turtlegate.pipeline.options import RunOptions
from turtlegate.pipeline.review import review_column
from turtlegate.pipeline.summary import Summary, summarise
from turtlegate.plurals import listed
from turtlegate.prepare.events import prepared_events
from turtlegate.prepare.transforms.functions import Identity
from turtlegate.results.inputs import find_input
from turtlegate.results.load import check_folder, load_study, members
from turtlegate.results.model_file import ModelFile, read_model_if
from turtlegate.results.record import RECORD, read_record
from turtlegate.results.reopen import reopen_labels
from turtlegate.results.roster import read_roster
from turtlegate.results.study import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class SampleResults:
    """One sample with its events. It is the same whether the sample has just been gated or has been reopened."""

    record: dict[str, Any]  # run.json
    stored: ModelFile
    gated: GatedSample
    jobs: int = 1

    @cached_property
    def summary(self) -> Summary:
        markers, cleaning = [feature.label for feature in self.gated.model.fit.features], self.gated.cleaning
        measured = {at: partial(self.gated.measured, at) for at in np.flatnonzero(self.gated.to_undo).tolist()}
        summary = summarise(
            self.gated.gating, markers, cleaning.reason, cleaning.kinds, measured=measured, jobs=self.jobs
        )
        table = summary.populations
        return replace(summary, populations=replace(table, review=review_column(self.gated, table)))


class StoredResults:
    """The folder that `fit` or `apply` wrote. An input file is read only when a sample's events are asked for."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        check_folder(self.folder)

    @cached_property
    def names(self) -> list[str]:
        """The finished samples, in the order of the study's tables."""
        return [name for name in members(self.folder, read_roster(self.folder)) if read_record(self.folder / name)]

    @cached_property
    def study(self) -> Study:
        """The samples' stored figures. Raises TurtlegateError unless they share a model."""
        return load_study(self.folder)

    def sample(self, name: str) -> SampleResults:
        """Raises TurtlegateError, which names the file, if the sample's input is missing or has changed."""
        if name not in self.names:
            raise TurtlegateError(f"{self.folder} has no finished sample {name!r}; choose from {listed(self.names)}")
        folder = self.folder / name
        record = read_record(folder) or {}
        if (stored := stored_model(folder, record)) is None:
            raise TurtlegateError(
                f"{folder} has lost the model.json that its {RECORD} names; gate the sample again with --force"
            )
        return reopen_sample(folder, record, stored, find_input(folder, record), RunOptions())

    def events(self, sample: str, population: int | str | None = None) -> "pd.DataFrame":
        """A sample's cells, or one population's, compensated and in the instrument's units, under the markers' names.

        The values are as measured, even where the sample was aligned. The index is the `event` of labels.csv.
        """
        import pandas as pd

        gated = self.sample(sample).gated
        gating, preparation = gated.gating, gated.preparation
        node = 0 if population is None else find_population(gating.tree, gating.names, str(population))
        rows = np.flatnonzero(gating.membership.holds(gating.tree)[node][gating.membership.code])
        features = tuple(replace(feature, transform=Identity()) for feature in preparation.features)
        values = prepared_events(gated.sample, replace(preparation, features=features), rows)
        return pd.DataFrame(values, pd.Index(rows + 1, name="event"), [feature.label for feature in features])


def stored_model(folder: Path, record: dict[str, Any]) -> ModelFile | None:
    """The model that gated a sample: its own copy or, if a user has changed that, the study's."""
    copies = (read_model_if(at / "model.json", record["model_id"]) for at in (folder, folder.parent))
    return next(filter(None, copies), None)


def reopen_sample(
    folder: Path, record: dict[str, Any], stored: ModelFile, path: Path, options: RunOptions
) -> SampleResults:
    """The stored labels under the annotation of `stored`, which must have the fit that gave them."""
    labelled = reopen_labels(folder, record, stored.model.fit, path, options)
    return SampleResults(record, stored, annotate_sample(labelled, stored.model, options.jobs), options.jobs)
