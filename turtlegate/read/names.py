"""Channel names, as every reader must treat them."""

import re
from collections.abc import Sequence

_TIME = re.compile(r"(?<![a-z])time(?!r|less)|^hdr[-_. ]?t$|(?-i:[a-z]Time)(?![a-z])", re.IGNORECASE)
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
