"""The Monte Carlo study: every setting on the same random paths."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, InputWarning, SolveError
from tnc_pyomo.core.stored import make_folder
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.core.values import whole
from tnc_pyomo.results.study import Study
from tnc_pyomo.scenario.options import (
    SETTINGS,
    SolveOptions,
    checked_setting,
    solve_keywords,
)
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys
from tnc_pyomo.scenario.variants import checked_vary
from tnc_pyomo.solving.engines.options import given_options
from tnc_pyomo.studies.monte_carlo.checkpoint import Checkpoint, Progress
from tnc_pyomo.studies.monte_carlo.job import StudyJob
from tnc_pyomo.studies.monte_carlo.summary import single_study, variant_summary, varied_study
from tnc_pyomo.studies.monte_carlo.tables import variant_bands
from tnc_pyomo.studies.monte_carlo.variants import Variants
from tnc_pyomo.studies.monte_carlo.workers import tallies
from tnc_pyomo.studies.pools import WorkersLost, check_workers
from tnc_pyomo.views.ranking import cases_of
from tnc_pyomo.views.study_answer import negative_note
from tnc_pyomo.views.terminal import progress_bar
from tnc_pyomo.views.variants import variant_label


@solve_keywords()
def study(
    scenario: Scenario,
    runs: int = 500,
    *,
    settings: str | Sequence[str] = SETTINGS,
    sweep: Sequence[int] = (),
    vary: Mapping[str, Iterable[Any]] | None = None,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Study:
    """Estimate each setting's cost and its error, the paper's normRMSE, on random paths.

    The arguments from `method` on are those of `solve`.

    Args:
        runs: the number of demand paths. The first is that of `solve` with the same seed.
        sweep: numbers of evenly spaced updates to study besides the scenario's own.
        vary: values for keys of the scenario's file, like {"source.capacity": [1.1, 1.3]}. Every
            combination is studied, and compared with the scenario as it is stated.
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
    check_workers(workers, scheduler)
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
    varied = checked_vary({} if vary is None else vary)
    if varied and counts:
        raise InputError("pass either sweep or vary; to do both, vary the key time.updates")
    job = StudyJob(scenario, int(runs), whole("seed", seed), tuple(sorted(asked)), counts, options)
    variants = Variants(job, varied)
    scenarios = (each.scenario for each in variants.jobs[: variants.count])
    warn_of_unused_keys(*scenarios, has_hooks=bool(options.hooks))
    folder = None if out is None else make_folder(out)
    reached = _complete(variants, folder, workers, scheduler, progress)
    with ONE_AT_A_TIME:
        result = _varied(variants, reached) if varied else _single(variants, reached)
        if folder is not None:
            result.save(folder)
    if note := negative_note(cases_of(result.summary)):
        warnings.warn(note, InputWarning, stacklevel=3)
    for doubt in dict.fromkeys(
        x for case in cases_of(result.summary) for x in case.get("doubts", ())
    ):
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return result


def _complete(
    variants: Variants, folder: Path | None, workers: int, scheduler: str | None, shown: bool
) -> Progress:
    """Do the chunks that are left. The last variant stays the current one."""
    checkpoint = None if folder is None else Checkpoint(folder, variants)
    reached = stored = Progress() if checkpoint is None else checkpoint.read()
    runs, total = variants.job.runs, variants.job.runs * len(variants.jobs)
    try:
        if checkpoint is not None and reached.has_results:
            (again,) = tallies(variants, [checkpoint.probed], workers, scheduler)
            reached = stored = checkpoint.confirmed(reached, again)
        if reached.tally.solved:
            variants.keep_batches(len(reached.finished), len(reached.tally.sums["count"]))
        tasks = variants.tasks(len(reached.finished), reached.done)
        parts = tallies(variants, tasks, workers, scheduler)
        with progress_bar("runs", total, shown) as advance, contextlib.closing(parts):
            advance(reached.runs(runs))
            for number, chunks in tasks:
                if number > len(reached.finished):
                    reached = _with_variant_closed(variants, reached)
                advance(runs if number in variants.impossible else 0)
                for chunk, part in zip(chunks, parts, strict=False):
                    if part.error is not None and not variants.vary:
                        raise part.error
                    if checkpoint is not None:
                        checkpoint.note(number, chunk, part)
                    reached = reached.with_chunk(chunk, part)
                    advance(part.solved + part.failed)
                    if checkpoint is not None:
                        checkpoint.write(reached, if_due=True)
    except WorkersLost as error:
        saved = f"{reached.runs(runs) if reached.has_results else 0} of {total} runs are saved"
        advice = f"{saved} in {folder}: to resume, run the same study again, on any workers"
        if folder is None:
            advice = "nothing was saved: give the study a folder (--out), and it can resume"
        raise SolveError(f"{error}; {advice}", error.status) from error.__cause__
    finally:
        if checkpoint is not None and reached is not stored:
            checkpoint.write(reached)
    return reached


def _with_variant_closed(variants: Variants, reached: Progress) -> Progress:
    summary, pulls = variant_summary(variants, len(reached.finished), reached.tally)
    bands = reached.bands + variant_bands(variants, len(reached.finished), reached.tally)
    finished = (*reached.finished, summary)
    return Progress(finished, reached.pulls | pulls, paths=reached.paths, bands=bands)


def _single(variants: Variants, reached: Progress) -> Study:
    if not (tally := reached.tally).solved:
        raise _all_failed(f"{variants.job.runs} runs", tally.failures[0])
    if tally.failed:
        warnings.warn(_left_out(tally.failed, variants), RuntimeWarning, stacklevel=4)
    return single_study(variants, reached)


def _varied(variants: Variants, reached: Progress) -> Study:
    """That a variant is infeasible is an answer. That the solver failed on it is not."""
    reached = _with_variant_closed(variants, reached)
    rows = reached.finished[: variants.count]
    if all(row["status"] == "failed" for row in rows):
        raise _all_failed("variants", rows[0]["failures"][0])
    for row in rows:
        if row["status"] in ("partly solved", "failed"):
            message = f"with {variant_label(row['values'])}: {_left_out(row['failed'], variants)}"
            warnings.warn(message, RuntimeWarning, stacklevel=4)
    return varied_study(variants, reached)


def _left_out(failed: int, variants: Variants) -> str:
    message = f"{failed} of {variants.job.runs} runs failed"
    return message + " and are left out, which may bias the rest" * (failed < variants.job.runs)


def _all_failed(what: str, first: dict[str, Any]) -> SolveError:
    return SolveError(f"all {what} failed. The first: {first['message']}", first["status"])
