"""Bounds on input, far above real use, so that a damaged file cannot exhaust memory."""

from turtlegate.errors import TurtlegateError

MAX_CHANNELS = 5_000
MAX_TEXT_BYTES = 16 << 20
MAX_DATASETS = 10_000
MAX_LINE_CHARACTERS = 1 << 20
MAX_DECOMPRESSED_BYTES = 8 << 30
MAX_EXPANSION = 200  # events compress about threefold
FREELY_DECOMPRESSED_BYTES = 64 << 20  # the limit on expansion starts here


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise TurtlegateError(
            f"has {count:,} channels, and the limit is {MAX_CHANNELS:,}; export fewer, with one event to a row"
        )
