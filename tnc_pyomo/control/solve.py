"""One run: a scenario and one course of demand in, the control out."""

from typing import Any

import numpy as np

from tnc_pyomo.accounts.account import incurred, tank_figures
from tnc_pyomo.accounts.balance import balance
from tnc_pyomo.accounts.clock_reader import ClockReader, frame_of
from tnc_pyomo.accounts.decision_log import DecisionLog
from tnc_pyomo.accounts.limit_report import limit_reports
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.control.readings.tables import Observed, course_of_demand
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.core.version import __version__
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.results.run import FORMAT, Run
from tnc_pyomo.scenario.options import SolveOptions, checked_setting, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork


@solve_keywords()
def solve(
    scenario: Scenario,
    setting: str = "MS3",
    *,
    seed: int | None = None,
    observed: "Observed | None" = None,
    **options: Any,
) -> Run:
    """Steer a scenario through one course of demand, in a rolling horizon.

    Args:
        setting: "MS1" plans once. "MS2" plans the inflow anew at each update. "MS3" also splits
            anew what is under way.
        seed: of the sampled demand. The default is 0.
        observed: measured demand in its place: a file or a frame, with a column `t` or time
            stamps, and a column for each consumer.
        method: "nlp" for the Pyomo models, or "analytic" for the paper's formulas.
        formulation: "characteristics" or "upwind".
        solver: a name, or a Pyomo solver object.
        solver_options: a mapping, or a file with one option on each line.
        step: the time between injections, and between the rows of the result.
        dx: the cell length of the arc grid.
        lookahead: how far a window plans past its own end. The default is to the end.
        extend: a function, or a list of them, that is called on every Pyomo model to add to it.
        clip: for the analytic method, use the paper's clipping rule in place of the projection.
        guard: hold back readings that seem faulty. Here it watches learned demand only.

    Raises:
        InputError: for input that cannot be used.
        SolveError: if a model is not solved; an `InfeasibleError` if its limits conflict.
    """
    setting = checked_setting(setting)
    horizon = RollingHorizon(network_of(scenario), SolveOptions(**options))
    return steer(
        horizon,
        setting,
        *course_of_demand(scenario, horizon.forecasts, horizon.options.guard, seed, observed),
    )


def steer(
    horizon: RollingHorizon, setting: str, observed: Observations, about: dict[str, Any]
) -> Run:
    """Run the loop. If a window fails, the error carries the run up to it."""
    driver = horizon.driver(setting, observed.known(horizon.network.schedule.start))
    flows = driver.flows
    log = driver.log = DecisionLog(horizon.gridded, driver.known)
    try:
        driver.run(horizon.window_starts(setting), observed)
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
        "held": network.tree.has_zones,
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
