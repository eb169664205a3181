"""Counts in messages and pages."""


def counted(count: int, noun: str) -> str:
    """Such as "1 event" or "2,500 events"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
