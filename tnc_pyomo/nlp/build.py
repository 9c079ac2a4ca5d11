"""Puts one Pyomo model together: flows, costs, limits, tanks, and the user's hooks."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.pyomoobject import PyomoObject

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.builder import ModelBuilder, add_set, require_size
from tnc_pyomo.nlp.characteristics import Characteristics
from tnc_pyomo.nlp.hooks.vocabulary import add_past_inputs, add_vocabulary
from tnc_pyomo.nlp.limits import add_limits
from tnc_pyomo.nlp.model import NetworkModel
from tnc_pyomo.nlp.objective import add_objective, cost_factor
from tnc_pyomo.nlp.on_off import add_on_off
from tnc_pyomo.nlp.tanks import add_cuts, add_level, add_spill
from tnc_pyomo.nlp.upwind import Upwind
from tnc_pyomo.solving.reading.scales import vouch_for_scales

FORMULATIONS: dict[str, type[Characteristics | Upwind]] = {
    "characteristics": Characteristics,
    "upwind": Upwind,
}


def build(builder: ModelBuilder) -> Any:
    """The model of a subproblem. Unless it is handed out, its inputs have no values.

    If the builder is `for_hooks_alone`, it has only those of its components that the hooks ask for.
    """
    require_size(len(builder.steps) * (len(builder.subproblem.nodes) + len(builder.consumers)))
    model = NetworkModel(f"{builder.subproblem.kind} model")
    with PauseGC():  # the collector would walk the growing model again and again
        with model.adding_ours():
            _add_sets(model, builder)
            _add_flows(model, builder)
            _add_network(model, builder)
            if builder.hooks or builder.given is not None:
                add_vocabulary(model, builder)
        if not builder.for_hooks_alone:
            model.complete()
    _extend(model, builder)
    add_past_inputs(model, builder)
    return model


def _add_sets(m: Any, builder: ModelBuilder) -> None:
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    injections = builder.steps if builder.subproblem.kind == "horizon" else []
    sets = {"arcs": builder.arcs, "consumers": builder.consumers, "parcels": builder.steps}
    sets["injections"] = injections
    if len(builder.tree.sources) > 1:
        sets["sources"] = builder.tree.sources
    if builder.tree.cuts:
        sets["tanks"] = builder.grid.network.tanks
    for name, members in sets.items():
        m.defer(partial(add_set, name=name, members=members), name)


def _add_flows(m: Any, builder: ModelBuilder) -> None:
    subproblem, tree, forecasts = builder.subproblem, builder.tree, builder.forecasts
    is_signed, columns = builder.grid.network.allow_negative, subproblem.columns(tree)

    def flows(name: str, names: str | list[str], nodes: list[int], sizes: Any) -> None:
        """For each of the names, or of the set of that name, a flow that leaves its node."""

        def make(m: Any) -> None:
            size = np.repeat(sizes, [len(builder.steps_from(node)) for node in nodes])
            index = builder.index(m, getattr(m, names) if isinstance(names, str) else names, nodes)
            builder.add_variable(m, name, size, *index, is_signed=is_signed)

        m.defer(make, name)

    def inflow(m: Any) -> None:
        size = forecasts.flux_scale[0]
        builder.add_variable(m, "inflow", size, m.injections, is_signed=is_signed)

    def forecast(m: Any) -> None:
        own, index = builder.open_at(consumers), builder.index(m, m.consumers, consumers)
        builder.add_input(m, "forecast", lambda window: own(window.means[:, columns]), *index)

    def given_flux(m: Any) -> None:
        node = subproblem.node
        builder.add_input(
            m, "given_flux", lambda w: w.flows.arriving(node, w.subproblem.view), m.parcels
        )

    if len(roots := list(tree.sources.values())) == 1:
        m.defer(inflow, "inflow")
    else:
        flows("source_inflow", "sources", roots, forecasts.flux_scale[roots])
    if roots := [cut.root for cut in tree.cuts]:
        flows("release", [cut.name for cut in tree.cuts], roots, forecasts.flux_scale[roots])
    arcs, consumers = list(builder.arcs.values()), list(builder.consumers.values())
    flows("flux", "arcs", [tree.parent[arc] for arc in arcs], forecasts.flux_scale[arcs])
    flows("supply", "consumers", consumers, forecasts.supply_scale[columns])
    m.defer(forecast, "forecast")
    if subproblem.kind != "horizon":
        m.defer(given_flux, "given_flux")
    if tree.cuts:
        m.defer(partial(add_level, builder=builder), "level")
        m.defer(partial(add_spill, builder=builder), "spill")


def _add_network(m: Any, builder: ModelBuilder) -> None:
    """The objective is there at once, and the network's own part of it follows with its rows."""
    # No decision changes the variance, so only a model that is handed out gets its value.
    m.variance_cost = pyo.Param(initialize=0.0, mutable=True)
    m._network_cost = pyo.Expression(expr=0)
    m.expected_cost = pyo.Objective(expr=m._network_cost + m.variance_cost)
    vouch_for_scales(m, [m.expected_cost], [cost_factor(builder)])
    if builder.tie_break and (builder.is_whole or builder.given is not None):
        m._ties = pyo.Var(initialize=1.0)
        m._ties.fixed = builder.given is not None

    def formulation(m: Any) -> None:
        m._formulation = FORMULATIONS[builder.formulation](m, builder)

    def rows_and_costs(m: Any) -> None:
        add_objective(m, builder)
        m._formulation.add_rows(m)
        add_limits(m, builder, m._formulation.arriving)
        if builder.tree.cuts:
            add_cuts(m, builder)
        if builder.gridded.on_off:
            add_on_off(m, builder)

    names = ["flux_coupling", "consumption", "distribution", "limits"]
    names += ["storage"] * bool(builder.tree.cuts) + ["shortages"] * any(builder.costs.is_kinked)
    m.defer(formulation, "_formulation", *["under_way"] * bool(builder.subproblem.earlier))
    m.defer(rows_and_costs, *names)


def _extend(model: Any, builder: ModelBuilder) -> None:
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
    for name, component in model._ours.items():
        if vars(model).get(name) is not component and name != "expected_cost":
            raise InputError(f"extend replaced model.{name}, which is needed; choose another name")
