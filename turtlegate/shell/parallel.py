"""Threads for independent tasks. NumPy releases the interpreter lock, and threads share the events."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def in_threads(work: Callable[[Task], Outcome], tasks: Iterable[Task], jobs: int) -> Iterator[Outcome]:
    """`work` for each task, in the tasks' order."""
    if jobs <= 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
