"""Exact derivatives for `beta_shortage`, which CasADi cannot state."""

from typing import Any

import casadi
import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.reading.shortage_functions import beta_expansion


class TaylorTerms:
    """Stands in for each term with its Taylor polynomial about the very point of evaluation.

    The polynomial has the term's value and its first two derivatives there. Its centre and
    coefficients are parameters, which SciPy computes for all terms in one call.
    """

    def __init__(self) -> None:
        self._arguments: list[Any] = []
        self._coefficients: list[Any] = []
        z, c = casadi.SX.sym("z"), casadi.SX.sym("c", 4)
        step = z - c[0]
        self._taylor = casadi.Function("taylor", [z, c], [c[1] + step * (c[2] + step * c[3] / 2)])

    def term(self, z: Any, a: Any, b: Any) -> Any:
        self._arguments += [z, a, b]
        self._coefficients.append(casadi.SX.sym("c", 4))
        return self._taylor(z, self._coefficients[-1])

    def parameters(self, x: Any, p: Any) -> tuple[Any, "Parameters"]:
        """The symbols of the inputs and all coefficients, and the function for their values."""
        if not self._arguments:
            return p, Parameters(None)
        arguments = casadi.SX(casadi.vertcat(*self._arguments))
        coefficients = casadi.vertcat(*self._coefficients)
        if casadi.depends_on(arguments, coefficients):
            raise InputError("beta_shortage: its arguments must not hold another beta_shortage")
        if casadi.depends_on(casadi.vertcat(arguments[1::3], arguments[2::3]), x):
            raise InputError("beta_shortage: a and b must not depend on a decision")
        function = casadi.Function("arguments", [x, p], [casadi.densify(arguments)])
        return casadi.vertcat(p, coefficients), Parameters(function)


class Parameters:
    """(x, inputs) → the inputs, then the coefficients. Takes numbers or MX symbols."""

    def __init__(self, arguments: Any) -> None:
        self._arguments = arguments
        if arguments is not None:
            self._coefficients = _Coefficients(arguments.size1_out(0) // 3)

    def __call__(self, x: Any, inputs: Any) -> Any:
        if self._arguments is None:
            return inputs
        return casadi.vertcat(inputs, self._coefficients(self._arguments(x, inputs)))


class _Coefficients(casadi.Callback):
    """Each term's (z, a, b) → (z, value, slope, curvature)."""

    def __init__(self, terms: int) -> None:
        super().__init__()
        self._terms = terms
        self.construct("beta_expansion", {})

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity.dense(3 * self._terms)

    def get_sparsity_out(self, _: int) -> Any:
        return casadi.Sparsity.dense(4 * self._terms)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        z, a, b = np.frombuffer(arguments[0]).reshape(-1, 3).T
        np.frombuffer(results[0]).reshape(-1, 4).T[:] = (z, *beta_expansion(z, a, b))
        return 0
