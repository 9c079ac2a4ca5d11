"""PIQP, the fast engine for convex quadratic programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.solving.standard import Answer, Numbers, ScaledProblem

# PIQP's own defaults leave a ramp-limited objective off in the seventh digit.
SETTINGS = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-12,
    "eps_duality_gap_abs": 1e-10,
    "eps_duality_gap_rel": 1e-13,
    # The problem arrives scaled, and rescaling at each update would leave traces in the last digit.
    "preconditioner_iter": 0,
}


def version() -> str:
    return f"PIQP {piqp.__version__}"


class Piqp:
    def __init__(self, standard: ScaledProblem, options: Mapping[str, Any]) -> None:
        if not standard.is_convex_qp:
            fault = "is not convex" if standard.nonlinear is None else "has nonlinear terms"
            raise InputError(
                f"the solver piqp takes only convex quadratic programs, and this model {fault} "
                "(from a hook, or the upwind formulation); use the solver ipopt"
            )
        self._standard, self._solver = standard, piqp.SparseSolver()
        self._is_set_up = False
        for name, value in (SETTINGS | dict(options)).items():
            try:
                setattr(self._solver.settings, name, value)
            except (AttributeError, TypeError):
                known = (each for each in dir(self._solver.settings) if not each.startswith("_"))
                require_choice("solver options", name, known)
                raise InputError(f"solver options: piqp refuses {name} = {value!r}") from None

    def solve(self, numbers: Numbers) -> Answer:
        solver, equal = self._solver, self._standard.is_equality
        vectors = {
            "c": numbers.gradient,
            "b": numbers.lower[equal],
            "h_l": numbers.lower[~equal],
            "h_u": numbers.upper[~equal],
            "x_l": numbers.y_lower,
            "x_u": numbers.y_upper,
        }
        if not self._is_set_up:
            rows = self._standard.matrix.tocsr()
            matrices = {"P": self._standard.hessian, "A": rows[equal], "G": rows[~equal]}
            solver.setup(**{name: sparse.csc_matrix(m) for name, m in matrices.items()}, **vectors)
            self._is_set_up = True
        # Also the first time, so that not even the last digit depends on what was solved before.
        solver.update(**vectors)
        status, result = solver.solve(), solver.result
        multipliers = np.empty(len(equal))
        multipliers[equal], multipliers[~equal] = result.y, result.z_u - result.z_l
        return Answer(status == piqp.PIQP_SOLVED, status.name, result.x.copy(), multipliers)
