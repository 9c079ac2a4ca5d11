"""A horizon that is ready to be steered, and the one way from a window to the next."""

import bisect
import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from tnc_pyomo.accounts.balance import balance, warn_if_open
from tnc_pyomo.accounts.decision_log import DecisionLog
from tnc_pyomo.analytic.planner import AnalyticPlanner
from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import Ending, InfeasibleError, SolveError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.audit import audit, require_possible
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.futures import Futures
from tnc_pyomo.transport.gridded import GriddedNetwork, Pressure, Rerun, Window
from tnc_pyomo.transport.step import step_for, warn_if_coarse
from tnc_pyomo.transport.subproblems import Windows
from tnc_pyomo.transport.tanks import settle


class Planner(Protocol):
    work: int  # the variables of all the models that it has decided

    @property
    def solver(self) -> dict[str, str] | None:
        """The name and version of the solver that runs, if one does."""

    @property
    def solves(self) -> dict[str, int] | None:
        """How many models it has answered, and how many linear algebra has."""

    def start_window(self) -> None:
        """Start the clock of the time limit anew."""

    def rerun(self, loosened: dict[str, float]) -> Rerun:
        """What another planner needs to make the decisions again that this one has priced."""

    def decide(self, window: Window, priced: bool) -> Pressure:
        """Write a subproblem's plan into the flows. If asked, tell how it met its limits."""


class RollingHorizon:
    """The grid and the planner of one scenario, which any number of drivers may share.

    With `reuse`, all compiled models are kept for the next driver. Without `shortcuts`,
    every model goes to the solver, from a cold start. With `plans_ahead`, a stated lookahead is
    planned even where it changes no decision. With `shows_plans`, all of it has whole numbers.

    Attributes:
        is_extended: whether the user has a hand in the models.
        is_repeatable: whether they can be built again, which one that was changed by hand cannot.
    """

    def __init__(
        self,
        network: Network,
        options: SolveOptions,
        *,
        reuse: bool = False,
        shortcuts: bool = True,
        plans_ahead: bool = False,
        shows_plans: bool = False,
    ) -> None:
        options.require_suited(network)
        self._shows_plans = shows_plans
        self.options, self._reuse, self._shortcuts = options, reuse, shortcuts
        self.is_extended, self.is_repeatable = bool(options.hooks), True
        step = step_for(network, options)
        self.lookahead = options.lookahead_for(network, step)
        if plans_ahead and options.lookahead is not None:
            self.lookahead = options.lookahead
        self._lay(network, step)
        require_possible(self.forecasts, self.gridded.limits)
        cautions.require_bounded(self.gridded, self.is_extended)
        cautions.require_lookahead(self.gridded, self.lookahead)
        cautions.warn_of_default_weights(self.gridded)
        if not plans_ahead:
            cautions.warn_of_drivers(network, options.guard)
        if options.method == "nlp" and options.formulation == "upwind":
            cautions.warn_of_small_consumers(self.gridded)
        warn_if_coarse(network, step)

    def _lay(self, network: Network, step: float, rerun: Rerun | None = None) -> None:
        options = self.options
        if options.method == "nlp":
            with ONE_AT_A_TIME:  # Pyomo takes longer to import than the formulas take to run
                from tnc_pyomo.nlp.builder import require_room
                from tnc_pyomo.nlp.planner import NlpPlanner
                from tnc_pyomo.solving.solver import Solver

                require_room(network, step, self.lookahead)
                solver = Solver(
                    options.solver,
                    options.solver_options,
                    shortcuts=self._shortcuts,
                    time_limit=options.time_limit,
                    gap=options.gap,
                )
        self.network, self.gridded = network, GriddedNetwork(network, step, self.is_extended)
        self.grid, self.forecasts = self.gridded.grid, self.gridded.forecasts
        self.futures = None
        if options.futures > 1:
            self.futures = Futures(self.gridded, options.futures)
        self.planner: Planner = (
            NlpPlanner(self.gridded, options, solver, self._reuse, rerun, self._shows_plans)
            if options.method == "nlp"
            else AnalyticPlanner(self.gridded, options.clip)
        )

    def loosened(self, network: Network, own: dict[str, float]) -> Self:
        """For a network that differs in the values of its limits, or with room in a hook's `own`.

        It needs no checks anew, and keeps the whole numbers that this one has settled.
        """
        other = copy.copy(self)
        other._lay(network, self.grid.step, self.planner.rerun(own))
        return other

    def window_starts(self, setting: str) -> Floats:
        return self.network.schedule.window_starts[: 1 if setting == "MS1" else None]

    def driver(self, setting: str, known: LatestReadings) -> "Driver":
        flows = Flows.at_start(self.grid, len(known.values))
        return Driver(self, self.windows(setting), flows, known, self.network.schedule.start)

    def windows(self, setting: str) -> Windows:
        return Windows(self.grid, setting, self.lookahead, self.gridded.is_plain)


@dataclass(eq=False)
class Driver:
    """Takes any number of demand paths through the windows of a horizon, and fills their flows.

    Runs, studies, live control and back-tests all go by its two moves: `plan` decides a window,
    and `follow` lets the tanks follow the demand that came.

    Attributes:
        known, time: what the tanks have followed, and up to when.
        starts: of the windows that are decided.
    """

    horizon: RollingHorizon
    windows: Windows
    flows: Flows
    known: LatestReadings
    time: float
    starts: list[float] = field(default_factory=list)
    log: DecisionLog | None = None

    def run(self, starts: Floats, observed: Observations | None = None) -> Flows:
        """Decide the windows that begin at `starts`, with any news that `observed` brings."""
        for start, stop in itertools.pairwise([*starts.tolist(), np.inf]):
            self.horizon.planner.start_window()
            self.plan(start, stop, self.known)
            if observed is not None and (stop < np.inf or self.horizon.gridded.tanks):
                self.follow(observed, observed.known(stop, self.known), stop)
        self.warn_if_open(self.horizon.network.schedule.end)
        return self.flows

    def plan(self, start: float, stop: float, known: LatestReadings) -> Window | None:
        """Decide the window [start, stop). Returns its last decision, which covers the most."""
        del self.starts[bisect.bisect_left(self.starts, start) :]
        window = None
        for window in self.decisions(start, stop, known):
            self.decide(window)
        self.starts.append(start)
        return window

    def decisions(self, start: float, stop: float, known: LatestReadings) -> Iterator[Window]:
        """Those of a window, in the order in which to make them."""
        if not (subproblems := self.windows.subproblems(start, stop)):
            return
        gridded, futures = self.horizon.gridded, self.horizon.futures
        first = min(subproblem.reach.start for subproblem in subproblems)
        means = gridded.forecasts.mean(known, slice(first, max(s.reach.stop for s in subproblems)))
        for subproblem in subproblems:
            own = slice(subproblem.reach.start - first, subproblem.reach.stop - first)
            window = Window(gridded, subproblem, self.flows, known, means[..., own])
            yield window if futures is None else futures.added_to(window)

    def decide(self, window: Window) -> None:
        """Make one decision, and check it against the limits."""
        subproblem, network = window.subproblem, self.horizon.network
        is_priced = self.log is not None and self.log.prices is not None
        try:
            pressure = self.horizon.planner.decide(window, is_priced)
            audit(window)
        except SolveError as error:
            error.window, error.node = len(self.starts), network.tree.names[subproblem.node]
            place = f"window {error.window} (from {network.schedule.label(subproblem.time)})"
            error.args = (f"{place}, node {error.node!r}: {error}{self._advice(error)}",)
            raise
        for tank in window.gridded.tanks:
            self.flows.drawn[:, tank.row, subproblem.view] = window.draw(tank)
        if self.log is not None:
            self.log.record(window, pressure)

    def follow(self, observed: Observations, known: LatestReadings, now: float) -> None:
        """Bring the levels up to `now`, by the readings up to then and no later one.

        Where there are none, the forecast stands in. A new reading mends that back to the last.
        """
        gridded, grid, flows = self.horizon.gridded, self.horizon.grid, self.flows
        before, since = self.known, self.time
        self.known, self.time = known, now
        if not gridded.tanks:
            return
        fed = {t.column: t for t in gridded.tanks if t.column is not None}
        fed = {column: tank for column, tank in fed.items() if observed.is_read(column)}
        last_read = [before.times[c] for c in fed if known.times[c] > before.times[c]]
        first = max(int(grid.step_at(min([since, *last_read]))), flows.first_whole_step)
        steps = slice(first, grid.first_from(0, now))
        for column, tank in fed.items():
            met, drawn = observed.met(grid, column, steps, now), flows.drawn[:, tank.row, steps]
            drawn[:] = np.where(np.isnan(met), drawn, np.maximum(met, 0))
        gauged = [grid.first_from(0, before.gauged.get(t.name, -np.inf)) for t in gridded.tanks]
        settle(flows, gridded.forecasts, gridded.tanks, steps, gauged)

    def warn_if_open(self, end: float) -> None:
        """The parcels conserve volume by themselves, unless an arc grid or a hook interferes."""
        horizon, options = self.horizon, self.horizon.options
        if options.formulation == "upwind" and options.method == "nlp":
            mend = "use a smaller dx"
        elif horizon.is_extended:
            mend = "see what your changes to the model remove"
        else:
            return
        warn_if_open(balance(horizon.gridded, self.flows, end, by_levels=False), mend)

    def _advice(self, error: SolveError) -> str:
        horizon = self.horizon
        if isinstance(error, InfeasibleError):
            is_short = horizon.options.couples_time(horizon.network) and horizon.lookahead < np.inf
            return "\nA longer lookahead may avoid this." * is_short
        is_broken = Ending.of(error) is Ending.BROKE_DOWN and error.status != "limit broken"
        is_rough = horizon.is_extended and is_broken
        return "\nA hook's terms must be smooth and defined; abs() is not." * is_rough
