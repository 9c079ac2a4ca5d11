"""From a Pyomo expression to a CasADi one that has the same value."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import casadi
import pyomo.environ as pyo
from pyomo.core import expr

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.expansions import Expansions
from tnc_pyomo.solving.functions import BetaShortage, NormalShortage

OPERATIONS: list[tuple[type, Callable[..., Any]]] = [
    (expr.SumExpression, lambda *terms: sum(terms)),
    (expr.ProductExpression, operator.mul),
    (expr.DivisionExpression, operator.truediv),
    (expr.PowExpression, operator.pow),
    (expr.NegationExpression, operator.neg),
    (expr.AbsExpression, casadi.fabs),
    (expr.Expr_ifExpression, casadi.if_else),
    (expr.EqualityExpression, casadi.eq),
]


def stacked(entries: list[Any]) -> Any:
    return casadi.SX(casadi.vertcat(*entries)) if entries else casadi.SX(0, 1)


class Translator:
    """Translates expressions whose free variables become `symbol(variable)`."""

    def __init__(self, symbol: Callable[[Any], Any], expansions: Expansions) -> None:
        self._symbol, self._expansions = symbol, expansions
        self.met_shortage = False

    def __call__(self, expression: Any) -> Any:
        return expr.StreamBasedExpressionVisitor(
            initializeWalker=lambda root: self._leaf(None, root, 0),
            beforeChild=self._leaf,
            exitNode=self._combine,
        ).walk_expression(expression)

    def _leaf(self, _: Any, child: Any, __: int) -> tuple[bool, Any]:
        if not expr.is_potentially_variable(child):
            return False, float(pyo.value(child))
        if child.is_expression_type():
            return True, None
        return False, float(child.value) if child.fixed else self._symbol(child)

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return arguments[0]
        for kind, operation in OPERATIONS:
            if isinstance(node, kind):
                return operation(*arguments)
        if isinstance(node, expr.InequalityExpression):
            return _less(*arguments, is_strict=node.strict)
        if isinstance(node, expr.RangedExpression):
            return casadi.logic_and(
                _less(*arguments[:2], is_strict=node.strict[0]),
                _less(*arguments[1:], is_strict=node.strict[1]),
            )
        if isinstance(node, expr.UnaryFunctionExpression):
            return getattr(casadi, node.getname())(*arguments)
        function = getattr(node, "_fcn", None)
        if isinstance(function, NormalShortage):
            self.met_shortage = True
            return _normal_shortage()(casadi.SX(*arguments))
        if isinstance(function, BetaShortage):
            self.met_shortage = True
            return self._expansions.term(*arguments)
        raise InputError(f"the model uses {node.getname()}, which has no known derivative")


def _less(*sides: Any, is_strict: bool) -> Any:
    return (casadi.lt if is_strict else casadi.le)(*sides)


@functools.cache
def _normal_shortage() -> Any:
    z = casadi.SX.sym("z")
    density, above = casadi.exp(-z * z / 2) / math.sqrt(2 * math.pi), 1 - casadi.erf(z / 2**0.5)
    return casadi.Function("normal_shortage", [z], [density - z * above / 2])
