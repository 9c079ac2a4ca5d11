"""What a plan pays for a tank: for its level, for missing a bound, and for unmet demand."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.nlp.builder import ModelBuilder, is_zero
from tnc_pyomo.nlp.shortage import expected_shortage
from tnc_pyomo.transport.costs import OUTBID, SMOOTHING
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.tanks import GriddedTank, per_level

MISS_CURVATURE = 1e-3  # a slight square shares a miss among the tanks, so that all solvers agree
MARKUP = 1.1  # a way out, such as a spill, costs a little more than it could gain
# A unit that a consumer does not get stays in its tank, where it may mend a miss of `final` once,
# and one of `min_level` at each step that is left. So it has to cost more than all of those.
UNMET_MISSES = 2.0  # the misses that it costs at the least
UNMET_MISSES_A_STEP = 1.2  # and for each step that is left, if any tank has a `min_level`
EARLY_SHORTAGE = 10 * SMOOTHING  # how much dearer the first step's shortage is than the last's


def tank_costs(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """Adds the rows that they need, too."""
    for costs in (_level_costs, _bounds, _spill_costs, _unmet_demand):
        yield from costs(m, builder, tank)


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
        in_pieces = builder.in_pieces or tank.is_counted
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
    near = builder.gridded.mending_steps
    for kind, limit in tank.limits.items():
        block, bound = m.limits[limit.name], builder.by_step(m, limit.bound)
        steps = builder.steps[-1:] if kind == "final" and not builder.may_shrink else builder.steps
        margin: Any = dict.fromkeys(steps, 0.0)
        if tank.service_level is not None and kind != "final":
            room = Window.headroom if kind == "max_level" else Window.margin
            margin = builder.add_input(block, "margin", lambda w, of=room: of(w, tank), steps)  # type: ignore[misc]
        if kind == "max_level":
            rows = {k: m.level[tank.name, k] + margin[k] - bound[k] <= 0 for k in steps}
        else:
            miss = builder.add_variable(
                block, "miss", tank.size, steps, is_penalty=True, seldom_after=near
            )
            rows = {k: m.level[tank.name, k] + miss[k] - margin[k] - bound[k] >= 0 for k in steps}
            yield from (price[k] * miss[k] for k in steps)
            curvature = MISS_CURVATURE / tank.size
            yield from builder.ties(m, [price[k] * (curvature * miss[k] ** 2) for k in steps])
        block.holds = pyo.Constraint(steps, rule=rows)
        if kind == "final":
            builder.at_the_end += [block.miss, block.holds]


def _spill_costs(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """A tank spills only when it is full. So spilling must never pay, and later must be cheaper.

    It costs no more than that, or the plan would push an overflow onto the consumers. But
    a spill could save the start of a pump, so with whole numbers it outbids that.
    """
    costs, step = builder.costs, builder.grid.step
    reward = MARKUP * max(-costs.price_range[:, 0].min(), 0) + SMOOTHING * costs.worth
    reward += builder.is_whole * OUTBID * costs.dearest(step)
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
    has_own_cost = len(tank.limits) == 1 and costs.shortage[tank.column].min() > 0
    size = builder.forecasts.supply_scale[tank.column]
    near = 0 if "min_level" in tank.limits else builder.gridded.mending_steps
    kind: Any = {} if has_own_cost else {"is_penalty": True, "seldom_after": near}
    unmet = builder.add_variable(block, "unmet", size, steps, **kind)
    block.served = pyo.Constraint(
        steps, rule=lambda _, k: m.supply[tank.name, k] + unmet[k] == taken(block, k)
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
    volume = builder.by_step(m, grid.volume_per_flow)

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
    costs, column, holding = builder.costs, tank.column, tank.holding * grid.volume_per_flow

    def price(window: Window) -> Floats:
        """What is lost would have stayed in the tank to the cycle's end, and spared a purchase."""
        view, worth = window.subproblem.view, costs.shortage[column]
        held = holding[view][::-1].cumsum()[::-1]
        if counts_unmet:  # which books all that itself, so this is only the last way out
            return (MARKUP * (worth[view] + held) * grid.duration[0, view])[None]
        begins = np.flatnonzero(window.cycle_goes_on(tank) == 0)
        held -= np.append(held[begins], 0)[begins.searchsorted(np.arange(len(held)), "right")]
        margin = np.maximum(worth[view] - max(costs.price_range[tank.root, 0], 0), 0)
        return ((margin + held + SMOOTHING * costs.worth) * grid.duration[0, view])[None]

    paid = builder.add_input(block, "price_of_losing", price, steps)
    yield from (paid[k] * losing[k] for k in steps)


def waived_surprise(m: Any, builder: ModelBuilder, tank: GriddedTank) -> Iterator[Any]:
    """One of several futures may leave out what it draws beyond the mean, at a real price.

    Otherwise the penalty on a miss in an unlikely future would outbid all that is paid today. The
    price is that of losing it, or of owing it to the end, and is above that of any purchase. So a
    future still buys whatever can arrive in time.
    """
    if builder.future is None or tank.column is None or not tank.is_random:
        return
    block, costs, grid, steps = m.storage[tank.name], builder.costs, builder.grid, builder.steps
    surprise = builder.add_input(block, "surprise", lambda w: w.surprise(tank).clip(0), steps)
    size = builder.forecasts.supply_scale[tank.column]
    waived = builder.add_variable(block, "waived", size, steps)
    block.may_waive = pyo.Constraint(steps, rule=lambda _, k: waived[k] - surprise[k] <= 0)
    once = max(costs.price_range[tank.root, 1], costs.worth, costs.shortage[tank.column].max())
    owing = tank.backlog.max() * grid.step * grid.network.units.volume
    price = builder.by_steps_left(m, lambda left: MARKUP * grid.step * (once + owing * left))
    yield from (price[k] * waived[k] for k in steps)


def taken(block: Any, k: int) -> Any:
    """What a tank's consumer wants in a step."""
    waived = block.component("waived")
    return block.draw[k] if waived is None else block.draw[k] - waived[k]
