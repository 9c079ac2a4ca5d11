"""Decides a subproblem by the paper's formulas."""

import numpy as np

from tnc_pyomo.analytic.redistribution import clip_and_rescale, lemma, water_filling
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.transport.gridded import UNPRICED, GriddedNetwork, Pressure, Rerun, Window


class AnalyticPlanner:
    """Each consumer gets the supply that is best for it, and each flux is what those below take.

    Without costs, that is the expected demand.
    """

    solver = solves = None
    work = 0

    def __init__(self, gridded: GriddedNetwork, clip: bool) -> None:
        network = gridded.network
        if network.limits:
            raise InputError(
                f"the analytic method cannot obey {network.limits[0].value.place}: the "
                "paper's formulas assume a network without limits; use the method nlp"
            )
        if clip and network.allow_negative:
            raise InputError("clip removes negative splits, and allow_negative asks for them")
        if clip and any(gridded.costs.is_kinked):
            raise InputError("clip is the paper's rule for squared errors; leave it out with costs")
        self._gridded, self._grid, self._clip = gridded, gridded.grid, clip
        self._tails = np.maximum(network.tree.parent, 0)
        consumers = network.tree.consumers
        if network.has_costs:  # what a parcel pays for each unit of supply
            self._price = gridded.costs.toll()[consumers] * gridded.grid.gain[consumers]

    def start_window(self) -> None:
        """The formulas take no time worth limiting."""

    def rerun(self, loosened: dict[str, float]) -> Rerun:
        return Rerun(loosened, {}, {})

    def decide(self, window: Window, priced: bool) -> Pressure:
        grid, tree, flows, subproblem = self._grid, self._grid.tree, window.flows, window.subproblem
        columns, parcels = subproblem.columns(tree), subproblem.view
        gain = grid.gain[tree.consumers[columns], parcels]
        flows.supply[:, columns, parcels] = supply = self._supply(window, gain)

        # The consumers below an arc are a slice, so running sums give every arc's need at once.
        arcs = slice(subproblem.node + (subproblem.kind != "horizon"), subproblem.nodes.stop)
        need = np.zeros((len(supply), len(gain) + 1, gain.shape[1]))
        np.cumsum(supply * gain, axis=1, out=need[:, 1:])
        flux = need[:, tree.stop_column[arcs] - columns.start]
        flux -= need[:, tree.first_column[arcs] - columns.start]
        np.divide(flux, grid.gain[self._tails[arcs], parcels], out=flows.flux[:, arcs, parcels])
        return UNPRICED

    def _supply(self, window: Window, gain: Floats) -> Floats:
        grid, tree, subproblem = self._grid, self._grid.tree, window.subproblem
        columns, parcels, node = subproblem.columns(tree), subproblem.view, subproblem.node
        mean, is_signed = window.means[:, columns], grid.network.allow_negative
        timed_at = list(map(subproblem.timed_at, tree.consumers[columns]))
        weight, gain = grid.duration[timed_at, parcels], gain / grid.gain[node, parcels]
        if grid.network.has_costs:
            costs, own = self._gridded.costs, range(len(tree.consumers))[columns]
            each = [
                costs.planning_weight[c][parcels] * costs.sharing(c, mean[:, c - own.start])
                for c in own
            ]
            weight, price = weight * np.stack(each, axis=1), self._price[columns, parcels]
            if any(costs.is_kinked[columns]):
                return self._with_kinks(window, weight, price, gain)
            mean = mean - price / (2 * weight)  # a price only moves the aim of a squared error
        if subproblem.kind == "horizon":
            return mean if is_signed else np.maximum(mean, 0.0)
        given = (mean, gain, weight, window.flows.arriving(node, parcels)[:, None])
        if self._clip:
            return clip_and_rescale(tree, node, *given)
        return lemma(*given) if is_signed else water_filling(*given)

    def _with_kinks(self, window: Window, weight: Floats, price: Floats, gain: Floats) -> Floats:
        from tnc_pyomo.analytic.costs import Consumers  # SciPy's root finders are slow to import

        grid, costs, subproblem = self._grid, self._gridded.costs, window.subproblem
        columns, parcels = subproblem.columns(grid.tree), subproblem.view
        own = range(len(grid.tree.consumers))[columns]
        duration = grid.duration[grid.tree.consumers[columns], parcels]
        mean, deviation, weight, shortage, surplus = np.broadcast_arrays(
            window.means[:, columns],
            np.sqrt(np.stack([window.variance(column, parcels) for column in own], axis=1)),
            weight,
            duration * [costs.shortage[column][parcels] for column in own],
            duration * [costs.surplus[column][parcels] for column in own],
        )
        least = -np.inf if grid.network.allow_negative else 0.0
        bounds = self._gridded.forecasts.bounds[columns]
        consumers = Consumers(mean, deviation, weight, shortage, surplus, bounds, least)
        if subproblem.kind == "horizon":
            return consumers.best_supply(price[None])
        return consumers.share(price, gain, window.flows.arriving(subproblem.node, parcels))
