"""The variables and the objective that both formulations share."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.nlp.scope import Scope


def core_model(scope: Scope) -> Any:
    """minimise Σ weight·E[(demand − supply)²] = Σ weight·((supply − forecast)² + variance).

    That is the deterministic reformulation: only two moments of the demand remain.
    """
    patch, tree, outlook = scope.patch, scope.tree, scope.outlook
    node, view, columns = patch.node, patch.view, tree.columns_from(patch.node)
    is_horizon = patch.kind == "horizon"
    m = pyo.ConcreteModel(f"{patch.kind} model")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.arcs = pyo.Set(initialize=list(scope.arcs))
    m.consumers = pyo.Set(initialize=list(scope.consumers))
    m.parcels = pyo.Set(initialize=scope.steps)
    m.injections = pyo.Set(initialize=scope.steps if is_horizon else [], dimen=1)

    scope.add_flow(m, "inflow", outlook.flux_scale[0], m.injections)
    scope.add_flow(m, "flux", outlook.flux_scale[list(scope.arcs.values())], m.arcs, m.parcels)
    scope.add_flow(m, "supply", outlook.supply_scale[columns], m.consumers, m.parcels)
    scope.add_input(m, "forecast", lambda _, e: e.mean(columns, view), m.consumers, m.parcels)
    if not is_horizon:
        scope.add_input(m, "given_flux", lambda flows, _: flows.arriving(node, view), m.parcels)
    # No decision changes the variance, so only a model that is handed out gets its value.
    m.variance_cost = pyo.Param(initialize=0.0, mutable=True)

    weights = patch.weights(scope.grid).ravel().tolist()
    terms = zip(weights, m.supply.values(), m.forecast.values(), strict=True)
    m.expected_cost = pyo.Objective(
        expr=pyo.quicksum(weight * (supply - forecast) ** 2 for weight, supply, forecast in terms)
        + m.variance_cost
    )
    return m


def entering(m: Any) -> Any:
    """The flux at the model's top node: decided at the source, and given at a junction."""
    return m.inflow if m.injections else m.given_flux


def cost_factor(scope: Scope) -> float:
    """Brings the curvature of the scaled objective to about 1, leaning towards small consumers."""
    sizes = scope.outlook.supply_scale[scope.tree.columns_from(scope.patch.node)]
    weight = np.median(scope.patch.weights(scope.grid))
    return float(1 / (weight * sizes.max() * max(sizes.min(), sizes.max() / 100)))
