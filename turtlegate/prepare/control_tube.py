"""A control tube as the user listed it. Imports no numerical library."""

from dataclasses import dataclass
from pathlib import Path

SINGLE, UNSTAINED, FMO, ISOTYPE, NEGATIVE = KINDS = ("single", "unstained", "fmo", "isotype", "negative")
KIND_WORDS = {
    SINGLE: "a single stain",
    UNSTAINED: "an unstained control",
    FMO: "a fluorescence-minus-one control",
    ISOTYPE: "an isotype control",
    NEGATIVE: "a negative control",
}


@dataclass(frozen=True)
class ControlTube:
    path: Path
    kind: str
    channel: str = ""  # this and the marker are what it is a control for; either may be empty
    marker: str = ""
