"""A study's jobs: one for each variant of the scenario, all on the same paths."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tnc_pyomo.core.errors import InputError, SolveError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.scenario.scenario import network_of
from tnc_pyomo.scenario.variants import grid, places_of, stated_values, varied
from tnc_pyomo.studies.monte_carlo.job import StudyJob, StudyRunner
from tnc_pyomo.transport.step import shared_step
from tnc_pyomo.views.variants import variant_label


class Variants:
    """Without `vary`, the only variant is the scenario itself.

    All are set up once at the start, so that bad input costs no work. After that only one runner
    is kept at a time, since it holds its compiled models.

    Attributes:
        values, jobs, chunks: of each variant. `chunks` is their count.
        stated: with `vary`, the number of the scenario as it is stated. Unless one of the variants
            is that, it is a further job after them, whose `values` are empty.
        own_values: what it has at the varied keys, as far as that is one plain value.
        count: of the variants, without such a further job.
        impossible: the variants that fail before any path is drawn, by number.
        options, solver: as they are used, with the step and the solver's version.
    """

    def __init__(self, job: StudyJob, vary: dict[str, list[Any]]) -> None:
        self.job, self.vary, self.values = job, vary, grid(vary)
        self.count = len(self.values)
        self.stated: int | None = None
        self.own_values: dict[str, Any] = {}
        self.jobs = self._varied() if vary else [job]
        self.options = self.jobs[0].options
        self.has_costs = any(network_of(each.scenario).has_costs for each in self.jobs)
        self.solver: dict[str, str] | None = None
        self.chunks: list[int] = []
        self.impossible: dict[int, SolveError] = {}
        self._runner: StudyRunner | None = None
        for number in range(len(self.jobs)):
            try:
                runner = self.runner(number)
            except (SolveError, InputError) as error:
                # The variants may be there to mend what is wrong with the stated scenario.
                if not vary or (isinstance(error, InputError) and number < self.count):
                    raise
                fault = (
                    error if isinstance(error, SolveError) else SolveError(str(error), "refused")
                )
                self.impossible[number] = fault.with_traceback(None)
                self.chunks.append(0)
            else:
                horizon = runner.horizons[0]
                if number < self.count:
                    self.options, self.solver = horizon.options, horizon.planner.solver
                self.chunks.append(runner.chunks)

    def runner(self, number: int) -> StudyRunner:
        if self._runner is None or self._runner.job is not self.jobs[number]:
            self._runner = None
            with ONE_AT_A_TIME, naming(self.values[number]):
                self._runner = StudyRunner(self.jobs[number])
        return self._runner

    def tasks(self, first: int, done: int) -> list[tuple[int, range]]:
        """The chunks that are left of each variant, if `done` chunks of variant `first` are in."""
        left = enumerate(self.chunks[first:], first)
        return [(n, range(done if n == first else 0, count)) for n, count in left]

    def keep_batches(self, number: int, batches: int) -> None:
        """Go on dealing a variant's paths as its checkpoint did."""
        if batches != self.runner(number).scoring.batches:
            self.jobs[number] = dataclasses.replace(self.jobs[number], batches=batches)

    def _varied(self) -> list[StudyJob]:
        """They share the finest of their steps, so that the grid favours none."""
        job, scenarios = self.job, []
        places = places_of(job.scenario, self.vary)
        for values in self.values:
            with naming(values):
                scenarios.append(varied(job.scenario, places, values))
        networks = [network_of(scenario) for scenario in scenarios]
        step = shared_step(networks, job.options)
        updates = {time for each in networks for time in each.schedule.window_starts.tolist()}
        common = dataclasses.replace(
            job,
            options=dataclasses.replace(job.options, step=step),
            other_updates=tuple(sorted(updates)),
        )
        self.own_values = stated_values(job.scenario, places)
        if self.vary.keys() & {"time.start", "time.end"}:
            self.stated = None  # the costs of other horizons are no savings
        elif self.own_values in self.values:
            self.stated = self.values.index(self.own_values)
        else:
            self.stated, self.values = self.count, [*self.values, {}]
            scenarios.append(job.scenario)
        return [dataclasses.replace(common, scenario=scenario) for scenario in scenarios]


@contextmanager
def naming(values: dict[str, Any]) -> Iterator[None]:
    """Bad input says which variant it is of."""
    try:
        yield
    except InputError as error:
        if not values:
            raise
        raise InputError(f"with {variant_label(values)}: {error}") from None
