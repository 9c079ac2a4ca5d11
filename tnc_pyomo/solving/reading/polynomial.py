"""Pyomo expressions multiplied out into products of variables and inputs."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as pyomo_expr
from pyomo.core.base.expression import NamedExpressionData

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError

MOST_FACTORS = 6  # in one term; a longer product is left to CasADi
MOST_TERMS = 100_000  # that one product of more than two factors may expand to

SUMS = frozenset({pyomo_expr.SumExpression, pyomo_expr.LinearExpression})
PRODUCTS = frozenset({pyomo_expr.ProductExpression, pyomo_expr.MonomialTermExpression})
NUMBERS: frozenset[Any] = frozenset({float, int})


class Polynomial:
    """A sum of terms, each a number times some variables and inputs, and a nonlinear rest.

    Attributes:
        factors: for each term, the columns of its variables and inputs. Inputs come after the
            `count` variables, and a term has at most `degree` variables.
        numbers: for each term.
        rest: what cannot be written so, as pairs of a number and a Pyomo expression.
    """

    __slots__ = ("_column", "_count", "_degree", "_known", "factors", "numbers", "rest")

    def __init__(self, column: Mapping[int, int], count: int, degree: int) -> None:
        self._column, self._count, self._degree = column, count, degree
        self.factors: list[tuple[int, ...]] = []
        self.numbers: list[float] = []
        self.rest: list[tuple[float, Any]] = []
        self._known: dict[int, tuple[Any, Polynomial]] = {}

    def add_deep(self, node: Any, times: float = 1.0) -> None:
        """Also for an expression that is nested too deeply for `add`, as a running one is."""
        terms, rests = len(self.numbers), len(self.rest)
        try:
            self.add(node, times)
        except RecursionError:
            del self.factors[terms:], self.numbers[terms:], self.rest[rests:]
            self._learn_parts(node)
            self.add(node, times)

    def _learn_parts(self, root: Any) -> None:
        """From the leaves up, so that each part finds its own parts multiplied out already."""
        pending = [(root, False)]
        while pending:
            node, is_ready = pending.pop()
            if (
                id(node) in self._known
                or node.__class__ in NUMBERS
                or not node.is_expression_type()
            ):
                continue
            if not is_ready:
                pending += [(node, True), *((part, False) for part in node.args)]
                continue
            part, merged = self._of(node), defaultdict[tuple[int, ...], float](float)
            for factors, number in zip(part.factors, part.numbers, strict=True):
                merged[factors] += number
            part.factors, part.numbers = list(merged), list(merged.values())
            self._known[id(node)] = node, part

    def add(self, node: Any, times: float = 1.0) -> None:
        kind = node.__class__
        if (column := self._column.get(id(node))) is not None and not node.fixed:
            self.factors.append((column,))
            self.numbers.append(times)
        elif self._known and id(node) in self._known:
            self._add_multiple(self._known[id(node)][1], times)
        elif kind in PRODUCTS:
            left, right = node.args
            if left.__class__ in NUMBERS:
                if left:
                    self.add(right, times * left)
            elif self._column.get(id(left), -1) >= self._count and not left.fixed:
                self._add_times_input(left, right, times)
            else:
                self._add_product(node, self._of(left), self._of(right), times)
        elif kind in SUMS:
            for term in node.args:
                self.add(term, times)
        elif kind in NUMBERS:
            self.factors.append(())
            self.numbers.append(times * node)
        elif kind is pyomo_expr.NegationExpression:
            self.add(node.arg(0), -times)
        elif kind is pyomo_expr.PowExpression and _is_number(exponent := node.args[1]):
            self._add_power(node, _number(exponent), times)
        elif isinstance(node, NamedExpressionData):
            self.add(node.expr, times)
        elif pyomo_expr.is_fixed(node):
            self.factors.append(())
            self.numbers.append(times * _number(node))
        elif node.is_variable_type():
            raise InputError(f"the model uses {node.name}, which belongs to another model")
        elif kind is pyomo_expr.DivisionExpression and _is_number(node.arg(1)):
            divisor = _number(node.arg(1))
            self.add(node.arg(0), times / divisor if divisor else np.nan)
        elif kind is pyomo_expr.Expr_ifExpression and _is_number(node.arg(0)):
            self.add(node.arg(1 if _number(node.arg(0)) else 2), times)
        else:
            self.rest.append((times, node))

    def take_rest(self) -> Any:
        """The rest so far as one expression, or None. It is then forgotten."""
        rest, self.rest = self.rest, []
        return sum(times * node for times, node in rest) if rest else None

    def terms(self, inputs: int) -> tuple[Floats, Indices, Indices]:
        """The numbers, the variables indexed [place, term], and the inputs indexed [term, place].

        An empty place holds −1 among the variables, and `inputs` among the inputs.
        """
        lengths = np.fromiter(map(len, self.factors), int, len(self.factors))
        width = lengths.max(initial=self._degree)
        table = np.full((len(lengths), width), self._count + inputs)
        table[np.arange(width) < lengths[:, None]] = np.fromiter(chain(*self.factors), int)
        table.sort(axis=1)
        is_variable = table < self._count
        return (
            np.array(self.numbers, dtype=float),
            np.where(is_variable, table, -1).T[: self._degree],
            np.sort(np.where(is_variable, inputs, table - self._count), axis=1),
        )

    def _of(self, node: Any) -> "Polynomial":
        part = Polynomial(self._column, self._count, self._degree)
        part._known = self._known
        part.add(node)
        return part

    def _add_multiple(self, other: "Polynomial", times: float) -> None:
        self.factors += other.factors
        self.numbers += [times * number for number in other.numbers]
        self.rest += [(times * number, term) for number, term in other.rest]

    def _add_times_input(self, given: Any, node: Any, times: float) -> None:
        first, first_of_rest, column = len(self.factors), len(self.rest), self._column[id(given)]
        self.add(node, times)
        self.factors[first:] = [(column, *term) for term in self.factors[first:]]
        if len(self.rest) > first_of_rest:
            self.rest[first_of_rest:] = [(n, given * term) for n, term in self.rest[first_of_rest:]]

    def _add_power(self, node: Any, exponent: float, times: float) -> None:
        base = self._of(node.arg(0))
        if exponent == 0 or base.is_constant():
            self.factors.append(())
            self.numbers.append(times * _number(node) if exponent else times)
        elif exponent == 1:
            self.add(node.arg(0), times)
        elif exponent == 2:
            self._add_product(node, base, base, times)
        else:
            self.rest.append((times, node))

    def _add_product(
        self, node: Any, left: "Polynomial", right: "Polynomial", times: float
    ) -> None:
        if left is not right and right.is_constant():
            left, right = right, left
        if left.is_constant():
            if times := times * sum(left.numbers):
                self._add_multiple(right, times)
        elif left.rest or right.rest or not self._has_room_for(left, right):
            self.rest.append((times, node))
        else:
            self.factors += [one + other for one in left.factors for other in right.factors]
            self.numbers += [times * one * other for one in left.numbers for other in right.numbers]

    def is_constant(self) -> bool:
        return not (self.rest or any(self.factors))

    def _has_room_for(self, left: "Polynomial", right: "Polynomial") -> bool:
        length = max(map(len, left.factors)) + max(map(len, right.factors))
        if length <= self._degree:
            return True
        if length > MOST_FACTORS or len(left.factors) * len(right.factors) > MOST_TERMS:
            return False
        return left._most_variables() + right._most_variables() <= self._degree

    def _most_variables(self) -> int:
        is_variable = self._count.__gt__
        return max([sum(map(is_variable, term)) for term in self.factors])


def _is_number(node: Any) -> bool:
    return node.__class__ in NUMBERS or pyomo_expr.is_fixed(node)


def _number(node: Any) -> float:
    """The value of an expression without free variables, or NaN where it is undefined."""
    if node.__class__ in NUMBERS:
        return float(node)
    try:
        value = pyo.value(node, exception=False)
    except (ArithmeticError, ValueError):
        value = np.nan
    if value is None:
        for variable in pyomo_expr.identify_variables(node):
            if variable.value is None:
                raise InputError(f"{variable.name} is fixed but has no value; use fix(value)")
        raise InputError(f"{node} has no value: a parameter in it lacks one, or it is undefined")
    return np.nan if isinstance(value, complex) else float(value)
