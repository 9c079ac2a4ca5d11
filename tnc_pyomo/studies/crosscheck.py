"""The NLP against the paper's formulas, on one course of demand."""

from __future__ import annotations

import copy
import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.choices import Choices
from tnc_pyomo.control.loop import Loop
from tnc_pyomo.control.observations import Observed, course_of_demand
from tnc_pyomo.control.outcome import steer
from tnc_pyomo.core.values import positive
from tnc_pyomo.results.check import Check
from tnc_pyomo.scenario.scenario import Scenario, case_of
from tnc_pyomo.solving.options import Options
from tnc_pyomo.transport.patches import SETTINGS

# The quantile of the gap over time that is judged, and its tolerance. A grid blurs jumps.
JUDGED = {"characteristics": (1.0, 1e-5), "upwind": (0.95, 0.02)}


def check(
    scenario: Scenario,
    *,
    seed: int | None = None,
    observed: Observed | None = None,
    formulation: str = "characteristics",
    solver: Any = "ipopt",
    solver_options: Options = None,
    step: float | None = None,
    dx: float | None = None,
    tolerance: float | None = None,
) -> Check:
    """Solve all three settings by both methods, the NLP from a cold start, and compare.

    The formulas know no limits, so they are compared without. A scenario that has limits is then
    solved with them too: they must hold, and cannot make the plan cheaper.

    Args:
        tolerance: for the gap in inflow and supply, relative to their typical size.
    """
    case, choices = case_of(scenario), Choices.among(locals())
    quantile, allowed = JUDGED[formulation]
    allowed = allowed if tolerance is None else positive("tolerance", tolerance)
    free = copy.copy(case)
    free.limits = []
    nlp, formulas = Loop(free, choices), Loop(free, dataclasses.replace(choices, method="analytic"))
    demand, about = course_of_demand(scenario, nlp.grid.clock, seed, observed)
    scales = nlp.outlook.supply_scale
    scales = np.maximum(scales, scales.max() / 10)  # an idle consumer has no size of its own
    sizes = {"inflow": nlp.outlook.flux_scale[0]} | {
        f"supply:{name}": size for name, size in zip(case.demands, scales, strict=True)
    }

    frames, settings = {}, {}
    for setting in SETTINGS:
        runs = [steer(loop, setting, demand, about) for loop in (nlp, formulas)]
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
    if case.limits:
        limited = Loop(case, choices)
        for setting, entry in settings.items():
            entry["cost_with_limits"] = steer(limited, setting, demand, about).summary[
                "expected_cost"
            ]
        # Only MS1 solves one and the same problem with and without them.
        plan = settings["MS1"]
        plan["passed"] &= (
            plan["cost_with_limits"]
            >= plan["expected_cost"] * (1 - allowed) - allowed**2 * sizes["inflow"] ** 2
        )

    result = {
        **about,
        "formulation": formulation,
        "solver": nlp.planner.solver,
        "tolerance": allowed,
        "limits_left_out": [limit.name for limit in case.limits],
        "settings": settings,
        "passed": all(entry["passed"] for entry in settings.values()),
    }
    return Check(result, frames)


def _gap(ours: pd.Series, theirs: pd.Series, size: float, quantile: float) -> float:
    gap = np.quantile(np.abs(ours - theirs), quantile)
    return float(gap / max(size, theirs.abs().mean()))
