"""The scaled problem that an engine is handed, and the answer that it hands back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.reading.nonlinear import Nonlinear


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
    """The matrices and nonlinear terms of

        minimise    ½·yᵀ·hessian·y + gradientᵀ·y + f(y, inputs)
        subject to  lower ≤ matrix·y + g(y, inputs) ≤ upper,   y_lower ≤ y ≤ y_upper.

    If it `varies`, later solves bring other entries at the same places, and another start.
    """

    hessian: sparse.csc_array
    matrix: sparse.csc_array
    is_equality: Mask
    start: Floats
    nonlinear: ScaledNonlinear | None
    varies: bool = False

    @cached_property
    def is_convex_qp(self) -> bool:
        if self.nonlinear is not None:
            return False
        diagonal, hessian = self.hessian.diagonal(), self.hessian
        sums = np.bincount(hessian.indices, np.abs(hessian.data), len(diagonal))
        if (2 * diagonal >= sums).all():
            return True
        # Without pivoting, the signs on U's diagonal are those of the eigenvalues.
        shifted = self.hessian + 1e-10 * abs(self.hessian).max() * sparse.eye_array(len(diagonal))
        factors = linalg.splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        return bool((factors.U.diagonal() > 0).all())

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return self.matrix.T

    def repeated(self, copies: int) -> ScaledProblem:
        """Several independent copies of a problem without nonlinear terms, as one."""
        return ScaledProblem(
            _along_diagonal(self.hessian, copies),
            _along_diagonal(self.matrix, copies),
            np.tile(self.is_equality, copies),
            np.tile(self.start, copies),
            None,
            self.varies,
        )


def _along_diagonal(matrix: sparse.csc_array, copies: int) -> sparse.csc_array:
    (rows, columns), copy = matrix.shape, np.arange(copies)[:, None]
    starts = np.append(matrix.indptr[:-1] + copy * matrix.nnz, copies * matrix.nnz)
    entries = (np.tile(matrix.data, copies), (matrix.indices + copy * rows).ravel(), starts)
    return sparse.csc_array(entries, shape=(copies * rows, copies * columns))


class Numbers(NamedTuple):
    """One instance of a problem. On their way to an engine, the arrays have a row for each path."""

    gradient: Floats
    lower: Floats
    upper: Floats
    y_lower: Floats
    y_upper: Floats
    inputs: Floats
    standard: ScaledProblem

    def of_paths(self, paths: int | slice | Indices | Mask) -> Numbers:
        return Numbers._make([*(array[paths] for array in self[:-1]), self.standard])

    def as_one(self) -> Numbers:
        """The problems of all paths as one problem."""
        paths, standard = len(self.gradient), self.standard
        whole = standard.repeated(paths) if paths > 1 else standard
        return Numbers._make([*(array.ravel() for array in self[:-1]), whole])


class Answer(NamedTuple):
    """An engine's result. Multipliers are positive at an upper bound, and NaN if it has none."""

    solved: bool
    status: str
    y: Floats
    multipliers: Floats


class Engine(Protocol):
    """A solver, set up for one `ScaledProblem`, or for all of its pattern if it varies."""

    def solve(self, numbers: Numbers) -> Answer: ...
