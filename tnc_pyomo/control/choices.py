"""How a scenario is to be solved: everything but the setting and the observations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.values import not_negative, positive
from tnc_pyomo.scenario.case import Case
from tnc_pyomo.solving.options import Options
from tnc_pyomo.transport.grid import default_step
from tnc_pyomo.transport.patches import SETTINGS

Hook: TypeAlias = Callable[[Any], Any]
Extend: TypeAlias = Hook | Sequence[Hook] | None

CELLS_IN_LONGEST_ARC = 20


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The keywords of `solve` that say how, checked."""

    method: str = "nlp"
    formulation: str = "characteristics"
    solver: Any = "ipopt"
    solver_options: Options = None
    step: float | None = None
    dx: float | None = None
    lookahead: float | None = None
    extend: Extend = None
    clip: bool = False

    def __post_init__(self) -> None:
        require_choice("method", self.method, ["nlp", "analytic"])
        require_choice("formulation", self.formulation, ["characteristics", "upwind"])
        for name in ("step", "dx"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.lookahead not in (None, math.inf):
            not_negative("lookahead", self.lookahead)
        if not all(map(callable, self.hooks)):
            raise InputError(f"extend is {self.extend!r}; pass a function of the model, or a list")
        if self.hooks and self.method == "analytic":
            raise InputError("extend changes a Pyomo model, and the analytic method has none")
        if self.clip and self.method != "analytic":
            raise InputError("clip is a rule of the analytic method; the NLP needs none")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Choices":
        """Picked from the arguments of a public function, which spells them out for its users."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    @property
    def hooks(self) -> list[Any]:
        if self.extend is None:
            return []
        return list(self.extend) if isinstance(self.extend, list | tuple) else [self.extend]

    def step_for(self, case: Case) -> float:
        """Without an arc grid of its own, `dx` spaces the parcels at the highest velocity."""
        if self.step is not None:
            return float(self.step)
        if self.dx is None or self.formulation == "upwind":
            return default_step(case)
        span = case.schedule.span
        return self.dx / max(pipe.velocity.lowest(*span, -1)[1] for pipe in case.pipes.values())

    def dx_for(self, case: Case) -> float:
        longest = max(pipe.length for pipe in case.pipes.values())
        return float(self.dx or longest / CELLS_IN_LONGEST_ARC or 1.0)

    def couples_time(self, case: Case) -> bool:
        return bool(self.hooks) or any(limit.kind in ("ramp", "budget") for limit in case.limits)

    def lookahead_for(self, case: Case) -> float:
        """To the end if anything may couple time. Otherwise looking ahead changes nothing."""
        if not self.couples_time(case):
            return 0.0
        return math.inf if self.lookahead is None else float(self.lookahead)


def checked_setting(setting: Any) -> str:
    name = str(setting).upper()
    require_choice("setting", name, SETTINGS)
    return name
