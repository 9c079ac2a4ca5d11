"""Readings as users hand them over: a file, a frame, or live by name."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tnc_pyomo.control.readings.observations import Observations, first_known, sampled
from tnc_pyomo.control.readings.screening import first_guard, take_in
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, InputWarning, require_choice, suggestion
from tnc_pyomo.core.values import is_number, whole
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.datafiles.zones import warn_of_unapplied_zone
from tnc_pyomo.demand.processes import Deterministic, Jacobi
from tnc_pyomo.demand.readings import as_numbers, require_dates
from tnc_pyomo.profiles.conversion import converted, with_flows_converted
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.profiles.series import index_times, interval_of
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.transport.forecasts import Forecasts

Observed: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"


def read_observed(scenario: Scenario, path: str | os.PathLike[str], **reading: Any) -> pd.DataFrame:
    """A file of readings. Its local times are the scenario's, unless it is told otherwise."""
    reading["timezone"] = reading.get("timezone") or scenario.timezone
    return read_demand(path, per=scenario.time_unit or "h", **reading)


def from_table(network: Network, table: pd.DataFrame) -> Observations:
    """Times are the column `t` or `time`, or else the index. A consumer may lack a column."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("observed must be a file, or a pandas DataFrame with at least one row")
    require_dates("observed", table)
    calendar = network.schedule.calendar
    warn_of_unapplied_zone("observed", table, calendar.origin.tz if calendar else None)
    names = {spelled for name in network.demands for spelled in (name, f"demand:{name}")}
    table = with_flows_converted("observed", table.rename(columns=str), names, network.units)
    if not table.columns.is_unique:
        raise InputError(f"observed: two columns are named {table.columns.value_counts().idxmax()}")
    key = next((key for key in ("t", "time") if key in table and key not in network.demands), None)
    if key is None and isinstance(table.index, pd.RangeIndex) and table.index.name is None:
        raise InputError("observed: the table needs a column t, or time stamps as its index")
    index = table.index if key is None else pd.Index(table[key])
    times = index_times("observed", index, calendar)
    values = np.array([_readings(network, table, name) for name in network.demands])
    merged = pd.DataFrame(values.T).groupby(times).mean()
    found = _by_period(network, merged.index.to_numpy(float), merged.to_numpy().T[None])
    meaning, is_dated = Meaning.of(table), isinstance(index, pd.DatetimeIndex)
    return found.as_means(meaning.stamps, interval_of(meaning, network.schedule.unit, is_dated))


def _by_period(network: Network, times: Floats, values: Floats) -> Observations:
    """Demand with periods keeps the last reading of each. One at the start tells none."""
    values = values.copy() if network.periods else values
    for column, periods in network.periods.items():
        own = values[0, column]
        own[periods.read_at(times) < 0] = np.nan
        rows = np.flatnonzero(~np.isnan(own))
        is_followed = np.diff(periods.read_at(times[rows])) == 0
        earlier, later = rows[:-1][is_followed], rows[1:][is_followed]
        if (differing := later[~np.isclose(own[earlier], own[later], atol=0)]).size:
            end = network.schedule.label(periods.start(periods.read_at(times[differing[0]]) + 1))
            warnings.warn(
                f"observed: {network.tree.consumer_names[column]!r} has different readings in the "
                f"period up to {end}, and only the last counts; give each period's mean flow, "
                "dated at its end",
                InputWarning,
                stacklevel=2,
            )
        own[earlier] = np.nan
    return Observations(network, times, values)


def _of_ended_periods(table: Observations, now: float) -> Observations:
    """Without the readings of a period that is still running.

    A call that is late for a period's end has probably meant that period, and so is told.
    """
    network, schedule = table.network, table.network.schedule
    is_early = (table.told > now + table.rounding) & ~np.isnan(table.values[0])
    for column in np.flatnonzero(is_early.any(axis=1)).tolist():
        periods = network.periods[column]
        ended = periods.start(periods.running(now))
        is_late = now < schedule.next_update(ended) - table.rounding and ended > schedule.beginning
        if is_late and (is_early | np.isnan(table.values[0]))[column].all():
            warnings.warn(
                f"observed: the reading of {network.tree.consumer_names[column]!r} lies in a "
                "period that has not ended, and is left out; if it tells the last one, date it "
                f"{schedule.label(ended)}",
                InputWarning,
                stacklevel=4,
            )
    return replace(table, values=np.where(is_early, np.nan, table.values))


def _readings(network: Network, table: pd.DataFrame, name: str) -> Floats:
    key = next((key for key in (name, f"demand:{name}") if key in table), None)
    if key is None:
        return np.full(len(table), np.nan)
    values = as_numbers("observed", name, table[key])
    _warn_if_outside(network, name, values)
    return values


def _warn_if_outside(network: Network, name: str, values: Floats) -> None:
    if isinstance(process := network.demands[name], Jacobi):
        lo, hi = process.bounds
        slack = 1e-9 * (hi - lo)
        if (outside := values[(values < lo - slack) | (values > hi + slack)]).size:
            warnings.warn(
                f"observed: {name!r} reads {outside[0]:g}, outside its bounds [{lo:g}, {hi:g}]; "
                "it is used as it is: check the units",
                InputWarning,
                stacklevel=2,
            )


def live_table(network: Network, readings: Any, now: float, called: float) -> Observations | None:
    """The rows that are known at a call which counts as made at `now`."""
    if readings is None or (isinstance(readings, pd.DataFrame) and readings.empty):
        return None
    if isinstance(readings, pd.DataFrame):
        table = from_table(network, readings)
        is_known = table.times <= max(now, called) + table.rounding
        times, values = np.minimum(table.times[is_known], now), table.values[..., is_known]
        last = max(now, called) + table.rounding
        means = {c: x.read_between(-np.inf, last).counted_at(now) for c, x in table.means.items()}
        known = Observations(network, times, values, means=means)
        return _of_ended_periods(known, now) if times.size else None
    if isinstance(readings, pd.Series) and readings.attrs:  # a row of a file
        row = Meaning.of(readings).given_to(readings.to_frame().T)
        readings = with_flows_converted("observations", row, network.demands, network.units).iloc[0]
    dated = dated_values("observations", readings, network.demands, network, now, called)
    times = np.unique([now, *(time for time, _ in dated.values())])
    values = np.full((1, len(network.demands), len(times)), np.nan)
    for column, name in enumerate(network.demands):
        if name in dated:
            values[0, column, times.searchsorted(dated[name][0])] = dated[name][1]
            _warn_if_outside(network, name, values[0, column])
    return _of_ended_periods(_by_period(network, times, values), now)


def dated_values(
    place: str, given: Any, names: Any, network: Network, now: float, called: float
) -> dict[str, tuple[float, float]]:
    """By name, the time and the value, which is NaN if missing. A pair brings its own time."""
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{place} is {given!r}; it must map names to their readings")
    schedule, dated = network.schedule, {}
    for name, value in given.items():
        require_choice(place, str(name), names)
        time, where = now, f"{place}[{name!r}]"
        if isinstance(value, tuple | list) and len(value) == 2:
            time, value = schedule.time(f"{where}[0]", value[0]), value[1]
            if time > max(now, called) + 1e-9 * (schedule.end - schedule.start):
                raise InputError(f"{where} is dated {schedule.label(time)}, in the future")
        if not (is_number(value) and abs(value) < 1e100):
            value = as_numbers(place, str(name), pd.Series([value], [time], dtype=object))[0]
        dated[str(name)] = min(time, now), float(value)
    return dated


def reported_units(
    network: Network, given: Any, now: float, called: float
) -> dict[str, tuple[float, float]]:
    """As `dated_values`, where True and False stand for one unit and for none."""

    def counted(value: Any) -> Any:
        if isinstance(value, tuple | list) and len(value) == 2:
            return value[0], counted(value[1])
        return int(value) if isinstance(value, bool | np.bool_) else value

    if isinstance(given, Mapping | pd.Series):
        given = {name: counted(value) for name, value in given.items()}
        if given and not network.on_off:
            raise InputError("running tells of on/off units, and no source or arc has on_off")
    return dated_values("running", given, network.on_off, network, now, called)


def own_forecasts(network: Network, given: Any) -> dict[int, Profile]:
    """By consumer. A series may have gaps, and may end at any time."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(f"forecasts is {given!r}; it must map consumers to series")
    found, names = {}, list(network.demands)
    for name, value in given.items():
        require_choice("forecasts", str(name), names)
        if isinstance(value, pd.Series) and (value := value.dropna()).empty:
            continue
        place = f"forecasts[{name!r}]"
        if isinstance(getattr(value, "index", None), pd.RangeIndex) and network.schedule.calendar:
            raise InputError(f"{place} needs time stamps as its index")
        if isinstance(value, pd.Series):
            value = converted(place, value, "flow", network.units)
        found[names.index(str(name))] = profile(place, value, network.schedule.calendar)
    return found


def course_of_demand(
    scenario: Scenario,
    forecasts: Forecasts,
    guard: bool,
    seed: int | None,
    observed: "Observed | None",
) -> tuple[Observations, dict[str, Any]]:
    """The demand, and what a result records of it."""
    network = forecasts.grid.network
    if observed is None:
        seed = whole("seed", 0 if seed is None else seed)
        drawn = sampled(network, forecasts.grid.clock, seed, [0], guard)
        kind = "random" if any(forecasts.is_random) else "known"
        return drawn, {"scenario": scenario.name, "seed": seed, "demand": kind}
    if seed is not None:
        raise InputError("seed draws a demand and observed gives one; pass only one of them")
    if isinstance(observed, str | os.PathLike):
        observed = read_observed(scenario, observed)
    measured = replace(_measured(network, observed), is_guarded=guard)
    if guard and network.learning is not None:
        measured = _screened(forecasts, measured, list(network.learning.rows))
    return measured, {"scenario": scenario.name, "seed": None, "demand": "measured"}


def _measured(network: Network, observed: pd.DataFrame) -> Observations:
    """A table that has every random consumer, and reaches the end of the horizon."""
    observations = from_table(network, observed)
    for column, (name, process) in enumerate(network.demands.items()):
        if np.isnan(observations.values[0, column]).all() and type(process) is not Deterministic:
            hint = suggestion(name, map(str, observed.columns))
            raise InputError(f"observed: there are no readings for the consumer {name!r}; {hint}")
    times, schedule = observations.times, network.schedule
    interval = np.median(np.diff(times)) if len(times) > 1 else 0.0
    reach = times[-1] + 1.000001 * interval
    if reach < schedule.end or times[-1] < schedule.window_starts[-1] - 1e-6 * interval:
        raise InputError(
            f"observed: the table ends early, at {schedule.label(times[-1])}; it must reach the "
            f"end of the horizon, {schedule.label(schedule.end)}"
        )
    for column, periods in network.periods.items():
        if periods.read_at(times[-1]) < (ended := periods.running(schedule.end)) - 1:
            raise InputError(
                f"observed: the table ends early, at {schedule.label(times[-1])}; a reading of "
                f"{network.tree.consumer_names[column]!r} tells the period that leads up to it, so "
                f"date each at its period's end, the last at {schedule.label(periods.start(ended))}"
            )
    if times[0] > schedule.end:
        raise InputError(f"observed: the table starts after the end, at {schedule.label(times[0])}")
    return observations


def _screened(forecasts: Forecasts, measured: Observations, columns: list[int]) -> Observations:
    """With gaps in place of the readings that a live controller would have held back."""
    network = measured.network
    stop = measured.times.searchsorted(network.schedule.end) + 1
    values = np.full_like(measured.values[..., :stop], np.nan)
    values[:, columns] = measured.values[:, columns, :stop]
    known = first_known(network, True)
    rows = Observations(network, measured.times[:stop], values)
    flags = take_in(forecasts, known, first_guard(network, known), rows).flags
    if flags:
        message = f"observed: {len(flags)} readings seem faulty, and count as gaps. The first: "
        warnings.warn(message + flags[0].text, InputWarning, stacklevel=4)
    values = measured.values.copy()
    for flag in flags:
        values[0, flag.column, flag.row] = np.nan
    is_gap = np.isnan(values[0])
    means = {c: x.without(measured.times[is_gap[c]]) for c, x in measured.means.items()}
    return replace(measured, values=values, means=means)
