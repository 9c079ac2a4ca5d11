"""Pyomo expressions as a function of their variables' values, for many paths at once."""

from typing import Any

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.solving.reading.nonlinear import Nonlinear
from tnc_pyomo.solving.reading.polynomial import Polynomial
from tnc_pyomo.solving.reading.problem import Products


class Evaluator:
    """From values of the `leaves` to those of the expressions, both indexed [path, ...]."""

    def __init__(self, expressions: list[Any], leaves: list[Any]) -> None:
        column = {id(leaf): number for number, leaf in enumerate(leaves)}
        terms, stops, rests = Polynomial(column, 0, 1), [0], {}  # every leaf counts as an input
        for number, expression in enumerate(expressions):
            terms.add_deep(expression)
            stops.append(len(terms.numbers))
            if terms.rest:
                rests[number] = terms.take_rest()
        numbers, _, factors = terms.terms(len(leaves))
        self._products = Products(factors, len(leaves))
        entries = (numbers, np.arange(len(numbers)), stops)
        self._sums = sparse.csr_array(entries, shape=(len(expressions), len(numbers)))
        self._rest = Nonlinear(None, rests, column, len(leaves), 0) if rests else None
        if self._rest is not None:
            self._rest.terms, self._rest.leaves = [], {}  # so that no Pyomo object is kept

    def __call__(self, values: Floats) -> Floats:
        found = (self._sums @ self._products.of(values)).T
        if self._rest is not None:
            found[:, self._rest.rows] += self._rest.values(values, values[:, :0])[1]
        return found
