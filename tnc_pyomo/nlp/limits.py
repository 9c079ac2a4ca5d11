"""The limits on flows as Pyomo constraints: `model.limits[name].holds`, one function a family."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder, is_zero
from tnc_pyomo.nlp.objective import add_costs
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.limits import LEVEL_KINDS, Limit

Arriving = Callable[[Any, int, int], Any]


def limits_in(builder: ModelBuilder) -> list[Limit]:
    """Those on what the model decides: all that lie downstream of its top node."""
    stated = builder.gridded.limits + builder.gridded.level_limits
    return [limit for limit in stated if limit.at in builder.subproblem.nodes]


def add_limits(m: Any, builder: ModelBuilder, arriving: Arriving) -> None:
    """Those on levels get their blocks here, and their constraints with the tanks."""
    limits = limits_in(builder)
    m.limits = pyo.Block([limit.name for limit in limits])
    for limit in limits:
        block, steps = m.limits[limit.name], builder.steps_from(limit.at)
        steps = range(max(steps.start, limit.first - builder.grid.origin), steps.stop)
        if limit.kind == "budget":
            _budget(m, block, builder, limit)
        elif limit.kind == "ramp":
            _ramp(m, block, builder, limit, steps)
        elif limit.kind == "service_level":
            _service_level(m, block, builder, limit)
        elif limit.kind.endswith("split"):
            _split_bound(m, block, builder, limit, steps, arriving)
        elif limit.kind not in LEVEL_KINDS:
            _flux_bound(m, block, builder, limit, steps)


def _flux_bound(m: Any, block: Any, builder: ModelBuilder, limit: Limit, steps: range) -> None:
    """A capacity, a least flux, or a density, which is the flux times a known factor."""
    bound, factor = (builder.by_step(m, each, limit.at) for each in (limit.bound, limit.factor))
    is_void = limit.sign < 0 and not builder.grid.network.allow_negative  # where the bound is zero

    @block.Constraint([k for k in steps if not (is_void and is_zero(bound[k]))])
    def holds(_: Any, k: int) -> Any:
        value = factor[k] * builder.flux(m, limit.node, k) - bound[k]
        return value <= 0 if limit.sign > 0 else value >= 0


def _split_bound(
    m: Any, block: Any, builder: ModelBuilder, limit: Limit, steps: range, arriving: Arriving
) -> None:
    """Multiplied out, so that it stays linear."""
    bound = builder.by_step(m, limit.bound, limit.at)

    @block.Constraint(steps)
    def holds(_: Any, k: int) -> Any:
        flux = builder.flux(m, limit.node, k)
        return limit.sign * (flux - bound[k] * arriving(m, limit.at, k)) <= 0


def _ramp(m: Any, block: Any, builder: ModelBuilder, limit: Limit, steps: range) -> None:
    """|inflow[k] − inflow[k − 1]| ≤ ramp·Δt, from the last injection of the window before."""
    most = builder.by_step(m, limit.bound * np.diff(builder.grid.times[0], prepend=np.nan))
    builder.add_input(
        block, "last_inflow", lambda w: w.flows.flux_before(limit.node, w.subproblem.view)[:, 0]
    )

    @block.Constraint(steps)
    def holds(_: Any, k: int) -> Any:
        is_first = k == builder.steps.start
        before = block.last_inflow if is_first else builder.flux(m, limit.node, k - 1)
        return -most[k], builder.flux(m, limit.node, k) - before, most[k]


def _budget(m: Any, block: Any, builder: ModelBuilder, limit: Limit) -> None:
    """Σ inflow·Δt ≤ what earlier windows left.

    A window that does not see the end gets the part of that which matches its part of the need.
    """
    grid, forecasts = builder.grid, builder.forecasts

    def left(window: Window) -> Floats:
        parcels = window.subproblem.parcels
        volume = limit.bound[0] - window.flows.injected(limit.node, parcels.start)
        volume = volume if grid.network.allow_negative else np.maximum(volume, 0.0)
        if parcels.stop == grid.count:
            return volume
        rest = slice(parcels.start, None)
        mean = np.maximum(forecasts.mean(window.known, rest), 0)
        need = (mean * grid.gain[grid.tree.consumers, rest]).sum(axis=1) * grid.duration[0, rest]
        need += 1e-12 * forecasts.flux_scale[0] * grid.duration[0, rest]
        return volume * need[:, : len(parcels)].sum(axis=1) / need.sum(axis=1)

    builder.add_input(block, "left", left)
    volume = builder.by_step(m, grid.volume_per_flow)
    spent = pyo.quicksum(volume[k] * builder.flux(m, limit.node, k) for k in builder.steps)
    block.holds = pyo.Constraint(expr=spent - block.left <= 0)


def _service_level(m: Any, block: Any, builder: ModelBuilder, limit: Limit) -> None:
    """supply + shortfall ≥ the quantile of demand.

    The price of the shortfall is so high that other costs cause none. Its square shares it among
    the consumers.
    """
    node, forecasts, steps = limit.node, builder.forecasts, builder.steps_from(limit.node)
    name, column = builder.tree.names[node], builder.tree.column[node]
    builder.add_input(
        block,
        "required",
        lambda w: w.required(column, w.subproblem.open(node)),
        steps,
    )
    short = builder.add_variable(
        block, "shortfall", forecasts.supply_scale[column], steps, is_penalty=True
    )

    @block.Constraint(steps)
    def holds(_: Any, k: int) -> Any:
        return m.supply[name, k] + short[k] - block.required[k] >= 0

    costs, step, duration = builder.costs, builder.grid.step, builder.grid.duration[node]
    paid = builder.by_step(m, lambda n: costs.shortfall_price(column, n * step) * duration, node)
    largest = float(forecasts.supply_scale.max())
    squares = (paid[k] * (short[k] ** 2 / largest) for k in steps)
    add_costs(m, [*(paid[k] * short[k] for k in steps), *builder.ties(m, squares)])
