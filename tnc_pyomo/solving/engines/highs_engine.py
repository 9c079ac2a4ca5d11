"""HiGHS, for linear and convex quadratic programs."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tnc_pyomo.core.errors import Ending, require_choice
from tnc_pyomo.solving.engines.engine import Answer, Setup, stop_highs_threads
from tnc_pyomo.solving.engines.options import refusal
from tnc_pyomo.solving.engines.piqp_engine import FINAL, Piqp
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem

SETTINGS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# Older versions lack these, and do without.
QP_SETTINGS = {"qp_allow_hot_start": True, "qp_regularization_value": 1e-10}

# The active-set method changes one bound at a time and keeps a dense factor, so its time grows
# with about the cube of the unknowns. An interior-point method's grows in proportion.
MOST_FOR_ACTIVE_SET = 800
LARGEST_COST = 1e5  # to which the cost may be scaled up for that method
# It can cycle for ever, so it gets some iterations, and some more for each row and unknown.
QP_ITERATIONS, QP_ITERATIONS_EACH = 200, 3
ENDINGS = {
    "kOptimal": Ending.SOLVED,
    "kInfeasible": Ending.INFEASIBLE,
    "kUnboundedOrInfeasible": Ending.INFEASIBLE,
    "kUnbounded": Ending.UNBOUNDED,
    # An LP has none of these limits unless the caller sets them.
    "kTimeLimit": Ending.OUT_OF_TIME,
    "kIterationLimit": Ending.OUT_OF_TIME,
    "kObjectiveBound": Ending.OUT_OF_TIME,
    "kObjectiveTarget": Ending.OUT_OF_TIME,
}


class Highs:
    """Simplex for an LP. A QP goes to the active-set method and to PIQP, until one solves it.

    With options of the caller's, HiGHS works alone.
    """

    def __init__(self, scaled: ScaledProblem, setup: Setup) -> None:
        self._setup = setup
        self._methods = [self._solve]
        if scaled.hessian.count_nonzero() and not setup.options:
            self._methods.append(Piqp(scaled, setup).solve)
            if (len(scaled.start) > MOST_FOR_ACTIVE_SET) == setup.is_first_attempt:
                self._methods.reverse()

    @staticmethod
    def version() -> str:
        return f"HiGHS {highspy.Highs().version()} (with {Piqp.version()} for large QPs)"

    @staticmethod
    def try_options(given: Mapping[str, Any]) -> None:
        highs = instance({})
        for name, value in given.items():
            if highs.getOptionType(str(name))[0] != highspy.HighsStatus.kOk:
                known = (each for each in dir(highs.getOptions()) if not each.startswith("_"))
                require_choice("solver options", name, known)
            if not _set_option(instance({}), name, value):
                raise refusal("HiGHS", {name: value}, "the value is not among those allowed")

    def solve(self, numbers: Numbers) -> Answer:
        answers = []
        for method in self._methods:
            answers.append(method(numbers))
            if answers[-1].ending in FINAL or answers[-1].status == "Infeasible":
                return answers[-1]
        return answers[self._methods.index(self._solve)]

    def _solve(self, numbers: Numbers) -> Answer:
        """On a new instance, so that no answer depends on what was solved before it."""
        hessian = sparse.tril(numbers.scaled.hessian, format="csc")
        hessian.eliminate_zeros()
        rows, count = numbers.scaled.matrix.shape
        factor = _cost_factor(hessian, numbers)
        most = {"qp_iteration_limit": QP_ITERATIONS + QP_ITERATIONS_EACH * (rows + count)}
        highs = instance(most | dict(self._setup.options))
        # The instance's clock runs on over both runs below, so they share this limit.
        seconds = min(highs.getOptionValue("time_limit")[1], self._setup.deadline.left())
        highs.setOptionValue("time_limit", seconds)
        if "threads" in self._setup.options:
            stop_highs_threads()
        pass_linear(highs, numbers._replace(gradient=factor * numbers.gradient))
        highs.run()
        status = highs.getModelStatus()
        ending = ENDINGS.get(status.name, Ending.BROKE_DOWN)
        if hessian.nnz and status.name != "kInfeasible" and ending is not Ending.OUT_OF_TIME:
            # A cost that is mostly linear has its optimum near the LP's corner.
            corner, basis = highs.getSolution(), highs.getBasis()
            triangle = (hessian.indptr, hessian.indices, factor * hessian.data)
            highs.passHessian(count, hessian.nnz, int(highspy.HessianFormat.kTriangular), *triangle)
            if ending is Ending.SOLVED:
                highs.setSolution(corner)
                highs.setBasis(basis)
            else:
                highs.clearSolver()
            highs.run()
            status = highs.getModelStatus()
            # The active-set method breaks down on an unbounded QP, whose LP is unbounded too.
            otherwise = ending if ending is Ending.UNBOUNDED else Ending.BROKE_DOWN
            ending = ENDINGS.get(status.name, otherwise)
            if status.name == "kIterationLimit":
                ending = self._setup.at_limit("qp_iteration_limit")
        solution = highs.getSolution()
        return Answer(
            ending,
            highs.modelStatusToString(status),
            np.array(solution.col_value),
            -np.array(solution.row_dual) / factor,
        )


def instance(options: Mapping[str, Any]) -> Any:
    highs = highspy.Highs()
    for name, value in (SETTINGS | QP_SETTINGS | dict(options)).items():
        _set_option(highs, name, value)
    return highs


def pass_linear(highs: Any, numbers: Numbers) -> None:
    """Hand it the problem without its squares."""
    lp: Any = highspy.HighsLp()
    matrix, entries = numbers.scaled.matrix.tocsc(), lp.a_matrix_
    (lp.num_row_, lp.num_col_), lp.col_cost_ = matrix.shape, numbers.gradient
    lp.col_lower_, lp.col_upper_ = numbers.y_lower, numbers.y_upper
    lp.row_lower_, lp.row_upper_ = numbers.lower, numbers.upper
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    highs.passModel(lp)


def _set_option(highs: Any, name: str, value: Any) -> bool:
    """Whether HiGHS takes it. Given as text, it is converted to the option's own type."""
    return highs.setOptionValue(str(name), str(value)) == highspy.HighsStatus.kOk


def _cost_factor(hessian: Any, numbers: Numbers) -> float:
    """The active-set method's thresholds are absolute, and it cycles on a curvature below them."""
    diagonal = hessian.diagonal()
    if not (diagonal > 0).any():
        return 1.0
    largest = max(diagonal.max(), np.abs(numbers.gradient).max())
    return float(min(1 / diagonal[diagonal > 0].min(), LARGEST_COST / largest))
