"""Takes in readings one row after another: the guard screens them, and the learner learns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.guard import Guard, Stated
from tnc_pyomo.demand.learned.learner import LearnedForecasts
from tnc_pyomo.demand.processes import bounds_of
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.forecasts import Forecasts, LatestReadings


class HeldBack(NamedTuple):
    column: int
    row: int
    text: str


class Screened(NamedTuple):
    """`values` are the table's, with NaN for all that was held back or was no news."""

    known: LatestReadings
    guard: Guard | None
    values: Floats
    flags: list[HeldBack]


def first_guard(network: Network, known: LatestReadings) -> Guard:
    ranges = [bounds_of(process) or (0.0, 0.0) for process in network.demands.values()]
    guard = Guard.at_start(network.demands, ranges)
    return guard.knowing(known.learned.learner.guard if known.learned else None)


def take_in(
    forecasts: Forecasts, known: LatestReadings, guard: Guard | None, table: Observations
) -> Screened:
    """A reading counts if it is newer than its consumer's last, or corrects that one."""
    network, values, flags = table.network, table.values[0].copy(), []
    learned = list(network.learning.rows) if network.learning else []
    screened = [-np.inf if m.time is None else m.time for m in guard.meters] if guard else -np.inf
    newest = np.maximum(known.times, screened)[:, None]
    values[table.told < newest - table.rounding] = np.nan
    is_again = (table.told <= known.times[:, None] + table.rounding) & (values == known.values.T)
    for column, meter in enumerate(guard.meters if guard else ()):
        if meter.fault:  # it has been told, and a growing export brings it again
            is_last = table.times <= newest[column] + table.rounding
            is_again[column] |= is_last & (values[column] == meter.value)
    values[is_again] = np.nan
    for row in np.flatnonzero(~np.isnan(values).all(axis=0)).tolist():
        time = float(table.times[row])
        if guard is not None:
            guard, values[:, row], held = _screened(forecasts, known, guard, time, values[:, row])
            when = network.schedule.label(time) if held else ""
            flags += [HeldBack(guard.names.index(n), row, f"{when}: {text}") for n, _, text in held]
        is_read = ~np.isnan(values[:, row])
        known = replace(
            known,
            times=np.where(is_read, np.maximum(table.told[:, row], known.times), known.times),
            values=np.where(is_read, values[:, row], known.values),
        )
        if known.learned is not None and is_read[learned].any():
            learner = known.learned.learner.observe(time, values[None, learned, row])
            known = replace(known, learned=LearnedForecasts(learner))
    return Screened(known, guard, values[None], flags)


def _screened(
    forecasts: Forecasts, known: LatestReadings, guard: Guard, time: float, values: Floats
) -> tuple[Guard, Floats, list[tuple[str, str, str]]]:
    (mean, variance), periodic = np.zeros((2, len(values))), forecasts.grid.network.periods
    for column in np.flatnonzero(~np.isnan(values)).tolist():
        at = np.array([time])
        if periods := periodic.get(column):  # the reading tells the period that is over
            at = periods.start(periods.read_at(at))
        mean[column] = forecasts.mean_at(known, column, at).item()
        if guard.meters[column].may_doubt(values[column]):
            variance[column] = forecasts.variance_at(known, column, at).item()
    laws = [Stated.of(process) for process in forecasts.grid.network.demands.values()]
    return guard.screen(time, values, mean, np.sqrt(variance), forecasts.supply_scale, laws)
