"""The parts of a Pyomo model that are refused by name."""

from typing import Any

from tnc_pyomo.core.errors import InputError


def refuse_unsupported(model: Any, variables: list[Any]) -> None:
    """What a continuous solver would silently ignore."""
    continuous: set[int] = set()
    for variable in variables:
        if id(variable.domain) not in continuous and not variable.fixed:
            if not variable.is_continuous():
                raise InputError(f"{variable.name} is an integer variable; all must be continuous")
            continuous.add(id(variable.domain))
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in (
            "SOSConstraint",
            "LogicalConstraint",
            "Disjunction",
            "Complementarity",
        ):
            raise InputError(f"the model has a {kind.__name__}; use algebraic constraints only")
