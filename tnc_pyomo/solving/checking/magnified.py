"""Solves a problem once more around an answer, with the large terms taken out.

An answer that is right as a whole has settled the large forces. Taking them out of the cost, as far
as the rows and bounds bear them, does not move the optimum. What is left can be magnified until the
least term is of size 1. Unlike a guess at the binding limits, this copes with a corner where more
limits meet than it takes, as they do at an empty tank.
"""

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import Ending
from tnc_pyomo.solving.checking.optimality import ROUNDING, Point, own_costs, rounding
from tnc_pyomo.solving.engines.engine import Deadline, Setup
from tnc_pyomo.solving.engines.piqp_engine import Piqp
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem
from tnc_pyomo.solving.reading.problem import rows_of, with_entries

# After magnifying, to hold a variable or a row at its limit. Less is more exact, but may not hold.
HOLDING_FORCES = (1e2, 1e5, 1e8)
STIFFEST = 1e6  # a variable with this curvature is as good as fixed


def magnified(
    numbers: Numbers, point: Point, deadline: Deadline, holding: float
) -> tuple[Floats, Floats]:
    """y and the multipliers of one path, for the check to judge."""
    is_equality, y, values = numbers.scaled.is_equality, point.y, point.values
    curvature, own = point.hessian, own_costs(numbers, point)
    noise = np.minimum(rounding(point), ROUNDING * curvature.diagonal().max())
    if (own < noise).any():  # the check could not tell right from wrong
        return y, point.multipliers
    size = own.min()
    eased = np.maximum(curvature.diagonal() / STIFFEST, size) ** -0.5
    hessian = with_entries(
        curvature, curvature.data * eased[curvature.indices] * eased[rows_of(curvature)]
    )
    scaled = ScaledProblem(hessian, point.matrix, is_equality, np.zeros(y.size), None)
    if np.isnan(point.multipliers).any() or not scaled.is_convex_qp:
        return y, point.multipliers
    most = holding * size
    left_on_rows = point.multipliers.clip(-most, most) * ~is_equality
    force = point.slope(point.multipliers).clip(-most, most) - point.transposed @ left_on_rows[0]
    # The answer may miss a limit by a hair, and not moving at all must be possible.
    lower = np.minimum(numbers.lower - values, 0) * ~is_equality
    upper = np.maximum(numbers.upper - values, 0) * ~is_equality
    limits = lower, upper, numbers.y_lower - y, numbers.y_upper - y
    around = Numbers._make([force / size, *limits, numbers.inputs, scaled])
    move = Piqp(scaled, Setup({}, {}, False, deadline)).solve(around.of_paths(0))
    # What it misses the limits by could leave the next window no way out.
    if move.ending is not Ending.SOLVED:
        return y, point.multipliers
    return y + move.y, point.multipliers - left_on_rows + size * move.multipliers
