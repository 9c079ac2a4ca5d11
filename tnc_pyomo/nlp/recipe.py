"""What all the models of one run have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.limits import Limit
from tnc_pyomo.transport.subproblems import breaks


@dataclass(frozen=True, eq=False)
class Recipe:
    forecasts: Forecasts
    limits: list[Limit]
    formulation: str
    dx: float
    hooks: list[Callable[[Any], Any]]

    @cached_property
    def breaks(self) -> dict[bool, list[Floats]]:
        """Where the subproblems of a run may begin and end: with updates, and without."""
        grid = self.forecasts.grid
        starts = grid.network.schedule.window_starts
        return {True: breaks(grid, "MS3", starts), False: breaks(grid, "MS1", starts[:1])}


def require_size(variables: float) -> None:
    sizes.require_at_most(
        variables,
        sizes.MODEL_VARIABLES,
        "one Pyomo model would have {} variables",
        "use a larger step or dx, a shorter lookahead, or the analytic method",
    )


def require_room(network: Network, step: float, lookahead: float) -> None:
    """Refuse a step that is too fine for even one window, before the grid is laid."""
    start, end = network.schedule.span
    window = np.diff(network.schedule.window_starts, append=end).max()
    steps = min(window + lookahead, end - start) / step
    require_size(steps * (len(network.tree) + len(network.tree.consumers)))
