"""Keeps the log of `pyscipopt` out of the pipe in which Pyomo would collect it.

SCIP holds the GIL while it solves, so the thread that should empty that pipe never runs, and SCIP
waits for good once it has written 64 kB. No option silences the warnings of its LP solver.
"""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from pyomo.common import tee

_ONE_AT_A_TIME = threading.Lock()  # all threads share the file descriptors


def is_in_process(solver: Any) -> bool:
    return getattr(solver, "name", None) in ("scip_direct", "scip_persistent")


@contextlib.contextmanager
def unpiped(solver: Any) -> Iterator[None]:
    """The log is dropped, unless the solver's `tee` asks for it. Other solvers are left alone."""
    if not is_in_process(solver):
        yield
        return
    with _ONE_AT_A_TIME, contextlib.ExitStack() as stack:
        stack.callback(setattr, tee, "OVERRIDE_CAPTURE_OUTPUT", tee.OVERRIDE_CAPTURE_OUTPUT)
        tee.OVERRIDE_CAPTURE_OUTPUT &= ~tee.CaptureOutputMode.ENABLE_FD_CAPTURE
        for descriptor, stream in ((1, sys.stdout), (2, sys.stderr)):
            if stream is not None and not solver.config.tee:
                stream.flush()
                stack.enter_context(tee.redirect_fd(descriptor, synchronize=False))
        yield
