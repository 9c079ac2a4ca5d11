"""The built-in limits as Pyomo constraints: `model.limits[name].holds`, one function a family."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import WindowForecast
from tnc_pyomo.transport.limits import Limit

# A unit of shortfall costs as much as a squared error whose slope is this many typical demands.
SHORTFALL_PRICE = 100.0

Arriving = Callable[[Any, str, int], Any]


def limits_in(builder: ModelBuilder) -> list[Limit]:
    """Those on what the model decides: all that lie downstream of its top node."""
    below = builder.tree.nodes_from(builder.subproblem.node)
    return [limit for limit in builder.recipe.limits if limit.at in below]


def add_limits(m: Any, builder: ModelBuilder, arriving: Arriving) -> None:
    limits = limits_in(builder)
    m.limits = pyo.Block([limit.name for limit in limits])
    for limit in limits:
        block = m.limits[limit.name]
        steps = range(
            max(builder.steps.start, limit.first - builder.grid.origin), builder.steps.stop
        )
        if limit.kind == "budget":
            _budget(m, block, builder, limit)
        elif limit.kind == "ramp":
            _ramp(m, block, builder, limit, steps)
        elif limit.kind == "service_level":
            _service_level(m, block, builder, limit)
        elif limit.kind.endswith("split"):
            _split_bound(m, block, builder, limit, steps, arriving)
        else:
            _flux_bound(m, block, builder, limit, steps)


def _flux_bound(m: Any, block: Any, builder: ModelBuilder, limit: Limit, steps: range) -> None:
    """A capacity, a least flux, or a density, which is the flux times a known factor."""
    arc = builder.tree.names[limit.node]
    bound, factor = builder.by_step(limit.bound), builder.by_step(limit.factor)
    is_void = limit.sign < 0 and not builder.grid.network.allow_negative  # where the bound is zero

    @block.Constraint([k for k in steps if bound[k] or not is_void])
    def holds(_: Any, k: int) -> Any:
        value = factor[k] * (m.flux[arc, k] if limit.node else m.inflow[k])
        return value <= bound[k] if limit.sign > 0 else value >= bound[k]


def _split_bound(
    m: Any, block: Any, builder: ModelBuilder, limit: Limit, steps: range, arriving: Arriving
) -> None:
    """Multiplied out, so that it stays linear."""
    arc, tail = builder.tree.names[limit.node], builder.tree.names[limit.at]
    bound = builder.by_step(limit.bound)

    @block.Constraint(steps)
    def holds(_: Any, k: int) -> Any:
        return limit.sign * (m.flux[arc, k] - bound[k] * arriving(m, tail, k)) <= 0


def _ramp(m: Any, block: Any, builder: ModelBuilder, limit: Limit, steps: range) -> None:
    """|inflow[k] − inflow[k − 1]| ≤ ramp·Δt, from the last injection of the window before."""
    last = builder.subproblem.parcels.start - 1
    most = builder.by_step(limit.bound * np.diff(builder.grid.times[0], prepend=np.nan))
    builder.add_input(block, "last_inflow", lambda flows, _: flows.flux[:, 0, last])

    @block.Constraint(steps)
    def holds(_: Any, k: int) -> Any:
        before = m.inflow[k - 1] if k > builder.steps.start else block.last_inflow
        return -most[k], m.inflow[k] - before, most[k]


def _budget(m: Any, block: Any, builder: ModelBuilder, limit: Limit) -> None:
    """Σ inflow·Δt ≤ what earlier windows left.

    A window that does not see the end gets the part of that which matches its part of the need.
    """
    grid, parcels = builder.grid, builder.subproblem.parcels

    def left(flows: Flows, expected: WindowForecast) -> Floats:
        volume = limit.bound[0] - flows.injected(parcels.start)
        volume = volume if grid.network.allow_negative else np.maximum(volume, 0.0)
        if parcels.stop == grid.count:
            return volume
        rest = slice(parcels.start, None)
        mean = np.maximum(builder.forecasts.mean(expected.known, rest), 0)
        need = (mean * grid.gain[grid.tree.consumers, rest]).sum(axis=1) * grid.duration[0, rest]
        need += 1e-12 * builder.forecasts.flux_scale[0] * grid.duration[0, rest]
        return volume * need[:, : len(parcels)].sum(axis=1) / need.sum(axis=1)

    builder.add_input(block, "left", left)
    duration = builder.by_step(grid.duration[0])
    spent = pyo.quicksum(duration[k] * m.inflow[k] for k in builder.steps)
    block.holds = pyo.Constraint(expr=spent - block.left <= 0)


def _service_level(m: Any, block: Any, builder: ModelBuilder, limit: Limit) -> None:
    """supply + shortfall ≥ the quantile of demand.

    The price of the shortfall is so high that squared errors cause none. Its square shares it
    among the consumers.
    """
    name, column, view = (
        builder.tree.names[limit.node],
        builder.tree.column[limit.node],
        builder.subproblem.view,
    )
    builder.add_input(
        block, "required", lambda _, e: e.forecasts.required(e.known, column, view), m.parcels
    )
    block.shortfall = pyo.Var(m.parcels, domain=pyo.NonNegativeReals)
    scale = builder.forecasts.supply_scale
    builder.set_sizes(block.shortfall, np.full(len(builder.steps), scale[column]))

    @block.Constraint(m.parcels)
    def holds(_: Any, k: int) -> Any:
        return m.supply[name, k] + block.shortfall[k] - block.required[k] >= 0

    first_column = builder.tree.columns_from(builder.subproblem.node).start
    weights = SHORTFALL_PRICE * builder.subproblem.weights(builder.grid)[column - first_column]
    m.expected_cost.expr += pyo.quicksum(
        weight * (float(scale.max()) * short + short**2)
        for weight, short in zip(weights.tolist(), block.shortfall.values(), strict=True)
    )
