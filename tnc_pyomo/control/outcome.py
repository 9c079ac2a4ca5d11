"""From what the loop decided for one path to the `Run` that users get."""

from typing import Any

import numpy as np

from tnc_pyomo.control.binding import Binding
from tnc_pyomo.control.loop import Loop
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.control.series import Series, frame_of
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.core.version import __version__
from tnc_pyomo.results.run import FORMAT, Run
from tnc_pyomo.transport.balance import balance
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.ledger import Ledger


def steer(loop: Loop, setting: str, observed: Observations, about: dict[str, Any]) -> Run:
    """Run the loop. If a window fails, the error carries the run up to it."""
    flows = Flows.at_start(loop.grid, 1)
    ledger = Ledger(loop.outlook, loop.limits, observed.known(loop.case.schedule.start))
    try:
        loop.run(setting, observed, flows, ledger)
    except SolveError as error:
        if error.window:
            until = float(loop.window_starts(setting)[error.window])
            error.partial = _run(loop, setting, observed, flows, ledger, about, until)
        raise
    return _run(loop, setting, observed, flows, ledger, about, np.inf)


def _run(
    loop: Loop,
    setting: str,
    observed: Observations,
    flows: Flows,
    ledger: Ledger,
    about: dict[str, Any],
    until: float,
) -> Run:
    grid, case, choices = loop.grid, loop.case, loop.choices
    starts, stop = loop.window_starts(setting), grid.first_from(0, until)
    times, end = grid.clock[: stop - grid.origin], min(until, case.schedule.end)
    series = Series(loop.outlook, loop.limits, setting, starts, times)
    columns = series.columns(flows)
    errors, limits = {}, {}
    for node, demand in zip(grid.tree.consumers, observed.demand(times), strict=True):
        name = grid.tree.names[node]
        columns[f"demand:{name}"] = demand
        first_arrival = float(grid.times[node, grid.origin])
        scored = (times >= first_arrival - TIE * grid.step) & ~np.isnan(demand)
        missed = (demand - columns[f"supply:{name}"])[scored]
        errors[name] = {"first_arrival": first_arrival, **_errors(missed, grid.step)}
    for limit in loop.limits:
        binding = Binding(limit, flows, loop.outlook, ledger, stop)
        limits[limit.name] = binding.summary()
        columns |= binding.columns(series, times)

    is_nlp, calendar = choices.method == "nlp", case.schedule.calendar
    summary = {
        "kind": "run",
        "format": FORMAT,
        "version": __version__,
        **about,
        "setting": setting,
        "method": choices.method,
        "formulation": choices.formulation if is_nlp else None,
        "solver": loop.planner.solver,
        "step": grid.step,
        "dx": choices.dx_for(case) if is_nlp and choices.formulation == "upwind" else None,
        "start": case.schedule.start,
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
        "expected_cost": ledger.expected_cost(flows, stop),
        "balance": balance(flows, end),
        "limits": limits,
    }
    return Run(frame_of(case, times, columns), summary)


def _errors(missed: Floats, step: float) -> dict[str, float | None]:
    """Of demand − supply on the clock. There are none if nothing arrives within the horizon."""
    if not missed.size:
        return dict.fromkeys(("rmse", "mean_absolute", "undersupply"))
    return {
        "rmse": float(np.sqrt(np.mean(missed**2))),
        "mean_absolute": float(np.abs(missed).mean()),
        "undersupply": float(np.trapezoid(np.maximum(missed, 0), dx=step)),
    }
