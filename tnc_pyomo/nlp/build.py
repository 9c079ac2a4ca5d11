"""Puts one Pyomo model together: core, formulation, limits, and the user's hooks."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.pyomoobject import PyomoObject

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.characteristics import Characteristics
from tnc_pyomo.nlp.core import core_model, cost_factor
from tnc_pyomo.nlp.limits import add_limits
from tnc_pyomo.nlp.recipe import require_size
from tnc_pyomo.nlp.upwind import Upwind
from tnc_pyomo.nlp.vocabulary import add_past_inputs, add_vocabulary

FORMULATIONS: dict[str, type[Characteristics | Upwind]] = {
    "characteristics": Characteristics,
    "upwind": Upwind,
}


def build(builder: ModelBuilder, *, is_handed_out: bool = False) -> Any:
    """The model of a subproblem. Its inputs have no values, so it serves every path."""
    require_size(len(builder.steps) * (len(builder.nodes) + len(builder.consumers)))
    with PauseGC():  # the collector would walk the growing model again and again
        model = core_model(builder)
        formulation = FORMULATIONS[builder.recipe.formulation](model, builder)
        add_limits(model, builder, formulation.arriving)
    if builder.recipe.hooks or is_handed_out:
        add_vocabulary(model, builder, formulation)
        _extend(model, builder)
        add_past_inputs(model, builder)
    for objective in model.component_data_objects(pyo.Objective):
        model.scaling_factor[objective] = cost_factor(builder)
    return model


def _extend(model: Any, builder: ModelBuilder) -> None:
    ours = {
        name: model.component(name) for name in model.component_map() if name != "expected_cost"
    }
    for hook in builder.recipe.hooks:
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
