"""Build the bytes of an FCS file, well formed or with a chosen quirk. Shares no code with the reader."""

import numpy as np

TEXT_START = 64


def fcs_bytes(
    values,
    names=None,
    *,
    markers=None,
    datatype="F",
    bits=None,
    ranges=None,
    big_endian=False,
    version="3.1",
    keywords=None,
    delimiter="/",
    encoding="utf-8",
    header_data=None,
    text_data=None,
    edit_text=None,
    data=None,
    linked=False,
):
    """One data set of `values` (n, d).

    `datatype`, `bits` and `ranges` hold for all channels, or are lists. In `keywords`, None removes one.
    `header_data` and `text_data` map the true DATA offsets (start, end) to those that are written.
    `edit_text` maps the finished TEXT bytes to others, `data` replaces the events' bytes, and `linked` points
    $NEXTDATA at the end, where the caller appends another data set.
    """
    values = np.asarray(values)
    count, width = values.shape
    kinds = _each(datatype, width)
    sizes = [
        size or {"F": 32, "D": 64, "I": 16, "A": 8}[kind] for size, kind in zip(_each(bits, width), kinds, strict=True)
    ]
    described = {
        "$BYTEORD": "4,3,2,1" if big_endian else "1,2,3,4",
        "$DATATYPE": kinds[0],
        "$MODE": "L",
        "$PAR": width,
        "$TOT": count,
    }
    for at, (kind, size, top) in enumerate(zip(kinds, sizes, _each(ranges, width), strict=True)):
        described |= {
            f"$P{at + 1}N": names[at] if names else f"FL{at + 1}-A",
            f"$P{at + 1}S": markers[at] if markers else None,
            f"$P{at + 1}B": size,
            f"$P{at + 1}E": "0,0",
            f"$P{at + 1}R": top or (2**size if kind == "I" else 262144),
            f"$P{at + 1}DATATYPE": kind if kind != kinds[0] else None,
        }
    data = _events(values, kinds, sizes, big_endian) if data is None else data

    def text(start, end, following):
        start, end = text_data(start, end) if text_data else (start, end)
        placed = {"$BEGINDATA": f"{start:012}", "$ENDDATA": f"{end:012}", "$NEXTDATA": f"{following:012}"}
        pairs = (placed | described | (keywords or {})).items()
        words = [str(word).replace(delimiter, 2 * delimiter) for pair in pairs if pair[1] is not None for word in pair]
        encoded = (delimiter + delimiter.join(words) + delimiter).encode(encoding)
        return edit_text(encoded) if edit_text else encoded

    start = TEXT_START + len(text(0, 0, 0))
    end = start + len(data) - 1
    offsets = (TEXT_START, start - 1, *(header_data(start, end) if header_data else (start, end)), 0, 0)
    header = f"FCS{version}    " + "".join(f"{offset:>8}" for offset in offsets)
    return header.ljust(TEXT_START).encode() + text(start, end, end + 1 if linked else 0) + data


def write_fcs(path, values, names=None, **options):
    path.write_bytes(fcs_bytes(values, names, **options))
    return path


def spillover_text(names, matrix):
    """The value of $SPILLOVER."""
    return ",".join(map(str, [len(names), *names, *np.ravel(matrix).tolist()]))


def _each(value, width):
    return list(value) if isinstance(value, list | tuple) else [value] * width


def _events(values, kinds, sizes, big_endian):
    columns = [_column(values[:, at], kinds[at], sizes[at], big_endian) for at in range(len(kinds))]
    return np.hstack(columns).tobytes()


def _column(values, kind, size, big_endian):
    """Bytes, (n, width)."""
    if kind == "A":
        raw, width = "".join(f"{int(value):0{size}}" for value in values).encode(), size
    elif kind == "I":
        width = -(-size // 8)
        raw = b"".join(int(value).to_bytes(width, "big" if big_endian else "little") for value in values)
    else:
        width = size // 8
        raw = values.astype(f"{'>' if big_endian else '<'}f{width}").tobytes()
    return np.frombuffer(raw, np.uint8).reshape(len(values), width)
