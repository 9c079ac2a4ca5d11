"""What hooks add to the objective, cut into terms that each belong to one window."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as pyomo_expr

from tnc_pyomo.nlp.hooks.variables import OwnVariables
from tnc_pyomo.solving.reading.evaluator import Evaluator
from tnc_pyomo.solving.reading.polynomial import PRODUCTS, SUMS
from tnc_pyomo.transport.own import Entry, Terms

_ROUNDING = 1e-12


class Term(NamedTuple):
    """factor·node, with the node's leaves, and the first and last of their steps."""

    factor: float
    node: Any
    leaves: list[Any]
    span: tuple[int, int] | None


class OwnCosts:
    """A term belongs to the latest step in it, and so to the window that decides that step.

    Attributes:
        terms: all that hooks have added, whatever their step.
        only_add: whether the hooks have left the network's own cost as it is, and out of all else.
    """

    def __init__(self, model: Any, variables: OwnVariables, chances: dict[int, float]) -> None:
        self._variables, self.terms = variables, []
        with model.as_it_is():
            objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        ours = dict.fromkeys(chances, 0.0)
        for term in (
            self._split(objective.expr, int(objective.sense)) if objective is not None else ()
        ):
            if variables.is_network_cost(term.node):
                ours[id(term.node)] += term.factor
            elif any(map(variables.is_network_cost, term.leaves)):
                ours[id(term.node)] = np.nan
            else:
                self.terms.append(term)
        in_rows = any(variables.is_network_cost(x) for _, row in variables.rows for x in row)
        is_same = all(abs(ours[key] - chances.get(key, 0)) < _ROUNDING for key in ours)
        self.only_add = is_same and not in_rows

    def booked(self) -> tuple[Terms, list[Any]] | None:
        """What this window answers for, and the leaves of that. None if hooks add no cost.

        A node model splits anew what a horizon model has booked, so it answers for nothing.
        """
        variables, builder = self._variables, self._variables.builder
        subproblem, grid = builder.subproblem, builder.grid
        if not self.terms or subproblem.kind == "node":
            return None
        start, commit = builder.steps.start, subproblem.commit - grid.origin
        first = -np.inf if start == 0 and subproblem.kind == "horizon" else start
        stop = np.inf if subproblem.commit == subproblem.parcels.stop else commit
        charged = {x for term in self.terms if not term.span for x in self._stepless(term.leaves)}
        rows = [each for each in variables.rows if charged and charged & {*self._stepless(each[1])}]
        spans = {term.span for term in self.terms if term.span}
        spans |= {span for _, own in rows if (span := self._span(own))}
        # A term that recurs at each step, as a difference does, can be booked across an update.
        straddling = {(a, b) for a, b in spans if a < stop <= b}
        sliding = {(a, b) for a, b in straddling if {(a + 1, b + 1), (a - 1, b - 1)} & spans}
        parts, entries, leaves = [], [], dict[int, Any]()

        def enter(node: Any, own: list[Any], span: Any, **more: Any) -> None:
            if span is None or first <= span[1] < stop or more.get("straddles"):
                tick = span and min(span[1], builder.steps[-1]) + variables.first_tick
                parts.append(node)
                entries.append(Entry(tick, self._stepless(own), **more))
                leaves.update((id(leaf), leaf) for leaf in own)

        for factor, node, own, span in self.terms:
            enter(factor * node, own, span, straddles=span in sliding)
        for row, own in rows:
            name = variables.row_label(row, (span := self._span(own) or (start, start))[1])
            for body, sides in _bounded(row):
                enter(body, own, span, sides=sides, row=name, straddles=span in sliding)
        bounds = {
            label: (
                -np.inf if x.lb is None else x.lb,
                np.inf if x.ub is None else x.ub,
                x.is_integer(),
            )
            for x, label, _ in variables.members
            if label in charged
        }
        used = list(leaves.values())
        return Terms(
            Evaluator(parts, used),
            entries,
            [variables.places.get(id(leaf)) for leaf in used],
            bounds,
            looks_back=any(a < start for a, _ in spans),
            is_torn=bool(straddling - sliding),
            sees_the_end=subproblem.kind != "horizon" or subproblem.parcels.stop == grid.count,
        ), used

    def _stepless(self, leaves: list[Any]) -> tuple[str, ...]:
        variables = self._variables
        places = (
            variables.places.get(id(x)) for x in leaves if variables.step(x) is None and not x.fixed
        )
        return tuple(dict.fromkeys(str(place.row) for place in places if place))

    def _span(self, leaves: list[Any]) -> tuple[int, int] | None:
        steps = [step for step in map(self._variables.step, leaves) if step is not None]
        return (min(steps), max(steps)) if steps else None

    def _split(self, objective: Any, sense: int) -> Iterator[Term]:
        """Sums are taken apart, and factors carried into them, until a term has one step."""
        variables, pending = self._variables, [(float(sense), objective)]
        while pending:
            factor, node = pending.pop()
            if node.__class__ in SUMS:
                pending += [(factor, part) for part in node.args]
                continue
            leaves = variables.leaves(node)
            steps = set(map(variables.step, leaves)) if len(leaves) > 1 else set()
            is_mixed = len(steps) > 1 or None in steps
            is_ours = variables.is_network_cost(node)
            has_ours = not is_ours and any(map(variables.is_network_cost, leaves))
            if (is_mixed or has_ours) and (scaled := _as_multiple(node)):
                pending.append((factor * scaled[0], scaled[1]))
            elif leaves or not (_is_variance(node) or pyo.value(node, exception=False) == 0):
                yield Term(factor, node, leaves, self._span(leaves))


def _is_variance(node: Any) -> bool:
    """The constant that a model which is handed out holds for the variance of demand."""
    return getattr(node, "local_name", None) == "variance_cost"


def _as_multiple(node: Any) -> tuple[float, Any] | None:
    """The number and the rest, if it is a number times something."""
    if node.is_named_expression_type():
        return 1.0, node.expr
    if node.__class__ is pyomo_expr.NegationExpression:
        return -1.0, node.arg(0)
    is_quotient = node.__class__ is pyomo_expr.DivisionExpression
    if is_quotient or node.__class__ in PRODUCTS:
        for number, rest in (node.args[::-1], node.args)[: 1 if is_quotient else 2]:
            if not pyomo_expr.is_potentially_variable(number) and (value := pyo.value(number)):
                return float(1 / value if is_quotient else value), rest
    return None


def _bounded(row: Any) -> list[tuple[Any, tuple[float, float]]]:
    """A constraint as differences, each with its bounds."""
    parts = row.expr.args
    sides = (0.0 if row.equality else -np.inf, 0.0)
    return [(a - b, sides) for a, b in itertools.pairwise(parts) if a is not None and b is not None]
