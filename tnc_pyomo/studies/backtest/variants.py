"""What other values of a scenario's keys would have done on the same readings."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from tnc_pyomo.core import stored
from tnc_pyomo.core.errors import InfeasibleError, InputError, InputWarning, SolveError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.core.version import __version__
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.scenario.variants import Place, grid, places_of, stated_values, varied
from tnc_pyomo.solving.engines.options import given_options
from tnc_pyomo.studies import packing
from tnc_pyomo.studies.backtest import scores
from tnc_pyomo.studies.backtest.network import COSTS, has_learned, is_live
from tnc_pyomo.studies.backtest.policies import Policies
from tnc_pyomo.studies.backtest.trial import Trial
from tnc_pyomo.studies.fingerprint import fingerprint
from tnc_pyomo.studies.monte_carlo.variants import naming
from tnc_pyomo.studies.pools import WorkersLost, in_order
from tnc_pyomo.transport import cautions
from tnc_pyomo.views.backtest_variants import JUDGED, with_savings
from tnc_pyomo.views.terminal import progress_bar
from tnc_pyomo.views.variants import variant_label

FORMAT, KIND = 1, "back-test checkpoint"

Advance = Callable[[int], None]
Scorer = Callable[[Scenario, Policies, Advance], tuple[pd.DataFrame, dict[str, Any]]]


class TrialVariants:
    """All are set up once at the start, so that bad input costs no work.

    They take the step of the stated scenario, so that the grid favours none.
    """

    def __init__(
        self, trial: Trial, vary: dict[str, list[Any]], policies: Policies, among: tuple[str, ...]
    ) -> None:
        options = policies.options
        if (scenario := trial.scenario) is None:
            raise InputError("vary changes keys of a scenario; give one in place of the lead")
        places = places_of(scenario, vary)
        for key, own in places.items():
            if all(_is_replaced(scenario, place, trial.readings) for place in own):
                raise InputError(
                    f"vary: {key} has no effect here, since a back-test takes its period and its "
                    "demand from the readings; vary it in a study"
                )
        # Workers may not have the file that the solver's options are in.
        settled = {"step": options.step, "solver_options": given_options(options.solver_options)}
        self._vary, self._values = vary, grid(vary)
        self._own_values = stated_values(scenario, places)
        self._trials = [trial := dataclasses.replace(trial, keywords=trial.keywords | settled)]
        self._steps = [policies.steps(among)]
        for values in self._values:
            with naming(values):
                own_trial = dataclasses.replace(trial, scenario=varied(scenario, places, values))
                steps = 0
                with contextlib.suppress(SolveError):  # which is then its result
                    steps = len(own_trial.set_up()[1].updates)
            self._trials.append(own_trial)
            self._steps.append(steps)

    def complete(
        self, scorer: Scorer, folder: Path | None, workers: int, scheduler: str | None, shown: bool
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """What `scorer` makes of the stated scenario, with the variants in its summary."""
        path = folder and folder / "checkpoint.json"
        settings = fingerprint([self._trials[0], Meaning.of(self._trials[0].readings), self._vary])
        about = {"kind": KIND, "format": FORMAT, "version": __version__, "settings": settings}
        done = _resumed(path, settings) if path and path.exists() else []
        try:
            with progress_bar("updates", sum(self._steps), shown) as advance:
                advance(sum(self._steps[: len(done)]))
                results = self._results(scorer, len(done), workers, scheduler, advance)
                with contextlib.closing(results):
                    for result in results:
                        done.append(result)
                        if path:
                            stored.write_json(path, about | {"done": done}, None)
        except WorkersLost as error:
            advice = (
                "run it again, and it resumes" if path else "give it a folder (--out) to resume"
            )
            raise SolveError(f"{error}; {advice}", error.status) from error.__cause__
        first, *others = done
        rows: list[Any] = [{"values": x} | own for x, own in zip(self._values, others, strict=True)]
        summary = first["summary"] | {"vary": self._vary, "stated_values": self._own_values}
        summary["variants"] = rows = with_savings(summary, rows)
        for row in rows:
            said = row["doubts"] + [row["message"]] * (row["status"] == "failed")
            said = [f"with {variant_label(row['values'])}: {each}" for each in said]
            summary |= {key: summary[key] + said for key in ("warnings", "doubts")}
        return pd.DataFrame(stored.unpacked(first["rows"]), columns=first["columns"]), summary

    def _results(
        self, scorer: Scorer, first: int, workers: int, scheduler: str | None, advance: Advance
    ) -> Any:
        left = [(None if n else scorer, self._trials[n]) for n in range(first, len(self._trials))]
        if scheduler is None and min(workers, len(left)) <= 1:
            yield from (_result(*each, advance) for each in left)
            return

        def tasks() -> Iterator[tuple[Any, ...]]:
            for each in left:
                with ONE_AT_A_TIME:
                    package = packing.packed(each)
                yield _of_package, package

        with contextlib.closing(in_order(tasks(), min(workers, len(left)), scheduler)) as results:
            for steps, result in zip(self._steps[first:], results, strict=False):
                advance(steps)
                yield result


def _is_replaced(scenario: Scenario, place: Place, readings: pd.DataFrame) -> bool:
    if place.section == "demands" and place.part in readings and not has_learned(scenario):
        return place.field not in (*COSTS, "service_level")
    return not place.section and (place.field != "updates" or not is_live(scenario))


def _quietly_set_up(trial: Trial) -> tuple[Scenario, Policies]:
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # given already
        return trial.set_up()


def _of_package(package: bytes) -> dict[str, Any]:
    with ONE_AT_A_TIME:  # a Dask worker may have several threads
        scorer, trial = packing.unpacked(package)
        return _result(scorer, trial, lambda _: None)


def _result(scorer: Scorer | None, trial: Trial, advance: Advance) -> dict[str, Any]:
    """In JSON's types. With a `scorer` it is the stated scenario's, which must be solved."""
    with threadpool_limits(1):
        if scorer is not None:
            frame, summary = scorer(*_quietly_set_up(trial), advance)
            rows = stored.packed(frame.to_numpy(float))
            return {"summary": summary, "columns": list(frame), "rows": rows}
        try:
            return stored.plain(_judged(_quietly_set_up(trial)[1], advance))
        except SolveError as error:
            status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
            return {"status": status, "message": str(error), "doubts": []}


def _judged(policies: Policies, advance: Advance) -> dict[str, Any]:
    outcomes, heard = policies.steer((JUDGED,), advance)
    account, cost, tanks = scores.billed(policies, outcome := outcomes[JUDGED], heard)
    errors = scores.errors(policies, outcomes, (JUDGED,))[1]
    has_costs = policies.legs.network.has_costs or outcome.flows.own.bookings
    return {
        "status": "solved",
        "message": None,
        "cost": cost if has_costs else None,
        "is_cost_sure": not account.own.doubts,
        "tanks": tanks,
        "rmse": errors["rmse"][JUDGED],
        "samples": errors["samples"],
        "gap": None if outcome.flows.gap is None else float(outcome.flows.gap[0]),
        "doubts": account.own.doubts + cautions.of_gap(outcome.flows.gap, policies.options),
    }


def _resumed(path: Path, settings: str) -> list[dict[str, Any]]:
    """Another version may count otherwise, so its results are not mixed with new ones."""
    document = stored.read_json(path, KIND, FORMAT)
    with stored.unless_damaged(path):
        if document["settings"] != settings:
            raise InputError(
                f"{path.parent} holds a back-test with other readings, settings or variants, and "
                f"cannot resume; choose another folder, or delete {path.name}"
            )
        return list(document["done"]) if document["version"] == __version__ else []
