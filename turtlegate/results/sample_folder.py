"""Put a sample's new folder in place, with whatever of the user's the old one held."""

import os
import shutil
from pathlib import Path
from typing import Any

from turtlegate.errors import TurtlegateError
from turtlegate.results.folders import HIDDEN, name_digest, publish_file, publish_folder, spare_name
from turtlegate.results.record import RECORD
from turtlegate.results.standing import Request, Standing, folder_standing

ATTEMPTS = 20  # to publish a folder that other processes are replacing too
EDITABLE = ("clusters.csv", "populations.csv", "model.json")


def keep_edits(folder: Path, staged: Path, earlier: dict[str, Any]) -> list[str]:
    """Copy across, under another name, each table that no longer has the size it was written with. Returns warnings."""
    warnings = []
    for name in EDITABLE:
        if (folder / name).is_file() and earlier["files"].get(name) not in (None, (folder / name).stat().st_size):
            kept = spare_name(folder, name, "edited").name
            shutil.copy2(folder / name, staged / kept)
            warnings.append(f"{folder / name} was edited by hand, so it is kept as {kept} and written afresh")
    return warnings


def keep_annotation(folder: Path, earlier: dict[str, Any]) -> Path:
    """Copy the model that a sample is about to lose to where `apply` can bring it back from. Returns the copy."""
    return keep_model(folder.parent, earlier["model_id"], (folder / "model.json").read_bytes())


def keep_model(out: Path, identifier: str, content: bytes) -> Path:
    name = f"{HIDDEN}/model-{name_digest(identifier)}.json"
    if not (out / name).exists():
        publish_file(out, name, content)
    return out / name


def keep_only_additions(staged: Path, folder: Path, standing: Standing) -> None:
    """Leave in `staged` the files that the folder lacked, and copies of those that it has."""
    for path in list(staged.iterdir()):
        if path.name not in standing.files:
            path.unlink()
    for path in folder.iterdir():
        if path.name in standing.record["files"]:
            shutil.copy2(path, staged / path.name)


def publish_sample(staged: Path, folder: Path, standing: Standing, request: Request) -> bool:
    """False if another process has finished the same work in the meantime."""
    for _ in range(ATTEMPTS):
        if standing.record:
            _keep_users_files(folder, staged, {RECORD, *standing.record["files"]}, force=request.options.force)
        if publish_folder(staged, folder, replace=bool(standing.record)):
            return True
        standing = folder_standing(folder, request, force=False)
        if standing.step == "skip":
            return False
    raise TurtlegateError(f"{folder} is in the way, and cannot be replaced; move it away and run the command again")


def _keep_users_files(folder: Path, staged: Path, ours: set[str], *, force: bool) -> None:
    """Copy across whatever the user has put in a folder that is about to be replaced."""
    try:
        theirs = [path for path in folder.iterdir() if path.name not in ours]
    except FileNotFoundError:  # another process is replacing it
        return
    for path in theirs:
        if os.path.lexists(staged / path.name):
            if force:
                continue
            raise TurtlegateError(f"{path} is in the way, and turtlegate did not write it; move it, or add --force")
        if path.is_dir() and not path.is_symlink():
            shutil.copytree(path, staged / path.name, symlinks=True)
        else:
            shutil.copy2(path, staged / path.name, follow_symlinks=False)
