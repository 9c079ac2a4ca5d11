"""Tanks and merges in a Pyomo model: where the zones meet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder, is_zero
from tnc_pyomo.nlp.objective import add_costs
from tnc_pyomo.nlp.tank_costs import taken, tank_costs, waived_surprise
from tnc_pyomo.scenario.forest import Cut
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.tanks import GriddedTank

STEADINESS = 0.002  # of a step's typical cost, for a change by the typical flux


def add_level(m: Any, builder: ModelBuilder) -> None:
    """level[tank, k]. The members of earlier steps are made when a hook asks, and become inputs."""
    tanks, steps = builder.gridded.tanks, builder.steps
    m.level = pyo.Var(m.tanks, pyo.Integers, dense=False)
    for tank in tanks:
        for k in steps:
            m.level[tank.name, k].setlb(None if tank.may_owe else 0)
    builder.set_sizes(m.level, np.repeat([tank.size for tank in tanks], len(steps)))


def add_spill(m: Any, builder: ModelBuilder) -> None:
    flow = builder.forecasts.arriving_scale[[tank.root for tank in builder.gridded.tanks]]
    sizes = np.repeat(flow, len(builder.steps))
    sets, near = (m.tanks, m.parcels), builder.gridded.mending_steps
    builder.add_variable(m, "spill", sizes, *sets, is_penalty=builder.is_whole, seldom_after=near)


def add_cuts(m: Any, builder: ModelBuilder) -> None:
    """storage[name].balance[k] for each tank and merge. A merge lets out what comes in."""
    tanks, steps = {tank.name: tank for tank in builder.gridded.tanks}, builder.steps
    m.storage = pyo.Block([cut.name for cut in builder.tree.cuts])
    terms: list[Any] = []
    for cut in builder.tree.cuts:
        block, filling = m.storage[cut.name], _filling(m, builder, cut)
        block.filling = pyo.Expression(steps, initialize=filling)
        terms += builder.ties(
            m, (x for inlet in cut.inlets for x in _steadiness(m, builder, inlet))
        )
        if (tank := tanks.get(cut.name)) is None:
            rows = {k: m.release[cut.name, k] == filling[k] for k in steps}
            block.balance = pyo.Constraint(steps, rule=rows)
            continue
        terms += waived_surprise(m, builder, tank)
        _add_balance(m, builder, tank, filling)
        terms += tank_costs(m, builder, tank)
    add_costs(m, terms)


def _filling(m: Any, builder: ModelBuilder, cut: Cut) -> dict[int, Any]:
    """The mean flow that arrives in each step: of the parcels under way, and of those planned."""
    grid = builder.grid

    def under_way(window: Window) -> Floats:
        view, first = window.subproblem.view, window.subproblem.open
        brought = [window.flows.filling(i, view, first(grid.tail(i)).start) for i in cut.inlets]
        return np.sum(brought, axis=0) / grid.duration[0, view]

    given = builder.add_input(m.storage[cut.name], "under_way", under_way, builder.steps)
    parts = {k: [given[k]] for k in builder.steps}
    for inlet in cut.inlets:
        sent = builder.steps_from(grid.tail(inlet))
        for lag, shares in _overlaps(builder, inlet):
            for k, share in builder.by_step(m, shares).items():
                if k - lag in sent and not is_zero(share):
                    parts[k].append(share * builder.flux(m, inlet, k - lag))
    return {k: sum(each) for k, each in parts.items()}


def _overlaps(builder: ModelBuilder, inlet: int) -> Iterator[tuple[int, Floats]]:
    """By lag: the flow in each step, per entering flux of the parcel so many steps earlier."""
    grid, steps = builder.grid, np.arange(builder.grid.count)
    passed, per_flux = grid.passed(inlet), grid.duration[inlet] / grid.arc_gain(inlet)
    served = steps[builder.served or builder.subproblem.view]
    if not (served := served[passed[served + 1] > 0]).size:
        return
    least = int((served + 1 - np.ceil(passed[served + 1])).min())
    for lag in range(least, int((served - np.floor(passed[served])).max()) + 1):
        parcel = steps - lag
        share = np.clip(passed[1:] - parcel, 0, 1) - np.clip(passed[:-1] - parcel, 0, 1)
        share *= per_flux[np.maximum(parcel, 0)] / grid.duration[0]
        yield lag, np.where(parcel >= 0, share, np.nan)


def _steadiness(m: Any, builder: ModelBuilder, inlet: int) -> Iterator[Any]:
    """A small cost on each change of a flux whose parcels arrive across two steps.

    There a flux that goes up and down in turn averages out, and a plan would use that to sharpen
    its edges. A real pump would chatter, and a real merge would pass the pulses on.
    """
    grid, tail = builder.grid, builder.grid.tail(inlet)
    across = grid.straddling(inlet)
    across[: grid.first_from(tail, grid.network.schedule.start) + 1] = 0.0
    if not across.any():
        return

    def before(window: Window) -> Floats:
        return window.flows.flux[:, inlet, window.subproblem.open(tail).start - 1]

    size = STEADINESS * builder.costs.worth / builder.forecasts.flux_scale[inlet]
    weight = builder.by_step(m, size * grid.step * across, tail, looks_back=True)
    flux = {k: builder.flux(m, inlet, k) for k in weight}
    flux[min(flux) - 1] = builder.add_input(m, f"flux_before_{inlet}", before)
    yield from (w * (flux[k] - flux[k - 1]) ** 2 for k, w in weight.items() if not is_zero(w))


def _add_balance(m: Any, builder: ModelBuilder, tank: GriddedTank, filling: dict[int, Any]) -> None:
    """stock[k] = decay·stock[k − 1] + kept·Δt·(filling − release − spill), at the end of step k.

    The stock is the level, plus what is owed if the tank has a backlog.
    """
    block, name, steps, grid = m.storage[tank.name], tank.name, builder.steps, builder.grid

    def initial(window: Window, sign: int) -> Floats:
        return np.maximum(
            sign * window.flows.level[:, tank.row, window.subproblem.parcels.start], 0
        )

    stock = {k: m.level[name, k] for k in steps}
    stock[steps.start - 1] = builder.add_input(block, "first_stock", lambda w: initial(w, 1))
    volume = grid.volume_per_flow
    if tank.column is not None:
        builder.add_input(block, "draw", lambda window: window.draw(tank), steps)
    if tank.may_owe:
        owed = dict(builder.add_variable(block, "owed", tank.size, steps).items())
        owed[steps.start - 1] = builder.add_input(block, "first_owed", lambda w: initial(w, -1))
        stock |= {k: stock[k] + owed[k] for k in steps}
        per_flow = builder.by_step(m, volume)
        block.in_stock = pyo.Constraint(steps, rule=lambda _, k: stock[k] >= 0)

        @block.Constraint(steps)
        def backlog(_: Any, k: int) -> Any:
            return owed[k] == owed[k - 1] + per_flow[k] * (taken(block, k) - m.supply[name, k])

    decay, kept = builder.by_step(m, tank.decay), builder.by_step(m, tank.kept * volume)

    @block.Constraint(steps)
    def balance(_: Any, k: int) -> Any:
        net = filling[k] - m.release[name, k] - m.spill[name, k]
        return stock[k] == decay[k] * stock[k - 1] + kept[k] * net
