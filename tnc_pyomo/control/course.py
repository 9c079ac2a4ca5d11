"""The course of demand that a user asks for: drawn from a seed, or measured."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.intake import first_guard, take_in
from tnc_pyomo.control.observations import Observations, first_known, sampled
from tnc_pyomo.control.tables import Observed, from_table, read_observed
from tnc_pyomo.core.errors import InputError, InputWarning, suggestion
from tnc_pyomo.core.values import whole
from tnc_pyomo.demand.processes import Deterministic
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.scenario import Scenario


def course_of_demand(
    scenario: Scenario, horizon: RollingHorizon, seed: int | None, observed: "Observed | None"
) -> tuple[Observations, dict[str, Any]]:
    """The demand, and what a result records of it."""
    network, guard = horizon.network, horizon.options.guard
    if observed is None:
        seed = whole("seed", 0 if seed is None else seed)
        drawn = sampled(network, horizon.grid.clock, seed, [0], guard)
        return drawn, {"scenario": scenario.name, "seed": seed}
    if seed is not None:
        raise InputError("seed draws a demand and observed gives one; pass only one of them")
    if isinstance(observed, str | os.PathLike):
        observed = read_observed(scenario, observed)
    measured = replace(_measured(network, observed), is_guarded=guard)
    if guard and network.learning is not None:
        measured = _screened(horizon, measured, list(network.learning.rows))
    return measured, {"scenario": scenario.name, "seed": None}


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
    if times[0] > schedule.end:
        raise InputError(f"observed: the table starts after the end, at {schedule.label(times[0])}")
    return observations


def _screened(horizon: RollingHorizon, measured: Observations, columns: list[int]) -> Observations:
    """With gaps in place of the readings that a live controller would have held back."""
    network, stop = horizon.network, measured.times.searchsorted(horizon.network.schedule.end) + 1
    values = np.full_like(measured.values[..., :stop], np.nan)
    values[:, columns] = measured.values[:, columns, :stop]
    known = first_known(network, True)
    rows = Observations(network, measured.times[:stop], values)
    flags = take_in(horizon.forecasts, known, first_guard(network, known), rows).flags
    if flags:
        message = f"observed: {len(flags)} readings seem faulty, and count as gaps. The first: "
        warnings.warn(message + flags[0].text, InputWarning, stacklevel=4)
    values = measured.values.copy()
    for flag in flags:
        values[0, flag.column, flag.row] = np.nan
    return replace(measured, values=values)
