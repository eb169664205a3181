"""Write a study's tables and page, and keep its comparison from outliving them."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence, Set
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from turtlegate.export.cell_types import cell_type_table
from turtlegate.export.study_tables import study_tables
from turtlegate.pipeline.files import EXPORTS
from turtlegate.plurals import listed
from turtlegate.report.review.leading import study_agenda
from turtlegate.report.review.notes import review_notes
from turtlegate.results.folders import HIDDEN, publish_file, spare_name, staging
from turtlegate.results.load import finished_samples
from turtlegate.results.names import CELL_TYPES, COMPARISON, COMPARISON_FIGURES, WORKSPACE
from turtlegate.results.results import StoredResults
from turtlegate.results.roster import folders_in
from turtlegate.results.study import Study, StudySample
from turtlegate.results.study_files import changed_files, is_current, is_ours, publish_files
from turtlegate.results.system import locked, move
from turtlegate.run.outcome import Listener, written_line

COMPARED = f"{HIDDEN}/compared"  # the fingerprint of the study that the comparison was made from
TESTED = f"{HIDDEN}/tested.txt"  # that comparison's sentences for the methods
LOCK = f"{HIDDEN}/tables.lock"


def collect_study(out: Path, *, plots: bool = True) -> tuple[Study, list[str], list[str]]:
    """The study, the files that had to be written, and a warning for each earlier file that was set aside."""
    # Commands that end together take turns, or the one that saw fewer samples could write last.
    with locked(out / LOCK) if folders_in(out) else nullcontext():
        study = StoredResults(out).study
        tables = study_tables(study)
        contents: dict[str, bytes | None] = dict(tables)
        if plots:
            contents["report.html"] = _report(study)
        elif not all(is_current(out, name, content) for name, content in tables.items() if is_ours(out, name)):
            contents["report.html"] = None  # it would contradict the new tables
        types, blocked = _cell_types(out, study.samples)
        workspace, lacking = _workspace(out, study.samples)
        contents, blocked = types | workspace | contents, blocked + lacking
        written = [name for name, content in changed_files(out, contents).items() if content is not None]
        warnings = blocked + _retire_comparison(study) + publish_files(out, contents)
    return study, written, warnings


def collect_cell_types(out: Path, named: Set[str], listener: Listener) -> None:
    """For samples with models of their own, write the one table that joins them, and tell what to review.

    Only the samples that the command `named` are told of, or a shell loop would hear of the earlier ones each time.
    """
    with locked(out / LOCK):
        samples = finished_samples(out)
        contents, blocked = _cell_types(out, samples)
        workspace, lacking = _workspace(out, samples)
        contents |= workspace
        written = [name for name, content in changed_files(out, contents).items() if content]
        warnings = blocked + lacking + publish_files(out, contents)
    for line in warnings:
        listener.warn(line)
    if len(own := [sample for sample in samples if sample.name in named]) > 1:
        for line in review_notes(study_agenda(own, None), [sample.name for sample in own], None):
            listener.note(line)
    if written:
        listener.note(written_line(out, written))


def study_notes(study: Study) -> list[str]:
    """What to review in a study whose files are up to date."""
    page = study.folder / "report.html"
    found = study_agenda(study.samples, study.model.annotation.tree)
    has_page = page.is_file() and is_ours(study.folder, page.name)
    return review_notes(found, [sample.name for sample in study.samples], page if has_page else None)


def _cell_types(out: Path, samples: Sequence[StudySample]) -> tuple[dict[str, bytes | None], list[str]]:
    """A user's own table for --types may well have this name, and then the other tables are written without it."""
    content = cell_type_table(samples)
    if content and (blocked := _in_the_way(out, CELL_TYPES)):
        return {}, blocked
    return {CELL_TYPES: content}, []


def _in_the_way(out: Path, name: str) -> list[str]:
    """A warning if a file of the user's has this name."""
    if os.path.lexists(out / name) and not is_ours(out, name):
        return [f"{out / name} was not written, as a file of yours has that name; move it away"]
    return []


def _workspace(out: Path, samples: Sequence[StudySample]) -> tuple[dict[str, bytes | None], list[str]]:
    """FlowJo's workspace, of the samples that were run with --export wsp. None is left that lacks a later change."""
    parts = {sample.name: path for sample in samples if (path := out / sample.name / EXPORTS["wsp"]).is_file()}
    if not parts:
        return {WORKSPACE: None} if is_ours(out, WORKSPACE) else {}, []
    if blocked := _in_the_way(out, WORKSPACE):
        return {}, blocked
    from turtlegate.export.flowjo.workspace import joined_workspace

    lacking = [sample.name for sample in samples if sample.name not in parts]
    warning = f"{WORKSPACE} lacks {listed(lacking)}; run them with --export wsp too"
    return {WORKSPACE: joined_workspace(out, parts)}, [warning] * bool(lacking)


def publish_comparison(study: Study, contents: Mapping[str, bytes], test: str) -> list[str]:
    """Write these files of a comparison, and remove any others of an earlier one. Returns warnings.

    `test` says what was done, and joins the methods in the study's report.
    """
    out = study.folder
    with locked(out / LOCK):
        warnings = publish_files(out, {name: contents.get(name) for name in (*COMPARISON, *COMPARISON_FIGURES)})
        publish_file(out, COMPARED, _fingerprint(study))
        publish_file(out, TESTED, test.encode(errors="replace"))
        if (page := out / "report.html").is_file() and is_ours(out, page.name):
            warnings += publish_files(out, {page.name: _report(study)})
    return warnings


def _retire_comparison(study: Study) -> list[str]:
    out = study.folder
    names = [name for name in (*COMPARISON, *COMPARISON_FIGURES) if is_ours(out, name) and (out / name).is_file()]
    if not names or _is_compared(study):
        return []
    kept = " and ".join(move(out / name, spare_name(out, name, "outdated")).name for name in names)
    return [f"the study has changed since its groups were compared, so that is now {kept}; run compare again"]


def _is_compared(study: Study) -> bool:
    """Whether the latest comparison was of the study as it is now."""
    return (path := study.folder / COMPARED).is_file() and path.read_bytes() == _fingerprint(study)


def _fingerprint(study: Study) -> bytes:
    digest = hashlib.sha256()
    for sample in sorted(study.samples, key=lambda sample: sample.name):
        facts = [sample.name, sample.columns, sample.model_id, sample.populations.events.tolist()]
        digest.update(json.dumps(facts, sort_keys=True).encode())
        digest.update(np.nan_to_num([sample.populations.median, sample.populations.positive]).astype("<f8").tobytes())
    return digest.hexdigest().encode()


def _report(study: Study) -> bytes:
    from turtlegate.report.study_report import write_study_report

    with staging(study.folder) if os.access(study.folder, os.W_OK) else TemporaryDirectory() as folder:
        tested = study.folder / TESTED
        test = tested.read_text(encoding="utf-8", errors="replace") if tested.is_file() and _is_compared(study) else ""
        write_study_report(Path(folder, "report.html"), study, test)
        return Path(folder, "report.html").read_bytes()
