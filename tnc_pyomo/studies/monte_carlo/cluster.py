"""Work on a Dask cluster, whose workers and scheduler may go away."""

import asyncio
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tnc_pyomo.core.errors import InputError, InputWarning, SolveError

CONNECT_SECONDS, ANSWER_SECONDS, POLL_SECONDS = 10, 60, 1.0
CLIENT_LOG = "distributed.client"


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
