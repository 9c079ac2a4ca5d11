"""Who does the chunks: this process, more processes, or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.studies.monte_carlo.cluster import Cluster, WorkersLost
from tnc_pyomo.studies.monte_carlo.job import StudyRunner
from tnc_pyomo.studies.monte_carlo.packing import packed, unpacked
from tnc_pyomo.studies.monte_carlo.tally import Tally
from tnc_pyomo.studies.monte_carlo.variants import Variants

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
QUEUED = 3  # chunks for each worker, so that none waits while results are added in order
WATCH_SECONDS = 0.5


def tallies(
    variants: Variants, tasks: list[tuple[int, range]], workers: int, scheduler: str | None
) -> Generator[Tally, None, None]:
    """The tallies of the listed chunks of each listed variant, in order."""
    tasks = [(number, chunks) for number, chunks in tasks if chunks]
    workers = min(workers, sum(len(chunks) for _, chunks in tasks))
    if not tasks or (scheduler is None and workers == 1):
        libraries = ThreadpoolController()
        for number, chunks in tasks:
            yield from (_run(variants.runner(number), chunk, libraries) for chunk in chunks)
        return
    with closing(_Processes(workers) if scheduler is None else Cluster(scheduler)) as pool:
        pending: deque[Any] = deque()
        for number, chunks in tasks:
            with ONE_AT_A_TIME:
                package = packed(variants.jobs[number])
            for chunk in chunks:
                pending.append(pool.submit(_run_package, package, chunk))
                if len(pending) > QUEUED * pool.capacity():
                    yield _result(pool, pending.popleft())
        while pending:
            yield _result(pool, pending.popleft())


def _result(pool: Any, future: Any) -> Tally:
    try:
        return pool.result(future)
    except ModuleNotFoundError as error:
        raise InputError(
            f"a worker cannot import {error.name!r}, which a hook or function needs; install it "
            "there, or start the worker in its folder"
        ) from None


class _Processes:
    """Offers what `Cluster` does, on this machine."""

    def __init__(self, workers: int) -> None:
        import loky

        # A fork spares each worker two seconds of imports, but is safe only without other threads.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context = multiprocessing.get_context("fork") if can_fork else None
        self._pool = loky.ProcessPoolExecutor(
            workers, context=context, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD
        )
        self._workers, self._broken, self._unfinished = workers, loky.BrokenProcessPool, 0

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self._unfinished += 1
        with self._alive():
            return self._pool.submit(function, *arguments)

    def capacity(self) -> int:
        return self._workers

    def result(self, future: Any) -> Any:
        with self._alive():
            value = future.result()
        self._unfinished -= 1
        return value

    def close(self) -> None:
        self._pool.shutdown(kill_workers=self._unfinished > 0)

    @contextmanager
    def _alive(self) -> Iterator[None]:
        try:
            yield
        except self._broken:
            message = "a worker process died, perhaps for lack of memory"
            raise WorkersLost(message, "worker died") from None


def _run(runner: StudyRunner, chunk: int, libraries: ThreadpoolController) -> Tally:
    """The lock is held for one chunk only, so other threads get their turn."""
    with ONE_AT_A_TIME, libraries.limit(limits=1):
        return runner.run(chunk)


_runners: dict[bytes, StudyRunner] = {}


def _run_package(package: bytes, chunk: int) -> Tally:
    with ONE_AT_A_TIME:  # a Dask worker may have several threads
        if package not in _runners:
            _runners.clear()
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # given already
                _runners[package] = StudyRunner(unpacked(package))
        return _run(_runners[package], chunk, ThreadpoolController())


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
