"""Where samples run: here, in worker processes or on a Dask cluster.

There is one level of parallelism. A lone sample gets every core as threads; several samples get one core each.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from pathlib import Path

from turtlegate.errors import TurtlegateError
from turtlegate.study.cores import available_memory
from turtlegate.study.inputs import Entry, memory_needed
from turtlegate.study.outcome import Outcome
from turtlegate.study.pipeline import Progress
from turtlegate.study.task import Work, run_sample

CONNECT_SECONDS = 30


def run_samples(entries: Sequence[Entry], work: Work, progress: Progress) -> Generator[Outcome, None, None]:
    """Each sample's outcome, as it finishes."""
    if not entries:
        return
    if work.options.dask:
        yield from _on_dask(entries, work, work.options.dask)
    elif (workers := worker_count(entries, work.options.jobs, available_memory())) > 1:
        yield from _in_processes(entries, work, workers)
    else:
        yield from (run_sample(entry, work, progress) for entry in entries)


def worker_count(entries: Sequence[Entry], jobs: int, memory: int | None) -> int:
    """As many samples at once as there are cores, if the largest would fit in memory that many times."""
    fitting = jobs if memory is None else memory // memory_needed(entries)
    return max(1, min(jobs, len(entries), fitting))


def _in_processes(entries: Sequence[Entry], work: Work, workers: int) -> Iterator[Outcome]:
    from joblib.externals.loky import ProcessPoolExecutor, as_completed

    single = replace(work, options=replace(work.options, jobs=1))
    executor = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),))
    try:
        for future in as_completed([executor.submit(run_sample, entry, single) for entry in entries]):
            yield future.result()
    except BrokenExecutor as error:
        raise TurtlegateError(
            "a worker was killed, most likely for lack of memory; finished samples are kept, "
            "so run the same command again with a lower --jobs"
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    threading.Thread(target=watch, daemon=True).start()


def _on_dask(entries: Sequence[Entry], work: Work, address: str) -> Iterator[Outcome]:
    from distributed import Client
    from joblib import Parallel, delayed, parallel_config

    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise TurtlegateError(
            f"no Dask scheduler answers at {address}; give its address, such as tcp://HOST:8786"
        ) from error
    remote = _with_absolute_paths(work)
    calls = (delayed(run_sample)(replace(entry, path=entry.path.absolute()), remote) for entry in entries)
    with client, parallel_config(backend="dask", client=client):
        yield from Parallel(n_jobs=-1, batch_size=1, pre_dispatch="all", return_as="generator_unordered")(calls)


def _with_absolute_paths(work: Work) -> Work:
    """A cluster's workers share the file system, but not the current folder."""
    prepare = work.options.prepare
    if prepare.compensation not in ("auto", "none"):
        prepare = replace(prepare, compensation=str(Path(prepare.compensation).absolute()))
    return replace(work, options=replace(work.options, out=work.options.out.absolute(), prepare=prepare, jobs=1))
