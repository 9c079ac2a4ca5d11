"""From a Pyomo expression to a CasADi one that has the same value, or a refusal by name."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import casadi
import pyomo.environ as pyo
from pyomo.core import expr
from pyomo.core.expr.relational_expr import NotEqualExpression

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.reading.shortage_functions import NormalShortage, Shortage
from tnc_pyomo.solving.reading.taylor import TaylorTerms

Operation = Callable[..., Any]

INTRINSIC = (
    "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh ceil floor"
)


def _folded(operation: Operation) -> Operation:
    return lambda *terms: functools.reduce(operation, terms)


def _choice(condition: Any, *branches: Any) -> Any:
    """A branch sees its variables only while it holds.

    Else the branch of log(x) that is not taken at x = 0 would make each derivative NaN.
    """
    masked = []
    for holds, branch in zip((condition, casadi.logic_not(condition)), branches, strict=True):
        if not branch.is_leaf():
            symbols = stacked(casadi.symvar(branch))
            branch = casadi.substitute(branch, symbols, casadi.if_else(holds, symbols, 0))
        masked.append(branch)
    return casadi.if_else(condition, *masked)


OPERATIONS: dict[type, Operation] = {
    expr.SumExpression: lambda *terms: functools.reduce(operator.add, terms or [casadi.SX(0)]),
    expr.ProductExpression: operator.mul,
    expr.DivisionExpression: operator.truediv,
    expr.PowExpression: operator.pow,
    expr.NegationExpression: operator.neg,
    expr.AbsExpression: casadi.fabs,
    expr.MaxExpression: _folded(casadi.fmax),
    expr.MinExpression: _folded(casadi.fmin),
    expr.Expr_ifExpression: _choice,
    expr.EqualityExpression: casadi.eq,
    NotEqualExpression: casadi.ne,
    expr.AndExpression: _folded(casadi.logic_and),
    expr.OrExpression: _folded(casadi.logic_or),
    expr.NotExpression: casadi.logic_not,
}


def stacked(entries: list[Any]) -> Any:
    return casadi.SX(casadi.vertcat(*entries)) if entries else casadi.SX(0, 1)


class Translator:
    """Translates expressions whose free variables become `symbol(variable)`."""

    def __init__(self, symbol: Callable[[Any], Any], taylor: TaylorTerms) -> None:
        self._symbol, self._taylor = symbol, taylor
        self._named: dict[int, Any] = {}  # each is translated once, however often it is used
        self.met_shortage = False

    def __call__(self, expression: Any) -> Any:
        return expr.StreamBasedExpressionVisitor(
            initializeWalker=lambda root: self._enter(None, root, 0),
            beforeChild=self._enter,
            exitNode=self._combine,
        ).walk_expression(expression)

    def _enter(self, _: Any, node: Any, __: int) -> tuple[bool, Any]:
        """Whether to go into the node, and if not, its translation."""
        if not expr.is_potentially_variable(node):
            return False, _constant(node)
        if id(node) in self._named:
            return False, self._named[id(node)]
        if node.is_named_expression_type():
            if node.expr is None:
                raise InputError(f"the expression {node.name} is used, but has no value")
            return True, None
        if node.is_expression_type() and self._operation(node):
            return True, None
        if node.is_variable_type() and node.is_numeric_type() and not node.fixed:
            return False, self._symbol(node)
        if _is_fixed(node):
            return False, _constant(node)
        raise InputError(_refusal(node))

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), arguments[0])
        operation = self._operation(node)
        assert operation is not None
        return operation(*arguments)

    def _operation(self, node: Any) -> Operation | None:
        for kind in type(node).__mro__:
            if kind in OPERATIONS:
                return OPERATIONS[kind]
        if isinstance(node, expr.InequalityExpression):
            return casadi.lt if node.strict else casadi.le
        if isinstance(node, expr.RangedExpression):
            first, second = (casadi.lt if is_strict else casadi.le for is_strict in node.strict)
            return lambda a, b, c: casadi.logic_and(first(a, b), second(b, c))
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in INTRINSIC.split():
            return getattr(casadi, node.getname())
        if isinstance(node, expr.ExternalFunctionExpression) and isinstance(node._fcn, Shortage):
            self.met_shortage = True
            is_normal = isinstance(node._fcn, NormalShortage)
            return _normal_shortage() if is_normal else self._taylor.term
        return None


def _is_fixed(node: Any) -> bool:
    try:
        return bool(node.is_fixed())
    except (AttributeError, TypeError, ValueError):  # what holds more than numbers cannot tell
        return False


def _constant(node: Any) -> Any:
    try:
        value = pyo.value(node, exception=False)
    except (ArithmeticError, ValueError):
        value = math.nan  # harmless in a branch that is not taken
    if value is None:
        parts = [*expr.identify_variables(node), *expr.identify_mutable_parameters(node)]
        blank = next((each for each in parts if pyo.value(each, exception=False) is None), node)
        raise InputError(f"{blank} is fixed or a parameter, but has no value; give it one")
    return casadi.SX(math.nan if isinstance(value, complex) else float(value))


def _refusal(node: Any) -> str:
    kind = type(node).__name__
    if isinstance(node, expr.ExternalFunctionExpression):
        return (
            f"the model uses the ExternalFunction {node.getname()}, which has no known "
            "derivative; write it as a Pyomo expression"
        )
    if kind == "PiecewiseLinearExpression":
        return (
            f"the model uses the PiecewiseLinearFunction {node.pw_linear_function.name}, which "
            "needs integer variables; for a convex curve, write one inequality for each piece"
        )
    name = node.getname() if isinstance(node, expr.UnaryFunctionExpression) else kind
    return f"the model uses {name} in {str(node)[:80]}, which a continuous solver cannot take"


@functools.cache
def _normal_shortage() -> Any:
    z = casadi.SX.sym("z")
    density, above = casadi.exp(-z * z / 2) / math.sqrt(2 * math.pi), 1 - casadi.erf(z / 2**0.5)
    return casadi.Function("normal_shortage", [z], [density - z * above / 2])
