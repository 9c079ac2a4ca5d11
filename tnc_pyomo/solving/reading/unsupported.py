"""The components of a Pyomo model that a continuous solver would silently ignore."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from tnc_pyomo.core.errors import InputError

# These are read, or mean nothing until an expression uses them. Any other kind is refused.
UNDERSTOOD = {
    *("Var", "Constraint", "Objective", "Block", "Expression", "Param", "Suffix"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Integral", "BuildAction", "BuildCheck"),
    *("BooleanVar", "Port", "Connector", "ExternalFunction", "PiecewiseLinearFunction"),
}
MENDS = {
    "Arc": "apply the transformation network.expand_arcs",
    "DerivativeVar": "apply a transformation such as dae.finite_difference",
    "Complementarity": "apply a transformation such as mpec.simple_nonlinear",
}


def refuse_unsupported(model: Any, variables: list[Any]) -> None:
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if kind.__name__ not in UNDERSTOOD:
            for component in model.component_data_objects(kind, active=True):
                mend = MENDS.get(kind.__name__, "use algebraic constraints only")
                raise InputError(f"the model has the {kind.__name__} {component.name}; {mend}")
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == "sosno" and len(suffix):
            raise InputError(
                f"the suffix {suffix.name} states an SOSConstraint; use algebraic constraints only"
            )
    for switch in model.component_data_objects(pyo.BooleanVar, active=True):
        if not switch.fixed or switch.value is None:  # Pyomo takes it for a constant all the same
            raise InputError(f"{switch.name} is a BooleanVar; all variables must be continuous")
    _refuse_variables(model, variables)


def _refuse_variables(model: Any, variables: list[Any]) -> None:
    """One without a value, or on a deactivated block, does harm only where it is used."""
    continuous: set[int] = set()
    doubtful: dict[int, Any] = {}
    for variable in variables:
        if variable.fixed:
            if variable.value is None:
                doubtful[id(variable)] = variable
        elif id(variable.domain) in continuous or variable.is_continuous():
            continuous.add(id(variable.domain))
        else:
            doubtful[id(variable)] = variable
    if not doubtful:
        return
    active = {id(block) for block in model.block_data_objects(active=True)}
    for variable in doubtful.values():
        if not variable.fixed and id(variable.parent_block()) in active:
            raise InputError(_fault(variable))
    for each in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        for variable in identify_variables(each.expr):
            if id(variable) in doubtful:
                raise InputError(_fault(variable))


def _fault(variable: Any) -> str:
    if variable.fixed:
        return f"{variable.name} is fixed but has no value; use fix(value)"
    kind = "an integer variable" if variable.is_integer() else "a variable with gaps"
    owner = type(variable.parent_block().parent_component()).__name__
    part = " of a Piecewise" if "Piecewise" in owner else ""
    return f"{variable.name} is {kind}{part}; all must be continuous"
