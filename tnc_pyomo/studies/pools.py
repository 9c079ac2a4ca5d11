"""Other processes, or a Dask cluster, that do tasks and hand the results back in order."""

import asyncio
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from tnc_pyomo.core.errors import InputError, InputWarning, SolveError
from tnc_pyomo.core.values import whole

CONNECT_SECONDS, ANSWER_SECONDS, POLL_SECONDS = 10, 60, 1.0
CLIENT_LOG = "distributed.client"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
QUEUED = 3  # tasks for each worker, so that none waits while results are added in order
WATCH_SECONDS = 0.5


class WorkersLost(SolveError):
    """The machinery failed, and not the model: the same study may well succeed."""


def _report_news(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A fetch that a lost scheduler cuts short leaves a task of Dask's, which asyncio reports."""
    kind = type(context.get("exception"))
    if not (kind.__module__.startswith("distributed") and kind.__name__ == "AllExit"):
        loop.default_exception_handler(context)


class Cluster:
    """Dask hands the tasks of a lost worker to the others, or keeps them until one comes."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler needs Dask: pip install 'tnc-pyomo[dask]'") from None
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {address!r}: {error}") from None
        client.loop.asyncio_loop.set_exception_handler(_report_news)  # the loop is the client's own
        logging.getLogger(CLIENT_LOG).addFilter(self._is_not_raised)
        self._client, self._address, self._killed = client, address, distributed.KilledWorker
        self._is_waiting = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._connected():
            return self._client.submit(function, *arguments, pure=False)

    def capacity(self) -> int:
        """The number of workers. It warns each time that this has fallen to none."""
        with self._connected():
            count = len(self._client.nthreads(callback_timeout=ANSWER_SECONDS))
        if not count and not self._is_waiting:
            warnings.warn(
                f"{self._address} has no workers at {time.strftime('%H:%M:%S')}, so the study is "
                f"waiting; start one with `dask worker {self._address}`",
                InputWarning,
                stacklevel=2,
            )
        self._is_waiting = not count
        return max(count, 1)

    def result(self, future: Any) -> Any:
        """What the task returns. What it raises is raised as it is."""
        patience = POLL_SECONDS
        while True:
            # Fetching needs a timeout too: a finished task is lost with the worker that holds it.
            with self._connected(), suppress(TimeoutError):
                if (error := future.exception(timeout=POLL_SECONDS)) is not None:
                    break
                patience *= 2  # a large result may be slow to come
                return future.result(timeout=patience)
            self.capacity()
        if isinstance(error, self._killed):
            raise WorkersLost(f"the Dask cluster gave up: {error}", "worker died")
        raise error

    def close(self) -> None:
        try:
            self._client.close()
        finally:
            logging.getLogger(CLIENT_LOG).removeFilter(self._is_not_raised)

    def _is_not_raised(self, record: logging.LogRecord) -> bool:
        """The client logs the faults that it raises. Each study takes only its own filter away."""
        return record.levelno >= logging.CRITICAL

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """What Dask raises without a scheduler depends on the call, and on its version."""
        try:
            yield
        except Exception as error:
            raise WorkersLost(
                f"the Dask scheduler at {self._address} is gone or does not answer "
                f"({type(error).__name__})",
                "scheduler lost",
            ) from error


def in_order(
    tasks: Iterable[tuple[Any, ...]], workers: int, scheduler: str | None
) -> Generator[Any, None, None]:
    """What each task returns. A task is a function and its arguments."""
    with closing(_Processes(workers) if scheduler is None else Cluster(scheduler)) as pool:
        pending: deque[Any] = deque()
        for task in tasks:
            pending.append(pool.submit(*task))
            if len(pending) > QUEUED * pool.capacity():
                yield _result(pool, pending.popleft())
        while pending:
            yield _result(pool, pending.popleft())


def check_workers(workers: Any, scheduler: str | None) -> None:
    if whole("workers", workers, 1) > 1 and scheduler is not None:
        raise InputError("pass either workers or scheduler; a Dask cluster has its own workers")


def _result(pool: Any, future: Any) -> Any:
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


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
