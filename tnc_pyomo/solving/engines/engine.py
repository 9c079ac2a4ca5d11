"""What an engine is set up with, and the answer that it hands back."""

import math
from collections.abc import Mapping
from time import monotonic
from typing import Any, NamedTuple, Protocol

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.solving.presolve.scaled_problem import Numbers


class Deadline:
    """Ends `seconds` after its start, or never. Unless it is started, the first look starts it."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self._end: float | None = None

    def start(self) -> None:
        self._end = monotonic() + self.seconds

    def left(self) -> float:
        """In seconds: 0 once it has passed, and infinite if there is no limit."""
        if self._end is None:
            self._end = monotonic() + self.seconds
        return max(self._end - monotonic(), 0.0)

    def has_passed(self) -> bool:
        return self.left() == 0


class Setup(NamedTuple):
    """How an engine is to run. `given` are those of the `options` that the caller chose."""

    options: Mapping[str, Any]
    given: Mapping[str, Any]
    is_first_attempt: bool
    deadline: Deadline


class Answer(NamedTuple):
    """An engine's result. Multipliers are positive at an upper bound, and NaN if it has none."""

    solved: bool
    status: str
    y: Floats
    multipliers: Floats


class Engine(Protocol):
    """A solver, set up for one `ScaledProblem`, or for all of its pattern if it varies."""

    def solve(self, numbers: Numbers) -> Answer: ...
