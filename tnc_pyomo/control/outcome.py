"""From what the loop decided for one path to the `Run` that users get."""

from typing import Any

import numpy as np

from tnc_pyomo.control.binding import LimitReport
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.control.series import ClockReader, frame_of
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.core.version import __version__
from tnc_pyomo.results.run import FORMAT, Run
from tnc_pyomo.transport.balance import balance
from tnc_pyomo.transport.decision_log import DecisionLog
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE


def steer(
    horizon: RollingHorizon, setting: str, observed: Observations, about: dict[str, Any]
) -> Run:
    """Run the loop. If a window fails, the error carries the run up to it."""
    flows = Flows.at_start(horizon.grid, 1)
    log = DecisionLog(
        horizon.forecasts, horizon.limits, observed.known(horizon.network.schedule.start)
    )
    try:
        horizon.run(setting, observed, flows, log)
    except SolveError as error:
        if error.window:
            until = float(horizon.window_starts(setting)[error.window])
            error.partial = _run(horizon, setting, observed, flows, log, about, until)
        raise
    return _run(horizon, setting, observed, flows, log, about, np.inf)


def _run(
    horizon: RollingHorizon,
    setting: str,
    observed: Observations,
    flows: Flows,
    log: DecisionLog,
    about: dict[str, Any],
    until: float,
) -> Run:
    grid, network, options = horizon.grid, horizon.network, horizon.options
    starts, stop = horizon.window_starts(setting), grid.first_from(0, until)
    times, end = grid.clock[: stop - grid.origin], min(until, network.schedule.end)
    series = ClockReader(horizon.forecasts, horizon.limits, setting, starts, times)
    columns = series.columns(flows)
    errors, limits = {}, {}
    for node, demand in zip(grid.tree.consumers, observed.demand(times), strict=True):
        name = grid.tree.names[node]
        columns[f"demand:{name}"] = demand
        first_arrival = float(grid.times[node, grid.origin])
        scored = (times >= first_arrival - TIE * grid.step) & ~np.isnan(demand)
        missed = (demand - columns[f"supply:{name}"])[scored]
        errors[name] = {"first_arrival": first_arrival, **_errors(missed, grid.step)}
    for limit in horizon.limits:
        binding = LimitReport(limit, flows, horizon.forecasts, log, stop)
        limits[limit.name] = binding.summary()
        columns |= binding.columns(series, times)

    is_nlp, calendar = options.method == "nlp", network.schedule.calendar
    summary = {
        "kind": "run",
        "format": FORMAT,
        "version": __version__,
        **about,
        "setting": setting,
        "method": options.method,
        "formulation": options.formulation if is_nlp else None,
        "solver": horizon.planner.solver,
        "step": grid.step,
        "dx": options.dx_for(network) if is_nlp and options.formulation == "upwind" else None,
        "start": network.schedule.start,
        "end": end,
        "updates": starts[1:][starts[1:] < until].tolist(),
        "calendar": calendar
        and {
            "start": calendar.origin.isoformat(),
            "timezone": getattr(calendar.origin.tz, "key", None),
            "unit_seconds": calendar.unit.total_seconds(),
        },
        "complete": until == np.inf,
        "errors": errors,
        "expected_cost": log.expected_cost(flows, stop),
        "balance": balance(flows, end),
        "limits": limits,
    }
    return Run(frame_of(network, times, columns), summary)


def _errors(missed: Floats, step: float) -> dict[str, float | None]:
    """Of demand − supply on the clock. There are none if nothing arrives within the horizon."""
    if not missed.size:
        return dict.fromkeys(("rmse", "mean_absolute", "undersupply"))
    return {
        "rmse": float(np.sqrt(np.mean(missed**2))),
        "mean_absolute": float(np.abs(missed).mean()),
        "undersupply": float(np.trapezoid(np.maximum(missed, 0), dx=step)),
    }
