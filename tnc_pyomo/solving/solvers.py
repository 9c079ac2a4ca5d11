"""From a solver's name to its engine."""

import importlib
from collections.abc import Callable
from typing import Any

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.solving import ipopt_bundled, pyomo_engine
from tnc_pyomo.solving.options import SolverOptions, given_options, ipopt_options
from tnc_pyomo.solving.standard import Engine, ScaledProblem
from tnc_pyomo.solving.widening import Widening

NAMES = ("ipopt", "cyipopt", "ipopt-bundled", "ipopt-executable", "piqp")


class Solver:
    """A solver as the user chose it: by name, or as a Pyomo solver object.

    Attributes:
        name, version: of what really runs.
    """

    def __init__(self, choice: Any = "ipopt", options: SolverOptions = None) -> None:
        self._options = given_options(options)
        if choice == "ipopt":
            choice = "ipopt-bundled" if _cyipopt_fault() else "cyipopt"
        self.name = choice if isinstance(choice, str) else type(choice).__name__
        self._is_ipopt = self.name in NAMES and "ipopt" in self.name
        self._engine: Callable[[ScaledProblem, dict[str, Any]], Engine]
        if choice == "ipopt-bundled":
            self._engine, self.version = ipopt_bundled.BundledIpopt, ipopt_bundled.version()
        elif choice == "cyipopt":
            if fault := _cyipopt_fault():
                raise InputError(
                    f"solver: {fault}; install the extra cyipopt, or use ipopt-bundled"
                )
            from tnc_pyomo.solving import ipopt_cyipopt

            self._engine, self.version = ipopt_cyipopt.Cyipopt, ipopt_cyipopt.version()
        elif choice == "piqp":
            from tnc_pyomo.solving import piqp_engine

            self._engine, self.version = piqp_engine.Piqp, piqp_engine.version()
        else:
            solver = _pyomo_solver(choice)
            self._engine = lambda standard, given: pyomo_engine.PyomoEngine(standard, solver, given)
            self.version = pyomo_engine.version(solver)

    def attempts(self, standard: ScaledProblem) -> list[Widening]:
        """IPOPT stalls without an interior, so its QPs get a hair's width from the start.

        PIQP does better with no interior than with a thin one.
        """
        outwards = [Widening(3e-10), Widening(3e-9, unpins=True), Widening(3e-8, unpins=True)]
        if standard.nonlinear is not None:
            return [Widening(0), Widening(1e-8, keeps_signs=True), *outwards]
        return [Widening(1e-10 if self._is_ipopt and standard.is_convex_qp else 0), *outwards]

    def engine(self, standard: ScaledProblem, *, is_first_attempt: bool) -> Engine:
        options, terms = self._options, standard.nonlinear
        if self.name in ("piqp", "highs") and terms and terms.original.has_shortages:
            raise InputError(
                f"the solver {self.name} takes only convex quadratic programs, and expected "
                "shortage costs under random demand need IPOPT; use the solver ipopt"
            )
        if self._is_ipopt:
            is_bold = is_first_attempt and standard.is_convex_qp
            options = ipopt_options(options, is_qp=standard.nonlinear is None, is_bold=is_bold)
            if self.name == "ipopt-executable":
                del options["option_file_name"]  # Pyomo uses that option for a file of its own
        return self._engine(standard, options)


def _cyipopt_fault() -> str | None:
    try:
        importlib.import_module("cyipopt")
    except ImportError as error:
        return f"cyipopt cannot be imported ({error})"
    return None


def _pyomo_solver(choice: Any) -> Any:
    if choice == "ipopt-executable":
        return pyomo_engine.ipopt_executable()
    solver = pyomo_engine.named_solver(choice) if isinstance(choice, str) else choice
    if not hasattr(solver, "solve"):
        raise InputError(
            f"solver: {choice!r} is neither built in nor an installed Pyomo solver; "
            f"{suggestion(choice, NAMES)}"
        )
    return solver
