"""A study's work, cut into chunks of paths that any process can do."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnc_pyomo.accounts.account import Account
from tnc_pyomo.accounts.clock_reader import ClockReader
from tnc_pyomo.accounts.stock import stock_used
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.observations import Observations, sampled
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InfeasibleError, SolveError
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.monte_carlo.tally import (
    BAND_TANKS,
    Remarks,
    Scoring,
    Steered,
    Tally,
    parcel_weights,
    time_weights,
)
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.step import step_for

NUMBERS_PER_CHUNK = 5_000_000
# The Euler scheme pays for each step however few the paths, so paths are drawn in larger blocks.
DRAWN_PATHS = {"analytic": 500, "nlp": 100}
SOLVED_PATHS = {"plain": 25, "costly": 5}  # in a chunk of the method nlp
TANK_FIGURES = ("share_below_min_level", "shortage", "spill", "final")


@dataclass(frozen=True)
class StudyJob:
    """Everything that the numbers of a study depend on, or those of one of its variants.

    Attributes:
        other_updates: those of the other variants. Demand is drawn there too, because the path
            of a user's own process may depend on the times that it is asked for.
        batches: as in `Scoring`, if a checkpoint has fixed them.
    """

    scenario: Scenario
    runs: int
    seed: int
    settings: tuple[str, ...]
    sweep: tuple[int, ...]
    options: SolveOptions
    other_updates: tuple[float, ...] = ()
    batches: int | None = None


class StudyRunner:
    """Does the chunks of one job, with models that it compiles once.

    Chunks are cut by the job alone, so the numbers cannot depend on who does which.

    Attributes:
        horizons: for the scenario's own updates, then for each count of the sweep.
    """

    def __init__(self, job: StudyJob) -> None:
        self.job = job
        self.scenarios = [job.scenario, *(job.scenario.replace(updates=n) for n in job.sweep)]
        networks = [network_of(scenario) for scenario in self.scenarios]
        step = min(step_for(network, job.options) for network in networks)
        options = dataclasses.replace(job.options, step=step)
        self.horizons = [RollingHorizon(network, options, reuse=True) for network in networks]
        first = self.horizons[0]
        updates = [np.clip(job.other_updates, *networks[0].schedule.span)]
        updates += [network.schedule.window_starts for network in networks]
        self._times = np.concatenate([first.grid.clock, *updates])
        self._readers: dict[tuple[RollingHorizon, str], ClockReader] = {}
        weights = [
            [self._prepare(horizon, each) for each in job.settings] for horizon in self.horizons
        ]
        self.scoring = Scoring(first.forecasts, np.array(weights), job.runs, job.batches)
        self._unchanging: Flows | None = None
        self._hopeless: SolveError | None = None
        self._drawn: tuple[int, Observations] | None = None

        room = max(NUMBERS_PER_CHUNK // first.grid.times.size, 1)
        most = DRAWN_PATHS[options.method]
        is_costly = not networks[0].is_plain or options.hooks or options.formulation == "upwind"
        solved = SOLVED_PATHS["costly" if is_costly else "plain"]
        self._size = min(room, most if options.method == "analytic" else solved)
        self._block = min(room, most) // self._size * self._size
        self.chunks = math.ceil(job.runs / self._size)

    def run(self, chunk: int) -> Tally:
        """A path that fails in any setting is left out of all, so that they stay comparable."""
        paths = range(chunk * self._size, min((chunk + 1) * self._size, self.job.runs))
        if self._hopeless is None:
            with contextlib.suppress(SolveError):
                return self._tally(paths)
        if self._hopeless is not None:
            failures = [failure(paths.start, self._hopeless)]
            return Tally(failed=len(paths), failures=failures, error=self._hopeless)
        tally = Tally()
        for path in paths:
            try:
                tally += self._tally(range(path, path + 1))
            except SolveError as error:
                tally += Tally(failed=1, failures=[failure(path, error)])
        return tally

    def _prepare(self, horizon: RollingHorizon, setting: str) -> Floats:
        """Set up the reading of a setting's supplies, and give the weights of their times."""
        starts, grid = horizon.window_starts(setting), horizon.grid
        self._readers[horizon, setting] = ClockReader(horizon.gridded, setting, starts, grid.clock)
        if horizon.network.counts_volumes:
            return parcel_weights(grid)
        return time_weights(grid, self._readers[horizon, setting].breaks)

    def _tally(self, paths: range) -> Tally:
        observed = self._observations(paths)
        demand = observed.values.take(observed.times.searchsorted(self.scoring.times), axis=-1)
        schedules = (
            [self._steered(horizon, setting, observed, demand) for setting in self.job.settings]
            for horizon in self.horizons
        )
        return self.scoring.tally(demand, schedules, paths.start)

    def _observations(self, paths: range) -> Observations:
        first = paths.start // self._block * self._block
        if self._drawn is None or self._drawn[0] != first:
            job, network = self.job, self.horizons[0].network
            block = range(first, min(first + self._block, job.runs))
            self._drawn = first, sampled(network, self._times, job.seed, block, job.options.guard)
        return self._drawn[1].of_paths(slice(paths.start - first, paths.stop - first))

    def _steered(
        self, horizon: RollingHorizon, setting: str, observed: Observations, demand: Floats
    ) -> Steered:
        flows = self._flows(horizon, setting, observed)
        supply = self._readers[horizon, setting].supplies(flows, demand)
        gridded = horizon.gridded
        account = observed.account(gridded, flows, horizon.network.schedule.end)
        if horizon.network.counts_volumes:
            missed = np.stack([account.missed(c) for c in range(demand.shape[1])], axis=1)
        else:
            missed = demand - supply
        gap = None if flows.gap is None else float(flows.gap.max())
        remarks = Remarks(gap, bool(flows.own.bookings), tuple(account.own.doubts))
        courses = None
        if gridded.tanks or horizon.network.has_costs:
            reader, clock = self._readers[horizon, setting], horizon.grid.clock
            inflow = sum(reader.reader(n)(flows.flux[:, n]) for n in gridded.tree.sources.values())
            levels = (flows.level_at(tank.row, clock) for tank in gridded.tanks[:BAND_TANKS])
            courses = np.stack([inflow, *levels], axis=1)
        return Steered(supply, missed, _outcomes(gridded, flows, account), remarks, courses)

    def _flows(self, horizon: RollingHorizon, setting: str, observed: Observations) -> Flows:
        """MS1 has one plan for all paths, unless learned demand gives each its own first reading.

        Its flows are then the same too, unless tanks follow the demand.
        """
        has_one_plan = setting == "MS1" and horizon.network.learning is None
        is_unchanging = has_one_plan and not horizon.network.tanks
        if is_unchanging and self._unchanging is not None:
            return self._unchanging
        if is_unchanging:
            observed = observed.of_paths(slice(1))
        driver = horizon.driver(setting, observed.known(horizon.network.schedule.start))
        try:
            flows = driver.run(horizon.window_starts(setting), observed)
        except SolveError as error:
            error.args = (f"{setting}, {error}",)
            if has_one_plan:  # so no path is to blame
                self._hopeless = error
            raise
        if is_unchanging:
            self._unchanging = flows
        return flows


def _outcomes(
    gridded: GriddedNetwork, flows: Flows, account: Account
) -> dict[tuple[str, ...], Floats]:
    """The total cost is that of a run. The `net_cost` also counts the stock that was used up.

    Kinds of cost that cannot arise are left out, so that a checkpoint without them resumes.
    """
    network = gridded.network
    absent = ["start", "running"] * (not network.on_off) + ["own"] * (not flows.own.bookings)
    found: dict[tuple[str, ...], Floats] = {
        ("cost", kind): x for kind, x in account.cost().items() if kind not in absent
    }
    if network.has_costs:
        # A variant may be free to drain a tank, so the price must be one that could refill it.
        used = stock_used(gridded, flows, network.schedule.end, gridded.limits)
        found["stock", "used"] = used
        found["stock", "net_cost"] = found["cost", "total"] + used
    if (error := account.unpriced_squared_error()) is not None:
        found["unpriced", "squared_error"] = error
    for name, figures in account.tanks().items():
        found |= {("tanks", name, key): figures[key] for key in TANK_FIGURES}
        below = network.tanks[name].final - figures["final"]
        found["tanks", name, "below_final"] = np.maximum(below, 0)
    for name, figures in account.on_off().items():
        found |= {("on_off", name, key): each for key, each in figures.items()}
    for column, name in enumerate(network.demands):
        found["unmet", name, "demand"], found["unmet", name, "volume"] = account.volumes(column)
        found["negative_demand", name] = account.negative_share(column)
    return found


def failure(path: int, error: SolveError) -> dict[str, Any]:
    found = {"run": path, "status": error.status, "message": str(error)}
    return found | {"infeasible": isinstance(error, InfeasibleError)}
