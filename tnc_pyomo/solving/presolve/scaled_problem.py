"""The scaled problem that an engine is handed, and its exact derivatives."""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.reading.nonlinear import Nonlinear

FLAT = 1e-10  # of the largest curvature: a negative one this small is rounding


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
        if (2 * diagonal >= sums).all():  # diagonally dominant
            return True
        # Without pivoting, the signs on U's diagonal are those of the eigenvalues.
        shifted = self.hessian + FLAT * abs(self.hessian).max() * sparse.eye_array(len(diagonal))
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
    scaled: ScaledProblem

    def of_paths(self, paths: int | slice | Indices | Mask) -> Numbers:
        return Numbers._make([*(array[paths] for array in self[:-1]), self.scaled])

    def as_one(self) -> Numbers:
        """The problems of all paths as one problem."""
        paths, scaled = len(self.gradient), self.scaled
        whole = scaled.repeated(paths) if paths > 1 else scaled
        return Numbers._make([*(array.ravel() for array in self[:-1]), whole])


class Derivatives:
    """CasADi functions of y and of `parameters(numbers)`. Matrices that vary are among those.

    Attributes:
        problem: (y, p) → objective, rows.
        gradient: (y, p) → objective, its gradient.
        jacobian: (y, p) → rows, their Jacobian.
        hessian: (y, p, objective's factor, multipliers) → the Lagrangian's, upper triangle.
    """

    def __init__(self, scaled: ScaledProblem) -> None:
        rows, count = scaled.matrix.shape
        terms = scaled.nonlinear
        self._terms = terms and terms.original  # CasADi does not keep its Python callbacks alive
        self._has_inputs = terms is not None
        inputs = 0 if terms is None else terms.original.inputs
        entries = scaled.hessian.nnz + scaled.matrix.nnz if scaled.varies else 0
        y, p = casadi.MX.sym("y", count), casadi.MX.sym("p", count + inputs + entries)
        factor, multipliers = casadi.MX.sym("factor"), casadi.MX.sym("multipliers", rows)

        matrix, curvature = _constant(scaled.matrix), _constant(scaled.hessian)
        if entries:
            split = count + inputs + curvature.nnz()
            curvature = _filled(curvature, p[count + inputs : split])
            matrix = _filled(matrix, p[split:])
        bent = casadi.mtimes(curvature, y)
        f, slope = casadi.dot(y, bent / 2 + p[:count]), bent + p[:count]
        g, jacobian = casadi.mtimes(matrix, y), casadi.MX(matrix)
        hessian = factor * casadi.triu(curvature)
        if terms is not None:
            value, first, row, row_first, second = _nonlinear_parts(scaled)
            given = p[count : count + inputs] if inputs else casadi.MX(0, 1)
            at = (y, terms.original.parameters(casadi.mtimes(_unscaling(scaled), y), given))
            f, slope = f + value(*at), slope + first(*at)
            g, jacobian = g + row(*at), jacobian + row_first(*at)
            hessian += second(*at, factor, multipliers)
        f, slope, g = casadi.densify(f), casadi.densify(slope), casadi.densify(g)
        self.problem = casadi.Function("nlp", [y, p], [f, g], ["x", "p"], ["f", "g"])
        self.gradient = casadi.Function("nlp_grad_f", [y, p], [f, slope])
        self.jacobian = casadi.Function("nlp_jac_g", [y, p], [g, jacobian])
        self.hessian = casadi.Function("nlp_hess_l", [y, p, factor, multipliers], [hessian])

    def parameters(self, numbers: Numbers) -> Floats:
        parts, scaled = [numbers.gradient], numbers.scaled
        parts += [numbers.inputs] * self._has_inputs
        parts += [scaled.hessian.data, scaled.matrix.data] * scaled.varies
        return np.concatenate(parts)


_made: weakref.WeakKeyDictionary[ScaledProblem, Derivatives] = weakref.WeakKeyDictionary()


def derivatives_of(scaled: ScaledProblem) -> Derivatives:
    """Made once for each problem, whichever engine or check asks first."""
    if scaled not in _made:
        _made[scaled] = Derivatives(scaled)
    return _made[scaled]


class Buffered:
    """Calls a CasADi function on NumPy arrays without converting them. Results are nonzeros."""

    def __init__(self, function: Any) -> None:
        self._function = function  # the buffer does not keep it alive
        self.buffer, self._evaluate = function.buffer()
        self._arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for number, array in enumerate(self._arguments):
            self.buffer.set_arg(number, array.data)
        for number, array in enumerate(self._results):
            self.buffer.set_res(number, array.data)

    def __call__(self, *arguments: Any) -> list[Floats]:
        for array, argument in zip(self._arguments, arguments, strict=False):
            array[:] = argument
        self._evaluate()
        return [array.copy() for array in self._results]


def _constant(matrix: sparse.sparray) -> Any:
    matrix = sparse.csc_array(matrix).sorted_indices()
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return casadi.DM(pattern, matrix.data.tolist())


def _filled(matrix: Any, entries: Any) -> Any:
    return casadi.MX(matrix.sparsity(), entries) if matrix.nnz() else casadi.MX(matrix)


def _unscaling(scaled: ScaledProblem) -> Any:
    """The matrix that takes y to the variables of the nonlinear rest."""
    terms = scaled.nonlinear
    assert terms is not None
    used = terms.original.columns
    places, shape = (np.arange(len(used)), terms.group[used]), (len(used), len(scaled.start))
    return _constant(sparse.coo_array((terms.factor[used], places), shape=shape))


def _nonlinear_parts(scaled: ScaledProblem) -> list[Any]:
    """f, ∇f, g, ∇g and the Hessian of the scaled nonlinear rest alone."""
    terms = scaled.nonlinear
    assert terms is not None
    rows, count = scaled.matrix.shape
    original = terms.original
    y, p = casadi.SX.sym("y", count), casadi.SX.sym("p", original.function.size1_in(1))
    factor, multipliers = casadi.SX.sym("factor"), casadi.SX.sym("multipliers", rows)
    place = sparse.coo_array(
        (terms.row_factors, (terms.rows, np.arange(len(terms.rows)))), shape=(rows, len(terms.rows))
    )
    f, g = original.function(casadi.mtimes(_unscaling(scaled), y), p)
    f, g = terms.cost_factor * f, casadi.densify(casadi.mtimes(_constant(place), g))
    second = casadi.triu(casadi.hessian(factor * f + casadi.dot(multipliers, g), y)[0])
    parts = [f, casadi.gradient(f, y), g, casadi.jacobian(g, y)]
    return [
        *(casadi.Function("part", [y, p], [part]) for part in parts),
        casadi.Function("second", [y, p, factor, multipliers], [second]),
    ]
