"""The one rolling-horizon loop, over an analytic or an NLP planner."""

from typing import Protocol

import numpy as np

from tnc_pyomo.accounts.balance import balance, warn_if_open
from tnc_pyomo.accounts.decision_log import DecisionLog
from tnc_pyomo.analytic.planner import AnalyticPlanner
from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InfeasibleError, SolveError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.audit import audit, require_possible
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork, Prices, Window
from tnc_pyomo.transport.step import step_for, warn_if_coarse
from tnc_pyomo.transport.subproblems import Subproblem, Windows
from tnc_pyomo.transport.tanks import settle


class Planner(Protocol):
    @property
    def solver(self) -> dict[str, str] | None:
        """The name and version of the solver that runs, if one does."""

    @property
    def solves(self) -> dict[str, int] | None:
        """How many models it has answered, and how many linear algebra has."""

    def decide(self, window: Window, priced: bool) -> Prices:
        """Write a subproblem's plan into the flows. If asked, return the limits' prices."""


class RollingHorizon:
    """Steers any number of demand paths at once through the windows of one scenario.

    With `reuse`, all compiled models are kept for the next call of `run`. Without `shortcuts`,
    every model goes to the solver, from a cold start. With `plans_ahead`, a stated lookahead is
    planned even where it changes no decision.
    """

    def __init__(
        self,
        network: Network,
        options: SolveOptions,
        *,
        reuse: bool = False,
        shortcuts: bool = True,
        plans_ahead: bool = False,
    ) -> None:
        options.require_suited(network)
        self.network, self.options = network, options
        self.is_extended = bool(options.hooks)
        step = step_for(network, options)
        self.lookahead = options.lookahead_for(network, step)
        if plans_ahead and options.lookahead is not None:
            self.lookahead = options.lookahead
        if options.method == "nlp":
            with ONE_AT_A_TIME:  # Pyomo takes longer to import than the formulas take to run
                from tnc_pyomo.nlp.builder import require_room
                from tnc_pyomo.nlp.planner import NlpPlanner
                from tnc_pyomo.solving.solver import Solver

                require_room(network, step, self.lookahead)
                solver = Solver(options.solver, options.solver_options, shortcuts=shortcuts)
        self.gridded = gridded = GriddedNetwork(network, step, self.is_extended)
        self.grid, self.forecasts, self.limits = gridded.grid, gridded.forecasts, gridded.limits
        self.planner: Planner
        if options.method == "nlp":
            self.planner = NlpPlanner(gridded, options, solver, reuse)
            if options.formulation == "upwind":
                cautions.warn_of_small_consumers(gridded)
        else:
            self.planner = AnalyticPlanner(gridded, options.clip)
        require_possible(self.forecasts, self.limits)
        cautions.require_bounded(gridded, self.is_extended)
        cautions.require_lookahead(gridded, self.lookahead)
        cautions.warn_of_default_weights(gridded)
        warn_if_coarse(network, step)

    def window_starts(self, setting: str) -> Floats:
        return self.network.schedule.window_starts[: 1 if setting == "MS1" else None]

    def windows(self, setting: str) -> Windows:
        return Windows(self.grid, setting, self.lookahead, self.gridded.is_plain)

    def run(
        self, setting: str, observed: Observations, flows: Flows, log: DecisionLog | None = None
    ) -> None:
        """Decide all windows into `flows`, and let the tanks follow the demand."""
        starts, windows = self.window_starts(setting).tolist(), self.windows(setting)
        known = observed.known(starts[0])
        for number, (start, stop) in enumerate(zip(starts, [*starts[1:], np.inf], strict=True)):
            self.decide(number, windows.subproblems(start, stop), known, flows, log)
            if stop < np.inf or self.gridded.tanks:
                before, known = known, observed.known(stop, known)
                self.settle(flows, observed, before, known, (start, stop))
        self.warn_if_open(flows, self.network.schedule.end)

    def decide(
        self,
        number: int,
        subproblems: list[Subproblem],
        known: LatestReadings,
        flows: Flows,
        log: DecisionLog | None = None,
    ) -> Window | None:
        """Make the decisions of one window, and check them against the limits. Returns the last."""
        if not subproblems:
            return None
        first = min(subproblem.reach.start for subproblem in subproblems)
        means = self.forecasts.mean(known, slice(first, max(s.reach.stop for s in subproblems)))
        for subproblem in subproblems:
            own = slice(subproblem.reach.start - first, subproblem.reach.stop - first)
            window = Window(self.gridded, subproblem, flows, known, means[..., own])
            try:
                prices = self.planner.decide(window, log is not None)
                audit(window)
            except SolveError as error:
                error.window, error.node = number, self.network.tree.names[subproblem.node]
                when = self.network.schedule.label(subproblem.time)
                message = f"window {number} (from {when}), node {error.node!r}: {error}"
                error.args = (message + self._advice(error),)
                raise
            for tank in self.gridded.tanks:
                flows.drawn[:, tank.row, subproblem.view] = window.draw(tank)
            if log is not None:
                log.record(window, prices)
        return window

    def settle(
        self,
        flows: Flows,
        observed: Observations,
        before: LatestReadings,
        known: LatestReadings,
        span: tuple[float, float],
    ) -> None:
        """Bring the levels up to the end of a span, by the readings up to then and no later one.

        Where there are none, the forecast stands in. A new reading mends that back to the last.
        """
        grid, tanks = self.grid, self.gridded.tanks
        if not tanks:
            return
        fed = [tank for tank in tanks if tank.column is not None and observed.is_read(tank.column)]
        columns = [grid.tree.column[tank.root] for tank in fed]
        since = before.times[columns][known.times[columns] > before.times[columns]]
        first = grid.edges.searchsorted(since.min(initial=span[0]) + TIE * grid.step) - 1
        steps = slice(max(int(first), flows.first_whole_step), grid.first_from(0, span[1]))
        for tank in fed:
            met = observed.met(grid, grid.tree.column[tank.root], steps, span[1])
            drawn = flows.drawn[:, tank.row, steps]
            drawn[:] = np.where(np.isnan(met), drawn, np.maximum(met, 0))
        gauged = [grid.first_from(0, before.gauged.get(tank.name, -np.inf)) for tank in tanks]
        settle(flows, self.forecasts, tanks, steps, gauged)

    def warn_if_open(self, flows: Flows, end: float) -> None:
        """The parcels conserve volume by themselves, unless an arc grid or a hook interferes."""
        if self.options.formulation == "upwind" and self.options.method == "nlp":
            warn_if_open(balance(self.gridded, flows, end), "use a smaller dx")
        elif self.is_extended:
            warn_if_open(
                balance(self.gridded, flows, end), "see what your changes to the model remove"
            )

    def _advice(self, error: SolveError) -> str:
        if isinstance(error, InfeasibleError):
            is_short = self.options.couples_time(self.network) and self.lookahead < np.inf
            return "\nA longer lookahead may avoid this." * is_short
        is_rough = self.is_extended and error.status != "limit broken"
        return "\nA hook's terms must be smooth and defined; abs() is not." * is_rough
