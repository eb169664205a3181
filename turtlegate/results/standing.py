"""How a sample's folder stands to a command: finished, in need of some work, or not ours to touch."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.edited import boundaries_in
from turtlegate.pipeline.files import EXPORTS, needs_labelled_fcs
from turtlegate.pipeline.opening import given_panel
from turtlegate.pipeline.options import RunOptions, changed_options
from turtlegate.results.model_file import ModelFile, read_model_if, same_model
from turtlegate.results.older_formats import files_not_yet_written, options_as_in
from turtlegate.results.record import RECORD, REDO, read_record
from turtlegate.results.roster import place


@dataclass(frozen=True)
class Request:
    """All that decides a sample's results."""

    command: str
    sha256: str
    options: RunOptions
    recorded: dict[str, Any]  # the options that decide the labels, as run.json has them
    model: ModelFile | None  # None if the model is to be fitted to this sample
    dataset: int | None = None  # with --dataset all
    batch: str | None = None  # with --align COLUMN, the sample's value in it
    unasked: frozenset[str] = frozenset()  # the recorded options that `apply` was not given
    path: Path | None = None  # of the input


@dataclass(frozen=True)
class Standing:
    """`step` is the least that meets a request: nothing, to add files, to annotate the stored labels, or to label."""

    step: Literal["skip", "add", "annotate", "label"]
    files: frozenset[str]  # to write
    record: dict[str, Any] = field(default_factory=dict)  # of the folder that is there now, if any
    keeps_fit: bool = False  # whether the folder's model gives way to one that differs only in its annotation


def folder_standing(folder: Path, request: Request, *, force: bool) -> Standing:
    """Raises TurtlegateError if meeting the request would overwrite something that the user may want."""
    earlier, files = read_record(folder), frozenset(request.options.files)
    if (
        EXPORTS["wsp"] in files
        and request.path
        and needs_labelled_fcs(request.path, request.dataset or request.recorded.get("dataset"))
    ):
        files |= {EXPORTS["fcs"]}
    if earlier is None and not _is_free(folder):
        # Looked at again, because another process may have published the folder in between.
        earlier = read_record(folder)
        if earlier is None:
            raise TurtlegateError(
                f"{folder} exists, but turtlegate did not write it or its {RECORD} is damaged; "
                "move it away, or choose another folder with -o"
            )
    if earlier is None or force:
        return Standing("label", files, earlier or {})
    if earlier["input"].get("sha256") != request.sha256:
        raise TurtlegateError(_name_is_taken(folder, earlier, request))
    shared = _shared_with(folder, earlier, request)
    if difference := _difference(earlier, request, shared):
        raise TurtlegateError(f"{folder} holds results {difference}; {REDO}")
    sizes = {name: (folder / name).stat().st_size for name in earlier["files"] if (folder / name).is_file()}
    changed = [name for name, size in sizes.items() if size != earlier["files"][name]]
    if changed:
        raise TurtlegateError(
            f"{folder} holds these results, but {changed[0]} has changed since it was written; {REDO}"
        )
    if shared != "model":  # its exports hold the old names, so they are written again too
        files |= sizes.keys() & EXPORTS.values()
        return Standing("annotate" if shared == "labels" else "label", files, earlier, keeps_fit=True)
    lacking = files - files_not_yet_written(earlier) - set(sizes)
    return Standing("add" if lacking else "skip", lacking, earlier)


def standing_options(earlier: dict[str, Any], request: Request) -> dict[str, Any]:
    """The request's recorded options, as they count for a finished sample.

    An option that `apply` was not given does not count against a sample that had the model's own value for it.
    """
    trained = request.model.model.fit.training["options"] if request.model else {}
    had = earlier["options"]
    return request.recorded | {
        name: had[name] for name in request.unasked & had.keys() if had[name] == trained.get(name)
    }


def _has_same_panel(earlier: dict[str, Any], request: Request) -> bool:
    """A workbook gets other bytes each time that it is saved, so the rows decide."""
    panel, stored = given_panel(request.options), earlier.get("preparation")
    return bool(panel and isinstance(stored, dict) and stored.get("panel") == panel.to_dict())


def _name_is_taken(folder: Path, earlier: dict[str, Any], request: Request) -> str:
    """Instruments reuse their file names, so a file from another place is most likely another sample."""
    source = earlier["input"]
    held = f"{folder} holds results for other data (from {source.get('path')})"
    naming = "list it in a sheet with the columns path and name, under a name of its own, and give that with --samples"
    earlier_place = source.get("place") or place(Path(str(source.get("path"))), folder.parent)
    if request.path is None or earlier_place == place(request.path, folder.parent):
        return f"{held}, and that file has changed; if it is a new sample, {naming}; if not, {REDO}"
    return f"{held}; to add {request.path} beside it, {naming}"


def _shared_with(
    folder: Path, earlier: dict[str, Any], request: Request
) -> Literal["model", "labels", "fit", "nothing"]:
    """How much of the requested model the folder's results already come from. Only `apply` changes an annotation."""
    if request.model is None or request.model.identifier == earlier["model_id"]:
        return "model"
    own = read_model_if(folder / "model.json", earlier["model_id"])
    if own and same_model(own, request.model):
        return "model"
    if not (own and own.fit_id == request.model.fit_id and request.command == "apply"):
        return "nothing"
    before, after = (boundaries_in(stored.model.annotation, folder.name) for stored in (own, request.model))
    return "labels" if before == after else "fit"


def _is_free(folder: Path) -> bool:
    try:
        return not any(folder.iterdir()) and not folder.is_symlink()
    except (FileNotFoundError, NotADirectoryError):
        return not os.path.lexists(folder) or folder.is_dir()


def _difference(earlier: dict[str, Any], request: Request, shared: str) -> str:
    if request.dataset and earlier["input"].get("dataset") not in (None, request.dataset):
        return f"for another data set of the file (number {earlier['input']['dataset']})"
    if request.model is None and earlier["command"] != "fit":
        return "from a model that was applied to it"
    if shared == "nothing":
        return "from another model"
    recorded = options_as_in(earlier, standing_options(earlier, request), request.options)
    if recorded.get("panel") not in (None, earlier["options"].get("panel")) and _has_same_panel(earlier, request):
        recorded = recorded | {"panel": earlier["options"].get("panel")}
    if request.command == "apply" and earlier["command"] == "fit" and earlier["options"].get("align") is None:
        # A sample is on the scale of its own fit, so --align auto would not have moved it.
        recorded = recorded | {"align": None if recorded["align"] == "auto" else recorded["align"]}
    if changed := changed_options(earlier["options"], recorded):
        return f"from other options ({changed})"
    if earlier.get("batch") != request.batch:
        return f"aligned as part of the batch {earlier.get('batch')!r}, and the sheet now has {request.batch!r}"
    return ""
