"""Any solver that Pyomo can drive, the IPOPT executable among them."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib import appsi
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.engines.engine import Answer, Setup
from tnc_pyomo.solving.engines.options import file_text, for_ipopt, own_words, rejection
from tnc_pyomo.solving.presolve.scaled_problem import Numbers
from tnc_pyomo.solving.reading.elementary import Elementary

# What the executable takes on its command line only. It takes every other option from a file.
KEYWORDS = ("wantsol", "halt_on_ampl_error")
ABOUT_OPTIONS = re.compile(r"option|keyword|setting|not available|librar", re.IGNORECASE)
TELLING = re.compile(r"infeasible|unbounded|^max|limit", re.IGNORECASE)  # a status that says it all
ABOUT_THE_MODEL = ("DegreeError", "IncompatibleModelError", "InvalidExpressionError")


def ipopt_executable() -> Any:
    """Pyomo's standard interface, on the `ipopt` of IDAES or else of the PATH."""
    folders = [Path.home() / ".idaes"]
    if "LOCALAPPDATA" in os.environ:
        folders.insert(0, Path(os.environ["LOCALAPPDATA"]) / "idaes")
    if "IDAES_DATA" in os.environ:
        folders.insert(0, Path(os.environ["IDAES_DATA"]))
    search = os.pathsep.join([*(str(each / "bin") for each in folders), *os.get_exec_path()])
    if (path := shutil.which("ipopt", path=search)) is None:
        raise InputError(
            "solver: found no ipopt executable, neither from IDAES nor on the PATH; install the "
            "extra idaes and run `idaes get-extensions`, or use the solver ipopt-bundled"
        )
    return pyo.SolverFactory("ipopt", executable=path)


def named_solver(name: str) -> Any | None:
    """The solver of that name, installed or not, if Pyomo knows it."""
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        return solver if name in pyo.SolverFactory or is_installed(solver) else None


def is_installed(solver: Any) -> bool:
    with LoggingIntercept(module="pyomo"):
        try:
            return not hasattr(solver, "available") or bool(solver.available())
        except Exception:  # each interface has its own way to say no
            return False


def name_of(solver: Any) -> str:
    if isinstance(name := getattr(solver, "name", None), str):
        return name
    kind = next(each for each in type(solver).__mro__ if "Legacy" not in each.__name__)
    return f"appsi_{kind.__name__.lower()}" if ".appsi." in kind.__module__ else kind.__name__


def version(solver: Any) -> str:
    try:
        with LoggingIntercept(module="pyomo"):
            number = solver.version() if hasattr(solver, "version") else None
    except subprocess.TimeoutExpired:
        number = None
    except OSError as error:
        raise InputError(f"solver: {name_of(solver)} cannot be started: {error}") from None
    return ".".join(map(str, number)) if isinstance(number, tuple) else str(number or "unknown")


class PyomoEngine:
    """Hands the solver the scaled problem as a small Pyomo model of its own."""

    def __init__(self, solver: Any, setup: Setup) -> None:
        self._solver = solver
        self._options, self._given = dict(setup.options), setup.given
        self._run = self._run_classic
        if isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper):
            self._run = self._run_contrib
        elif isinstance(solver, appsi.base.Solver) and not hasattr(solver, "options"):
            raise InputError(
                "solver: objects of pyomo.contrib.appsi are not supported; pass one from "
                "pyomo.environ.SolverFactory or pyomo.contrib.solver, or a name"
            )
        elif isinstance(solver, IPOPT) and "option_file_name" not in solver.options:
            # Before 3.14, the executable knows only a few of its options as keywords.
            options = for_ipopt(setup.options)
            options["print_level"] = options.get("print_level") or 1  # errors are of level 1
            self._options = {
                name if name in KEYWORDS else f"OF_{name}": file_text(value)
                for name, value in options.items()
            }

    def solve(self, numbers: Numbers) -> Answer:
        model, name = _scaled_model(numbers), name_of(self._solver)
        duals, words = None, ""
        with LoggingIntercept(module="pyomo") as log:
            try:
                status, words, duals = self._run(model)
            except Exception as error:  # a solver's interface may raise anything
                if type(error).__name__ in ABOUT_THE_MODEL:
                    raise InputError(
                        f"the solver {name} cannot take this model, whose cost or constraints are "
                        f"not linear ({error}); use the solver ipopt, or for a convex quadratic "
                        "program the solver highs or piqp"
                    ) from None
                status, words = type(error).__name__, str(error)
        if duals is None:
            words = own_words(f"{log.getvalue()} {words}")
            if ABOUT_OPTIONS.search(words) and (fault := rejection(name, self._given, words)):
                raise fault
            status += f" ({words})" if words and not TELLING.search(status) else ""
            return Answer(False, status, numbers.scaled.start, np.zeros(len(numbers.lower)))
        missing = 0.0 if len(duals) else np.nan
        multipliers = -np.array([duals.get(row, missing) for row in model.rows.values()])
        return Answer(True, "optimal", np.array([y.value for y in model.y.values()]), multipliers)

    def _run_classic(self, model: Any) -> tuple[str, str, Any]:
        """The status, the solver's words, and if it is solved the duals, with the values loaded."""
        extra = {"options": dict(self._options)} if self._options else {}
        results = self._solver.solve(model, load_solutions=False, **extra)
        if pyo.check_optimal_termination(results):
            model.solutions.load_from(results)
            return "optimal", "", model.dual
        said = [getattr(self._solver, "_log", None), results.solver.message]
        words = " ".join(each for each in said if isinstance(each, str)).replace("\\x3a", ":")
        return str(results.solver.termination_condition), words, None

    def _run_contrib(self, model: Any) -> tuple[str, str, Any]:
        config = self._solver.config
        extra = {"solver_options": config.solver_options.value() | self._options}
        if "writer_config" in config:  # its presolve would lose the duals
            extra["writer_config"] = config.writer_config.value() | {"linear_presolve": False}
        results = self._solver.solve(
            model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **extra
        )
        if results.solution_status.name != "optimal":
            return results.termination_condition.name, results.solver_log or "", None
        results.solution_loader.load_vars()
        try:
            return "optimal", "", results.solution_loader.get_duals()
        except (NotImplementedError, RuntimeError):
            return "optimal", "", {}


def _scaled_model(numbers: Numbers) -> Any:
    """A small Pyomo model with the variables `y`, the `cost` and the `rows`."""
    scaled = numbers.scaled
    start = np.clip(scaled.start, numbers.y_lower, numbers.y_upper).tolist()
    bounds = list(zip(numbers.y_lower.tolist(), numbers.y_upper.tolist(), strict=True))
    model = pyo.ConcreteModel()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.y = pyo.Var(
        range(len(start)), initialize=lambda _, j: start[j], bounds=lambda _, j: bounds[j]
    )
    y = list(model.y.values())

    hessian, matrix = scaled.hessian.tocoo(), scaled.matrix.tocoo()
    cost = sum(slope * y[j] for j, slope in enumerate(numbers.gradient.tolist()))
    for i, j, entry in zip(hessian.row, hessian.col, hessian.data.tolist(), strict=True):
        cost += entry / 2 * y[i] * y[j]
    rows: list[Any] = [0] * len(numbers.lower)
    for i, j, entry in zip(matrix.row, matrix.col, matrix.data.tolist(), strict=True):
        rows[i] += entry * y[j]
    if (terms := scaled.nonlinear) is not None:
        original = terms.original
        leaves = {
            id(leaf): float(terms.factor[j]) * y[terms.group[j]]
            if j < original.count
            else float(numbers.inputs[j - original.count])
            for j, leaf in original.leaves.items()
        }
        rewrite = Elementary(leaves).walk_expression
        cost += terms.cost_factor * rewrite(original.cost)
        for i, factor, term in zip(terms.rows, terms.row_factors, original.terms, strict=True):
            rows[i] += float(factor) * rewrite(term)

    lower, upper = numbers.lower.tolist(), numbers.upper.tolist()
    model.cost = pyo.Objective(expr=cost)
    model.rows = pyo.Constraint(
        range(len(rows)),
        rule=lambda _, i: (
            rows[i] == lower[i] if lower[i] == upper[i] else (lower[i], rows[i], upper[i])
        ),
    )
    return model
