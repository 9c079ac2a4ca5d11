"""The nonlinear rest of a model, translated to CasADi for exact derivatives."""

from __future__ import annotations

import copy
import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr
from pyomo.core.expr.relational_expr import NotEqualExpression

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.reading.shortage_functions import NormalShortage, Shortage, beta_expansion

Operation = Callable[..., Any]

INTRINSIC = (
    "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh ceil floor"
)


class Nonlinear:
    """The nonlinear terms f of the objective and g of some rows.

    Attributes:
        cost, terms: f and each g as Pyomo expressions. `rows` says where the terms belong.
        leaves: the variables and inputs in them, by column; the inputs come after the variables.
        function: (x, q) → (f, g) in CasADi, where x holds the variables in `columns`.
        parameters: (x, inputs) → q, which derivatives treat as a constant; see `TaylorTerms`.
        has_shortages: whether a term holds an expected shortage.
    """

    def __init__(
        self,
        cost: Any,
        terms: Mapping[int, Any],
        column: Mapping[int, int],
        count: int,
        inputs: int,
    ) -> None:
        self.cost = 0.0 if cost is None else cost
        self.terms, self.rows = list(terms.values()), np.array(list(terms), dtype=int)
        self.leaves: dict[int, Any] = {}
        self.count, self.inputs = count, inputs
        symbols: dict[int, Any] = {}
        p = casadi.SX.sym("p", inputs)

        def symbol(variable: Any) -> Any:
            number = column[id(variable)]
            if number not in symbols:
                self.leaves[number] = variable
                symbols[number] = casadi.SX.sym("x") if number < count else p[number - count]
            return symbols[number]

        taylor = TaylorTerms()
        translate = Translator(symbol, taylor)
        f, g = translate(self.cost), stacked([translate(term) for term in self.terms])
        self.columns = np.array([number for number in symbols if number < count], dtype=int)
        x = stacked([symbols[number] for number in self.columns])
        q, self.parameters = taylor.parameters(x, p)
        self.function = casadi.Function("nonlinear", [x, q], [casadi.SX(f), g])
        self.has_shortages = translate.met_shortage

    def without_cost(self) -> Nonlinear | None:
        """The terms of the rows alone, if there are any."""
        if not self.terms:
            return None
        rows_only, arguments = copy.copy(self), self.function.sx_in()
        rows_only.cost = 0.0
        outputs = [casadi.SX(0), self.function(*arguments)[1]]
        rows_only.function = casadi.Function("nonlinear", arguments, outputs)
        return rows_only

    def below(self, rows: int) -> Nonlinear:
        """For a problem with so many more rows before its own."""
        moved = copy.copy(self)
        moved.rows = self.rows + rows
        return moved

    def values(self, x: Floats, p: Floats) -> tuple[Floats, Floats]:
        """f and g, for each path."""
        found = [
            self.function(a[self.columns], self.parameters(a[self.columns], b))
            for a, b in zip(x, p, strict=True)
        ]
        return np.array([float(f) for f, _ in found]), np.array([g.full()[:, 0] for _, g in found])

    def row_sizes(self, scale: Floats) -> Floats:
        """How much each term changes with its variables, when these are at half their `scale`.

        It is 0 where that cannot be told, as for a term that depends on an input.
        """
        x, size = casadi.SX.sym("x", len(self.columns)), scale[self.columns]
        g = self.function(x, self.parameters(size / 2, np.full(self.inputs, np.nan)))[1]
        slopes = casadi.Function("slopes", [x], [casadi.jacobian(g, x)])(size / 2)
        rows, columns = (np.array(each, dtype=int) for each in slopes.sparsity().get_triplet())
        sizes = np.zeros(len(self.rows))
        changes = np.nan_to_num(np.abs(slopes.nonzeros()) * size[columns], posinf=0)
        np.maximum.at(sizes, rows, changes)
        return sizes

    def gradient(self, x: Floats, p: Floats, multipliers: Floats) -> Floats:
        """Of f + multipliersᵀ·g, with respect to all variables."""
        used = casadi.SX.sym("x", len(self.columns))
        f, g = self.function(used, self.parameters(x[self.columns], p))
        lagrangian = f + casadi.dot(g, casadi.SX(multipliers[self.rows]))
        slope = casadi.densify(casadi.gradient(lagrangian, used))
        gradient = np.zeros(len(x))
        gradient[self.columns] = casadi.Function("slope", [used], [slope])(
            x[self.columns]
        ).nonzeros()
        return gradient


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
            "needs integer variables; apply a transformation such as "
            "contrib.piecewise.convex_combination, or write one inequality for each piece"
        )
    name = node.getname() if isinstance(node, expr.UnaryFunctionExpression) else kind
    return f"the model uses {name} in {str(node)[:80]}, which a continuous solver cannot take"


@functools.cache
def _normal_shortage() -> Any:
    z = casadi.SX.sym("z")
    density, above = casadi.exp(-z * z / 2) / math.sqrt(2 * math.pi), 1 - casadi.erf(z / 2**0.5)
    return casadi.Function("normal_shortage", [z], [density - z * above / 2])


class TaylorTerms:
    """Exact derivatives for `beta_shortage`, which CasADi cannot state.

    Each term is replaced by its Taylor polynomial about the very point of evaluation.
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

    def parameters(self, x: Any, p: Any) -> tuple[Any, Parameters]:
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
