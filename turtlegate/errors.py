"""Faults that a user can mend. Each message is one line: the cause, then the remedy."""


class TurtlegateError(ValueError):
    """Input that cannot be used; the command exits with 1."""


class UsageError(TurtlegateError):
    """Options that make no sense whatever the input; the command exits with 2."""
