"""IPOPT through cyipopt."""

import contextlib
import re
from typing import Any

import cyipopt
import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.derivatives import Buffered, derivatives_of
from tnc_pyomo.solving.engines.options import NO_OPTION_FILE
from tnc_pyomo.solving.padding import padding
from tnc_pyomo.solving.standard import Answer, Numbers, ScaledProblem

# cyipopt reports IPOPT's status as a number. These are IPOPT's names for them.
STATUS = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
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


def version() -> str:
    return f"IPOPT {'.'.join(map(str, cyipopt.IPOPT_VERSION))} (cyipopt {cyipopt.__version__})"


class Cyipopt:
    """Also the object whose methods cyipopt calls back."""

    def __init__(self, standard: ScaledProblem, options: dict[str, Any]) -> None:
        self._options = options | NO_OPTION_FILE
        self._derivatives = derivatives = derivatives_of(standard)
        self._values, self._gradient = Buffered(derivatives.problem), Buffered(derivatives.gradient)
        self._jacobian, self._hessian = (
            Buffered(derivatives.jacobian),
            Buffered(derivatives.hessian),
        )
        patterns = derivatives.hessian.sparsity_out(0), derivatives.jacobian.sparsity_out(1)
        places = [np.array(pattern.get_triplet(), dtype=int) for pattern in patterns]
        if options.get("linear_solver", "mumps") == "mumps":
            zeros = padding(places[0], places[1], standard.matrix.shape)
            places = [np.hstack(both) for both in zip(places, zeros, strict=True)]
        self._hessian_at, self._jacobian_at = places  # IPOPT adds up entries at the same place

    def solve(self, numbers: Numbers) -> Answer:
        self._p = self._derivatives.parameters(numbers)
        bounds = (numbers.y_lower, numbers.y_upper, numbers.lower, numbers.upper)
        problem = cyipopt.Problem(len(numbers.gradient), len(numbers.lower), self, *bounds)
        try:
            for name, value in self._options.items():
                _set_option(problem, name, value)
            y, result = problem.solve(numbers.standard.start)
        finally:
            problem.close()
        status = STATUS.get(result["status"], result["status_msg"].decode())
        return Answer(result["status"] == 0, status, y, result["mult_g"])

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
    if not isinstance(value, str) and abs(value) < 2**31 and value == int(value):
        is_real = LIKELY_REAL.search(name) or (type(value) is float and not name.endswith("iter"))
        forms.insert(1 if is_real else 0, int(value))
    for form in forms:
        with contextlib.suppress(TypeError):
            problem.add_option(name, form)
            return
    raise InputError(f"solver options: cyipopt refuses {name} = {value!r}")
