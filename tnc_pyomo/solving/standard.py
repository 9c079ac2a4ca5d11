"""The scaled problem that an engine is handed, and the answer that it hands back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.nonlinear import Nonlinear


@dataclass(frozen=True, eq=False)
class ScaledNonlinear:
    """The nonlinear rest in scaled terms: its variable x_j is factor_j·y[group_j].

    Its cost counts `cost_factor` times, and its terms go to `rows`, times `row_factors`.
    """

    original: Nonlinear
    group: Indices
    factor: Floats
    cost_factor: float
    rows: Indices
    row_factors: Floats


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """What stays the same from solve to solve in

    minimise    ½·yᵀ·hessian·y + gradientᵀ·y + f(y, inputs)
    subject to  lower ≤ matrix·y + g(y, inputs) ≤ upper,   y_lower ≤ y ≤ y_upper.
    """

    hessian: sparse.csc_array
    matrix: sparse.csc_array
    is_equality: Mask
    start: Floats
    nonlinear: ScaledNonlinear | None

    @cached_property
    def is_convex_qp(self) -> bool:
        if self.nonlinear is not None:
            return False
        diagonal = self.hessian.diagonal()
        if (2 * diagonal >= abs(self.hessian).sum(axis=0)).all():
            return True
        # Without pivoting, the signs on U's diagonal are those of the eigenvalues.
        shifted = self.hessian + 1e-10 * abs(self.hessian).max() * sparse.eye_array(len(diagonal))
        factors = linalg.splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        return bool((factors.U.diagonal() > 0).all())

    def repeated(self, copies: int) -> ScaledProblem:
        """Several independent copies of a problem without nonlinear terms, as one."""
        return ScaledProblem(
            sparse.block_diag([self.hessian] * copies, format="csc"),
            sparse.block_diag([self.matrix] * copies, format="csc"),
            np.tile(self.is_equality, copies),
            np.tile(self.start, copies),
            None,
        )


class Numbers(NamedTuple):
    """What changes from solve to solve."""

    gradient: Floats
    lower: Floats
    upper: Floats
    y_lower: Floats
    y_upper: Floats
    inputs: Floats


class Answer(NamedTuple):
    """An engine's result. Multipliers are positive at an upper bound, and NaN if it has none."""

    solved: bool
    status: str
    y: Floats
    multipliers: Floats


class Engine(Protocol):
    """A solver, set up for one `ScaledProblem`."""

    def solve(self, numbers: Numbers) -> Answer: ...
