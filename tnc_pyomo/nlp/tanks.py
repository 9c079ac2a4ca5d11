"""Tanks and merges in a Pyomo model: where the zones meet."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.nlp.builder import ModelBuilder, is_zero
from tnc_pyomo.nlp.shortage import expected_shortage
from tnc_pyomo.scenario.forest import Cut
from tnc_pyomo.transport.costs import SMOOTHING
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.tanks import GriddedTank, per_level

STEADINESS = 0.002  # of a step's typical cost, for a change by the typical flux
MISS_CURVATURE = 1e-3  # a slight square shares a miss among the tanks, so that all solvers agree
MARKUP = 1.1  # a way out, such as a spill, costs a little more than it could gain
# A unit that a consumer does not get stays in its tank, where it may mend a miss of `final` once,
# and one of `min_level` at each step that is left. So it has to cost more than all of those.
UNMET_MISSES = 2.0  # the misses that it costs at the least
UNMET_MISSES_A_STEP = 1.2  # and for each step that is left, if any tank has a `min_level`
EARLY_SHORTAGE = 10 * SMOOTHING  # how much dearer the first step's shortage is than the last's


def add_cuts(m: Any, builder: ModelBuilder) -> None:
    """storage[name].balance[k] for each tank and merge. A merge lets out what comes in."""
    tanks, steps = {tank.name: tank for tank in builder.gridded.tanks}, builder.steps
    m.tanks = pyo.Set(initialize=list(tanks), dimen=1)
    sizes = np.repeat([tank.size for tank in tanks.values()], len(steps))
    m.level = pyo.Var(m.tanks, pyo.Integers, dense=False)
    for name in tanks:
        for k in steps:
            m.level[name, k].setlb(None if tanks[name].may_owe else 0)
    builder.set_sizes(m.level, sizes)
    flow = builder.forecasts.arriving_scale[[tank.root for tank in tanks.values()]]
    builder.add_variable(m, "spill", np.repeat(flow, len(steps)), m.tanks, m.parcels)
    m.storage = pyo.Block([cut.name for cut in builder.tree.cuts])
    terms = []
    for cut in builder.tree.cuts:
        block, filling = m.storage[cut.name], _filling(m, builder, cut)
        block.filling = pyo.Expression(steps, initialize=filling)
        terms += [term for inlet in cut.inlets for term in _steadiness(m, builder, inlet)]
        if (tank := tanks.get(cut.name)) is None:
            rows = {k: m.release[cut.name, k] == filling[k] for k in steps}
            block.balance = pyo.Constraint(steps, rule=rows)
            continue
        _add_balance(m, builder, tank, filling)
        terms += [*_level_costs(m, builder, tank), *_bounds(m, builder, tank)]
        terms += [*_spill_costs(m, builder, tank), *_unmet_demand(m, builder, tank)]
    m.expected_cost.expr += pyo.quicksum(terms)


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
    volume = grid.network.units.volume * grid.duration[0]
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
            return owed[k] == owed[k - 1] + per_flow[k] * (block.draw[k] - m.supply[name, k])

    decay, kept = builder.by_step(m, tank.decay), builder.by_step(m, tank.kept * volume)

    @block.Constraint(steps)
    def balance(_: Any, k: int) -> Any:
        net = filling[k] - m.release[name, k] - m.spill[name, k]
        return stock[k] == decay[k] * stock[k - 1] + kept[k] * net


def _level_costs(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """holding·E(V)⁺ + backlog·E(−V)⁺ = holding·level + (holding + backlog)·E(−V)⁺."""
    block, duration = m.storage[tank.name], builder.grid.duration[0]
    level = {k: m.level[tank.name, k] for k in builder.steps}
    holding = builder.by_step(m, per_level(tank.holding * duration)[1:])
    yield from (holding[k] * level[k] for k in level if not is_zero(holding[k]))
    if not tank.may_owe:
        return
    either = builder.by_step(m, per_level((tank.holding + tank.backlog) * duration)[1:])
    owed = block.owed
    # Whatever is in stock goes to those who wait for it.
    yield SMOOTHING * builder.costs.worth * builder.grid.step / tank.size * sum(owed.values())
    if tank.is_random:
        in_pieces = builder.options.shortage_in_pieces or tank.is_counted
        law = partial(Window.level_law, tank=tank)
        owed = expected_shortage(block, builder, level, tank.size, law, in_pieces=in_pieces)
    yield from (either[k] * owed[k] for k in level)


def _bounds(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """level + headroom ≤ capacity,  level + miss ≥ min_level + margin,  last level + miss ≥ final.

    A miss outbids every other cost, so there is one only where nothing else is possible.
    """
    costs, unit, step = builder.costs, builder.grid.network.units.volume, builder.grid.step
    price = builder.by_steps_left(
        m, lambda left: np.full(len(left), costs.reserve_price(len(left) * step) / unit)
    )
    for kind, limit in tank.limits.items():
        block, bound = m.limits[limit.name], builder.by_step(m, limit.bound)
        steps = builder.steps[-1:] if kind == "final" and not builder.may_shrink else builder.steps
        margin: Any = dict.fromkeys(steps, 0.0)
        if tank.z is not None and kind != "final":
            room = Window.headroom if kind == "max_level" else Window.margin
            margin = builder.add_input(block, "margin", lambda w, of=room: of(w, tank), steps)  # type: ignore[misc]
        elif kind == "final" and tank.may_owe and builder.future is not None:
            owed = builder.add_input(block, "owed", partial(_still_owed, tank))
            margin = dict.fromkeys(steps, -owed)
        if kind == "max_level":
            rows = {k: m.level[tank.name, k] + margin[k] - bound[k] <= 0 for k in steps}
        else:
            miss = builder.add_variable(block, "miss", tank.size, steps)
            rows = {k: m.level[tank.name, k] + miss[k] - margin[k] - bound[k] >= 0 for k in steps}
            yield from (
                price[k] * (miss[k] + MISS_CURVATURE * miss[k] ** 2 / tank.size) for k in steps
            )
        block.holds = pyo.Constraint(steps, rule=rows)
        if kind == "final":
            builder.at_the_end += [block.miss, block.holds]


def _still_owed(tank: GriddedTank, window: Window) -> Floats:
    """A future need not repay its surprise by the end, since a backlog has its own price."""
    grid, view = window.gridded.grid, window.subproblem.view
    volumes = window.surprise(tank) * grid.network.units.volume * grid.duration[0, view]
    return volumes.sum(axis=1).clip(0)


def _spill_costs(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """A tank spills only when it is full. So spilling must never pay, and later must be cheaper.

    It costs no more than that, or the plan would push an overflow onto the consumers.
    """
    costs, step = builder.costs, builder.grid.step
    reward = MARKUP * max(-costs.price_range[:, 0].min(), 0) + SMOOTHING * costs.worth
    keeping = max(each.holding.max() for each in builder.gridded.tanks)
    keeping = MARKUP * keeping * step * builder.grid.network.units.volume
    price = builder.by_steps_left(
        m,
        lambda left: step * (reward + (keeping + SMOOTHING * costs.worth / len(left)) * left),
    )
    yield from (price[k] * m.spill[tank.name, k] for k in price)


def _unmet_demand(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """A consumer on a tank takes its demand while there is any: no plan can ration it.

    So unmet demand costs more than all the misses that it could mend, and later is cheaper. Only
    where the tank has nothing to keep does the consumer's own shortage cost apply.
    """
    if tank.column is None or tank.may_owe:
        return
    block, costs, steps = m.storage[tank.name], builder.costs, builder.steps
    unmet = builder.add_variable(block, "unmet", builder.forecasts.supply_scale[tank.column], steps)
    has_own_cost = len(tank.limits) == 1 and costs.shortage[tank.column].min() > 0
    left_out = dict(unmet.items())
    if builder.future is not None and tank.is_random and not has_own_cost:
        yield from _waived_surprise(m, builder, tank)
        left_out = {k: unmet[k] + block.waived[k] for k in steps}
    block.served = pyo.Constraint(
        steps, rule=lambda _, k: m.supply[tank.name, k] + left_out[k] == block.draw[k]
    )
    if tank.may_lose:
        yield from _lost_demand(m, builder, tank, has_own_cost)
    if has_own_cost:
        price = builder.by_step(m, costs.shortage[tank.column] * builder.grid.duration[0])
        rise = builder.by_steps_left(m, lambda left: 1 + EARLY_SHORTAGE * left / len(left))
        yield from (price[k] * (rise[k] * unmet[k]) for k in steps)
        return
    step = builder.grid.step
    has_floors = any("min_level" in each.limits for each in builder.gridded.tanks)

    def outbidding(left: Indices) -> Floats:
        a_step = UNMET_MISSES_A_STEP if has_floors else UNMET_MISSES / len(left)
        return costs.reserve_price(len(left) * step) * step * (UNMET_MISSES + a_step * left)

    price = builder.by_steps_left(m, outbidding)
    yield from (price[k] * unmet[k] for k in steps)


def _waived_surprise(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """One of several futures may leave out what it draws beyond the mean, at a real price.

    Otherwise the penalty on a miss in an unlikely future would outbid all that is paid today. The
    price is above that of any purchase, so a future still buys whatever can arrive in time.
    """
    assert tank.column is not None
    block, costs, steps = m.storage[tank.name], builder.costs, builder.steps
    surprise = builder.add_input(block, "surprise", lambda w: w.surprise(tank).clip(0), steps)
    size = builder.forecasts.supply_scale[tank.column]
    waived = builder.add_variable(block, "waived", size, steps)
    block.may_waive = pyo.Constraint(steps, rule=lambda _, k: waived[k] - surprise[k] <= 0)
    dearest = MARKUP * max(costs.price_range[tank.root, 1], costs.worth)
    rate = np.maximum(costs.shortage[tank.column], dearest) * builder.grid.duration[0]
    price = builder.by_step(m, rate)
    yield from (price[k] * waived[k] for k in steps)


def _lost_demand(
    m: Any, builder: ModelBuilder, tank: GriddedTank, counts_unmet: bool
) -> Iterator[Any]:
    """Until a later update takes effect, a tank loses the deepest deficit that it would have had:

        spared + lost ≥ E(σ·Z − (level − spared))⁺.

    Both add up within such a cycle. `spared` is unmet demand, which leaves the level higher.
    Where that must outbid a floor, `lost` alone bears the shortage cost.
    """
    assert tank.column is not None
    block, steps, grid = m.storage[tank.name], builder.steps, builder.grid
    goes_on = builder.add_input(block, "goes_on", lambda w: w.cycle_goes_on(tank)[None], steps)
    volume = builder.by_step(m, grid.network.units.volume * grid.duration[0])

    def added_up(name: str, flow: Any) -> Any:
        total = builder.add_variable(block, name, tank.size, steps, is_signed=True)
        before = {k: goes_on[k] * total[k - 1] if k > steps.start else 0 for k in steps}
        rows = {k: total[k] == before[k] + volume[k] * flow[k] for k in steps}
        block.add_component(f"{name}_adds_up", pyo.Constraint(steps, rule=rows))
        return total

    size = builder.forecasts.supply_scale[tank.column]
    losing = builder.add_variable(block, "losing", size, steps)
    lost = added_up("lost", losing)
    spared = added_up("spared", block.unmet) if counts_unmet else dict.fromkeys(steps, 0)
    left = {k: m.level[tank.name, k] - spared[k] for k in steps}
    law = partial(Window.level_law, tank=tank)
    # A curve in a constraint would be slow, and would leave its far tail inexact.
    deficit = expected_shortage(block, builder, left, tank.size, law, in_pieces=True)
    block.loses = pyo.Constraint(steps, rule=lambda _, k: spared[k] + lost[k] - deficit[k] >= 0)
    price = builder.by_step(m, builder.costs.shortage[tank.column] * grid.duration[0])
    rise = builder.by_steps_left(m, lambda left: 1 + EARLY_SHORTAGE * (1 + left / len(left)))
    yield from (price[k] * (rise[k] * losing[k]) for k in steps)
