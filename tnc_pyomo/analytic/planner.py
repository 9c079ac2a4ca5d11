"""Decides a subproblem by the paper's formulas."""

import numpy as np

from tnc_pyomo.analytic.redistribution import clip_and_rescale, lemma, water_filling
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import WindowForecast
from tnc_pyomo.transport.grid import ParcelGrid
from tnc_pyomo.transport.subproblems import Subproblem


class AnalyticPlanner:
    """Supply is the expected demand, and each flux is what the supplies below it take."""

    def __init__(self, grid: ParcelGrid, clip: bool) -> None:
        if grid.network.limits:
            raise InputError(
                f"the analytic method cannot obey {grid.network.limits[0].value.place}: the "
                "paper's formulas assume a network without limits; use the method nlp"
            )
        if clip and grid.network.allow_negative:
            raise InputError("clip removes negative splits, and allow_negative asks for them")
        self._grid, self._clip = grid, clip
        self._tails = np.maximum(grid.tree.parent, 0)

    @property
    def solver(self) -> dict[str, str] | None:
        return None

    def decide(
        self, subproblem: Subproblem, flows: Flows, expected: WindowForecast, priced: bool
    ) -> dict[str, Floats]:
        grid, tree, parcels = self._grid, self._grid.tree, subproblem.committed
        columns = tree.columns_from(subproblem.node)
        mean = expected.mean(columns, parcels)
        gain = grid.gain[tree.consumers[columns], parcels]
        if subproblem.kind == "horizon":
            supply = mean if grid.network.allow_negative else np.maximum(mean, 0.0)
        else:
            arriving = flows.arriving(subproblem.node, parcels)[:, None]
            given = (
                mean,
                gain / grid.gain[subproblem.node, parcels],
                subproblem.weights(grid),
                arriving,
            )
            if self._clip:
                supply = clip_and_rescale(tree, subproblem.node, *given)
            else:
                supply = lemma(*given) if grid.network.allow_negative else water_filling(*given)
        flows.supply[:, columns, parcels] = supply

        # The consumers below an arc are a slice, so running sums give every arc's need at once.
        nodes = tree.nodes_from(subproblem.node)
        arcs = slice(nodes.start + (subproblem.kind != "horizon"), nodes.stop)
        need = np.zeros((len(supply), len(gain) + 1, gain.shape[1]))
        np.cumsum(supply * gain, axis=1, out=need[:, 1:])
        flux = need[:, tree.stop_column[arcs] - columns.start]
        flux -= need[:, tree.first_column[arcs] - columns.start]
        np.divide(flux, grid.gain[self._tails[arcs], parcels], out=flows.flux[:, arcs, parcels])
        return {}
