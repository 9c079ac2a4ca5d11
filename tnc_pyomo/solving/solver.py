"""From a solver's name to its engine."""

import importlib
from dataclasses import dataclass
from typing import Any

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.solving.engines import pyomo_engine
from tnc_pyomo.solving.engines.engine import Deadline, Engine, Setup
from tnc_pyomo.solving.engines.options import (
    SolverOptions,
    for_ipopt,
    given_options,
    ipopt_options,
    try_options,
)
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem

IPOPTS = ("cyipopt", "ipopt-bundled", "ipopt-executable")
QUADRATIC = ("piqp", "highs")
NAMES = ("ipopt", *IPOPTS, *QUADRATIC)
IN_PROCESS = {  # the module and the class of each engine that needs no Pyomo solver
    "ipopt-bundled": ("bundled_ipopt", "BundledIpopt"),
    "cyipopt": ("cyipopt_engine", "Cyipopt"),
    "piqp": ("piqp_engine", "Piqp"),
    "highs": ("highs_engine", "Highs"),
}
EXTRAS = {"cyipopt": "cyipopt", "highs": "highspy"}


@dataclass(frozen=True)
class Widening:
    """Gives a problem a hair's width of room.

    A closed arc, or a plan that an earlier window left exactly on its limits, leaves a problem no
    interior, or misses feasibility by a rounding error.

    Attributes:
        width: added to each side of the scaled inequalities.
        unpins: also frees the variables that their bounds pin, which can make equations redundant.
        keeps_signs: leaves bounds at zero, past which a term like flux**1.5 is undefined, and
            takes the room from the equations.
    """

    width: float
    unpins: bool = False
    keeps_signs: bool = False

    def of(self, numbers: Numbers) -> Numbers:
        rows = self.width * (~numbers.scaled.is_equality | self.keeps_signs)
        bounds = self.width * ((numbers.y_lower < numbers.y_upper) | self.unpins)
        return numbers._replace(
            lower=numbers.lower - rows,
            upper=numbers.upper + rows,
            y_lower=numbers.y_lower - bounds * ((numbers.y_lower != 0) | (not self.keeps_signs)),
            y_upper=numbers.y_upper + bounds,
        )


# All widths are below the check's tolerance, so a widened problem's answer can still pass.
HAIR = 1e-10
NONLINEAR_WIDENING = Widening(1e-8, keeps_signs=True)
WIDENINGS = [Widening(3e-10), Widening(3e-9, unpins=True), Widening(3e-8, unpins=True)]


class Solver:
    """A solver as the user chose it: by name, or as a Pyomo solver object.

    One chosen by name holds only names and options, so it can be pickled and copied.

    Attributes:
        name, version: of what really runs.
        shortcuts: whether linear algebra may answer first. A caller who sets options, or brings a
            solver from outside this process, means that solver to run.
        record: how many problems the solver answered, how many of those answers were
            refined, and how many problems linear algebra answered alone.
    """

    def __init__(
        self,
        choice: Any = "ipopt",
        options: SolverOptions = None,
        *,
        shortcuts: bool = True,
        time_limit: float | None = None,
    ) -> None:
        self.deadline = Deadline(time_limit)
        if choice == "ipopt":
            choice = "ipopt-bundled" if _import_fault("cyipopt") else "cyipopt"
        self._choice, self._options = choice, given_options(options)
        self.name = choice if isinstance(choice, str) else type(choice).__name__
        self._is_ipopt = self.name in IPOPTS
        if self._is_ipopt:
            self._options = for_ipopt(self._options)
        if self.name in EXTRAS and (fault := _import_fault(EXTRAS[self.name])):
            raise InputError(
                f"solver: {fault}; install the extra {self.name}, or use "
                f"{'ipopt-bundled' if self._is_ipopt else 'piqp'}"
            )
        self.shortcuts = shortcuts and self.name in IN_PROCESS and not self._options
        self.record = {"solver": 0, "refined": 0, "linear_algebra": 0}
        if self.name in IN_PROCESS:
            self.version = _engine_class(self.name).version()
            if self._is_ipopt:
                try_options(self.name, self._options)
        else:
            self.version = pyomo_engine.version(_pyomo_solver(choice))

    def start_window(self) -> None:
        """Start the `time_limit` anew. Without this call, it starts with the first solve."""
        self.deadline.start()

    def attempts(self, scaled: ScaledProblem) -> list[Widening]:
        """IPOPT stalls without an interior, so its QPs get a hair's width from the start.

        PIQP does better with no interior than with a thin one.
        """
        if scaled.nonlinear is not None:
            return [Widening(0), NONLINEAR_WIDENING, *WIDENINGS]
        return [Widening(HAIR if self._is_ipopt and scaled.is_convex_qp else 0), *WIDENINGS]

    def engine(
        self, scaled: ScaledProblem, *, is_first_attempt: bool, is_steep: bool = False
    ) -> Engine:
        options = self._options
        if self._is_ipopt:
            is_bold = is_first_attempt and scaled.is_convex_qp
            options = ipopt_options(
                options, is_qp=scaled.nonlinear is None, is_bold=is_bold, is_steep=is_steep
            )
        if self.name in QUADRATIC:
            _require_convex_qp(self.name, scaled)
        setup = Setup(options, self._options, is_first_attempt, self.deadline)
        if self.name in IN_PROCESS:
            return _engine_class(self.name)(scaled, setup)
        return pyomo_engine.PyomoEngine(_pyomo_solver(self._choice), setup)


def _engine_class(name: str) -> Any:
    """Each module loads its solver's library, so it is imported only when it is needed."""
    module, engine = IN_PROCESS[name]
    return getattr(importlib.import_module(f"tnc_pyomo.solving.engines.{module}"), engine)


def _pyomo_solver(choice: Any) -> Any:
    if choice == "ipopt-executable":
        return pyomo_engine.ipopt_executable()
    solver = pyomo_engine.named_solver(choice) if isinstance(choice, str) else choice
    if isinstance(solver, type) or not hasattr(solver, "solve"):
        raise InputError(
            f"solver: {choice!r} is neither built in nor an installed Pyomo solver; "
            f"{suggestion(choice, NAMES)}"
        )
    if not pyomo_engine.is_installed(solver):
        name = choice if isinstance(choice, str) else pyomo_engine.name_of(solver)
        raise InputError(
            f"solver: {name!r} is not installed, or Pyomo cannot find it; install it, or "
            "use ipopt or piqp, which come with this package"
        )
    return solver


def _import_fault(library: str) -> str | None:
    try:
        importlib.import_module(library)
    except ImportError as error:
        return f"{library} cannot be imported ({error})"
    return None


def _require_convex_qp(name: str, scaled: ScaledProblem) -> None:
    if scaled.is_convex_qp:
        return
    if scaled.nonlinear is None:
        fault = "this model is not convex (from a hook, or the upwind formulation)"
    elif scaled.nonlinear.original.has_shortages:
        fault = "expected shortage costs under random demand need IPOPT"
    else:
        fault = "this model has nonlinear terms (from a hook, or the upwind formulation)"
    raise InputError(
        f"the solver {name} takes only convex quadratic programs, and {fault}; use the solver ipopt"
    )
