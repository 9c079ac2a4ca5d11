"""From what the loop decided for one path to the `Run` that users get."""

from typing import Any

import numpy as np

from tnc_pyomo.control.binding import limit_reports
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.control.series import ClockReader, frame_of
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.core.version import __version__
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.results.run import FORMAT, Run
from tnc_pyomo.transport.balance import balance
from tnc_pyomo.transport.bill import incurred, tank_figures
from tnc_pyomo.transport.decision_log import DecisionLog
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork


def steer(
    horizon: RollingHorizon, setting: str, observed: Observations, about: dict[str, Any]
) -> Run:
    """Run the loop. If a window fails, the error carries the run up to it."""
    flows = Flows.at_start(horizon.grid, 1)
    log = DecisionLog(horizon.gridded, observed.known(horizon.network.schedule.start))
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
    unit = network.units.volume
    penalty = horizon.gridded.costs.reserve_price(grid.step) if network.tanks else np.inf
    starts, stop = horizon.window_starts(setting), grid.first_from(0, until)
    times, end = grid.clock[grid.clock < until - TIE * grid.step], min(until, network.schedule.end)
    series = ClockReader(horizon.gridded, setting, starts, times)
    demands = observed.demand(times)
    columns, errors, limits = series.columns(flows, demands[None]), {}, {}
    for node, demand in zip(grid.tree.consumers, demands, strict=True):
        name, first_arrival = grid.tree.names[node], float(grid.first_arrival[node])
        columns[f"demand:{name}"] = demand
        scored = (times >= first_arrival - TIE * grid.step) & ~np.isnan(demand)
        missed = (demand - columns[f"supply:{name}"])[scored]
        errors[name] = {"first_arrival": first_arrival, **_errors(missed, grid.step * unit)}
    for name, report in limit_reports(horizon.gridded, flows, log, stop).items():
        limits[name] = report.summary(penalty)
        columns |= report.columns(series, times)
    cost, tanks = path_figures(horizon.gridded, flows, observed, end)

    is_nlp = options.method == "nlp"
    summary = {
        "kind": "run",
        "format": FORMAT,
        "version": __version__,
        **about,
        "setting": setting,
        "method": options.method,
        "formulation": options.formulation if is_nlp else None,
        "solver": horizon.planner.solver,
        "solves": horizon.planner.solves,
        "step": grid.step,
        "dx": options.dx_for(network) if is_nlp and options.formulation == "upwind" else None,
        "start": network.schedule.start,
        "end": end,
        "updates": starts[1:][starts[1:] < until].tolist(),
        "calendar": _described(network.schedule.calendar),
        "complete": until == np.inf,
        "errors": errors,
        "expected_cost": log.expected_cost(flows, stop),
        "balance": balance(horizon.gridded, flows, end),
        "limits": limits,
        "cost": {kind: float(each[0]) for kind, each in cost.items()},
        "tanks": {
            name: {"capacity": network.tanks[name].capacity, "initial": network.tanks[name].initial}
            | {key: float(each[0]) for key, each in figures.items()}
            for name, figures in tanks.items()
        },
        "has_costs": network.has_costs,
        "held": grid.is_held,
        "units": network.units.labels,
        "network": network.description(),
    }
    return Run(frame_of(network, times, columns), summary)


def path_figures(
    gridded: GriddedNetwork, flows: Flows, observed: Observations, end: float
) -> tuple[dict[str, Floats], dict[str, dict[str, Floats]]]:
    """For each path: the cost by kind, and by name the figures of each tank."""
    met = {c: observed.met(gridded.grid, c, slice(None)) for c in gridded.costs.steered}
    tanks = {tank.name: tank_figures(flows, tank, end) for tank in gridded.tanks}
    return incurred(gridded, flows, met, end), tanks


def _described(calendar: Calendar | None) -> dict[str, Any] | None:
    if calendar is None:
        return None
    return {
        "start": calendar.origin.isoformat(),
        "timezone": getattr(calendar.origin.tz, "key", None),
        "unit_seconds": calendar.unit.total_seconds(),
    }


def _errors(missed: Floats, per_row: float) -> dict[str, float | None]:
    """Of demand − supply on the clock. There are none if nothing arrives within the horizon."""
    if not missed.size:
        return dict.fromkeys(("rmse", "mean_absolute", "undersupply"))
    return {
        "rmse": float(np.sqrt(np.mean(missed**2))),
        "mean_absolute": float(np.abs(missed).mean()),
        "undersupply": float(np.trapezoid(np.maximum(missed, 0), dx=per_row)),
    }
