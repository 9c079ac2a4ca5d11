"""The nonlinear rest of a model, translated to CasADi for exact derivatives."""

import copy
import operator
from collections.abc import Callable, Mapping
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as pyomo_expr

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError

OPERATIONS: list[tuple[type, Callable[..., Any]]] = [
    (pyomo_expr.SumExpression, lambda *terms: sum(terms)),
    (pyomo_expr.ProductExpression, operator.mul),
    (pyomo_expr.DivisionExpression, operator.truediv),
    (pyomo_expr.PowExpression, operator.pow),
    (pyomo_expr.NegationExpression, operator.neg),
    (pyomo_expr.AbsExpression, casadi.fabs),
    (pyomo_expr.Expr_ifExpression, casadi.if_else),
    (pyomo_expr.InequalityExpression, operator.le),
    (pyomo_expr.EqualityExpression, casadi.eq),
    (pyomo_expr.RangedExpression, lambda a, b, c: casadi.logic_and(a <= b, b <= c)),
]


class Nonlinear:
    """The nonlinear terms f of the objective and g of some rows.

    Attributes:
        cost, terms: f and each g as Pyomo expressions. `rows` says where the terms belong.
        leaves: the variables and inputs in them, by column; the inputs come after the variables.
        function: (x, p) → (f, g) in CasADi, where x holds the variables in `columns`.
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
        self.count = count
        symbols: dict[int, Any] = {}
        p = casadi.SX.sym("p", inputs)

        def symbol(variable: Any) -> Any:
            number = column[id(variable)]
            if number not in symbols:
                self.leaves[number] = variable
                symbols[number] = casadi.SX.sym("x") if number < count else p[number - count]
            return symbols[number]

        translate = _translator(symbol)
        f, g = translate(self.cost), _column([translate(term) for term in self.terms])
        self.columns = np.array([number for number in symbols if number < count], dtype=int)
        x = _column([symbols[number] for number in self.columns])
        self.function = casadi.Function("nonlinear", [x, p], [casadi.SX(f), g])

    def without_cost(self) -> "Nonlinear | None":
        """The terms of the rows alone, if there are any."""
        if not self.terms:
            return None
        rows_only, arguments = copy.copy(self), self.function.sx_in()
        rows_only.cost = 0.0
        outputs = [casadi.SX(0), self.function(*arguments)[1]]
        rows_only.function = casadi.Function("nonlinear", arguments, outputs)
        return rows_only

    def row_sizes(self, scale: Floats) -> Floats:
        """How much each term changes with its variables, when these are at half their `scale`.

        It is 0 where that cannot be told, as for a term that depends on an input.
        """
        x, size = casadi.SX.sym("x", len(self.columns)), scale[self.columns]
        g = self.function(x, np.full(self.function.size1_in(1), np.nan))[1]
        slopes = casadi.Function("slopes", [x], [casadi.jacobian(g, x)])(size / 2)
        rows, columns = (np.array(each, dtype=int) for each in slopes.sparsity().get_triplet())
        sizes = np.zeros(len(self.rows))
        changes = np.nan_to_num(np.abs(slopes.nonzeros()) * size[columns], posinf=0)
        np.maximum.at(sizes, rows, changes)
        return sizes

    def gradient(self, x: Floats, p: Floats, multipliers: Floats) -> Floats:
        """Of f + multipliersᵀ·g, with respect to all variables."""
        used = casadi.SX.sym("x", len(self.columns))
        f, g = self.function(used, p)
        lagrangian = f + casadi.dot(g, casadi.SX(multipliers[self.rows]))
        slope = casadi.densify(casadi.gradient(lagrangian, used))
        gradient = np.zeros(len(x))
        gradient[self.columns] = casadi.Function("slope", [used], [slope])(
            x[self.columns]
        ).nonzeros()
        return gradient


def _column(entries: list[Any]) -> Any:
    return casadi.SX(casadi.vertcat(*entries)) if entries else casadi.SX(0, 1)


def _translator(symbol: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def leaf(_: Any, child: Any, __: int) -> tuple[bool, Any]:
        if not pyomo_expr.is_potentially_variable(child):
            return False, float(pyo.value(child))
        if child.is_expression_type():
            return True, None
        return False, float(child.value) if child.fixed else symbol(child)

    def combine(node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return arguments[0]
        for kind, operation in OPERATIONS:
            if isinstance(node, kind):
                return operation(*arguments)
        if isinstance(node, pyomo_expr.UnaryFunctionExpression):
            return getattr(casadi, node.getname())(*arguments)
        raise InputError(f"the model uses {node.getname()}, which has no known derivative")

    return pyomo_expr.StreamBasedExpressionVisitor(
        initializeWalker=lambda root: leaf(None, root, 0), beforeChild=leaf, exitNode=combine
    ).walk_expression
