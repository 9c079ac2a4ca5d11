"""A study's work, cut into chunks of paths that any process can do."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnc_pyomo.control.choices import Choices
from tnc_pyomo.control.loop import Loop
from tnc_pyomo.control.observations import Observations, sampled
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.scenario.scenario import Scenario, case_of
from tnc_pyomo.studies.monte_carlo.tally import Scoring, Tally, time_weights
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.patches import breaks
from tnc_pyomo.transport.resample import Resampler

NUMBERS_PER_CHUNK = 5_000_000
# The Euler scheme pays for each step however few the paths, so paths are drawn in larger blocks.
DRAWN_PATHS = {"analytic": 500, "nlp": 100}


@dataclass(frozen=True)
class Job:
    """Everything that the numbers of a study depend on."""

    scenario: Scenario
    runs: int
    seed: int
    settings: tuple[str, ...]
    sweep: tuple[int, ...]
    choices: Choices


class Bench:
    """Does the chunks of one job, with models that it compiles once.

    Chunks are cut by the job alone, so the numbers cannot depend on who does which.

    Attributes:
        loops: for the scenario's own updates, then for each count of the sweep.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.scenarios = [job.scenario, *(job.scenario.replace(updates=n) for n in job.sweep)]
        cases = [case_of(scenario) for scenario in self.scenarios]
        step = min(job.choices.step_for(case) for case in cases)
        choices = dataclasses.replace(job.choices, step=step)
        self.loops = [Loop(case, choices, reuse=True) for case in cases]
        first = self.loops[0]
        self._times = np.concatenate([first.grid.clock, *(c.schedule.window_starts for c in cases)])
        self._readers: dict[tuple[Loop, str], list[Resampler]] = {}
        weights = [[self._prepare(loop, each) for each in job.settings] for loop in self.loops]
        self.scoring = Scoring(first.outlook, np.array(weights), job.runs)
        self._unchanging: Floats | None = None
        self._drawn: tuple[int, Observations] | None = None

        room = max(NUMBERS_PER_CHUNK // first.grid.times.size, 1)
        most = DRAWN_PATHS[choices.method]
        is_costly = first.limits or choices.hooks or choices.formulation == "upwind"
        self._size = min(room, most if choices.method == "analytic" else 5 if is_costly else 25)
        self._block = min(room, most) // self._size * self._size
        self.chunks = math.ceil(job.runs / self._size)

    def run(self, chunk: int) -> Tally:
        """A path that fails in any setting is left out of all, so that they stay comparable."""
        paths = range(chunk * self._size, min((chunk + 1) * self._size, self.job.runs))
        try:
            return self._tally(paths)
        except SolveError:
            if "MS1" in self.job.settings and self._unchanging is None:
                self._supply(self.loops[0], "MS1", self._observations(paths))  # no path is to blame
        tally = Tally()
        for path in paths:
            try:
                tally += self._tally(range(path, path + 1))
            except SolveError as error:
                tally += Tally(failed=1, failures=[_failure(path, error)])
        return tally

    def _prepare(self, loop: Loop, setting: str) -> Floats:
        """Set up the reading of a setting's supplies, and give the weights of their times."""
        grid = loop.grid
        jumps = breaks(grid, setting, loop.window_starts(setting))
        readers = [Resampler(grid, node, jumps[node], grid.clock) for node in grid.tree.consumers]
        self._readers[loop, setting] = readers
        return time_weights(grid, jumps)

    def _tally(self, paths: range) -> Tally:
        observed = self._observations(paths)
        demand = observed.values.take(observed.times.searchsorted(self.scoring.times), axis=-1)
        supplies = (
            [self._supply(loop, setting, observed) for setting in self.job.settings]
            for loop in self.loops
        )
        return self.scoring.tally(demand, supplies, paths.start)

    def _observations(self, paths: range) -> Observations:
        first = paths.start // self._block * self._block
        if self._drawn is None or self._drawn[0] != first:
            block = range(first, min(first + self._block, self.job.runs))
            self._drawn = first, sampled(self.loops[0].case, self._times, self.job.seed, block)
        drawn = self._drawn[1]
        values = drawn.values[paths.start - first : paths.stop - first]
        return Observations(drawn.case, drawn.times, values)

    def _supply(self, loop: Loop, setting: str, observed: Observations) -> Floats:
        """On the clock, indexed [path, consumer, time]. MS1's is one and the same for all paths."""
        if setting != "MS1":
            return self._steered(loop, setting, observed)
        if self._unchanging is None:
            one = Observations(observed.case, observed.times, observed.values[:1])
            self._unchanging = self._steered(loop, setting, one)
        return self._unchanging

    def _steered(self, loop: Loop, setting: str, observed: Observations) -> Floats:
        flows = Flows.at_start(loop.grid, len(observed.values))
        try:
            loop.run(setting, observed, flows)
        except SolveError as error:
            error.args = (f"{setting}, {error}",)
            raise
        readers = self._readers[loop, setting]
        return np.stack([read(flows.supply[:, c]) for c, read in enumerate(readers)], axis=1)


def _failure(path: int, error: SolveError) -> dict[str, Any]:
    return {"run": path, "status": error.status, "message": str(error)}
