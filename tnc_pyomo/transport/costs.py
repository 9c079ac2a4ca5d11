"""Prices and costs along the parcel grid, and the sizes that penalties are measured by."""

from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.on_off import GriddedOnOff
from tnc_pyomo.transport.tanks import GriddedTank

# Costs that only choose among plans of equal cost, as shares of a typical cost.
SMOOTHING = 1e-5
TIE_WEIGHT = {"known": 1e-4, "random": 1e-6}
# A unit short of a service level costs as much as a squared error whose slope is this many demands.
SHORTFALL_PRICE = 100.0
OUTBID = 10.0  # a penalty is so many times what it has to outweigh
LEAST_FORECAST = 1e-4  # of a consumer's size: proportional sharing must not divide by nothing
USUAL_STAY = 10  # steps in a tank, to turn a holding cost into the typical cost of a unit
STEEPEST_ERROR = 6  # the slope of a squared error, per weight and size, at three times that size


class Costs:
    """All per unit of flow and time, so that no other part needs the unit of volume.

    Attributes:
        price: of the flux that enters each priced arc, or leaves each priced source, by parcel.
        weight, shortage, surplus: by consumer and parcel.
        steered: the consumers whose supply is a decision. The others draw from a tank.
        owed: the consumers whose tank has a backlog, so that they miss nothing for good.
        unpriced: those whose squared error a bill leaves out, since nobody stated its weight.
    """

    def __init__(
        self, forecasts: Forecasts, tanks: list[GriddedTank], on_off: list[GriddedOnOff]
    ) -> None:
        self._forecasts, self._tanks = forecasts, tanks
        # What it costs to start and run a unit for a step, for each unit of a typical flow.
        self._switching = [
            (each.start_cost / forecasts.grid.step + each.running_cost).max()
            / forecasts.flux_scale[each.node]
            for each in on_off
        ]
        self._grid = grid = forecasts.grid
        unit, tree = grid.network.units.volume, grid.tree
        self.price = {
            node: grid.average(price.scaled(unit), grid.tail(node))
            for node, price in grid.network.prices.items()
        }
        stated = list(zip(tree.consumers, grid.network.costs.values(), strict=True))
        self.weight = [_at_least_zero(grid.average(each.weight, n)) for n, each in stated]
        self.shortage, self.surplus = (
            [_at_least_zero(grid.average(getattr(each, key).scaled(unit), n)) for n, each in stated]
            for key in ("shortage", "surplus")
        )
        self.is_kinked = [each.is_kinked for _, each in stated]
        drawing = {tank.column for tank in tanks}
        self.steered = [column for column in range(len(stated)) if column not in drawing]
        self.owed = [tank.column for tank in tanks if tank.may_owe]
        defaults = (c for c, (_, each) in enumerate(stated) if each.is_default)
        self.unpriced = [c for c in defaults if c not in self.owed] if self._is_money() else []

    def _is_money(self) -> bool:
        network = self._grid.network
        is_labelled = network.has_costs and network.units.labels["currency"]
        keeps = any(tank.may_owe or tank.holding.any() for tank in self._tanks)
        return bool(is_labelled or self.price or keeps or any(self.is_kinked + self._switching))

    @cached_property
    def planning_weight(self) -> list[Floats]:
        """A consumer without a weight gets a tiny one, which shares a shortage among equals."""
        kinks = [float((self.shortage[c] + self.surplus[c]).mean()) for c in self.steered]
        worth = min(filter(None, kinks), default=self.worth) / self._forecasts.supply_scale.max()
        ties = (TIE_WEIGHT["random" if each else "known"] for each in self._forecasts.is_random)
        return [
            weight if weight.min() > 0 else np.where(weight > 0, weight, tie * worth)
            for weight, tie in zip(self.weight, ties, strict=True)
        ]

    def sharing(self, column: int, mean: Floats) -> Floats:
        """What a weight is multiplied by: 1/forecast, times a constant, for equal shares."""
        if not self._grid.network.is_proportional:
            return np.ones((1, mean.shape[-1]))
        scale = self._forecasts.supply_scale
        return scale.mean() / np.maximum(mean, LEAST_FORECAST * scale[column])

    def toll(self) -> Floats:
        """What a parcel pays from its root to each node, for each unit of flux at the root."""
        grid = self._grid
        toll = np.zeros_like(grid.gain)
        for node in range(len(toll)):
            tail = grid.tail(node)
            toll[node] = (
                toll[tail] + self.price.get(node, 0) * grid.duration[tail] / grid.gain[tail]
            )
        return toll

    @cached_property
    def price_range(self) -> Floats:
        """The least and the most that a unit can have cost when it arrives at each node."""
        grid, inlets = self._grid, self._grid.tree.inlets
        found = np.zeros((len(grid.tree), 2))
        for node in range(len(found)):
            if node in inlets:
                found[node] = found[inlets[node], 0].min(), found[inlets[node], 1].max()
            elif node in self.price or found[grid.tail(node)].any():
                paid = found[grid.tail(node), :, None] + self.price.get(node, 0.0)
                paid = paid * self.sent_for_one(node)
                found[node] = paid[0].min(), paid[1].max()
        return found

    @cached_property
    def worth(self) -> float:
        """What a unit typically costs: by the prices if there are any, or else by what there is."""
        grid, scale = self._grid, self._forecasts.supply_scale
        keeping = USUAL_STAY * grid.step * grid.network.units.volume
        candidates = (
            [np.abs(price).mean() for price in self.price.values()],
            [keeping * (tank.holding + tank.backlog).mean() for tank in self._tanks],
            [each / USUAL_STAY for each in self._switching],
            [(b + h).mean() for b, h in zip(self.shortage, self.surplus, strict=True)],
            [self.weight[column].mean() * scale[column] for column in self.steered],
        )
        found = ([each for each in kind if each > 0] for kind in candidates)
        return float(next((np.mean(kind) for kind in found if kind), 1.0))

    def dearest(self, length: float) -> float:
        """More than any plan of this length can gain by one more unit."""
        grid, scale = self._grid, self._forecasts.supply_scale
        sizes = np.full_like(scale, scale.mean()) if grid.network.is_proportional else scale
        keeping = length * grid.network.units.volume
        gains = [
            self.worth,
            *self._switching,
            2 * np.abs(self.price_range).max(),  # from the most negative price to the highest
            *(each.max() for each in self.shortage + self.surplus),
            *(
                STEEPEST_ERROR * self.weight[column].max() * sizes[column]
                for column in self.steered
            ),
            *(keeping * (tank.holding + tank.backlog).max() for tank in self._tanks),
        ]
        return float(max(gains))

    def shortfall_price(self, column: int, length: float) -> Floats:
        """Of a unit below a consumer's service level, by parcel."""
        price = SHORTFALL_PRICE * self._forecasts.supply_scale.max() * self.weight[column]
        return np.maximum(price, OUTBID * self.dearest(length) * self._grid.network.has_costs)

    def reserve_price(self, length: float) -> float:
        """Of a unit that a tank lacks for one step. It outbids all else, so it acts as a limit."""
        grid = self._grid
        levels = (limit.node for limit in grid.network.limits if limit.kind == "service_level")
        others = [self.shortfall_price(grid.tree.column[node], length).max() for node in levels]
        return OUTBID * max([self.dearest(length), *others])

    def sent_for_one(self, arc: int) -> Floats:
        """The volume that has to enter the arc for each that leaves it."""
        grid = self._grid
        return grid.arc_gain(arc) * grid.duration[grid.tail(arc)] / grid.duration[arc]


def _at_least_zero(values: Floats) -> Floats:
    """A formula is checked on the horizon, and may go on below zero after it."""
    return values if values.min() >= 0 else np.maximum(values, 0)
