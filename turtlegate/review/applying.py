"""The page's Apply. It runs the very command that a user would type, in a process of its own."""

import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from turtlegate.review.folder import ReviewedFolder

MOST_LINES = 12  # of the command's warnings and errors; the reports have them all


class Applying:
    def __init__(self, folder: ReviewedFolder, when_done: Callable[[], None]) -> None:
        has_plots = any((folder.out / name / "report.html").exists() for name in folder.names)
        model, out, edits = (str(path.absolute()) for path in (folder.model_path, folder.out, folder.edits_path))
        words = ["apply", model, "--edits", edits, "-o", out, *["--no-plots"] * (not has_plots)]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "turtlegate", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._waiting, self._total = set(folder.names), len(folder.names)
        self._lines: list[str] = []
        self.is_running = True
        threading.Thread(target=self._follow, args=(when_done,), daemon=True).start()

    @property
    def progress(self) -> dict[str, Any]:
        """Joining the samples' tables counts as one more step."""
        return {
            "is_running": self.is_running,
            "done": self._total - len(self._waiting) + (not self.is_running),
            "total": self._total + 1,
            "has_failed": not self.is_running and self._process.returncode != 0,
            "lines": sorted(self._lines, key=lambda line: not line.startswith("error"))[:MOST_LINES],
        }

    def stop(self) -> None:
        """Finished samples are kept, and the next Apply does the rest."""
        self._process.terminate()
        self._process.wait()

    def _follow(self, when_done: Callable[[], None]) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as lines:
                for line in lines:
                    if line.startswith(("error: ", "warning: ")):
                        self._lines.append(line.strip())
                    self._waiting = {name for name in self._waiting if not line.startswith(f"{name}: ")}
            self._process.wait()
            when_done()
        except Exception as error:  # no request is waiting, so the page hears of it with the progress
            self._lines.append(f"error: {error}")
        finally:
            self.is_running = False
