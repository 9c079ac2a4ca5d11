"""The variables and the objective that both formulations share."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.nlp.builder import ModelBuilder


def core_model(builder: ModelBuilder) -> Any:
    """minimise Σ weight·E[(demand − supply)²] = Σ weight·((supply − forecast)² + variance).

    That is the deterministic reformulation: only two moments of the demand remain.
    """
    subproblem, tree, forecasts = builder.subproblem, builder.tree, builder.forecasts
    node, view, columns = subproblem.node, subproblem.view, tree.columns_from(subproblem.node)
    is_horizon = subproblem.kind == "horizon"
    m = pyo.ConcreteModel(f"{subproblem.kind} model")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.arcs = pyo.Set(initialize=list(builder.arcs))
    m.consumers = pyo.Set(initialize=list(builder.consumers))
    m.parcels = pyo.Set(initialize=builder.steps)
    m.injections = pyo.Set(initialize=builder.steps if is_horizon else [], dimen=1)

    builder.add_flow(m, "inflow", forecasts.flux_scale[0], m.injections)
    builder.add_flow(
        m, "flux", forecasts.flux_scale[list(builder.arcs.values())], m.arcs, m.parcels
    )
    builder.add_flow(m, "supply", forecasts.supply_scale[columns], m.consumers, m.parcels)
    builder.add_input(m, "forecast", lambda _, e: e.mean(columns, view), m.consumers, m.parcels)
    if not is_horizon:
        builder.add_input(m, "given_flux", lambda flows, _: flows.arriving(node, view), m.parcels)
    # No decision changes the variance, so only a model that is handed out gets its value.
    m.variance_cost = pyo.Param(initialize=0.0, mutable=True)

    weights = subproblem.weights(builder.grid).ravel().tolist()
    terms = zip(weights, m.supply.values(), m.forecast.values(), strict=True)
    m.expected_cost = pyo.Objective(
        expr=pyo.quicksum(weight * (supply - forecast) ** 2 for weight, supply, forecast in terms)
        + m.variance_cost
    )
    return m


def entering(m: Any) -> Any:
    """The flux at the model's top node: decided at the source, and given at a junction."""
    return m.inflow if m.injections else m.given_flux


def cost_factor(builder: ModelBuilder) -> float:
    """Brings the curvature of the scaled objective to about 1, leaning towards small consumers."""
    sizes = builder.forecasts.supply_scale[builder.tree.columns_from(builder.subproblem.node)]
    weight = np.median(builder.subproblem.weights(builder.grid))
    return float(1 / (weight * sizes.max() * max(sizes.min(), sizes.max() / 100)))
