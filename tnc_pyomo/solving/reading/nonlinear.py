"""The nonlinear rest of a model, translated to CasADi for exact derivatives."""

import copy
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.solving.reading.taylor import TaylorTerms
from tnc_pyomo.solving.reading.translation import Translator, stacked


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
