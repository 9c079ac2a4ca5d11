"""Tells whether a solver failed because the cost can fall for ever."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import Ending
from tnc_pyomo.solving.engines.engine import Answer
from tnc_pyomo.solving.presolve.scaled_problem import Numbers

RUNAWAY = 1e9  # an unknown of the scaled problem beyond this is on its way to infinity
FALLING = 1e-6  # of the terms along a ray: a cost that falls by less is level but for rounding


def runaway(numbers: Numbers, answer: Answer, seconds_left: Callable[[], float]) -> int | None:
    """An unknown along which the cost of one path has no least value, if there is one."""
    if numbers.scaled.is_convex_qp:
        ray = _falling_ray(numbers, seconds_left)
        return None if ray is None else int(np.abs(ray).argmax())
    far = np.nan_to_num(np.abs(answer.y))
    has_diverged = answer.ending is Ending.UNBOUNDED
    return int(far.argmax()) if has_diverged or far.max() > RUNAWAY else None


def _falling_ray(numbers: Numbers, seconds_left: Callable[[], float]) -> Floats | None:
    """A direction without curvature in which the cost falls and no limit comes closer."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    scaled, gradient = numbers.scaled, numbers.gradient
    curvature = scaled.hessian.diagonal()
    flat = sparse.diags_array(1 / np.where(curvature > 0, curvature, 1.0)) @ scaled.hessian
    sides = (np.where(np.isinf(side), side, 0.0) for side in (numbers.lower, numbers.upper))
    rows = [LinearConstraint(flat, 0, 0), LinearConstraint(scaled.matrix, *sides)]
    box = Bounds(np.where(np.isinf(numbers.y_lower), -1, 0), np.isinf(numbers.y_upper).astype(int))
    ray = milp(gradient, constraints=rows, bounds=box, options={"time_limit": seconds_left()}).x
    if ray is None or not gradient @ ray < -FALLING * (np.abs(gradient) @ np.abs(ray)):
        return None
    rows = [LinearConstraint(scaled.matrix, numbers.lower, numbers.upper)]
    box = Bounds(numbers.y_lower, numbers.y_upper)
    limit = {"time_limit": seconds_left()}
    is_feasible = milp(np.zeros_like(gradient), constraints=rows, bounds=box, options=limit).success
    return ray if is_feasible else None
