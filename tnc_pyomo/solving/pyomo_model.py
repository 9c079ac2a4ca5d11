"""The scaled problem, stated in Pyomo again for a solver that reads nothing else."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.solving.reading.elementary import Elementary
from tnc_pyomo.solving.standard import Numbers, ScaledProblem


def scaled_model(standard: ScaledProblem, numbers: Numbers) -> Any:
    """A small Pyomo model with the variables `y`, the `cost` and the `rows`."""
    start = np.clip(standard.start, numbers.y_lower, numbers.y_upper).tolist()
    bounds = list(zip(numbers.y_lower.tolist(), numbers.y_upper.tolist(), strict=True))
    model = pyo.ConcreteModel()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.y = pyo.Var(
        range(len(start)), initialize=lambda _, j: start[j], bounds=lambda _, j: bounds[j]
    )
    y = list(model.y.values())

    hessian, matrix = standard.hessian.tocoo(), standard.matrix.tocoo()
    cost = sum(slope * y[j] for j, slope in enumerate(numbers.gradient.tolist()))
    for i, j, entry in zip(hessian.row, hessian.col, hessian.data.tolist(), strict=True):
        cost += entry / 2 * y[i] * y[j]
    rows: list[Any] = [0] * len(numbers.lower)
    for i, j, entry in zip(matrix.row, matrix.col, matrix.data.tolist(), strict=True):
        rows[i] += entry * y[j]
    if (terms := standard.nonlinear) is not None:
        original = terms.original
        leaves = {
            id(leaf): float(terms.factor[j]) * y[terms.group[j]]
            if j < original.count
            else float(numbers.inputs[j - original.count])
            for j, leaf in original.leaves.items()
        }
        rewrite = Elementary(leaves).walk_expression
        cost += terms.cost_factor * rewrite(original.cost)
        for i, factor, term in zip(terms.rows, terms.row_factors, original.terms, strict=True):
            rows[i] += float(factor) * rewrite(term)

    lower, upper = numbers.lower.tolist(), numbers.upper.tolist()
    model.cost = pyo.Objective(expr=cost)
    model.rows = pyo.Constraint(
        range(len(rows)),
        rule=lambda _, i: (
            rows[i] == lower[i] if lower[i] == upper[i] else (lower[i], rows[i], upper[i])
        ),
    )
    return model
