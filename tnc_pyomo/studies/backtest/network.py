"""The scenario that a back-test steers: without end, and with learned demand."""

import dataclasses
import datetime
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.times import duration
from tnc_pyomo.core.values import is_number
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.processes import Deterministic, PerPeriod, is_built_in
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.profiles.series import index_times
from tnc_pyomo.scenario.parts import Arc, OnOff
from tnc_pyomo.scenario.scenario import Scenario, network_of

AFTER_JUNCTION = 0.1  # of the lead
COSTS = ("weight", "shortage_cost", "surplus_cost")
VARYING = {
    *("velocity", "damping", "capacity", "min_flux", "max_density", "split_bounds", "price"),
    *("ramp", "min_level", "loss", "holding_cost", "backlog_cost", "service_level", "theta"),
    *("flow", "start_cost", "running_cost", "on_off"),
    *COSTS,
}


def has_learned(scenario: Scenario) -> bool:
    return any(isinstance(each, Learned) for each in scenario.demands.values())


def is_live(scenario: Scenario) -> bool:
    """Whether it is written for a controller, so that its updates are meant for any period."""
    return scenario.end is None or has_learned(scenario)


def trunk(
    readings: pd.DataFrame, first: int, lead: Any, holidays: Any, drivers: Any = None
) -> Scenario:
    """All consumers behind one trunk, from the row `first` on."""
    hours = duration("lead", lead) / pd.Timedelta(hours=1)
    if not hours > 0:
        raise InputError(f"lead is {lead}; it must be longer than zero")
    source, junction = "source", "junction"
    while source in readings or junction in readings:
        source, junction = f"_{source}", f"_{junction}"
    arcs = [Arc(source, junction, velocity=1, length=(1 - AFTER_JUNCTION) * hours)]
    arcs += [Arc(junction, name, velocity=1, length=AFTER_JUNCTION * hours) for name in readings]
    demands: dict[str, Any] = {name: Learned(readings[name], drivers=drivers) for name in readings}
    return Scenario(
        arcs, demands, name=f"lead {hours:g} h", holidays=holidays, **_horizon(readings, first, "h")
    )


def moved(
    scenario: Scenario,
    readings: pd.DataFrame,
    first: int,
    holidays: Any,
    last: float = np.inf,
    drivers: Any = None,
) -> Scenario:
    """The user's scenario from the row `first` on. From the time `last` on, nothing varies.

    Whatever varies in time keeps its dates. Without dates, the scenario starts at that row.
    `drivers` replace its own.
    """
    schedule = network_of(scenario, needs_end=False).schedule
    sources = {f"sources.{name}": each for name, each in scenario.sources.items()}
    for place, source in (sources or {"source": scenario.source}).items():
        if source.budget is not None:
            raise InputError(
                f"{place}.budget is a volume for the scenario's own horizon, and a back-test runs "
                f"over another; remove it, or state it as a {place}.capacity"
            )
    horizon = _horizon(readings, first, scenario.time_unit or "h")
    if is_live(scenario) and isinstance(scenario.updates, str | datetime.timedelta):
        horizon["updates"] = scenario.updates
    start, calendar, shift = horizon["start"], schedule.calendar, schedule.start
    if calendar is not None:
        if calendar.origin.tz is None and start.tz is not None:
            origin = calendar.origin.tz_localize(start.tz, False, "shift_forward")
            calendar = Calendar(origin, calendar.unit)
        shift = float(calendar.times("data", pd.DatetimeIndex([start]))[0])

    def shifted(place: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(shifted(place, each) for each in value)
        if isinstance(value, OnOff):
            return part(place, value)
        if value is None or is_number(value):
            return value
        return _later(profile(place, value, calendar), shift, last)

    def part(place: str, stated: Any) -> Any:
        keys = VARYING & vars(stated).keys()
        changes = {key: shifted(f"{place}.{key}", getattr(stated, key)) for key in keys}
        return dataclasses.replace(stated, **changes)

    def dated(place: str, own: Any) -> Any:
        times = index_times(place, own.index, calendar) - shift
        return own.set_axis(Calendar(start, schedule.unit).stamps(times))

    def demand(name: str, process: Any) -> Any:
        place = f"demands.{name}"
        if name not in readings:
            if type(process) is Deterministic:
                return part(place, process)
            hint = suggestion(name, list(readings))
            raise InputError(f"data: there are no readings for the consumer {name!r}; {hint}")
        # The readings of a back-test are flows at instants, so demand with periods is learned.
        stays = has_learned(scenario) and not isinstance(process, PerPeriod)
        if stays and is_built_in(process):
            return part(place, process)
        history, table = readings[name], drivers
        if isinstance(process, Learned):
            own = dated(f"{place}.history", process.history)
            if drivers is None and process.drivers is not None:
                table = dated(f"{place}.drivers", process.drivers)
            # pandas 2 cannot combine time stamps of different resolutions.
            history = history.set_axis(history.index.as_unit(own.index.unit))
            history = own.combine_first(history) if shift else own
        elif stays and not shift:
            return process
        keys = {key: getattr(process, key, None) for key in (*COSTS, "service_level")}
        return part(place, Learned(history, drivers=table, **keys))

    demands = {name: demand(name, process) for name, process in scenario.demands.items()}
    if not demands.keys() & set(readings):
        raise InputError("data: no column is named after a consumer of the scenario; rename them")
    return scenario.replace(
        arcs=[part(f"arcs[{row}]", arc) for row, arc in enumerate(scenario.arcs)],
        source=part("source", scenario.source),
        sources={name: part(f"sources.{name}", each) for name, each in scenario.sources.items()},
        tanks={name: part(f"tanks.{name}", each) for name, each in scenario.tanks.items()},
        demands=demands,
        correlation=_still_stated(scenario.correlation, demands),
        holidays=scenario.holidays if holidays is None else holidays,
        **horizon,
    )


def with_known(scenario: Scenario, courses: dict[str, Any]) -> Scenario:
    """With these demands taken as certain, so that no margin is kept. Their costs stay."""
    demands = dict(scenario.demands)
    for name, course in courses.items():
        costs: dict[str, Any] = {key: getattr(demands[name], key, None) for key in COSTS}
        demands[name] = Deterministic(course, **costs)
    correlation = _still_stated(scenario.correlation, demands)
    return scenario.replace(demands=demands, correlation=correlation)


def _still_stated(correlation: Any, demands: dict[str, Any]) -> Any:
    """Without what it says of the consumers that are now learned or known."""
    stated = {n for n, d in demands.items() if is_built_in(d) and type(d) is not Deterministic}
    if is_number(correlation):
        return correlation if len(stated) > 1 else 0.0
    return [pair for pair in correlation if set(map(str, pair[:2])) <= stated]


def _horizon(readings: pd.DataFrame, first: int, unit: str) -> dict[str, Any]:
    """An update at every sample, for ever."""
    start, interval = readings.index[first], readings.index[1] - readings.index[0]
    return {"start": start, "end": None, "updates": interval, "time_unit": unit, "timezone": None}


def _later(stated: Profile, shift: float, last: float) -> Profile:
    """The same profile, on a clock that starts `shift` later and stops at `last`."""
    if not shift and last == np.inf:
        return stated
    return dataclasses.replace(
        stated,
        function=lambda t: stated.function(np.minimum(t, last) + shift),
        knots=lambda start, end: stated.knots(start + shift, end + shift) - shift,
        covers=(stated.covers[0] - shift, stated.covers[1] - shift),
        gaps=tuple((start - shift, end - shift) for start, end in stated.gaps),
    )
