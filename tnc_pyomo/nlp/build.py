"""Puts one Pyomo model together: flows, costs, limits, tanks, and the user's hooks."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.pyomoobject import PyomoObject

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.builder import ModelBuilder, require_size
from tnc_pyomo.nlp.characteristics import Characteristics
from tnc_pyomo.nlp.limits import add_limits
from tnc_pyomo.nlp.model import NetworkModel
from tnc_pyomo.nlp.objective import add_objective, cost_factor
from tnc_pyomo.nlp.tanks import add_cuts
from tnc_pyomo.nlp.upwind import Upwind
from tnc_pyomo.nlp.vocabulary import add_past_inputs, add_vocabulary
from tnc_pyomo.solving.reading.scales import vouch_for_scales

FORMULATIONS: dict[str, type[Characteristics | Upwind]] = {
    "characteristics": Characteristics,
    "upwind": Upwind,
}


def build(builder: ModelBuilder) -> Any:
    """The model of a subproblem. Unless it is handed out, its inputs have no values."""
    require_size(len(builder.steps) * (len(builder.subproblem.nodes) + len(builder.consumers)))
    with PauseGC():  # the collector would walk the growing model again and again
        model = core_model(builder)
        add_objective(model, builder)
        formulation = FORMULATIONS[builder.formulation](model, builder)
        add_limits(model, builder, formulation.arriving)
        if builder.tree.cuts:
            add_cuts(model, builder)
    model.scaling_factor[model.expected_cost] = cost_factor(builder)
    vouch_for_scales(model)
    if builder.hooks or builder.given is not None:
        add_vocabulary(model, builder, formulation)
        _extend(model, builder)
        add_past_inputs(model, builder)
    return model


def _extend(model: Any, builder: ModelBuilder) -> None:
    ours = {
        name: model.component(name) for name in model.component_map() if name != "expected_cost"
    }
    for hook in builder.hooks:
        try:
            returned = hook(model)
        except Exception as error:
            error.add_note(
                f"extend was called on the {model.kind} model of node {model.node!r}, from "
                f"{builder.grid.network.schedule.label(builder.subproblem.time)}. A node model "
                "has no inflow, and only the arcs below its node. Forecasts and past decisions "
                "have no values yet: use them in expressions."
            )
            raise
        is_attached = returned is model or getattr(returned, "model", lambda: None)() is model
        if isinstance(returned, PyomoObject) and not is_attached:
            raise InputError(
                "extend returned something that is not part of the model; attach a constraint to "
                "the model, and add a cost with `model.expected_cost.expr += ...`"
            )
    for name, component in ours.items():
        if model.component(name) is not component:
            raise InputError(f"extend replaced model.{name}, which is needed; choose another name")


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
