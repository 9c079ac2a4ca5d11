"""A standard problem's values and exact derivatives, as CasADi functions."""

import weakref
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.solving.standard import Numbers, ScaledProblem


class Derivatives:
    """Functions of y and of `parameters(numbers)`. Matrices that vary are among those.

    Attributes:
        problem: (y, p) → objective, rows.
        gradient: (y, p) → objective, its gradient.
        jacobian: (y, p) → rows, their Jacobian.
        hessian: (y, p, objective's factor, multipliers) → the Lagrangian's, upper triangle.
    """

    def __init__(self, standard: ScaledProblem) -> None:
        rows, count = standard.matrix.shape
        terms = standard.nonlinear
        self._terms = terms and terms.original  # CasADi does not keep its Python callbacks alive
        self._has_inputs = terms is not None
        inputs = 0 if terms is None else terms.original.inputs
        entries = standard.hessian.nnz + standard.matrix.nnz if standard.varies else 0
        y, p = casadi.MX.sym("y", count), casadi.MX.sym("p", count + inputs + entries)
        factor, multipliers = casadi.MX.sym("factor"), casadi.MX.sym("multipliers", rows)

        matrix, curvature = _constant(standard.matrix), _constant(standard.hessian)
        if entries:
            split = count + inputs + curvature.nnz()
            curvature = _filled(curvature, p[count + inputs : split])
            matrix = _filled(matrix, p[split:])
        bent = casadi.mtimes(curvature, y)
        f, slope = casadi.dot(y, bent / 2 + p[:count]), bent + p[:count]
        g, jacobian = casadi.mtimes(matrix, y), casadi.MX(matrix)
        hessian = factor * casadi.triu(curvature)
        if terms is not None:
            value, first, row, row_first, second = _nonlinear_parts(standard)
            given = p[count : count + inputs] if inputs else casadi.MX(0, 1)
            at = (y, terms.original.parameters(casadi.mtimes(_unscaling(standard), y), given))
            f, slope = f + value(*at), slope + first(*at)
            g, jacobian = g + row(*at), jacobian + row_first(*at)
            hessian += second(*at, factor, multipliers)
        f, slope, g = casadi.densify(f), casadi.densify(slope), casadi.densify(g)
        self.problem = casadi.Function("nlp", [y, p], [f, g], ["x", "p"], ["f", "g"])
        self.gradient = casadi.Function("nlp_grad_f", [y, p], [f, slope])
        self.jacobian = casadi.Function("nlp_jac_g", [y, p], [g, jacobian])
        self.hessian = casadi.Function("nlp_hess_l", [y, p, factor, multipliers], [hessian])

    def parameters(self, numbers: Numbers) -> Floats:
        parts, standard = [numbers.gradient], numbers.standard
        parts += [numbers.inputs] * self._has_inputs
        parts += [standard.hessian.data, standard.matrix.data] * standard.varies
        return np.concatenate(parts)


_made: "weakref.WeakKeyDictionary[ScaledProblem, Derivatives]" = weakref.WeakKeyDictionary()


def derivatives_of(standard: ScaledProblem) -> Derivatives:
    """Made once for each problem, whichever engine or check asks first."""
    if standard not in _made:
        _made[standard] = Derivatives(standard)
    return _made[standard]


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


def _unscaling(standard: ScaledProblem) -> Any:
    """The matrix that takes y to the variables of the nonlinear rest."""
    terms = standard.nonlinear
    assert terms is not None
    used = terms.original.columns
    places, shape = (np.arange(len(used)), terms.group[used]), (len(used), len(standard.start))
    return _constant(sparse.coo_array((terms.factor[used], places), shape=shape))


def _nonlinear_parts(standard: ScaledProblem) -> list[Any]:
    """f, ∇f, g, ∇g and the Hessian of the scaled nonlinear rest alone."""
    terms = standard.nonlinear
    assert terms is not None
    rows, count = standard.matrix.shape
    original = terms.original
    y, p = casadi.SX.sym("y", count), casadi.SX.sym("p", original.function.size1_in(1))
    factor, multipliers = casadi.SX.sym("factor"), casadi.SX.sym("multipliers", rows)
    place = sparse.coo_array(
        (terms.row_factors, (terms.rows, np.arange(len(terms.rows)))), shape=(rows, len(terms.rows))
    )
    f, g = original.function(casadi.mtimes(_unscaling(standard), y), p)
    f, g = terms.cost_factor * f, casadi.densify(casadi.mtimes(_constant(place), g))
    second = casadi.triu(casadi.hessian(factor * f + casadi.dot(multipliers, g), y)[0])
    parts = [f, casadi.gradient(f, y), g, casadi.jacobian(g, y)]
    return [
        *(casadi.Function("part", [y, p], [part]) for part in parts),
        casadi.Function("second", [y, p, factor, multipliers], [second]),
    ]
