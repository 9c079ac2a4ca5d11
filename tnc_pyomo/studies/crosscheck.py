"""The NLP against the paper's formulas, on one course of demand."""

from __future__ import annotations

import copy
import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.tables import Observed, course_of_demand
from tnc_pyomo.control.solve import steer
from tnc_pyomo.core.values import positive
from tnc_pyomo.results.check import Check
from tnc_pyomo.scenario.options import SETTINGS, SolveOptions, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys

# The quantile of the gap over time that is judged, and its tolerance. A grid blurs jumps.
JUDGED = {"characteristics": (1.0, 1e-5), "upwind": (0.95, 0.02)}


@solve_keywords("formulation", "solver", "solver_options", "step", "dx", "time_limit")
def check(
    scenario: Scenario,
    *,
    seed: int | None = None,
    observed: Observed | None = None,
    tolerance: float | None = None,
    **keywords: Any,
) -> Check:
    """Solve all three settings by both methods, the NLP from a cold start, and compare.

    The formulas know no limits, so they are compared without. A scenario that has limits is then
    solved with them too: they must hold, and cannot make the plan cheaper.

    Args:
        tolerance: for the gap in inflow and supply, relative to their typical size.
    """
    network, options = network_of(scenario), SolveOptions(**keywords)
    quantile, allowed = JUDGED[options.formulation]
    allowed = allowed if tolerance is None else positive("tolerance", tolerance)
    free = copy.copy(network)
    free.limits = []
    analytic = dataclasses.replace(options, method="analytic", time_limit=None)
    analytic.require_suited(network)
    nlp, formulas = RollingHorizon(free, options, shortcuts=False), RollingHorizon(free, analytic)
    demand, about = course_of_demand(scenario, nlp.forecasts, options.guard, seed, observed)
    scales = nlp.forecasts.supply_scale
    scales = np.maximum(scales, scales.max() / 10)  # an idle consumer has no size of its own
    sizes = {"inflow": nlp.forecasts.flux_scale[0]} | {
        f"supply:{name}": size for name, size in zip(network.demands, scales, strict=True)
    }

    warn_of_unused_keys(scenario, has_hooks=bool(options.hooks))
    frames, settings = {}, {}
    for setting in SETTINGS:
        runs = [steer(horizon, setting, demand, about) for horizon in (nlp, formulas)]
        frames[setting] = ours, theirs = runs[0].to_frame(), runs[1].to_frame()
        gaps = {
            name: _gap(ours[name], theirs[name], size, quantile) for name, size in sizes.items()
        }
        summary = runs[0].summary
        settings[setting] = {
            "rmse": {name: errors["rmse"] for name, errors in summary["errors"].items()},
            "expected_cost": summary["expected_cost"],
            "gap": {"inflow": gaps.pop("inflow"), "supply": float(np.max(list(gaps.values())))},
        }
        settings[setting]["passed"] = all(g <= allowed for g in settings[setting]["gap"].values())
    if network.limits:
        limited = RollingHorizon(network, options, shortcuts=False)
        for setting, entry in settings.items():
            run = steer(limited, setting, demand, about)
            entry["cost_with_limits"] = run.summary["expected_cost"]
        # Only MS1 solves one and the same problem with and without them.
        plan = settings["MS1"]
        slack = allowed * abs(plan["expected_cost"]) + (allowed * sizes["inflow"]) ** 2
        plan["passed"] &= plan["cost_with_limits"] >= plan["expected_cost"] - slack

    result = {
        **about,
        "formulation": options.formulation,
        "solver": nlp.planner.solver,
        "units": network.units.labels,
        "has_costs": network.has_costs,
        "tolerance": allowed,
        "limits_left_out": [limit.name for limit in network.limits],
        "settings": settings,
        "passed": all(entry["passed"] for entry in settings.values()),
    }
    return Check(result, frames)


def _gap(ours: pd.Series, theirs: pd.Series, size: float, quantile: float) -> float:
    gap = np.quantile(np.abs(ours - theirs), quantile)
    return float(gap / max(size, theirs.abs().mean()))
