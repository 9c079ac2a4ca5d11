"""What the rest of the package asks of a demand process, whichever kind it is."""

from dataclasses import fields, replace
from typing import Any

from tnc_pyomo.demand.forecast import Forecast, UsersForecast
from tnc_pyomo.demand.processes import Deterministic, Jacobi, OrnsteinUhlenbeck, dynamics_of
from tnc_pyomo.profiles.profile import Profile, profile

BUILT_IN = {
    "jacobi": Jacobi,
    "ornstein-uhlenbeck": OrnsteinUhlenbeck,
    "deterministic": Deterministic,
}


def keys_of(kind: type) -> list[str]:
    """The keywords that a user may give to a dataclass of a scenario."""
    return ["mean" if each.name == "theta_is_mean" else each.name for each in fields(kind)]


def is_built_in(process: Any) -> bool:
    """A subclass may override any method, so it counts as the user's own process."""
    return type(process) in BUILT_IN.values()


def with_keys(part: Any, changes: dict[str, Any]) -> Any:
    """A copy of a scenario's dataclass with other values. `theta` and `mean` replace each other."""
    if is_built_in(part) and changes.keys() & {"theta", "mean"}:
        changes = {"theta": None, "theta_is_mean": False} | changes
    return replace(part, **changes)


def theta_of(process: Any) -> Profile | None:
    """θ of a checked process, if it has one."""
    has_theta = isinstance(process, Jacobi | OrnsteinUhlenbeck | Deterministic)
    return profile("theta", process.theta) if has_theta else None


def stated_mean(process: Any) -> Profile | None:
    """The profile that the demand of a checked process follows without lag, if there is one."""
    follows = is_built_in(process) and (type(process) is Deterministic or process.theta_is_mean)
    return theta_of(process) if follows else None


def is_random(process: Any) -> bool:
    return not is_built_in(process) or getattr(process, "sigma", 0) > 0


def bounds_of(process: Any) -> tuple[float, float] | None:
    return process.bounds if type(process) is Jacobi else None


def forecast_of(place: str, process: Any, span: tuple[float, float]) -> Forecast:
    """The forecast of a checked process over `span`."""
    if is_built_in(process):
        return dynamics_of(process, span).forecast()
    return UsersForecast(place, process)
