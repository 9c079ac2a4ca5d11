"""HiGHS, for linear and convex quadratic programs."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tnc_pyomo.core.errors import require_choice
from tnc_pyomo.solving.engines.engine import Answer, Setup
from tnc_pyomo.solving.engines.options import refusal
from tnc_pyomo.solving.engines.piqp_engine import Piqp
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


class Highs:
    """Simplex for an LP. A QP goes to the active-set method and to PIQP, until one solves it.

    With options of the caller's, HiGHS works alone.
    """

    def __init__(self, scaled: ScaledProblem, setup: Setup) -> None:
        self._options = setup.options
        self._methods = [self._solve]
        if scaled.hessian.count_nonzero() and not setup.options:
            self._methods.append(Piqp(scaled, setup).solve)
            if (len(scaled.start) > MOST_FOR_ACTIVE_SET) == setup.is_first_attempt:
                self._methods.reverse()

    @staticmethod
    def version() -> str:
        return f"HiGHS {highspy.Highs().version()} (with {Piqp.version()} for large QPs)"

    def solve(self, numbers: Numbers) -> Answer:
        answers = []
        for method in self._methods:
            answers.append(method(numbers))
            if answers[-1].solved or answers[-1].status == "Infeasible":
                return answers[-1]
        return answers[self._methods.index(self._solve)]

    def _solve(self, numbers: Numbers) -> Answer:
        """On a new instance, so that no answer depends on what was solved before it."""
        matrix = numbers.scaled.matrix.tocsc()
        hessian = sparse.tril(numbers.scaled.hessian, format="csc")
        hessian.eliminate_zeros()
        rows, count = matrix.shape
        factor = _cost_factor(hessian, numbers)
        highs = self._instance(QP_ITERATIONS + QP_ITERATIONS_EACH * (rows + count))
        lp: Any = highspy.HighsLp()
        lp.num_row_, lp.num_col_, lp.col_cost_ = rows, count, factor * numbers.gradient
        lp.col_lower_, lp.col_upper_ = numbers.y_lower, numbers.y_upper
        lp.row_lower_, lp.row_upper_ = numbers.lower, numbers.upper
        entries = lp.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        highs.passModel(lp)
        highs.run()
        status = highs.getModelStatus()
        if hessian.nnz and status != highspy.HighsModelStatus.kInfeasible:
            # A cost that is mostly linear has its optimum near the LP's corner.
            corner, basis = highs.getSolution(), highs.getBasis()
            triangle = (hessian.indptr, hessian.indices, factor * hessian.data)
            highs.passHessian(count, hessian.nnz, int(highspy.HessianFormat.kTriangular), *triangle)
            if status == highspy.HighsModelStatus.kOptimal:
                highs.setSolution(corner)
                highs.setBasis(basis)
            else:
                highs.clearSolver()
            highs.run()
            status = highs.getModelStatus()
        solution = highs.getSolution()
        return Answer(
            status == highspy.HighsModelStatus.kOptimal,
            highs.modelStatusToString(status),
            np.array(solution.col_value),
            -np.array(solution.row_dual) / factor,
        )

    def _instance(self, qp_iterations: int) -> Any:
        highs = highspy.Highs()
        for name, value in (SETTINGS | QP_SETTINGS | {"qp_iteration_limit": qp_iterations}).items():
            highs.setOptionValue(name, value)
        for name, value in self._options.items():
            # As text, HiGHS converts it to the option's own type.
            if highs.setOptionValue(str(name), str(value)) != highspy.HighsStatus.kOk:
                if highs.getOptionType(str(name))[0] != highspy.HighsStatus.kOk:
                    known = (each for each in dir(highs.getOptions()) if not each.startswith("_"))
                    require_choice("solver options", name, known)
                raise refusal("HiGHS", {name: value}, "the value is not among those allowed")
        if "threads" in self._options:  # the first solve of a process fixes their number
            highs.resetGlobalScheduler(True)
        return highs


def _cost_factor(hessian: Any, numbers: Numbers) -> float:
    """The active-set method's thresholds are absolute, and it cycles on a curvature below them."""
    diagonal = hessian.diagonal()
    if not (diagonal > 0).any():
        return 1.0
    largest = max(diagonal.max(), np.abs(numbers.gradient).max())
    return float(min(1 / diagonal[diagonal > 0].min(), LARGEST_COST / largest))
