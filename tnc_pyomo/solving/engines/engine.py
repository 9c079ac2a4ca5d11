"""What an engine is set up with, the answer that it hands back, and what engines share."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator, Mapping
from time import monotonic
from typing import Any, NamedTuple, Protocol

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import Ending
from tnc_pyomo.solving.presolve.scaled_problem import Numbers

TIME_IS_UP = "time limit"  # the status where no solver has said a word
IPOPT_ENDINGS = {
    "Solve_Succeeded": Ending.SOLVED,
    "Infeasible_Problem_Detected": Ending.INFEASIBLE,
    "Diverging_Iterates": Ending.UNBOUNDED,
    "Maximum_CpuTime_Exceeded": Ending.OUT_OF_TIME,
    "Maximum_WallTime_Exceeded": Ending.OUT_OF_TIME,
    "User_Requested_Stop": Ending.OUT_OF_TIME,  # which only the deadline requests
    "Invalid_Option": Ending.BAD_OPTION,
}


class Deadline:
    """Ends `seconds` after its start, or never. Unless it is started, the first look starts it."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self.is_set = self.seconds < math.inf
        self._start: float | None = None

    def start(self) -> None:
        self._start = monotonic()

    def spent(self) -> float:
        if self._start is None:
            self._start = monotonic()
        return monotonic() - self._start

    def left(self) -> float:
        """In seconds: 0 once it has passed, and infinite if there is no limit."""
        return max(self.seconds - self.spent(), 0.0)

    def has_passed(self) -> bool:
        return self.left() == 0

    @contextlib.contextmanager
    def lifted(self) -> Iterator[None]:
        """For the work that turns the best whole numbers so far into a plan."""
        seconds, self.seconds, self.is_set = self.seconds, math.inf, False
        try:
            yield
        finally:
            self.seconds, self.is_set = seconds, seconds < math.inf


class Setup(NamedTuple):
    """How an engine is to run. `given` are those of the `options` that the caller chose."""

    options: Mapping[str, Any]
    given: Mapping[str, Any]
    is_first_attempt: bool
    deadline: Deadline

    def at_limit(self, option: str) -> Ending:
        """How a solve has ended that reached the limit which this option sets."""
        is_callers = option in self.given and self.given[option] == self.options[option]
        return Ending.OUT_OF_TIME if is_callers else Ending.BROKE_DOWN

    def ipopt_ending(self, status: str) -> Ending:
        if status == "Maximum_Iterations_Exceeded":
            return self.at_limit("max_iter")
        return IPOPT_ENDINGS.get(status, Ending.BROKE_DOWN)


class Answer(NamedTuple):
    """An engine's result.

    Attributes:
        ending: out of time only at the deadline or at a limit of the caller's. An engine that
            reaches a limit of our own has broken down, and another try may help.
        status: the solver's own word.
        multipliers: positive at an upper bound, and NaN if the solver has none.
    """

    ending: Ending
    status: str
    y: Floats
    multipliers: Floats

    @classmethod
    def without_point(cls, ending: Ending, status: str, numbers: Numbers) -> "Answer":
        return cls(ending, status, numbers.scaled.start, np.zeros(len(numbers.lower)))


class Engine(Protocol):
    """A solver, set up for one `ScaledProblem`, or for all of its pattern if it varies."""

    def solve(self, numbers: Numbers) -> Answer: ...


def stop_highs_threads() -> None:
    """HiGHS keeps the threads of its first solve, and refuses any other number of them.

    A forked process would inherit the list without the threads, and wait for them for ever.
    """
    for library in ("highspy._core", "scipy.optimize._highspy._core"):
        if (highs := getattr(sys.modules.get(library), "_Highs", None)) is not None:
            highs.resetGlobalScheduler(True)  # waits until they have ended


if hasattr(os, "register_at_fork"):  # whoever started them: the caller may use HiGHS too
    os.register_at_fork(before=stop_highs_threads)
