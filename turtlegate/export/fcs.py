"""The sample as FCS 3.1, with `cluster` and `probability` as two more channels.

FlowIO's writer needs all events in memory as 32-bit floats, and drops the $ of keywords that it does not know.
This one streams the events, and keeps both their precision and the keywords.
"""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from turtlegate import __version__
from turtlegate.describe.gating import Gating
from turtlegate.read.names import unique_names
from turtlegate.read.sample import Sample

if TYPE_CHECKING:
    from turtlegate.prepare.plan import Preparation

HEADER_BYTES = 58
HEADER_LIMIT = 99_999_999  # the largest offset that HEADER's eight characters hold
DELIMITERS = "|/\f\x1e"
MATRIX_KEYWORDS = ("$SPILLOVER", "SPILL", "$SPILL", "SPILLOVER")
# What described the old file's storage, or an earlier export's clusters.
STALE = re.compile(r"\$P\d+(G|DATATYPE)|\$PKN?\d+|\$UNICODE|TURTLEGATE_.*")


def write_labelled_fcs(path: Path, sample: Sample, gating: Gating, preparation: Preparation) -> None:
    """Write every event in its place, linearised but neither compensated nor transformed."""
    highest, needs_double = _survey(sample)
    dtype = np.dtype("<f8" if needs_double else "<f4")
    keywords = {key: value for key, value in sample.keywords.items() if not STALE.fullmatch(key)}
    keywords = _with_matrix(keywords, preparation)
    keywords |= _channel_keywords(sample, highest, gating.n_clusters, 8 * dtype.itemsize)
    keywords |= {f"TURTLEGATE_CLUSTER_{number}": name for number, name in enumerate(gating.names, 1)}
    keywords |= {
        "TURTLEGATE_VERSION": __version__,
        "$ORIGINALITY": "DataModified",
        "$DATATYPE": "D" if needs_double else "F",
        "$BYTEORD": "1,2,3,4",
        "$MODE": "L",
        "$PAR": str(len(sample.channels) + 2),
        "$TOT": str(sample.n_events),
    }
    with Path(path).open("wb") as file:
        file.write(header_and_text(keywords, sample.n_events * (len(sample.channels) + 2) * dtype.itemsize))
        for rows in sample.blocks():
            block = np.empty((rows.stop - rows.start, len(sample.channels) + 2), dtype)
            block[:, :-2] = sample.values(rows)
            block[:, -2], block[:, -1] = gating.cluster[rows], gating.probability[rows]
            file.write(block.data)
        file.write(b"00000000")  # in place of the optional checksum


def header_and_text(keywords: dict[str, str], data_bytes: int) -> bytes:
    """All that comes before a DATA segment of this length."""
    absent = ("$BEGINANALYSIS", "$ENDANALYSIS", "$BEGINSTEXT", "$ENDSTEXT", "$NEXTDATA")
    keywords = keywords | dict.fromkeys(absent, "0")

    def text(begin: int, end: int) -> bytes:
        # At a fixed width, the offsets do not move what they point to.
        return _text_segment(keywords | {"$BEGINDATA": f"{begin:012d}", "$ENDDATA": f"{end:012d}"})

    begin = HEADER_BYTES + len(text(0, 0))
    end = begin + data_bytes - 1
    offsets = (HEADER_BYTES, begin - 1, *((begin, end) if end <= HEADER_LIMIT else (0, 0)), 0, 0)
    return b"FCS3.1    " + "".join(f"{offset:8d}" for offset in offsets).encode() + text(begin, end)


def _text_segment(keywords: dict[str, str]) -> bytes:
    """Readers disagree on escaped delimiters and on empty values, so neither is written."""
    words = [word for pair in keywords.items() if all(pair) for word in pair]
    everything = "".join(words)
    delimiter = next((mark for mark in DELIMITERS if mark not in everything), DELIMITERS[-1])
    return delimiter.join(["", *(word.replace(delimiter, " ") for word in words), ""]).encode(errors="replace")


def _survey(sample: Sample) -> tuple[np.ndarray, bool]:
    """Each channel's largest finite value, and whether 32-bit floats would spoil stored doubles or large counts."""
    highest = np.zeros(len(sample.channels))
    needs_double = any(key.endswith("DATATYPE") and value.upper() == "D" for key, value in sample.keywords.items())
    for rows in sample.blocks():
        values = np.nan_to_num(sample.values(rows), copy=False, posinf=0, neginf=0)
        highest = np.maximum(highest, values.max(axis=0))
        large = values[np.abs(values) > 2**24]
        with np.errstate(over="ignore"):
            needs_double |= bool(((large == large.round()) & (large != large.astype(np.float32))).any())
    return highest, needs_double


def _channel_keywords(sample: Sample, highest: np.ndarray, n_clusters: int, bits: int) -> dict[str, str]:
    names = unique_names([*(channel.name for channel in sample.channels), "cluster", "probability"])
    markers = [*(channel.marker or "" for channel in sample.channels), "", ""]
    # Programs scale an axis to $PnR, so the new channels get one just above their largest value.
    ranges = [math.ceil(channel.top or high + 1) for channel, high in zip(sample.channels, highest, strict=True)]
    keywords: dict[str, str] = {}
    for n, (name, marker, top) in enumerate(zip(names, markers, [*ranges, n_clusters + 1, 2], strict=True), 1):
        own = {"N": _listable(name), "S": marker, "B": str(bits), "E": "0,0", "R": str(top)}
        keywords |= {f"$P{n}{letter}": value for letter, value in own.items()}
    for n, channel in enumerate(sample.channels, 1):
        if channel.decades and channel.top:
            keywords[f"$P{n}D"] = f"Logarithmic,{channel.decades:g},{channel.top / 10**channel.decades:g}"
    keywords[f"$P{len(names) - 1}D"] = f"Linear,0,{n_clusters + 1}"
    keywords[f"$P{len(names)}D"] = "Linear,0,1.05"
    return keywords


def _with_matrix(keywords: dict[str, str], preparation: Preparation) -> dict[str, str]:
    """Make the keywords name the matrix that was used, and none if another program would apply it twice."""
    present = [key for key in MATRIX_KEYWORDS if key in keywords]
    if (compensation := preparation.compensation) is not None:
        numbers = (np.format_float_positional(value, trim="-") for value in np.ravel(compensation.matrix))
        matrix = ",".join([str(len(compensation.detectors)), *map(_listable, compensation.detectors), *numbers])
        return keywords | dict.fromkeys(["$SPILLOVER", *present], matrix)
    if preparation.already_compensated:
        return {f"ORIGINAL_{key.lstrip('$')}" if key in present else key: value for key, value in keywords.items()}
    return keywords


def _listable(name: str) -> str:
    """FCS 3.1 forbids a comma in a channel's name, since $SPILLOVER lists the names with commas between."""
    return name.replace(",", ";")
