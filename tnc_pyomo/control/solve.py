"""One run: a scenario and one course of demand in, the control out."""

from typing import Any

from tnc_pyomo.accounts.plan_prices import PlanPrices
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.control.readings.tables import Observed, course_of_demand
from tnc_pyomo.control.steered_run import SteeredRun
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.results.run import Run
from tnc_pyomo.scenario.options import SolveOptions, checked_setting, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys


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
        time_limit: the seconds after which a window fails, retries and diagnosis included.
        hedge: in MS2 and MS3, plan for several futures at once: 5, or as many as you say.
        gap: with whole numbers, the share by which a plan may cost more than the proven best.

    Raises:
        InputError: for input that cannot be used.
        SolveError: if a model is not solved; an `InfeasibleError` if its limits conflict.
    """
    setting = checked_setting(setting)
    horizon = RollingHorizon(network_of(scenario), SolveOptions(**options))
    warn_of_unused_keys(scenario, has_hooks=bool(horizon.options.hooks))
    return steer(
        horizon,
        setting,
        *course_of_demand(scenario, horizon.forecasts, horizon.options.guard, seed, observed),
    )


def steer(
    horizon: RollingHorizon, setting: str, observed: Observations, about: dict[str, Any]
) -> Run:
    """Run the loop. If a window fails, the error carries the run up to it."""
    couples_time = horizon.network.couples_time
    run = SteeredRun(horizon, setting, observed, PlanPrices(horizon.gridded, couples_time))
    try:
        run.steer()
    except SolveError as error:
        if error.window:
            error.partial = run.result(about, float(horizon.window_starts(setting)[error.window]))
        raise
    return run.result(about)
