"""IPOPT through cyipopt."""

import contextlib
import re
from typing import Any

import cyipopt
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.engines.engine import Answer, Setup
from tnc_pyomo.solving.engines.options import NO_OPTION_FILE, is_integer
from tnc_pyomo.solving.presolve.scaled_problem import (
    Buffered,
    Numbers,
    ScaledProblem,
    derivatives_of,
)

# cyipopt reports IPOPT's status as a number. These are IPOPT's names for them.
STATUS = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
}
LIKELY_REAL = re.compile(r"(tol|time|factor|push|frac|init|val|value|gradient)$|^mu_")
BLOCK = 16  # unknowns that MUMPS is to eliminate together


class Cyipopt:
    """Also the object whose methods cyipopt calls back."""

    def __init__(self, scaled: ScaledProblem, setup: Setup) -> None:
        self._setup, self._options = setup, {**setup.options, **NO_OPTION_FILE}
        self._derivatives = derivatives = derivatives_of(scaled)
        self._values, self._gradient = Buffered(derivatives.problem), Buffered(derivatives.gradient)
        self._jacobian, self._hessian = (
            Buffered(derivatives.jacobian),
            Buffered(derivatives.hessian),
        )
        patterns = derivatives.hessian.sparsity_out(0), derivatives.jacobian.sparsity_out(1)
        places = [np.array(pattern.get_triplet(), dtype=int) for pattern in patterns]
        if setup.options.get("linear_solver", "mumps") == "mumps":
            zeros = padding(places[0], places[1], scaled.matrix.shape)
            places = [np.hstack(both) for both in zip(places, zeros, strict=True)]
        self._hessian_at, self._jacobian_at = places  # IPOPT adds up entries at the same place

    @staticmethod
    def version() -> str:
        return f"IPOPT {'.'.join(map(str, cyipopt.IPOPT_VERSION))} (cyipopt {cyipopt.__version__})"

    def solve(self, numbers: Numbers) -> Answer:
        self._p = self._derivatives.parameters(numbers)
        bounds = (numbers.y_lower, numbers.y_upper, numbers.lower, numbers.upper)
        problem = cyipopt.Problem(len(numbers.gradient), len(numbers.lower), self, *bounds)
        try:
            for name, value in self._options.items():
                _set_option(problem, name, value)
            y, result = problem.solve(numbers.scaled.start)
        finally:
            problem.close()
        status = STATUS.get(result["status"], result["status_msg"].decode())
        return Answer(self._setup.ipopt_ending(status), status, y, result["mult_g"])

    def intermediate(self, *_: Any) -> bool:
        """After each iteration: whether to go on."""
        return not self._setup.deadline.has_passed()

    def objective(self, y: Floats) -> float:
        return float(self._values(y, self._p)[0][0])

    def constraints(self, y: Floats) -> Floats:
        return self._values(y, self._p)[1]

    def gradient(self, y: Floats) -> Floats:
        return self._gradient(y, self._p)[1]

    def jacobian(self, y: Floats) -> Floats:
        return _padded(self._jacobian(y, self._p)[1], self._jacobian_at)

    def jacobianstructure(self) -> tuple[Any, ...]:
        return tuple(self._jacobian_at)

    def hessian(self, y: Floats, multipliers: Floats, factor: float) -> Floats:
        return _padded(self._hessian(y, self._p, factor, multipliers)[0], self._hessian_at)

    def hessianstructure(self) -> tuple[Any, ...]:
        return tuple(self._hessian_at[::-1])  # cyipopt wants the lower triangle


def _padded(entries: Floats, places: Indices) -> Floats:
    return np.append(entries, np.zeros(places.shape[1] - len(entries)))


def _set_option(problem: Any, name: str, value: Any) -> None:
    """cyipopt takes no 60 where IPOPT wants 60.0, and prints a page for each wrong try."""
    forms = [value if isinstance(value, str) else float(value)]
    if not isinstance(value, str) and is_integer(value):
        is_real = LIKELY_REAL.search(name) or (type(value) is float and not name.endswith("iter"))
        forms.insert(1 if is_real else 0, int(value))
    for form in forms:
        with contextlib.suppress(TypeError):
            problem.add_option(name, form)
            return
    raise InputError(f"solver options: cyipopt refuses {name} = {value!r}")


def padding(hessian: Indices, jacobian: Indices, shape: tuple[int, int]) -> tuple[Indices, Indices]:
    """Further places for the Hessian's upper triangle and for the Jacobian, which has this shape.

    MUMPS spends a fixed time on each block of unknowns that it eliminates together. In the thin
    matrices of a network, its older versions find hardly any block of more than one, and then take
    five times as long as the newer ones. Declaring zeros between neighbours hands it larger blocks.

    Places are indexed [row or column, entry]. Some may be there already.
    """
    count, size = shape[1], sum(shape)
    one, other = np.hstack([hessian, [jacobian[0] + count, jacobian[1]]])
    half = sparse.csc_array((np.ones(len(one)), (one, other)), shape=(size, size))
    system = half + half.T + 2 * size * sparse.eye_array(size)  # dominant, so it needs no pivots
    # SuperLU's order of elimination keeps together what belongs together.
    order = np.argsort(linalg.splu(system.tocsc(), "COLAMD", diag_pivot_thresh=0).perm_c)
    pairs = np.array(np.triu_indices(BLOCK, 1))[:, None] + np.arange(0, size, BLOCK)[:, None]
    first, second = np.sort(order[pairs[:, pairs[1] < size]], axis=0)
    return (
        np.array([first, second])[:, second < count],
        np.array([second - count, first])[:, (first < count) & (second >= count)],
    )
