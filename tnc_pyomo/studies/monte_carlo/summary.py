"""From the tallies of a study to its summary."""

import math
from typing import Any

import numpy as np

from tnc_pyomo.analytic.errors import norm_rmse
from tnc_pyomo.core.stored import plain
from tnc_pyomo.core.version import __version__
from tnc_pyomo.results.study import FORMAT, Study
from tnc_pyomo.scenario.scenario import network_of
from tnc_pyomo.studies.monte_carlo.estimates import Estimates, bands
from tnc_pyomo.studies.monte_carlo.job import StudyRunner, failure
from tnc_pyomo.studies.monte_carlo.tally import Tally
from tnc_pyomo.studies.monte_carlo.variants import Variants


def single_study(variants: Variants, tally: Tally) -> Study:
    runner = variants.runner(0)
    own, *sweep = (_schedule(runner, tally, n) for n in range(len(runner.scenarios)))
    summary = _heading(variants) | {"failed": tally.failed, "failures": tally.failures}
    if (costed := int(np.sum(tally.sums.get("outcome_count", 0)))) < tally.solved:
        summary["runs_with_cost"] = costed  # the checkpoint was from a version without costs
    names = list(runner.horizons[0].network.demands)
    return Study(
        summary | own | {"sweep": sweep}, bands(tally, runner.scoring, runner.job.settings, names)
    )


def varied_study(variants: Variants, summaries: list[dict[str, Any]]) -> Study:
    return Study(_heading(variants) | {"vary": variants.vary, "variants": summaries})


def variant_summary(variants: Variants, number: int, tally: Tally) -> dict[str, Any]:
    job = variants.jobs[number]
    if number in variants.impossible:
        tally = Tally(failed=job.runs, failures=[failure(0, variants.impossible[number])])
    if tally.solved:
        status = "partly solved" if tally.failed else "solved"
        results = _schedule(variants.runner(number), tally, 0)
    else:
        status = "infeasible" if all(each["infeasible"] for each in tally.failures) else "failed"
        results = {"updates": len(network_of(job.scenario).schedule.window_starts) - 1}
    summary: dict[str, Any] = {"values": variants.values[number], "status": status}
    summary["message"] = tally.failures[0]["message"] if tally.failed else None
    return plain(summary | {"failed": tally.failed, "failures": tally.failures} | results)


def _heading(variants: Variants) -> dict[str, Any]:
    job, options = variants.job, variants.options
    network = network_of(job.scenario)
    return {
        "kind": "study",
        "format": FORMAT,
        "version": __version__,
        "scenario": job.scenario.name,
        "method": options.method,
        "formulation": options.formulation if options.method == "nlp" else None,
        "solver": variants.solver,
        "step": options.step,
        "seed": job.seed,
        "runs": job.runs,
        "settings": job.settings,
        "units": network.units.labels,
        "network": network.description(),
        "has_costs": any(network_of(each.scenario).has_costs for each in variants.jobs),
    }


def _schedule(runner: StudyRunner, tally: Tally, number: int) -> dict[str, Any]:
    """The estimates for one schedule of updates, beside what is known without sampling."""
    job, network = runner.job, runner.horizons[number].network
    found = Estimates(tally, number, runner.scoring, job.settings, list(network.demands)).summary()
    exact = norm_rmse(network)[0] if network.is_plain and not job.options.hooks else {}
    for setting in found["norm_rmse"].keys() & exact.keys():
        for name, value in exact[setting].items():
            found["norm_rmse"][setting][name]["exact"] = value
        scored = [value for value in exact[setting].values() if not math.isnan(value)]
        if scored and len(exact[setting]) == len(network.demands):
            found["network_error"][setting]["exact"] = math.hypot(*scored)
    updates = len(network.schedule.window_starts) - 1
    return {"updates": updates, **found, "error_floor": exact.get("continuous") or None}
