"""The finished samples that are under review, and the model that gated them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from turtlegate.errors import TurtlegateError
from turtlegate.results.load import check_folder, finished_samples, load_study
from turtlegate.results.model_file import ModelFile, read_model, read_model_if
from turtlegate.results.record import RECORD
from turtlegate.results.results import StoredResults
from turtlegate.results.study import StudySample
from turtlegate.run.rerun import samples_of_fit

EDITS_FILE = "edits.csv"


@dataclass(frozen=True, eq=False)
class ReviewedFolder:
    given: Path  # the results folder, or the folder of one sample in it
    out: Path
    samples: tuple[StudySample, ...]  # all from one fit
    stored: ModelFile
    model_path: Path
    edits_path: Path
    is_settled: bool  # false if an `apply` was cut short, so that the samples have had different edits

    @classmethod
    def read(cls, given: Path) -> Self:
        check_folder(given)
        is_sample = os.access(given / RECORD, os.F_OK)
        out = given.resolve().parent if is_sample else given
        if not (everyone := StoredResults(out).names):
            raise TurtlegateError(f"{given}: no sample's results are in this folder; run fit or apply with -o first")
        first = given.resolve().name if is_sample else everyone[0]
        own = read_model(out / first / "model.json")
        names = samples_of_fit(out, own)
        if len(names) < len(everyone) and not is_sample:
            raise TurtlegateError(
                f"{given}: its samples come from different models, so no edit could hold for them all; "
                f"review one of them, such as {out / first}, or fit them together with `fit --pool`"
            )
        samples = tuple(sample for sample in finished_samples(out) if sample.name in names)
        if not samples:
            raise TurtlegateError(f"{out / first}: its {RECORD} is damaged; gate the sample again with --force")
        is_settled = len({sample.model_id for sample in samples}) == 1
        if is_settled and len(names) == len(everyone):
            samples = load_study(out).samples  # with the marks that only the whole study can give
        model_path, stored = out / first / "model.json", own
        if not (is_settled and own.identifier == samples[0].model_id):
            model_path, stored = _latest_model(out, samples)
        edits_path = (out if len(names) == len(everyone) else out / first) / EDITS_FILE
        return cls(given, out, samples, stored, model_path, edits_path, is_settled)

    @property
    def names(self) -> list[str]:
        return [sample.name for sample in self.samples]


def _latest_model(out: Path, samples: tuple[StudySample, ...]) -> tuple[Path, ModelFile]:
    """`apply --edits` writes the folder's own model first, so where the samples differ, that one is the latest."""
    copies = [(out / "model.json", identifier) for identifier in dict.fromkeys(sample.model_id for sample in samples)]
    copies += [(out / sample.name / "model.json", sample.model_id) for sample in samples]
    for path, identifier in copies:
        if stored := read_model_if(path, identifier):
            return path, stored
    raise TurtlegateError(f"{out} has lost the model.json that gated its samples; gate them again with --force")
