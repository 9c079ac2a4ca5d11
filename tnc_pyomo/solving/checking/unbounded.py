"""Tells whether a solver failed because the cost can fall for ever, or no point is feasible."""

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
    return ray if is_feasible(numbers, seconds_left()) else None


def is_feasible(numbers: Numbers, seconds: float) -> bool:
    """Whether a linear program finds, within that time, a point inside all linear limits."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = LinearConstraint(numbers.scaled.matrix, numbers.lower, numbers.upper)
    box, no_cost = Bounds(numbers.y_lower, numbers.y_upper), np.zeros_like(numbers.gradient)
    return bool(
        milp(no_cost, constraints=rows, bounds=box, options={"time_limit": seconds}).success
    )
