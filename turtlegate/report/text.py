"""Numbers and users' names as they appear in pictures."""

from __future__ import annotations


def percent_text(percent: float) -> str:
    """A percentage with enough digits to tell a rare population from none."""
    if percent == 0:
        return "0%"
    if percent < 0.001:
        return "<0.001%"
    return f"{percent:.{1 if percent >= 1 else 2 if percent >= 0.1 else 3}f}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened(text: str, length: int) -> str:
    """One printable line of at most `length` characters."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return line if len(line) <= length else line[: length - 1] + "…"
