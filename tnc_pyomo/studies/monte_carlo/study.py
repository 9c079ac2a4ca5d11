"""The Monte Carlo study: every setting on the same random paths."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from tnc_pyomo.analytic.errors import norm_rmse
from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, SolveError
from tnc_pyomo.core.stored import make_folder
from tnc_pyomo.core.values import whole
from tnc_pyomo.core.version import __version__
from tnc_pyomo.results.study import FORMAT, Study
from tnc_pyomo.scenario.options import (
    SETTINGS,
    SolveOptions,
    checked_setting,
    solve_keywords,
)
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.solving.options import given_options
from tnc_pyomo.studies.monte_carlo.checkpoint import Checkpoint
from tnc_pyomo.studies.monte_carlo.estimates import Estimates, bands
from tnc_pyomo.studies.monte_carlo.job import StudyJob, StudyRunner
from tnc_pyomo.studies.monte_carlo.tally import Tally
from tnc_pyomo.studies.monte_carlo.workers import tallies
from tnc_pyomo.views.terminal import progress_bar


@solve_keywords()
def study(
    scenario: Scenario,
    runs: int = 500,
    *,
    settings: str | Sequence[str] = SETTINGS,
    sweep: Sequence[int] = (),
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Study:
    """Estimate the paper's normRMSE for each setting and consumer.

    The arguments from `method` on are those of `solve`.

    Args:
        runs: the number of demand paths. The first is that of `solve` with the same seed.
        sweep: numbers of evenly spaced updates to study besides the scenario's own.
        workers: processes on this machine. The numbers do not depend on it.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        out: a folder for the results. A study that was interrupted resumes from it.
        progress: show a bar on standard error.
    """
    network_of(scenario)
    # Workers may not have the file that the solver's options are in.
    keywords["solver_options"] = given_options(keywords.get("solver_options"))
    options = SolveOptions(**keywords)
    sizes.require_at_most(whole("runs", runs, 1), sizes.RUNS, "runs is {}", "use fewer")
    if whole("workers", workers, 1) > 1 and scheduler is not None:
        raise InputError("pass either workers or scheduler; a Dask cluster has its own workers")
    if not isinstance(settings, Iterable):
        raise InputError(f"settings is {settings!r}; it must be a name, or a list of names")
    asked = {
        checked_setting(each) for each in ([settings] if isinstance(settings, str) else settings)
    }
    if not asked:
        raise InputError("settings is empty; name at least one of MS1, MS2 and MS3")
    if not isinstance(sweep, Iterable):
        raise InputError(f"sweep is {sweep!r}; it must be a list of update counts")
    counts = tuple(sorted({whole("sweep", count) for count in sweep}))
    runner = StudyRunner(
        StudyJob(scenario, int(runs), whole("seed", seed), tuple(sorted(asked)), counts, options)
    )

    checkpoint = None if out is None else Checkpoint(make_folder(out), runner)
    tally = _complete(runner, checkpoint, workers, scheduler, progress)
    if not tally.solved:
        first = tally.failures[0]
        raise SolveError(f"all {runs} runs failed. The first: {first['message']}", first["status"])
    if tally.failed:
        message = f"{tally.failed} of {runs} runs failed and are left out, which may bias the rest"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    result = _result(runner, tally)
    if out is not None:
        result.save(Path(out))
    return result


def _complete(
    runner: StudyRunner,
    checkpoint: Checkpoint | None,
    workers: int,
    scheduler: str | None,
    shown: bool,
) -> Tally:
    done, tally = (0, Tally()) if checkpoint is None else checkpoint.read()
    if checkpoint is not None and done:
        checkpoint.compare(*tallies(runner, range(1), workers, scheduler))
    chunks = tallies(runner, range(done, runner.chunks), workers, scheduler)
    try:
        with progress_bar("runs", runner.job.runs, shown) as advance, contextlib.closing(chunks):
            advance(tally.solved + tally.failed)
            for part in chunks:
                if checkpoint is not None and not done:
                    checkpoint.compare(part)
                # Replaced in one step, so that Ctrl-C never finds a chunk half added.
                done, tally = done + 1, tally + part
                advance(part.solved + part.failed)
                if checkpoint is not None and tally.solved:
                    checkpoint.write(done, tally, if_due=True)
    finally:
        if checkpoint is not None and tally.solved:
            checkpoint.write(done, tally)
    return tally


def _result(runner: StudyRunner, tally: Tally) -> Study:
    job, horizon = runner.job, runner.horizons[0]
    names, is_nlp = list(horizon.network.demands), job.options.method == "nlp"
    schedules = []
    for number, scenario in enumerate(runner.scenarios):
        estimates = Estimates(tally, number, runner.scoring, job.settings, names)
        errors, exact = estimates.norm_rmse(), _exact(scenario, job.options)
        for setting in errors.keys() & exact.keys():
            for name, value in exact[setting].items():
                errors[setting][name]["exact"] = value
        schedules.append(
            {
                "updates": len(network_of(scenario).schedule.window_starts) - 1,
                "norm_rmse": errors,
                "differences": estimates.differences(),
                "undersupply": estimates.undersupply(),
            }
        )
    summary = {
        "kind": "study",
        "format": FORMAT,
        "version": __version__,
        "scenario": job.scenario.name,
        "method": job.options.method,
        "formulation": job.options.formulation if is_nlp else None,
        "solver": horizon.planner.solver,
        "step": horizon.grid.step,
        "seed": job.seed,
        "runs": job.runs,
        "failed": tally.failed,
        "failures": tally.failures,
        **schedules[0],
        "error_floor": exact.get("continuous") or None,
        "sweep": schedules[1:],
    }
    return Study(summary, bands(tally, runner.scoring, job.settings, names))


def _exact(scenario: Scenario, options: SolveOptions) -> dict[str, Any]:
    """The errors that are known without sampling, where they hold."""
    network = network_of(scenario)
    return {} if options.hooks or network.limits else norm_rmse(network)[0]
