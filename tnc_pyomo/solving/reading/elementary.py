"""The shortage functions, max and min in the terms that Pyomo can write to an NL file."""

import cmath
import functools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    Expr_ifExpression,
    ExpressionReplacementVisitor,
    ExternalFunctionExpression,
    MaxExpression,
    MinExpression,
    is_fixed,
)
from scipy import special

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.reading.shortage_functions import Shortage

ACCURACY = 1e-12  # to which a series or a continued fraction is carried
# With a and b above BELL, a Beta law is as smooth as the normal, and ends within REACH deviations.
BELL, REACH, SAMPLES = 300, 9.0, 64
# Below BELL its continued fraction converges in fewer terms than these.
MOST_TERMS = 160


def spell_out_shortages(model: Any) -> None:
    """Rewrite a model's shortage functions, to about 1e-9, so that any NL solver can read it.

    The Beta laws keep the a and b of this moment.
    """
    rewrite = Elementary({})
    for kind in (pyo.Expression, pyo.Objective, pyo.Constraint):
        for component in model.component_data_objects(kind):
            if (new := rewrite.walk_expression(component.expr)) is not component.expr:
                component.set_value(new)


class Elementary(ExpressionReplacementVisitor):
    """Replaces the given leaves by their id, and then what an NL file cannot hold."""

    def __init__(self, leaves: dict[int, Any]) -> None:
        super().__init__(leaves, remove_named_expressions=bool(leaves))

    def exitNode(self, node: Any, data: Any) -> Any:
        node = super().exitNode(node, data)
        if isinstance(node, Expr_ifExpression) and self._is_settled(node.arg(0)):
            return self._choice(*node.args)
        if isinstance(node, MaxExpression):
            return functools.reduce(lambda a, b: self._choice(a >= b, a, b), node.args)
        if isinstance(node, MinExpression):
            return functools.reduce(lambda a, b: self._choice(a <= b, a, b), node.args)
        if not (isinstance(node, ExternalFunctionExpression) and isinstance(node._fcn, Shortage)):
            return node
        if self._is_settled(node):
            return pyo.value(node)
        z, *shape = node.args
        if not all(is_fixed(each) for each in shape):
            raise InputError("beta_shortage: a and b must not depend on a decision")
        shape = [float(pyo.value(each)) for each in shape]
        return (
            _series(z, node._fcn, *shape) if min(shape, default=BELL) >= BELL else _beta(z, *shape)
        )

    def _is_settled(self, node: Any) -> bool:
        """With leaves replaced, the expression serves one solve, and what is fixed stays so."""
        return bool(self.substitute) and is_fixed(node)

    def _choice(self, condition: Any, then: Any, otherwise: Any) -> Any:
        """Pyomo's writer misreads a condition that compares two numbers."""
        if self._is_settled(condition):
            return then if pyo.value(condition) else otherwise
        return pyo.Expr_if(condition, then, otherwise)


def _series(z: Any, function: Shortage, *shape: float) -> Any:
    """For a bell-shaped law. Less a parabola, its shortage is smooth and periodic on ±REACH."""
    points = np.linspace(-REACH, REACH, SAMPLES, endpoint=False)
    rest = [function.evaluate([at, *shape]) - (at - REACH) ** 2 / (4 * REACH) for at in points]
    mean, *waves, _ = np.fft.rfft(np.fft.ifftshift(rest), norm="forward").tolist()
    inside = (z - REACH) ** 2 / (4 * REACH) + mean.real
    for number, wave in enumerate(waves, 1):
        if abs(wave) > ACCURACY:
            inside += 2 * abs(wave) * pyo.cos(number * math.pi / REACH * z + cmath.phase(wave))
    return pyo.Expr_if(z <= -REACH, -z, pyo.Expr_if(z >= REACH, 0, inside))


def _beta(z: Any, a: float, b: float) -> Any:
    """E(Z − z)⁺ = E(z − Z)⁺ − z, and −Z is the standardised Beta(b, a)."""
    mean, deviation = a / (a + b), math.sqrt(a * b / (a + b + 1)) / (a + b)
    turn = ((a + 1) / (a + b + 2) - mean) / deviation  # each fraction converges on its own side
    below, above = _beta_surplus(z, a, b, deviation) - z, _beta_surplus(-z, b, a, deviation)
    return pyo.Expr_if(z <= turn, below, above)


def _beta_surplus(z: Any, a: float, b: float, deviation: float) -> Any:
    """E(z − Z)⁺, from the continued fraction of the incomplete Beta function."""
    lowest, slowest = -a / (a + b) / deviation, (a + 1) / (a + b + 2)
    limit = _fraction(slowest, a, b, 4 * MOST_TERMS)
    for terms in range(2, MOST_TERMS + 1, 2):
        if abs(_fraction(slowest, a, b, terms) / limit - 1) < ACCURACY:
            break
    else:
        raise InputError(
            f"an NL file cannot hold beta_shortage for Beta({a:g}, {b:g}); "
            "use the solver ipopt-bundled or cyipopt"
        )
    # A solver may evaluate the branch that does not hold, so x stays where that is defined.
    x = pyo.Expr_if(z <= lowest, slowest, deviation * (z - lowest))
    x = pyo.Expression(expr=pyo.Expr_if(x >= (1 + slowest) / 2, slowest, x))
    x.construct()
    front = pyo.exp(a * pyo.log(x) + b * pyo.log(1 - x) - float(special.betaln(a, b)))
    inside = front * (z / (a * _fraction(x, a, b, terms)) + 1 / ((a + b) * deviation))
    return pyo.Expr_if(z <= lowest, 0, inside)


def _fraction(x: Any, a: float, b: float, terms: int) -> Any:
    """The F in P(X ≤ x) = xᵃ·(1 − x)ᵇ / (a·B(a, b)·F)."""
    fraction: Any = 1.0
    for n in range(terms, 0, -1):
        m = n // 2
        top = -(a + m) * (a + b + m) if n % 2 else m * (b - m)
        fraction = 1 + top / ((a + n - 1) * (a + n)) * x / fraction
    return fraction
