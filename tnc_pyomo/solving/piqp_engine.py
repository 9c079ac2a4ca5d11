"""PIQP, the fast engine for convex quadratic programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from tnc_pyomo.errors import InputError, require_choice
from tnc_pyomo.solving.standard import Answer, Numbers, Standard

# PIQP's own defaults leave a ramp-limited objective off in the seventh digit.
SETTINGS = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-12,
    "eps_duality_gap_abs": 1e-10,
    "eps_duality_gap_rel": 1e-13,
}


def version() -> str:
    return f"PIQP {piqp.__version__}"


class Piqp:
    def __init__(self, standard: Standard, options: Mapping[str, Any]) -> None:
        if not standard.is_convex_qp:
            fault = "is not convex" if standard.nonlinear is None else "has nonlinear terms"
            raise InputError(
                f"the solver piqp takes only convex quadratic programs, and this model {fault} "
                "(from a hook, or the upwind formulation); use the solver ipopt"
            )
        self._options, self._equal = SETTINGS | dict(options), standard.is_equality
        rows = standard.matrix.tocsr()
        self._hessian = sparse.csc_matrix(standard.hessian)
        self._equalities = sparse.csc_matrix(rows[self._equal])
        self._inequalities = sparse.csc_matrix(rows[~self._equal])

    def solve(self, numbers: Numbers) -> Answer:
        # A fresh solver, so that no answer depends on what was solved before it.
        solver, equal = piqp.SparseSolver(), self._equal
        for name, value in self._options.items():
            try:
                setattr(solver.settings, name, value)
            except (AttributeError, TypeError):
                known = (each for each in dir(solver.settings) if not each.startswith("_"))
                require_choice("solver options", name, known)
                raise InputError(f"solver options: piqp refuses {name} = {value!r}") from None
        solver.setup(
            self._hessian,
            numbers.gradient,
            self._equalities,
            numbers.lower[equal],
            self._inequalities,
            numbers.lower[~equal],
            numbers.upper[~equal],
            numbers.y_lower,
            numbers.y_upper,
        )
        status, result = solver.solve(), solver.result
        multipliers = np.empty(len(equal))
        multipliers[equal], multipliers[~equal] = result.y, result.z_u - result.z_l
        return Answer(status == piqp.PIQP_SOLVED, status.name, result.x.copy(), multipliers)
