"""Puts one Pyomo model together: core, formulation, limits, and the user's hooks."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.pyomoobject import PyomoObject

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.characteristics import Characteristics
from tnc_pyomo.nlp.core import core_model, cost_factor
from tnc_pyomo.nlp.limits import add_limits
from tnc_pyomo.nlp.recipe import require_size
from tnc_pyomo.nlp.scope import Scope
from tnc_pyomo.nlp.upwind import Upwind
from tnc_pyomo.nlp.vocabulary import add_past_inputs, add_vocabulary

FORMULATIONS: dict[str, type[Characteristics | Upwind]] = {
    "characteristics": Characteristics,
    "upwind": Upwind,
}


def build(scope: Scope, *, is_handed_out: bool = False) -> Any:
    """The model of a patch. Its inputs have no values, so it serves every path."""
    require_size(len(scope.steps) * (len(scope.nodes) + len(scope.consumers)))
    with PauseGC():  # the collector would walk the growing model again and again
        model = core_model(scope)
        formulation = FORMULATIONS[scope.recipe.formulation](model, scope)
        add_limits(model, scope, formulation.arriving)
    if scope.recipe.hooks or is_handed_out:
        add_vocabulary(model, scope, formulation)
        _extend(model, scope)
        add_past_inputs(model, scope)
    for objective in model.component_data_objects(pyo.Objective):
        model.scaling_factor[objective] = cost_factor(scope)
    return model


def _extend(model: Any, scope: Scope) -> None:
    ours = {
        name: model.component(name) for name in model.component_map() if name != "expected_cost"
    }
    for hook in scope.recipe.hooks:
        try:
            returned = hook(model)
        except Exception as error:
            error.add_note(
                f"extend was called on the {model.kind} model of node {model.node!r}, from "
                f"{scope.grid.case.schedule.label(scope.patch.time)}. A node model has no inflow, "
                "and only the arcs below its node. Forecasts and past decisions have no values "
                "yet: use them in expressions."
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
