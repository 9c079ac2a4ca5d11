"""PIQP, the fast engine for convex quadratic programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.solving.inputs import with_entries
from tnc_pyomo.solving.standard import Answer, Numbers, ScaledProblem

# PIQP's own defaults leave a ramp-limited objective off in the seventh digit.
SETTINGS = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-15,
    "eps_duality_gap_rel": 1e-13,
    # The problem arrives scaled, and rescaling at each update would leave traces in the last digit.
    "preconditioner_iter": 0,
}
GAP = 1e-10
STEEP = 1e3  # a gradient beyond this holds penalty prices
FIRST_ITERATIONS = 60


def version() -> str:
    return f"PIQP {piqp.__version__}"


class Piqp:
    def __init__(
        self, standard: ScaledProblem, options: Mapping[str, Any], is_first_attempt: bool
    ) -> None:
        self._given, self._is_first_attempt = set(options), is_first_attempt
        self._standard, self._solver = standard, piqp.SparseSolver()
        self._is_set_up = False
        hessian, rows = (
            with_entries(matrix, np.arange(1, matrix.nnz + 1))
            for matrix in (standard.hessian, standard.matrix)
        )
        parts = {"P": hessian, "A": rows[standard.is_equality], "G": rows[~standard.is_equality]}
        self._places = {name: sparse.csc_matrix(part) for name, part in parts.items()}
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
        matrices = self._matrices(numbers.standard) if self._standard.varies else {}
        if not self._is_set_up:
            solver.setup(**(matrices or self._matrices(self._standard)), **vectors)
            self._is_set_up = True
        # Also the first time, so that not even the last digit depends on what was solved before.
        solver.update(**matrices, **vectors)
        for name, value in self._settings_for(numbers).items():
            if name not in self._given:
                setattr(solver.settings, name, value)
        status, result = solver.solve(), solver.result
        multipliers = np.empty(len(equal))
        multipliers[equal], multipliers[~equal] = result.y, result.z_u - result.z_l
        is_solved = status == piqp.PIQP_SOLVED or _has_stalled_at_the_optimum(result.info)
        return Answer(is_solved, status.name, result.x.copy(), multipliers)

    def _settings_for(self, numbers: Numbers) -> dict[str, Any]:
        """Beside penalty prices, small terms need more exact linear solves."""
        steepest = float(np.abs(numbers.gradient).max())
        return {
            "eps_duality_gap_abs": GAP * max(1, steepest / STEEP),
            "iterative_refinement_always_enabled": steepest > STEEP or not self._is_first_attempt,
            "max_iter": FIRST_ITERATIONS if self._is_first_attempt else 250,
        }

    def _matrices(self, standard: ScaledProblem) -> dict[str, sparse.csc_matrix]:
        entries = {"P": standard.hessian.data, "A": standard.matrix.data, "G": standard.matrix.data}
        return {
            name: with_entries(places, entries[name][places.data - 1])
            for name, places in self._places.items()
        }


def _has_stalled_at_the_optimum(info: Any) -> bool:
    """PIQP's gap includes the multipliers times what rounding leaves of the residuals.

    With penalty prices that may never vanish, though all else has: mu is the complementarity.
    """
    is_stalled = info.status == piqp.PIQP_MAX_ITER_REACHED
    return bool(is_stalled and max(info.primal_res, info.dual_res) < 1e-8 and info.mu < 1e-13)
