"""From a solver's name to its engine."""

import importlib
from dataclasses import dataclass
from typing import Any

from tnc_pyomo.core.errors import Ending, InputError, SolveError, suggestion
from tnc_pyomo.solving.engines import pyomo_engine
from tnc_pyomo.solving.engines.engine import TIME_IS_UP, Deadline, Engine, Setup
from tnc_pyomo.solving.engines.options import (
    ITERATION_LIMIT,
    SolverOptions,
    for_ipopt,
    given_options,
    ipopt_options,
    refusal,
    time_limits,
    try_options,
)
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem

IPOPTS = ("cyipopt", "ipopt-bundled", "ipopt-executable")
QUADRATIC = ("piqp", "highs")
NAMES = ("ipopt", *IPOPTS, *QUADRATIC)
DIAGNOSIS_GAP = 0.01
IN_PROCESS = {  # the module and the class of each engine that needs no Pyomo solver
    "ipopt-bundled": ("bundled_ipopt", "BundledIpopt"),
    "cyipopt": ("cyipopt_engine", "Cyipopt"),
    "piqp": ("piqp_engine", "Piqp"),
    "highs": ("highs_engine", "Highs"),
}
DIAGNOSIS = {"compl_inf_tol": 1e-9, "max_iter": 200}  # a conflict's size needs few digits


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
        deadline: of the present window, which has `time_limit` seconds.
        gap: the share by which an answer with whole numbers may cost more than the proven best.
        searcher: says what has searched for whole numbers, once anything has.
        takes_help: whether anything else may answer in its place. A caller who sets options, or
            brings a solver from outside this process, means that solver to run.
        shortcuts: whether linear algebra may answer first.
        tries_lean: whether PIQP may try a smaller problem first. One who names a build of IPOPT
            means that build to run.
        record: how many problems the solver answered, how many of those answers were
            refined, and how many problems linear algebra answered alone. If a stand-in has
            answered some of the solver's, also how many.
    """

    def __init__(
        self,
        choice: Any = "ipopt",
        options: SolverOptions = None,
        *,
        shortcuts: bool = True,
        time_limit: float | None = None,
        gap: float = 0.0,
    ) -> None:
        self.deadline, self.gap = Deadline(time_limit), gap
        self.searcher: dict[str, str] = {}
        may_lean = choice in ("ipopt", "piqp")
        if choice == "ipopt":
            choice = "ipopt-bundled" if _import_fault("cyipopt") else "cyipopt"
        self._choice, self._options = choice, given_options(options)
        self.name = choice if isinstance(choice, str) else type(choice).__name__
        self._is_ipopt = self.name in IPOPTS
        if self._is_ipopt:
            self._options = for_ipopt(self._options)
        if self.name == "cyipopt" and (fault := _import_fault("cyipopt")):
            raise InputError(f"solver: {fault}; install the extra cyipopt, or use ipopt-bundled")
        self.takes_help = self.name in IN_PROCESS and not self._options
        self.shortcuts = shortcuts and self.takes_help
        self.tries_lean = self.shortcuts and may_lean
        self.record = {"solver": 0, "refined": 0, "linear_algebra": 0}
        self._own_limits = time_limits(self._options)
        if self.name in IN_PROCESS:
            self.version = _engine_class(self.name).version()
            if self._is_ipopt:
                try_options(self.name, self._options)
            else:
                _engine_class(self.name).try_options(self._options)
        else:
            solver = _pyomo_solver(choice)
            self.version = pyomo_engine.version(solver)
            self._own_limits = time_limits(pyomo_engine.own_options(solver) | self._options)
            if "highs" in pyomo_engine.name_of(solver).lower():  # Pyomo drops what it refuses
                _engine_class("highs").try_options(self._options)
        self._own_deadline = Deadline(min(self._own_limits.values(), default=None))
        self._profile: dict[str, Any] = {}

    @property
    def options(self) -> dict[str, Any]:
        return dict(self._options)

    def from_pyomo(self) -> Any | None:
        """The solver object, unless it is one that comes with the package."""
        return None if self.name in IN_PROCESS else _pyomo_solver(self._choice)

    def start_window(self) -> None:
        """Start the `time_limit` anew. Without this call, it starts with the first solve."""
        self.deadline.start()

    def start_problem(self) -> None:
        """The solver's own time limit is for one problem, with its retries and diagnosis."""
        self._own_deadline.start()

    def seconds_left(self) -> float:
        return min(self.deadline.left(), self._own_deadline.left())

    def out_of_time(self, status: str = TIME_IS_UP) -> SolveError:
        """Names the limit that was reached: the `time_limit`, or else the solver's own."""
        names = [name for name in self._options if ITERATION_LIMIT.fullmatch(str(name))]
        own = self._own_limits | {name: self._options[name] for name in names}
        listed = " or ".join(f"{name} = {value}" for name, value in own.items())
        # An engine that cannot be interrupted stops just short of the deadline.
        is_window = self.deadline.is_set and (status == TIME_IS_UP or not own)
        if is_window or self.deadline.has_passed():
            cause = f"the time_limit of {self.deadline.seconds:g} s ran out"
        else:
            cause = f"the solver reached its limit {listed}".rstrip()
        said = "" if status == TIME_IS_UP else f" ({self.name} ended with the status {status})"
        advice = "allow more, or use a longer step or a shorter lookahead"
        return Ending.OUT_OF_TIME.error(f"{cause}{said}; {advice}", status)

    def bad_option(self, status: str) -> InputError | SolveError:
        """For options that passed their trial, and that the solver refuses for this problem."""
        words = f"it ended with the status {status}"
        if self._options:
            return refusal(self.name, self._options, words)
        return Ending.BAD_OPTION.error(f"{self.name} refuses the shipped options: {words}", status)

    def stand_in(self) -> "Solver":
        """Another that always comes with the package, under the same deadline."""
        other = Solver("piqp" if self._is_ipopt else "ipopt-bundled", shortcuts=False)
        other.deadline = self.deadline
        return other

    def record_stand_in(self, problems: int) -> None:
        self.record["stand_in"] = self.record.get("stand_in", 0) + problems

    def for_diagnosis(self) -> "Solver":
        """One that takes any problem, needs few digits, and ends when this one has to."""
        other = Solver(
            "ipopt-bundled", shortcuts=False, time_limit=self.seconds_left(), gap=DIAGNOSIS_GAP
        )
        other._profile = DIAGNOSIS
        other.start_window()
        return other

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
            is_qp = scaled.nonlinear is None
            options = ipopt_options(options, is_qp=is_qp, is_bold=is_bold, is_steep=is_steep)
            options |= self._profile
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
    if choice == "scip" and (scip := pyomo_engine.scip()) is not None:
        return scip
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
