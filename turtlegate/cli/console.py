"""Results to standard output; decisions, warnings and progress to standard error."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

import click

from turtlegate.plurals import counted
from turtlegate.study.outcome import Listener, Outcome

CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def say(line: str, *, result: bool = False) -> None:
    """Print one line. Names come from files, so what a terminal would obey is shown as an escape."""
    click.echo(CONTROL.sub(lambda found: ascii(found[0])[1:-1], line), err=not result)


def cluster_table(clusters: Sequence[tuple[str, int, float]]) -> list[str]:
    rows = [f"{k:>7} {events:>10,} {percent:>8.2f}  {name}" for k, (name, events, percent) in enumerate(clusters, 1)]
    return [f"{'cluster':>7} {'events':>10} {'percent':>8}  name", *rows]


class Console(Listener):
    """Tells of a run of `fit` or `apply`. As a context manager, it clears its progress bar at the end."""

    def __init__(self, out: Path, n_samples: int, *, quiet: bool, debug: bool) -> None:
        self.out, self.n_samples, self.quiet, self.debug = out, n_samples, quiet, debug
        self.n_finished = 0
        self.decided: set[str] = set()
        self.animated = not quiet and sys.stderr.isatty()
        self.bar: Any = None

    def __enter__(self) -> "Console":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._clear_bar()

    def note(self, line: str) -> None:
        if not self.quiet:
            self._say(line)

    def warn(self, line: str) -> None:
        self._say(f"warning: {line}")

    def progress(self, stage: str, done: int, total: int) -> None:
        if not self.animated:
            return
        if self.bar is None:
            self.bar = _start_bar()
        if self.n_samples > 1 and not total:
            done, total = self.n_finished, self.n_samples
        for task in self.bar.task_ids:
            self.bar.remove_task(task)
        self.bar.add_task(stage, completed=done, total=total or None)

    def finished(self, outcome: Outcome) -> None:
        self.n_finished += 1
        if outcome.status == "failed":
            if self.debug:
                self._clear_bar()
                click.echo(outcome.traceback, err=True, nl=False)
            self._say(f"error: {outcome.error}")
        else:
            self._tell(outcome)
        if self.n_finished < self.n_samples:
            self.progress("samples", 0, 0)

    def sum_up(self, outcomes: Sequence[Outcome]) -> None:
        if len(outcomes) < 2:
            return
        counts = Counter(outcome.status for outcome in outcomes)
        self.note(f"{counts['done']} done, {counts['skipped']} already finished, {counts['failed']} failed")
        if counts["failed"]:
            self._say("failed: " + ", ".join(outcome.name for outcome in outcomes if outcome.status == "failed"))

    def _tell(self, outcome: Outcome) -> None:
        # A study's files mostly get the same treatment, so a decision is printed only when it changes.
        for line in outcome.decisions:
            if line not in self.decided:
                self.note(f"{outcome.name}: {line}")
        self.decided = set(outcome.decisions) or self.decided
        for line in outcome.warnings:
            self.warn(f"{outcome.name}: {line}")
        if self.quiet:
            return
        folder = self.out / outcome.name
        if outcome.status == "skipped":
            self._say(f"{outcome.name}: skipped, already finished in {folder} (--force redoes it)", result=True)
            return
        for line in cluster_table(outcome.clusters) if self.n_samples == 1 else []:
            self._say(line, result=True)
        sizes = [events for _, events, _ in outcome.clusters if events]
        found = f"{counted(sum(sizes), 'event')} in {counted(len(sizes), 'cluster')}"
        self._say(f"{outcome.name}: {found}, written to {folder}", result=True)

    def _say(self, line: str, *, result: bool = False) -> None:
        self._clear_bar()
        say(line, result=result)

    def _clear_bar(self) -> None:
        if self.bar is not None:
            self.bar.stop()
            self.bar = None


def _start_bar() -> Any:
    from rich.console import Console as Terminal
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    bar = Progress(
        SpinnerColumn(),
        TextColumn("{task.description:<12}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        console=Terminal(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.start()
    return bar
