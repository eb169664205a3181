"""What a sample's folder may be called. Results move between systems, so the rules of all of them hold on each."""

import os
import re
import unicodedata
from pathlib import Path

from turtlegate.results import system

TABLES = ("counts.csv", "percent.csv", "medians.csv", "populations.csv")
COMPARISON = ("comparison.csv", "comparison.html")
COMPARISON_FIGURES = ("comparison.pdf", "comparison.svg")
WORKSPACE = "workspace.wsp"
CELL_TYPES = "cell_types.csv"
STUDY_FILES = ("model.json", "report.html", CELL_TYPES, *TABLES, *COMPARISON)
UNSAFE = re.compile(r"[/\\\x00-\x1f\x7f]")
NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]')
DEVICE = re.compile(r"^(con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[0-9¹²³])(?= *(\.|$))", re.IGNORECASE)
MAX_NAME_BYTES = 255


def name_key(name: str) -> str:
    """Equal for names that macOS or Windows would take for the same folder."""
    return unicodedata.normalize("NFC", name).casefold()


def name_fault(name: str, *, portable: bool = True) -> str | None:
    """Why a name that the user chose cannot be a folder's. Without `portable`, Windows' rules are waived."""
    if UNSAFE.search(name):
        return "it holds a slash or a control character"
    if name.startswith("."):
        return "it starts with a dot"
    if name_key(name) in STUDY_FILES:
        return "a study's own file has that name"
    if len(os.fsencode(name)) > MAX_NAME_BYTES:
        return "it is too long"
    return _fault_on_windows(name) if portable else None


def usable_name(name: str, *, portable: bool = True) -> str:
    """The nearest name that a folder can have."""
    name = UNSAFE.sub("_", name).strip(". ")
    if portable:
        name = DEVICE.sub(r"\1_", NOT_ON_WINDOWS.sub("_", name))
    while len(os.fsencode(name)) > MAX_NAME_BYTES:  # by whole characters: macOS refuses half of one
        name = name[: min(len(name) - 1, MAX_NAME_BYTES)]
    return name.rstrip(". ") or "sample"


def is_established(out: Path | None, name: str) -> bool:
    """Whether results have this name already. Windows' rules are then waived, as they were for format 1."""
    return out is not None and not system.WINDOWS and os.access(out / name / "run.json", os.F_OK)


def _fault_on_windows(name: str) -> str | None:
    if found := NOT_ON_WINDOWS.search(name):
        return f"Windows allows no {found[0]} in a name"
    if found := DEVICE.match(name):
        return f"Windows keeps {found[1]} for a device"
    return "Windows drops a dot or a space from the end of a name" if name.endswith((".", " ")) else None
