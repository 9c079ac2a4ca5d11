"""The sets, the flows and the forecasts that both formulations share."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.model import NetworkModel


def core_model(builder: ModelBuilder) -> Any:
    subproblem, tree, forecasts = builder.subproblem, builder.tree, builder.forecasts
    is_horizon, is_signed = subproblem.kind == "horizon", builder.grid.network.allow_negative
    m = NetworkModel(f"{subproblem.kind} model")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.arcs = pyo.Set(initialize=list(builder.arcs))
    m.consumers = pyo.Set(initialize=list(builder.consumers))
    m.parcels = pyo.Set(initialize=builder.steps)
    m.injections = pyo.Set(initialize=builder.steps if is_horizon else [], dimen=1)

    def add_flows(name: str, names: Any, nodes: list[int], sizes: Any) -> None:
        """For each name, a flow that leaves its node."""
        size = np.repeat(sizes, [len(builder.steps_from(node)) for node in nodes])
        builder.add_variable(m, name, size, *builder.index(m, names, nodes), is_signed=is_signed)

    if len(tree.sources) == 1:
        builder.add_variable(
            m, "inflow", forecasts.flux_scale[0], m.injections, is_signed=is_signed
        )
    else:
        m.sources, roots = pyo.Set(initialize=list(tree.sources)), list(tree.sources.values())
        add_flows("source_inflow", m.sources, roots, forecasts.flux_scale[roots])
    if roots := [cut.root for cut in tree.cuts]:
        add_flows("release", [cut.name for cut in tree.cuts], roots, forecasts.flux_scale[roots])
    arcs = list(builder.arcs.values())
    add_flows("flux", m.arcs, [tree.parent[arc] for arc in arcs], forecasts.flux_scale[arcs])
    consumers = list(builder.consumers.values())
    add_flows("supply", m.consumers, consumers, forecasts.supply_scale[subproblem.columns(tree)])

    own, columns = builder.open_at(consumers), subproblem.columns(tree)
    index = builder.index(m, m.consumers, consumers)
    builder.add_input(m, "forecast", lambda window: own(window.means[:, columns]), *index)
    if not is_horizon:
        node = subproblem.node
        builder.add_input(
            m, "given_flux", lambda w: w.flows.arriving(node, w.subproblem.view), m.parcels
        )
    return m


def entering(m: Any, builder: ModelBuilder, node: int, k: int) -> Any:
    """The flux at a top node of the model: decided at a root, and given at a junction."""
    return builder.flux(m, node, k) if m.injections else m.given_flux[k]
