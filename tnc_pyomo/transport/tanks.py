"""Tanks on the parcel grid, and what really happens in them once demand is known."""

import numpy as np
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.scenario.forest import Cut
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.grid import TIE, ParcelGrid
from tnc_pyomo.transport.limits import Limit

ROUNDING = 1e-7  # of what passes in a typical step: a solver may miss a bound by that much
USUAL_SWING = 4  # a level typically changes by what passes in so many steps


class GriddedTank:
    """Over one step,  dV/dt = net flow − loss·V  gives  V' = decay·V + kept·(net volume).

    Arrays have an entry for each step. A bound on the level holds at the step's end.

    Attributes:
        row: its place among the tanks. `column` is that of its consumer, if it has one.
        may_lose: whether a random demand that finds it empty is lost, at a shortage cost.
        feels_risk: whether a plan needs the deviation of its level.
        is_counted: whether that demand is a Poisson count.
        size: a typical change of its level.
        service_level: None unless it has one that a random consumer puts to use.
        limits: by kind, the bounds that it has. `margin_limit` stands for its service level.
    """

    def __init__(self, forecasts: Forecasts, cut: Cut, row: int) -> None:
        grid = forecasts.grid
        self.name, self.root, self.inlets, self.row = cut.name, cut.root, cut.inlets, row
        self.stated = stated = grid.network.tanks[cut.name]
        self.column = grid.tree.column.get(cut.root)
        self.is_random = self.column is not None and forecasts.is_random[self.column]
        self.may_owe = stated.backlog_cost is not None
        is_priced = self.is_random and grid.network.costs[cut.name].shortage.constant != 0
        self.may_lose = is_priced and not self.may_owe
        self.is_counted = self.column is not None and bool(forecasts.count_unit[self.column])
        passing = grid.step * grid.network.units.volume * forecasts.arriving_scale[cut.root]
        self.size = USUAL_SWING * passing
        lost = grid.average(stated.loss, cut.root) * grid.duration[0]
        self.decay, self.kept = np.exp(-lost), special.exprel(-lost)
        self.holding = grid.average(stated.holding_cost, cut.root)
        self.backlog = grid.average(stated.backlog_cost or profile("", 0.0), cut.root)

        ends = np.maximum(grid.edges[1:], grid.network.schedule.start + TIE * grid.step)
        self.min_level = stated.min_level(np.array([ends - TIE * grid.step, ends])).max(axis=0)
        self.service_level: Floats | None = None
        self.margin_limit: Limit | None = None
        if stated.service_level is not None and self.is_random:
            self.margin_limit = self._limit(grid, "service_level", "margin", stated.service_level)
            self.service_level = stated.service_level(ends)
        self.feels_risk = self.is_random and (
            self.service_level is not None or self.may_owe or self.may_lose
        )
        bounds = [("capacity", "max_level", profile("", stated.capacity))]
        if self.service_level is not None or stated.min_level.constant != 0:
            bounds.append(("min_level", "min_level", stated.min_level))
        if stated.final > 0 or self.may_owe:
            bounds.append(("final", "final", profile("", stated.final)))
        self.limits = {kind: self._limit(grid, key, kind, value) for key, kind, value in bounds}

    def _limit(self, grid: ParcelGrid, key: str, kind: str, value: Profile) -> Limit:
        bound = self.min_level if kind == "min_level" else grid.average(value, self.root)
        name, ones = f"tanks.{self.name}.{key}", np.broadcast_to(1.0, grid.count)
        return Limit(name, kind, self.root, self.root, value, grid.origin, bound, ones)


def per_level(per_step: Floats) -> Floats:
    """A level is straight within a step, so each bears half the cost of the steps beside it."""
    return np.convolve(per_step, [0.5, 0.5])


def settle(
    flows: Flows, forecasts: Forecasts, tanks: list[GriddedTank], steps: slice, firsts: list[int]
) -> None:
    """Let the levels follow the demand in `flows.drawn`, each tank from its step in `firsts` on.

    A tank sends what was planned as long as it can, and its consumer gets what is left. So only a
    tank that runs dry changes any flux, and then all the way down.
    """
    grid, by_root = flows.grid, {tank.root: tank for tank in tanks}
    for cut in grid.tree.cuts:
        tank = by_root.get(cut.root)
        own = slice(steps.start if tank is None else max(steps.start, firsts[tank.row]), steps.stop)
        if own.start >= own.stop:
            continue
        unit, duration = grid.network.units.volume, grid.duration[0, own]
        arrived = unit * np.sum([flows.filling(i, own, own.stop) for i in cut.inlets], axis=0)
        slack = ROUNDING * unit * grid.step * forecasts.arriving_scale[cut.root]
        arcs = flows.flux[:, :, own][:, grid.tree.children[cut.root]].sum(axis=1)
        planned = unit * duration * (flows.arriving(cut.root, own) if tank is None else arcs)
        sent = arrived if tank is None else _follow(flows, tank, own, arrived, planned, slack)
        if (is_cut := sent < planned - slack).any():
            share = np.divide(sent, planned, out=np.ones_like(sent), where=is_cut)[:, None]
            nodes, columns = grid.tree.nodes_from(cut.root), grid.tree.columns_from(cut.root)
            served = columns.start + (tank is not None and tank.column is not None)
            flows.flux[:, nodes.start : nodes.stop, own] *= share
            flows.supply[:, served : columns.stop, own] *= share
        flows.flux[:, cut.root, own] = flows.arriving(cut.root, own)


def _follow(
    flows: Flows, tank: GriddedTank, steps: slice, arrived: Floats, planned: Floats, slack: float
) -> Floats:
    """Write the level, the spill and the consumer's supply. Returns the volumes sent on."""
    per_flow = flows.grid.volume_per_flow[steps]
    level, drawn = flows.level[:, tank.row], flows.drawn[:, tank.row, steps] * per_flow
    sent, given, spilled = np.empty((3, *arrived.shape))
    for n, k in enumerate(range(steps.start, steps.stop)):
        stock = np.maximum(level[:, k], 0)
        wanted = drawn[:, n] + stock - level[:, k]
        there = np.maximum(stock * (tank.decay[k] / tank.kept[k]) + arrived[:, n], 0)
        sent[:, n] = np.minimum(planned[:, n], there)
        given[:, n] = np.minimum(wanted, there - sent[:, n])
        left = tank.kept[k] * (there - sent[:, n] - given[:, n])
        level[:, k + 1] = np.minimum(left, tank.stated.capacity)
        spilled[:, n] = (left - level[:, k + 1]) / tank.kept[k]
        if tank.may_owe:
            level[:, k + 1] -= wanted - given[:, n]
    flows.spill[:, tank.row, steps] = np.where(spilled > slack, spilled, 0.0) / per_flow
    if tank.column is not None:
        given = np.where(np.abs(given - drawn) > slack, given, drawn)
        flows.supply[:, tank.column, steps] = given / per_flow
    return sent
