"""From a solver's name to its engine."""

import importlib
from typing import Any

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.solving import ipopt_bundled, pyomo_engine
from tnc_pyomo.solving.deadline import Deadline
from tnc_pyomo.solving.engines.options import SolverOptions, for_ipopt, given_options, ipopt_options
from tnc_pyomo.solving.ipopt_trial import try_options
from tnc_pyomo.solving.standard import Engine, ScaledProblem
from tnc_pyomo.solving.widening import Widening

IPOPTS = ("cyipopt", "ipopt-bundled", "ipopt-executable")
QUADRATIC = ("piqp", "highs")
NAMES = ("ipopt", *IPOPTS, *QUADRATIC)
EXTRAS = {"cyipopt": "cyipopt", "highs": "highspy"}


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
        module = _module_of(self.name)
        self.shortcuts = shortcuts and module is not None and not self._options
        self.record = {"solver": 0, "refined": 0, "linear_algebra": 0}
        if module is None:
            self.version = pyomo_engine.version(_pyomo_solver(choice))
        else:
            self.version = module.version()
            if self._is_ipopt:
                try_options(self.name, self._options)

    def start_window(self) -> None:
        """Start the `time_limit` anew. Without this call, it starts with the first solve."""
        self.deadline.start()

    def attempts(self, standard: ScaledProblem) -> list[Widening]:
        """IPOPT stalls without an interior, so its QPs get a hair's width from the start.

        PIQP does better with no interior than with a thin one.
        """
        outwards = [Widening(3e-10), Widening(3e-9, unpins=True), Widening(3e-8, unpins=True)]
        if standard.nonlinear is not None:
            return [Widening(0), Widening(1e-8, keeps_signs=True), *outwards]
        return [Widening(1e-10 if self._is_ipopt and standard.is_convex_qp else 0), *outwards]

    def engine(
        self, standard: ScaledProblem, *, is_first_attempt: bool, is_steep: bool = False
    ) -> Engine:
        options, module = self._options, _module_of(self.name)
        if self._is_ipopt:
            is_bold = is_first_attempt and standard.is_convex_qp
            options = ipopt_options(
                options, is_qp=standard.nonlinear is None, is_bold=is_bold, is_steep=is_steep
            )
        if self.name in QUADRATIC:
            _require_convex_qp(self.name, standard)
        match self.name:
            case "ipopt-bundled":
                return module.BundledIpopt(standard, options)
            case "cyipopt":
                return module.Cyipopt(standard, options)
            case "piqp":
                return module.Piqp(standard, options, is_first_attempt)
            case "highs":
                return module.Highs(standard, options, is_first_attempt)
        return pyomo_engine.PyomoEngine(options, _pyomo_solver(self._choice), self._options)


def _module_of(name: str) -> Any:
    """The module of a route that runs in this process. Each loads its library when imported."""
    if name == "cyipopt":
        from tnc_pyomo.solving import ipopt_cyipopt

        return ipopt_cyipopt
    if name == "piqp":
        from tnc_pyomo.solving import piqp_engine

        return piqp_engine
    if name == "highs":
        from tnc_pyomo.solving import highs_engine

        return highs_engine
    return ipopt_bundled if name == "ipopt-bundled" else None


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


def _require_convex_qp(name: str, standard: ScaledProblem) -> None:
    if standard.is_convex_qp:
        return
    if standard.nonlinear is None:
        fault = "this model is not convex (from a hook, or the upwind formulation)"
    elif standard.nonlinear.original.has_shortages:
        fault = "expected shortage costs under random demand need IPOPT"
    else:
        fault = "this model has nonlinear terms (from a hook, or the upwind formulation)"
    raise InputError(
        f"the solver {name} takes only convex quadratic programs, and {fault}; use the solver ipopt"
    )
