"""Any solver that Pyomo can drive, the IPOPT executable among them."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.log import LoggingIntercept

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.elementary import Elementary
from tnc_pyomo.solving.standard import Answer, Numbers, ScaledProblem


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
    """The solver of that name, if Pyomo has it and it is installed."""
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        return solver if solver.available(exception_flag=False) else None


def version(solver: Any) -> str:
    number = solver.version() if hasattr(solver, "version") else None
    return ".".join(map(str, number)) if isinstance(number, tuple) else str(number or "unknown")


class PyomoEngine:
    """Hands the solver the scaled problem as a small Pyomo model of its own."""

    def __init__(self, standard: ScaledProblem, solver: Any, options: Mapping[str, Any]) -> None:
        self._standard, self._solver, self._options = standard, solver, dict(options)

    def solve(self, numbers: Numbers) -> Answer:
        model = self._model(numbers)
        y, multipliers = self._standard.start, np.full(len(numbers.lower), np.nan)
        extra = {"options": self._options} if self._options else {}
        try:
            with LoggingIntercept(module="pyomo"):
                results = self._solver.solve(model, load_solutions=False, **extra)
        except (PyomoException, RuntimeError, TypeError, ValueError, OSError) as error:
            return Answer(False, f"{type(error).__name__}: {error}", y, multipliers)
        if not pyo.check_optimal_termination(results):
            return Answer(False, str(results.solver.termination_condition), y, multipliers)
        model.solutions.load_from(results)
        if len(model.dual) or not len(multipliers):
            multipliers = -np.array([model.dual.get(row, 0.0) for row in model.rows.values()])
        y = np.array([variable.value for variable in model.y.values()])
        return Answer(True, "optimal", y, multipliers)

    def _model(self, numbers: Numbers) -> Any:
        standard = self._standard
        start = np.clip(standard.start, numbers.y_lower, numbers.y_upper).tolist()
        bounds = list(zip(numbers.y_lower.tolist(), numbers.y_upper.tolist(), strict=True))
        model = pyo.ConcreteModel()
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.y = pyo.Var(
            range(len(start)), initialize=lambda _, j: start[j], bounds=lambda _, j: bounds[j]
        )
        y = list(model.y.values())

        hessian, matrix = standard.hessian.tocoo(), standard.matrix.tocoo()
        cost = sum(slope * y[j] for j, slope in enumerate(numbers.gradient.tolist()))
        for i, j, entry in zip(hessian.row, hessian.col, hessian.data.tolist(), strict=True):
            cost += entry / 2 * y[i] * y[j]
        rows: list[Any] = [0] * len(numbers.lower)
        for i, j, entry in zip(matrix.row, matrix.col, matrix.data.tolist(), strict=True):
            rows[i] += entry * y[j]
        if (terms := standard.nonlinear) is not None:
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
