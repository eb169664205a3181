"""Channel names, as every reader must treat them."""

import re
from collections.abc import Sequence

_TIME = re.compile(r"(?<![a-z])time(?!r|less)|^hdr[-_. ]?t$|(?-i:[a-z]Time)(?![a-z])", re.IGNORECASE)
_METAL = re.compile(r"\(?([A-Z][a-z]\d{2,3}|[YI]\d{2,3}|\d{2,3}[A-Z][a-z]?)\)?(D[id])?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


def is_time(name: str) -> bool:
    """True of Time, TIME2, Time MSW and HDR-T, but not of the fluorescent protein Timer."""
    return _TIME.search(name) is not None


def printable(name: str) -> str:
    """The name on one line, without characters that would steer a terminal."""
    return _CONTROL.sub(" ", name).strip()


def unique_names(names: Sequence[str]) -> list[str]:
    """The names, with each repeat numbered: FL1, FL1_2. Case is ignored, as it is when channels are asked for."""
    reserved = {name.casefold() for name in names}
    copies: dict[str, int] = {}
    unique = []
    for name in names:
        key = name.casefold()
        if key not in copies:
            copies[key] = 1
            unique.append(name)
            continue
        copies[key] += 1
        while f"{key}_{copies[key]}" in reserved:
            copies[key] += 1
        reserved.add(f"{key}_{copies[key]}")
        unique.append(f"{name}_{copies[key]}")
    return unique


def repeat_warnings(names: Sequence[str]) -> list[str]:
    renamed = [new for new, old in zip(unique_names(names), names, strict=True) if new != old]
    return [f"channel names repeat, so the repeats are called {', '.join(renamed)}"] if renamed else []


def split_header(header: str) -> tuple[str, str | None]:
    """Detector and marker, from FlowJo's `PE-A :: CD4`, flowCore's `CD4 <PE-A>` or `CD19|Nd142` in either order."""
    name, marker = header, ""
    if "::" in header:
        name, _, marker = header.partition("::")
    elif header.count("|") == 1:
        marker, name = (part.strip() for part in header.split("|"))
        if _METAL.fullmatch(marker) and not _METAL.fullmatch(name):
            name, marker = marker, name
    elif bracketed := re.fullmatch(r"([^<>]+)<([^<>]+)>", header):
        marker, name = bracketed.groups()
    return (name.strip(), marker.strip() or None) if name.strip() else (header, None)
