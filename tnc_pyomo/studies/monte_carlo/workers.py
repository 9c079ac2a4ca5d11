"""Who does the chunks: this process, more processes, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from tnc_pyomo.core.errors import InputError, InputWarning, SolveError
from tnc_pyomo.studies.monte_carlo.job import StudyRunner
from tnc_pyomo.studies.monte_carlo.packing import packed, unpacked
from tnc_pyomo.studies.monte_carlo.tally import Tally

Submit = Callable[[bytes, int], Any]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
CONNECT_SECONDS = 10


def tallies(
    runner: StudyRunner, chunks: range, workers: int, scheduler: str | None
) -> Generator[Tally, None, None]:
    """The tallies of the chunks, in order."""
    workers = min(workers, len(chunks))
    if not chunks or (scheduler is None and workers == 1):
        with threadpool_limits(1):
            yield from map(runner.run, chunks)
        return
    package = packed(runner.job)
    with _processes(workers) if scheduler is None else _cluster(scheduler) as (submit, capacity):
        pending: deque[Any] = deque()
        for chunk in chunks:
            pending.append(submit(package, chunk))
            if len(pending) > 3 * capacity():
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())


def _result(future: Any) -> Tally:
    try:
        return future.result()
    except ModuleNotFoundError as error:
        raise InputError(
            f"a worker cannot import {error.name!r}, which a hook or function needs; install it "
            "there, or start the worker in its folder"
        ) from None


@contextmanager
def _processes(workers: int) -> Iterator[tuple[Submit, Callable[[], int]]]:
    import loky

    # A fork spares each worker two seconds of imports, but is safe only without other threads.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork") if can_fork else None
    pool = loky.ProcessPoolExecutor(
        workers, context=context, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD
    )
    try:
        yield lambda *task: pool.submit(_run_chunk, *task), lambda: workers
        pool.shutdown()
    except loky.BrokenProcessPool:
        raise SolveError(
            "a worker process died, perhaps for lack of memory; a study with a folder for its "
            "results resumes where it was",
            "worker died",
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, Callable[[], int]]]:
    """Dask hands the chunks of a lost worker to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler needs Dask: pip install 'tnc-pyomo[dask]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address!r}: {error}") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its faults are raised
    with client:
        if not client.nthreads():
            message = f"{address} has no workers yet; waiting for `dask worker {address}`"
            warnings.warn(message, InputWarning, stacklevel=2)
        try:
            yield (
                lambda *task: client.submit(_run_chunk, *task, pure=False),
                lambda: max(len(client.nthreads()), 1),
            )
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise SolveError(f"the Dask cluster gave up: {error}", "worker died") from None


_lock = threading.Lock()  # Pyomo is not thread-safe, and a Dask worker may have several threads
_runners: dict[bytes, StudyRunner] = {}


def _run_chunk(package: bytes, chunk: int) -> Tally:
    with _lock:
        if package not in _runners:
            _runners.clear()
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # given already
                _runners[package] = StudyRunner(unpacked(package))
        with threadpool_limits(1):
            return _runners[package].run(chunk)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
