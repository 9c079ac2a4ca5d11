"""How a scenario is to be solved: everything but the setting and the observations."""

import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.keywords import Function, takes
from tnc_pyomo.core.values import not_negative, positive, whole
from tnc_pyomo.scenario.network import Network

Hook: TypeAlias = Callable[[Any], Any]
Extend: TypeAlias = Hook | Sequence[Hook] | None

SETTINGS = ("MS1", "MS2", "MS3")
CELLS_IN_LONGEST_ARC = 20
USUAL_FUTURES, MOST_FUTURES = 5, 25
LONGEST_VIEW = {"steps": 2500, "updates": 168}  # by default, whichever is longer


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The keywords that say how to solve, checked. The docstring of `solve` explains each."""

    method: str = "nlp"
    formulation: str = "characteristics"
    solver: Any = "ipopt"
    solver_options: Mapping[str, Any] | str | os.PathLike[str] | None = None
    step: float | None = None
    dx: float | None = None
    lookahead: float | None = None
    extend: Extend = None
    clip: bool = False
    guard: bool = True
    time_limit: float | None = None
    hedge: bool | int = False
    gap: float = 0.005

    def __post_init__(self) -> None:
        require_choice("method", self.method, ["nlp", "analytic"])
        require_choice("formulation", self.formulation, ["characteristics", "upwind"])
        for name in ("step", "dx", "time_limit"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.lookahead not in (None, math.inf):
            not_negative("lookahead", self.lookahead)
        if not all(map(callable, self.hooks)):
            raise InputError(f"extend is {self.extend!r}; pass a function of the model, or a list")
        if self.hooks and self.method == "analytic":
            raise InputError("extend changes a Pyomo model, and the analytic method has none")
        if self.time_limit is not None and self.method == "analytic":
            raise InputError("time_limit stops a solver, and the analytic method has none")
        if not isinstance(self.hedge, bool) and whole("hedge", self.hedge) > MOST_FUTURES:
            raise InputError(f"hedge is {self.hedge}; it must be {MOST_FUTURES} futures at most")
        # One spelling for each meaning, so that a checkpoint or a state tells them to be the same.
        object.__setattr__(self, "hedge", self.futures if self.futures > 1 else False)
        if self.hedge and self.method == "analytic":
            raise InputError("hedge needs the method nlp; the paper's formulas plan for one future")
        if not_negative("gap", self.gap) >= 1:
            raise InputError(f"gap is {self.gap:g}; it is a share below 1, so write 0.01 for 1%")
        if not isinstance(self.guard, bool):
            raise InputError(f"guard is {self.guard!r}; it must be True or False")
        if self.clip and self.method != "analytic":
            raise InputError("clip is a rule of the analytic method; the NLP needs none")

    @property
    def hooks(self) -> list[Any]:
        if self.extend is None:
            return []
        return list(self.extend) if isinstance(self.extend, list | tuple) else [self.extend]

    @property
    def futures(self) -> int:
        return USUAL_FUTURES if self.hedge is True else int(self.hedge) or 1

    @property
    def shortage_in_pieces(self) -> bool:
        """Whether the solver takes no curved cost but squares."""
        return self.solver in ("piqp", "highs")

    def dx_for(self, network: Network) -> float:
        longest = max(pipe.length * network.stretch[name] for name, pipe in network.pipes.items())
        return float(self.dx or longest / CELLS_IN_LONGEST_ARC or 1.0)

    def couples_time(self, network: Network) -> bool:
        return bool(self.hooks) or network.couples_time

    def lookahead_for(self, network: Network, step: float) -> float:
        """Unless something couples time, looking ahead changes nothing.

        By default it reaches the end. Only a budget or a hook can need more than a very long view.
        """
        if not self.couples_time(network):
            return 0.0
        if self.lookahead is not None:
            return float(self.lookahead)
        schedule = network.schedule
        interval = (schedule.end - schedule.start) / len(schedule.window_starts)
        longest = max(LONGEST_VIEW["steps"] * step, LONGEST_VIEW["updates"] * interval)
        is_short = longest >= schedule.end - schedule.start
        needs_all = self.hooks or any(limit.kind == "budget" for limit in network.limits)
        return math.inf if is_short or needs_all else longest

    def require_suited(self, network: Network) -> None:
        if network.tree.holds_flows and (self.method, self.formulation) != (
            "nlp",
            "characteristics",
        ):
            way = "analytic method" if self.method == "analytic" else "upwind formulation"
            for units in network.on_off.values():
                raise InputError(
                    f"{units.place}: the {way} knows no units that are on or off; use the method "
                    "nlp with the formulation characteristics"
                )
            raise InputError(
                f"the {way} is for one tree with one source, and this network has tanks, merging "
                "arcs or several sources; use the method nlp with the formulation characteristics, "
                "and simulate to check its result"
            )


def solve_keywords(*names: str) -> Callable[[Function], Function]:
    """For a public function whose `**options` are these fields of `SolveOptions`, or all."""
    fields = inspect.signature(SolveOptions).parameters
    return takes([fields[name] for name in names or fields])


def checked_setting(setting: Any) -> str:
    name = str(setting).upper()
    require_choice("setting", name, SETTINGS)
    return name
