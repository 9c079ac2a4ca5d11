"""The network that a back-test steers, over the back-test's own horizon."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.times import duration, unit_length
from tnc_pyomo.demand.processes import Deterministic
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.scenario.parts import Arc
from tnc_pyomo.scenario.scenario import Scenario, network_of

AFTER_JUNCTION = 0.1  # of the lead


def trunk(consumers: Sequence[str], lead: Any, stamps: pd.DatetimeIndex) -> Scenario:
    """All consumers behind one trunk. Their demands are yet to be filled in."""
    hours = duration("lead", lead) / pd.Timedelta(hours=1)
    if not hours > 0:
        raise InputError(f"lead is {lead}; it must be longer than zero")
    source, junction = "source", "junction"
    while source in consumers or junction in consumers:
        source, junction = f"_{source}", f"_{junction}"
    arcs = [Arc(source, junction, velocity=1, length=(1 - AFTER_JUNCTION) * hours)]
    arcs += [Arc(junction, name, velocity=1, length=AFTER_JUNCTION * hours) for name in consumers]
    demands = {name: Deterministic(0.0) for name in consumers}
    return Scenario(arcs, demands, name=f"lead {hours:g} h", **_horizon(stamps, "h"))  # type: ignore[arg-type]


def moved(scenario: Scenario, columns: Sequence[str], stamps: pd.DatetimeIndex) -> Scenario:
    """The user's network and limits at the dates of the data.

    Whatever varies in time keeps its dates. Without dates, the scenario starts at the first stamp.
    """
    network, unit = network_of(scenario), scenario.time_unit or "h"
    if scenario.source.budget is not None:
        raise InputError(
            "source.budget is a volume for the scenario's own horizon, and a back-test runs over "
            "another; remove it, or state it as a source.capacity"
        )
    calendar, shift = network.schedule.calendar, network.schedule.start
    if calendar is not None:
        if calendar.origin.tz is None and stamps.tz is not None:
            origin = calendar.origin.tz_localize(stamps.tz, False, "shift_forward")
            calendar = Calendar(origin, calendar.unit)
        shift = float(calendar.times("data", stamps[:1])[0])

    def shifted(place: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(shifted(place, each) for each in value)
        return None if value is None else _later(profile(place, value, calendar), shift)

    def with_shifted(place: str, part: Any, *keys: str) -> Any:
        changes = {key: shifted(f"{place}.{key}", getattr(part, key)) for key in keys}
        return dataclasses.replace(part, **changes)

    demands: dict[str, Any] = {}
    for name, process in scenario.demands.items():
        place = f"demands.{name}"
        if name in columns:
            level = shifted(f"{place}.service_level", getattr(process, "service_level", None))
            demands[name] = Deterministic(0.0, service_level=level)
        elif type(process) is Deterministic:
            demands[name] = with_shifted(place, process, "theta", "service_level")
        else:
            hint = suggestion(name, columns)
            raise InputError(f"data: there are no readings for the consumer {name!r}; {hint}")
    if not demands.keys() & set(columns):
        raise InputError("data: no column is named after a consumer of the scenario; rename them")
    varying = ("velocity", "damping", "capacity", "min_flux", "max_density", "split_bounds")
    return scenario.replace(
        arcs=[with_shifted(f"arcs[{i}]", arc, *varying) for i, arc in enumerate(scenario.arcs)],
        source=with_shifted("source", scenario.source, "capacity", "ramp"),
        demands=demands,
        **_horizon(stamps, unit),
    )


def _horizon(stamps: pd.DatetimeIndex, unit: str) -> dict[str, Any]:
    """An update at every sample. Time counts from the first."""
    times = (stamps[1] - stamps[0]) / unit_length("time.unit", unit) * np.arange(len(stamps))
    return {
        "start": stamps[0],
        "end": float(times[-1]),
        "updates": times[1:-1].tolist(),
        "time_unit": unit,
        "timezone": None,
    }


def _later(stated: Profile, shift: float) -> Profile:
    """The same profile, on a clock that starts `shift` later."""
    return dataclasses.replace(
        stated,
        function=lambda t: stated.function(t + shift),
        knots=lambda start, end: stated.knots(start + shift, end + shift) - shift,
        covers=(stated.covers[0] - shift, stated.covers[1] - shift),
    )
