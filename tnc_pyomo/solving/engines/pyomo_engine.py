"""Any solver that Pyomo can drive, the IPOPT executable among them."""

import itertools
import math
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib import appsi
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory as contrib_factory
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import Ending, InputError
from tnc_pyomo.solving.engines import scip_output
from tnc_pyomo.solving.engines.engine import Answer, Setup, stop_highs_threads
from tnc_pyomo.solving.engines.options import (
    ITERATION_LIMIT,
    file_text,
    for_ipopt,
    own_words,
    rejection,
    time_limits,
)
from tnc_pyomo.solving.presolve.scaled_problem import Numbers
from tnc_pyomo.solving.reading.elementary import Elementary

# What the executable takes on its command line only. It takes every other option from a file.
KEYWORDS = ("wantsol", "halt_on_ampl_error")
ABOUT_OPTIONS = re.compile(r"option|keyword|setting|not available|librar", re.IGNORECASE)
TELLING = re.compile(
    r"infeasible|unbounded|^max|limit|timeout", re.IGNORECASE
)  # a status that says it all
ABOUT_THE_MODEL = ("DegreeError", "IncompatibleModelError", "InvalidExpressionError")
# The termination conditions of both of Pyomo's interfaces, and the error for a process it killed.
ENDINGS = {
    "infeasible": Ending.INFEASIBLE,
    "provenInfeasible": Ending.INFEASIBLE,
    "locallyInfeasible": Ending.INFEASIBLE,
    "infeasibleOrUnbounded": Ending.INFEASIBLE,
    "unbounded": Ending.UNBOUNDED,
    "maxTimeLimit": Ending.OUT_OF_TIME,
    "TimeoutExpired": Ending.OUT_OF_TIME,
}
FRUITLESS = (
    "infeasible",
    "infeasibleOrUnbounded",
    "unbounded",
    "noSolution",
    "intermediateNonInteger",
)
LEAST_SECONDS = 1e-6  # solvers refuse a time limit of 0, or take it for none
AT_A_LIMIT = ("maxIterations", "iterationLimit")  # of any kind, if the solver reads an NL file
TIME_EXCEEDED = re.compile(r"time[ _]?(exceeded|limit)", re.IGNORECASE)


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


def scip() -> Any | None:
    """The SCIP of `pyscipopt`, or else its executable, if either is there."""
    solvers = [contrib_factory("scip_direct") if "scip_direct" in contrib_factory else None]
    found = (each for each in itertools.chain(solvers, map(named_solver, ["scip"])) if each)
    return next(filter(is_installed, found), None)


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


def own_options(solver: Any) -> dict[str, Any]:
    """Those that the caller has set on a solver object."""
    if _is_contrib(solver):
        return solver.config.solver_options.value()
    options = getattr(solver, "options", None)
    return dict(options.items()) if isinstance(options, Mapping) else {}


def _is_contrib(solver: Any) -> bool:
    return isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)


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
        if isinstance(solver, appsi.base.Solver) and not hasattr(solver, "options"):
            raise InputError(
                "solver: objects of pyomo.contrib.appsi are not supported; pass one from "
                "pyomo.environ.SolverFactory or pyomo.contrib.solver, or a name"
            )
        self._solver, self._setup = solver, setup
        self._run = self._run_contrib if _is_contrib(solver) else self._run_classic

    def solve(self, numbers: Numbers) -> Answer:
        model, name = scaled_model(numbers), name_of(self._solver)
        duals, words = None, ""
        if "threads" in self._setup.options:
            stop_highs_threads()
        if scip_output.is_in_process(self._solver):  # which fails if it is asked for duals
            model.dual.direction = pyo.Suffix.LOCAL
        with LoggingIntercept(module="pyomo") as log, scip_output.unpiped(self._solver):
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
            ending = self._ending(status, words)
            may_be_options = ending is Ending.BROKE_DOWN and ABOUT_OPTIONS.search(words)
            if may_be_options and (fault := rejection(name, self._setup.given, words)):
                raise fault
            status += f" ({words})" if words and not TELLING.search(status) else ""
            return Answer.without_point(ending, status, numbers)
        missing = 0.0 if len(duals) else np.nan
        multipliers = -np.array([duals.get(row, missing) for row in model.rows.values()])
        y = np.array([each.value for each in model.y.values()])
        return Answer(Ending.SOLVED, "optimal", y, multipliers)

    def _ending(self, status: str, words: str) -> Ending:
        if status not in AT_A_LIMIT:
            return ENDINGS.get(status, Ending.BROKE_DOWN)
        if TIME_EXCEEDED.search(words):
            return Ending.OUT_OF_TIME
        if "max_iter" in self._setup.options:  # which may be our own
            return self._setup.at_limit("max_iter")
        names = [*own_options(self._solver), *self._setup.given]
        is_callers = any(ITERATION_LIMIT.fullmatch(str(name)) for name in names)
        return Ending.OUT_OF_TIME if is_callers else Ending.BROKE_DOWN

    def _options(self, seconds: float) -> dict[str, Any]:
        """The solver would prefer a limit among its options to Pyomo's, so those are lowered."""
        options = dict(self._setup.options)
        limits = time_limits(own_options(self._solver) | options)
        if isinstance(self._solver, IPOPT):  # this interface would only kill it
            limits.setdefault("max_cpu_time", math.inf)
        return options | {name: seconds for name, limit in limits.items() if seconds < limit}

    def _seconds(self) -> float:
        """What is left, in the form that this solver takes."""
        seconds = max(self._setup.deadline.left(), LEAST_SECONDS)
        is_whole = name_of(self._solver) == "glpk" and seconds < math.inf
        return math.ceil(seconds) if is_whole else seconds

    def _run_classic(self, model: Any) -> tuple[str, str, Any]:
        """The status, the solver's words, and if it is solved the duals, with the values loaded."""
        options = self._options(seconds := self._seconds())
        if isinstance(self._solver, IPOPT) and "option_file_name" not in self._solver.options:
            options = _for_a_file(options)
        extra: dict[str, Any] = {"options": options} if options else {}
        if seconds < math.inf:
            extra["timelimit"] = seconds
        results = self._solver.solve(model, load_solutions=False, **extra)
        if pyo.check_optimal_termination(results):
            model.solutions.load_from(results)
            return "optimal", "", model.dual
        said = [getattr(self._solver, "_log", None), results.solver.message]
        words = " ".join(each for each in said if isinstance(each, str)).replace("\\x3a", ":")
        return str(results.solver.termination_condition), words, None

    def _run_contrib(self, model: Any) -> tuple[str, str, Any]:
        config, seconds = self._solver.config, self._seconds()
        extra: dict[str, Any] = {
            "solver_options": own_options(self._solver) | self._options(seconds)
        }
        if seconds < (config.time_limit or math.inf):
            extra["time_limit"] = seconds
        if "writer_config" in config:  # its presolve would lose the duals
            extra["writer_config"] = config.writer_config.value() | {"linear_presolve": False}
        results = self._solver.solve(
            model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **extra
        )
        if results.solution_status.name != "optimal":
            said = results.solver_log, getattr(results.extra_info, "solver_message", None)
            words = " ".join(each for each in said if isinstance(each, str))
            return results.termination_condition.name, words, None
        results.solution_loader.load_vars()
        try:
            return "optimal", "", results.solution_loader.get_duals()
        except (NotImplementedError, RuntimeError):
            return "optimal", "", {}


def best_found(
    solver: Any, model: Any, options: dict[str, Any], seconds: float, gap: float
) -> tuple[Ending, str, Floats | None, float]:
    """Of a search for whole numbers: how it ended, its best answer if any, and its bound."""
    name, is_contrib, extra = name_of(solver), _is_contrib(solver), dict[str, Any]()
    if seconds < math.inf:
        whole = math.ceil(seconds) if name == "glpk" else max(seconds, LEAST_SECONDS)
        extra["time_limit" if is_contrib else "timelimit"] = whole
    if is_contrib:
        extra |= {"solver_options": own_options(solver) | options}
        extra |= {"raise_exception_on_nonoptimal_result": False}
        extra |= {"rel_gap": gap} if "rel_gap" in solver.config else {}
    elif options:
        extra["options"] = options
    with LoggingIntercept(module="pyomo"), scip_output.unpiped(solver):
        try:
            results = solver.solve(model, load_solutions=False, **extra)
        except Exception as error:  # a solver's interface may raise anything
            if "error in LP solver" in str(error):  # SCIP's numerical trouble
                return Ending.BROKE_DOWN, own_words(str(error)), None, -math.inf
            raise InputError(
                f"the solver {name} cannot take this model, which has whole numbers and is not "
                f"linear ({own_words(str(error))}); state the term with sums, products, powers, "
                "exp or log, or choose another solver"
            ) from None
        if is_contrib:
            status, bound = results.termination_condition.name, results.objective_bound
            if is_found := results.solution_status.name in ("optimal", "feasible"):
                results.solution_loader.load_vars()
        else:
            status, bound = str(results.solver.termination_condition), results.problem.lower_bound
            if is_found := len(results.solution) > 0 and status not in FRUITLESS:
                model.solutions.load_from(results)
    if not is_found:
        otherwise = Ending.OUT_OF_TIME if status in AT_A_LIMIT else Ending.BROKE_DOWN
        return ENDINGS.get(status, otherwise), status, None, -math.inf
    is_done = status in ("optimal", "convergenceCriteriaSatisfied")
    if not (isinstance(bound, float | int) and math.isfinite(bound)):  # it has no word on that
        bound = pyo.value(model.cost) if is_done else -math.inf
    y = np.array([each.value for each in model.y.values()], dtype=float)
    return Ending.SOLVED if is_done else Ending.OUT_OF_TIME, status, y, float(bound)


def _for_a_file(options: Mapping[str, Any]) -> dict[str, Any]:
    """Before 3.14, IPOPT's executable knows only a few of its options as keywords."""
    options = for_ipopt(options)
    options["print_level"] = options.get("print_level") or 1  # errors are of level 1
    return {
        name if name in KEYWORDS else f"OF_{name}": file_text(value)
        for name, value in options.items()
    }


def scaled_model(numbers: Numbers, constant: float = 0.0) -> Any:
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
    model.cost = pyo.Objective(expr=cost + constant)
    model.rows = pyo.Constraint(
        range(len(rows)),
        rule=lambda _, i: (
            rows[i] == lower[i] if lower[i] == upper[i] else (lower[i], rows[i], upper[i])
        ),
    )
    return model
