"""The expected cost: squared errors, shortages and surpluses, and prices."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder, is_zero
from tnc_pyomo.nlp.shortage import expected_shortage
from tnc_pyomo.transport.costs import SMOOTHING
from tnc_pyomo.transport.gridded import Window

SIZE_SPAN = 100  # scaling leans to a small consumer only down to this fraction of the largest
COST_SPAN = 1e4  # and likewise to the smaller of the squared errors and the prices
SAMPLED_PARCELS = 100  # enough to tell a typical weight


def add_objective(m: Any, builder: ModelBuilder) -> None:
    """Σ duration·(weight·E(D − s)² + shortage·E(D − s)⁺ + surplus·E(s − D)⁺ + price·flux).

    E(D − s)² = (s − forecast)² + variance, so of the demand only its moments and its law remain.
    """
    tree, costs = builder.tree, builder.costs
    terms: list[Any] = []
    steered = {
        n: node for n, node in builder.consumers.items() if tree.column[node] in costs.steered
    }
    if kinked := [name for name, node in steered.items() if costs.is_kinked[tree.column[node]]]:
        m.shortages = pyo.Block(kinked)
    for name, node in steered.items():
        stated, planned = costs.weight[tree.column[node]], costs.planning_weight[tree.column[node]]
        if stated.any():
            terms += _squared_errors(m, builder, name, node, "weights", stated)
        if not stated.all():
            terms += builder.ties(
                m, _squared_errors(m, builder, name, node, "ties", planned - stated)
            )
        if name in kinked:
            terms += _shortages(m, builder, name, node)
    add_costs(m, [*terms, *_prices(m, builder), *builder.ties(m, _smoothing(m, builder))])


def add_costs(m: Any, terms: Iterable[Any]) -> None:
    """To the network's own part of the objective."""
    m._network_cost.expr += pyo.quicksum(terms)


def _squared_errors(
    m: Any, builder: ModelBuilder, name: str, node: int, kind: str, per_time: Floats
) -> Iterator[Any]:
    costs, column, steps = builder.costs, builder.tree.column[node], builder.steps_from(node)
    stated = per_time * builder.grid.duration[builder.subproblem.timed_at(node)]

    def weights(window: Window) -> Floats:
        parcels = window.subproblem.open(node)
        return stated[parcels] * costs.sharing(column, window.mean(column, parcels))

    weight: Mapping[int, Any]
    if builder.grid.network.is_proportional:
        weight = builder.add_input(m, f"{kind}_{column}", weights, steps)
    else:
        weight = builder.by_step(m, stated, node)
    if (window := builder.given) is not None:
        window = window if builder.future is None else window.futures[builder.future]
        variance = window.variance(column, window.subproblem.open(node))
        m.variance_cost = m.variance_cost.value + float((weights(window) * variance).sum())
    misses = ((weight[k], m.supply[name, k] - m.forecast[name, k]) for k in steps)
    yield from (each * miss**2 for each, miss in misses if not is_zero(each))


def _shortages(m: Any, builder: ModelBuilder, name: str, node: int) -> Iterator[Any]:
    """E(s − D)⁺ = E(D − s)⁺ + s − forecast."""
    costs, forecasts, column = builder.costs, builder.forecasts, builder.tree.column[node]

    def law(window: Window) -> Any:
        parcels = window.subproblem.open(node)
        return forecasts.law(column, window.mean(column, parcels), window.variance(column, parcels))

    spare = {k: m.supply[name, k] - m.forecast[name, k] for k in builder.steps_from(node)}
    short = expected_shortage(
        m.shortages[name],
        builder,
        spare,
        forecasts.supply_scale[column],
        law if forecasts.is_random[column] else None,
        is_beta=forecasts.bounds[column] is not None,
        in_pieces=builder.in_pieces or bool(forecasts.count_unit[column]),
    )
    duration = builder.grid.duration[node]
    either = builder.by_step(m, (costs.shortage[column] + costs.surplus[column]) * duration, node)
    surplus = builder.by_step(m, costs.surplus[column] * duration, node)
    return (either[k] * short[k] + surplus[k] * spare[k] for k in spare)


def _prices(m: Any, builder: ModelBuilder) -> Iterator[Any]:
    for node, price in builder.costs.price.items():
        if (tail := builder.grid.tail(node)) in builder.subproblem.nodes:
            paid = builder.by_step(m, price * builder.grid.duration[tail], tail)
            yield from (paid[k] * builder.flux(m, node, k) for k in paid if not is_zero(paid[k]))


def _smoothing(m: Any, builder: ModelBuilder) -> Iterator[Any]:
    """Of the ways to fill the tanks and merges that cost the same, this picks the most even."""
    tree, grid = builder.tree, builder.grid
    feeders = {*tree.sources.values(), *(inlet for cut in tree.cuts for inlet in cut.inlets)}
    for node in sorted(feeders) if tree.cuts else ():
        size = SMOOTHING * builder.costs.worth / builder.forecasts.flux_scale[node]
        weight = builder.by_step(m, size * grid.duration[grid.tail(node)], grid.tail(node))
        yield from (weight[k] * builder.flux(m, node, k) ** 2 for k in weight)


def cost_factor(builder: ModelBuilder) -> float:
    """Brings curvature and slopes of the scaled objective to about 1, leaning to small terms."""
    subproblem, costs, grid = builder.subproblem, builder.costs, builder.grid
    columns = range(len(builder.tree.consumers))[subproblem.columns(builder.tree)]
    sizes = builder.forecasts.supply_scale[columns]
    square = sizes.max() * max(sizes.min(), sizes.max() / SIZE_SPAN)
    parcels = slice(grid.origin, None, max(grid.count // SAMPLED_PARCELS, 1))
    weights = np.array(
        [
            costs.weight[c][parcels]
            * grid.duration[subproblem.timed_at(builder.tree.consumers[c]), parcels]
            for c in columns
            if c in costs.steered
        ]
    )
    typical = [np.median(weights[weights > 0]) * square] if weights.any() else []
    if grid.network.has_costs or not typical:
        typical.append(costs.worth * grid.step * np.sqrt(square))
    return float(1 / max(min(typical), max(typical) / COST_SPAN))
