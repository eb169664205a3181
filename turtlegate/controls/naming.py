"""What a tube's name says of its dye and its marker, where no table does."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from turtlegate.prepare.channels.antigens import known_antigen
from turtlegate.prepare.channels.stains import is_viability_dye
from turtlegate.prepare.channels.vocabulary import is_dye, plain, signal
from turtlegate.read.sample import Channel

# A dye is read on the laser that excites it best, even where a higher voltage makes another laser's detector brighter.
# Each laser has the starts of its dyes' names, and those of its detectors' names.
_LASERS = (
    (r"r?pe(?!rcp)|ecd|pc[57]|ry\d", r"(?:yg|yl|y|g|yellow|green|561|532)(?![a-z])"),
    (r"apc|(?:af|alexa(?:fluor)?)(?:647|680|700|750)", r"(?:r|rl|red|63\d|640)(?![a-z])"),
    (r"br?v\d|qdot|pacific|superbright|v[45]\d\d", r"(?:v|vl|violet|40[57])(?![a-z])"),
    (r"buv\d", r"(?:uv|u|355)(?![a-z])"),
    (r"fitc|percp|bb\d|(?:af|alexa(?:fluor)?)488", r"(?:b|bl|blue|488)(?![a-z])"),
)
NAMED, ON_ITS_LASER = 9.0, 3.0  # such a detector is chosen unless another is this many times brighter
_FILLER = re.compile(
    r"(?<![a-z])(?:compensation|comps?|controls?|reference|group|single|stain(?:ed)?|beads?|cells?)(?![a-z])", re.I
)


def _runs(name: str) -> Iterator[str]:
    """Runs of the name's words, the longest first. Diva writes a / in a file's name as `,2f,`."""
    name = name.replace(",2f,", " ").replace("_", " ")
    words = list(re.finditer(r"\w+", name))[:20]
    ends = ((words[at], words[at + length - 1]) for length in (4, 3, 2, 1) for at in range(len(words) - length + 1))
    return (name[first.start() : last.end()] for first, last in ends)


def detector_weights(name: str, detectors: Sequence[str]) -> np.ndarray:
    """For each detector, how much the tube's name speaks for its being the dye's own."""
    stems, weights = [plain(signal(detector)) for detector in detectors], np.ones(len(detectors))
    # A lone code such as B2 is more likely a well.
    runs = [plain(run) for run in _runs(name) if not re.fullmatch(r"[A-Ha-h]\d{1,2}", run)]
    dye = next((plain(run) for run in _runs(name) if is_dye(run) or is_dye(run.replace(" ", "-"))), "")
    for dyes, names in _LASERS:
        if any(re.match(dyes, run) for run in ([dye] if dye else runs)):
            weights[[bool(re.match(names, detector, re.IGNORECASE)) for detector in detectors]] = ON_ITS_LASER
            break
    if (named := next((run for run in runs if run in stems), None)) and len(named) >= len(dye):
        weights[stems.index(named)] = NAMED
    return weights


def markers_named(name: str) -> list[str]:
    """The antigens in a tube's name, as it spells them."""
    found: dict[str, str] = {}
    for run in _runs(name):
        if (key := known_antigen(run)) and not is_dye(run) and not any(run in longer for longer in found.values()):
            found.setdefault(key, run)
    return list(found.values())


def dye_marker(name: str) -> str:
    """The name of an unmixed channel.

    Failing an antigen, it is what the tube's name does not share with any control.
    """
    if markers := markers_named(name):
        return markers[0]
    if is_viability_dye(Channel("", name)):
        return "Live/Dead"
    return " ".join(re.findall(r"[^\W_]+(?:[-.][^\W_]+)*", _FILLER.sub(" ", name))) or name
