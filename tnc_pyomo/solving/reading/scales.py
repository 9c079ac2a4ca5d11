"""The typical size of each variable and of the objective, on which all tolerances rest.

A wrong size would make the tolerances meaningless. So an entry in a model's `scaling_factor`
suffix is a hint, which counts only as far as the model's own numbers bear it out.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.solving.reading.problem import Problem, rows_of

LEEWAY = 100.0  # the factor by which a hint may differ from what the model suggests
MOST_LINKS = 10  # rows between a variable and one whose size is known
MOST_CURVATURE = 1e7  # beyond it, terms have been added that a vouched factor does not fit
USABLE_HINTS = (1e-100, 1e100)  # their squares and quotients are still finite
COST_RANGE = (1e-2, 1e4)  # for the largest term of an objective that is scaled well enough


def vouch_for_scales(model: Any, members: list[Any], factors: list[float]) -> None:
    """Enter these in `scaling_factor`, and have them believed whatever becomes of that suffix."""
    model.scaling_factor.update_values(zip(members, factors, strict=True), expand=False)
    known = vars(model).setdefault("_vouched_scales", ([], []))
    known[0].extend(members)
    known[1].extend(factors)


def take_over_scales(model: Any, parts: list[Any], objective: Any, cost_factor: float) -> None:
    """For a model that is made of others: believe what they vouch for, and keep their hints."""
    model.scaling_factor = suffix = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    for part in parts:
        vouch_for_scales(model, *part._vouched_scales)
    vouch_for_scales(model, [objective], [cost_factor])
    for part in parts:
        suffix.update_values(part.scaling_factor.items(), expand=False)


def of_variables(model: Any, variables: list[Any], problem: Problem) -> tuple[Floats, Floats]:
    """The size and the start of each column. One without a value starts at half its size.

    The `variables` are those of the last columns. A whole number keeps the size 1.
    """
    vouched, size, first = (
        _vouched(model),
        problem.scale.copy(),
        len(problem.scale) - len(variables),
    )
    size[first:] = [1 / vouched.get(id(variable), np.nan) for variable in variables]
    if (unknown := np.flatnonzero(np.isnan(size))).size:
        hint = np.full(len(size), np.nan)
        hint[unknown] = 1 / _hints(model, [variables[column - first] for column in unknown])
        size = _completed(problem, size, hint)
    size[problem.is_whole] = 1.0
    halfway = np.clip(size / 2, problem.x_lower, problem.x_upper)
    return size, np.where(np.isfinite(problem.start), problem.start, halfway)


def cost_factor(model: Any, objective: Any, problem: Problem) -> float:
    hessian, scale, slope = problem.hessian, problem.scale, problem.gradient
    curvature = hessian.data * scale[rows_of(hessian)] * scale[hessian.indices]
    factor = _vouched(model).get(id(objective))
    if factor is not None and factor * np.abs(curvature).max(initial=0) <= MOST_CURVATURE:
        return factor
    if (rest := problem.nonlinear) is not None:
        unknown, no_push = np.full(rest.inputs, np.nan), np.zeros(len(problem.lower))
        slope = slope + np.nan_to_num(
            rest.gradient(problem.start, unknown, no_push), posinf=0, neginf=0
        )
    largest = np.abs(np.append(curvature, slope * scale)).max(initial=0)
    for factor in (float(_hints(model, [objective])[0]), 1.0):
        if COST_RANGE[0] <= factor * largest <= COST_RANGE[1]:
            return factor
    return float(1 / largest) if largest else 1.0


def _vouched(model: Any) -> dict[int, float]:
    components, factors = getattr(model, "_vouched_scales", ((), ()))
    return dict(zip(map(id, components), factors, strict=True))


def _hints(model: Any, members: list[Any]) -> Floats:
    """Scaling factors, or NaN for no usable one. That of a container holds for its members."""
    suffix = model.component("scaling_factor")
    if not isinstance(suffix, pyo.Suffix):
        return np.full(len(members), np.nan)
    given = (suffix.get(each) or suffix.get(each.parent_component()) for each in members)
    factors = np.array([_as_number(factor) for factor in given])
    return np.where((factors > USABLE_HINTS[0]) & (factors < USABLE_HINTS[1]), factors, np.nan)


def _as_number(factor: Any) -> float:
    try:
        return np.nan if factor is None else float(factor)
    except (TypeError, ValueError):
        return np.nan


def _completed(problem: Problem, size: Floats, hint: Floats) -> Floats:
    """The unknown sizes: from rows that link them to known ones, or else from their own numbers."""
    size = _spread(problem, size, hint)
    with np.errstate(divide="ignore", invalid="ignore"):
        optimum = problem.gradient / problem.hessian.diagonal()
    signs = np.abs([problem.start, problem.x_lower, problem.x_upper, optimum, np.ones(len(size))])
    signs[~np.isfinite(signs) | (signs == 0)] = 1.0
    matrix = problem.matrix
    with np.errstate(divide="ignore", invalid="ignore"):
        sides = np.abs(np.array([problem.lower, problem.upper])[:, rows_of(matrix)] / matrix.data)
    sides[~np.isfinite(sides) | (sides == 0)] = 1.0
    least, most = signs.min(axis=0), signs.max(axis=0)
    np.minimum.at(least, matrix.indices, sides.min(axis=0))
    np.maximum.at(most, matrix.indices, sides.max(axis=0))
    is_borne_out = np.isnan(size) & (hint >= least / LEEWAY) & (hint <= most * LEEWAY)
    return np.nan_to_num(_spread(problem, np.where(is_borne_out, hint, size), hint), nan=1.0)


def _spread(problem: Problem, size: Floats, hint: Floats) -> Floats:
    """A variable is as large as it must be to match the known terms of its rows."""
    size, matrix = size.copy(), problem.matrix
    used = matrix.data != 0
    row, column, entry = rows_of(matrix)[used], matrix.indices[used], np.abs(matrix.data[used])
    for _ in range(MOST_LINKS):
        row_size = np.zeros(matrix.shape[0])
        if (rest := problem.nonlinear) is not None:
            row_size[rest.rows] = rest.row_sizes(size)
        np.fmax.at(row_size, row, entry * size[column])
        tells = np.isnan(size[column]) & (row_size[row] > 0)
        if not tells.any():
            break
        found, which = np.unique(column[tells], return_inverse=True)
        logs = np.log(row_size[row[tells]] / entry[tells])
        guess = np.exp(np.bincount(which, logs) / np.bincount(which))
        is_near = np.abs(np.log(hint[found] / guess)) <= np.log(LEEWAY)
        size[found] = np.where(is_near, hint[found], guess)
    return size
