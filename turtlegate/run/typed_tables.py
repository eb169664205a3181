"""Tell the user what was assumed in reading the tables that options name, such as which worksheet was read."""

from pathlib import Path

from turtlegate.annotate.cell_types.definitions import TYPES_HEADINGS
from turtlegate.annotate.names.renaming import NAMES_HEADINGS
from turtlegate.pipeline.options import RunOptions
from turtlegate.prepare.channels.panel_sheet import read_panel
from turtlegate.read.table.rows import read_text_rows


def table_notes(options: RunOptions) -> list[str]:
    """For --panel, --names and --types. Raises TurtlegateError if one of them cannot be read."""
    notes: dict[Path, list[str]] = {}
    if isinstance(options.panel, Path):
        read_panel(options.panel, notes.setdefault(options.panel, []))
    types = None if options.types in (None, "none") else Path(str(options.types))
    for path, headings in ((options.names, NAMES_HEADINGS), (types, TYPES_HEADINGS)):
        if path:
            read_text_rows(path, notes.setdefault(path, []), headings=headings)
    return [f"{path}: {line}" for path, lines in notes.items() for line in lines]
