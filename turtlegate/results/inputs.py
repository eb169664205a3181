"""The input file that a sample's results came from, wherever the folder is opened."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from turtlegate.errors import TurtlegateError
from turtlegate.pipeline.entry import Entry
from turtlegate.results.identity import file_checksum
from turtlegate.results.roster import Listing, located, read_roster


def recorded_entry(folder: Path, record: dict[str, Any]) -> Entry:
    """The sample as it was listed when it was gated. Raises TurtlegateError as `find_input` does."""
    return Entry(find_input(folder, record), folder.name, record["metadata"], record["input"].get("dataset"))


def find_input(folder: Path, record: dict[str, Any]) -> Path:
    """The file with the checksum in the sample's record. Raises TurtlegateError if it is missing or has changed."""
    places = list(dict.fromkeys(_places(folder, record["input"])))
    present = [path for path in places if path.is_file()]
    if found := next((path for path in present if file_checksum(path) == record["input"]["sha256"]), None):
        return found
    if present:
        raise TurtlegateError(
            f"{present[0]} has changed since {folder.name} was gated; put the original back, "
            "or gate the file again with --force"
        )
    raise TurtlegateError(
        f"{places[0]}, the input of {folder.name}, is missing; put it back, or move results and inputs together"
    )


def _places(folder: Path, recorded: dict[str, Any]) -> Iterator[Path]:
    """The likeliest first. A way from the results folder still holds after a whole project has moved."""
    out, typed = folder.absolute().parent, Path(str(recorded["path"]))
    if listed := read_roster(out).samples.get(folder.name, Listing()).file:  # it follows a file that was given anew
        yield located(listed.removesuffix(f"#{recorded.get('dataset')}"), out)
    if isinstance(way := recorded.get("place"), str):
        yield located(way, out)
    # The path as it was typed started from the working directory of that day, which was most likely above the results.
    yield from (start / typed for start in (*out.resolve().parents, out, Path.cwd()))
