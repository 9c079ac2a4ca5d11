"""The one rolling-horizon loop, over an analytic or an NLP planner."""

from typing import Protocol

import numpy as np

from tnc_pyomo.analytic.planner import AnalyticPlanner
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InfeasibleError, SolveError
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.transport.audit import audit, require_possible
from tnc_pyomo.transport.decision_log import DecisionLog
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import Forecasts, LatestReadings, WindowForecast
from tnc_pyomo.transport.grid import ParcelGrid, step_for
from tnc_pyomo.transport.limits import limits_on
from tnc_pyomo.transport.subproblems import Subproblem, Windows


class Planner(Protocol):
    @property
    def solver(self) -> dict[str, str] | None:
        """The name and version of the solver that runs, if one does."""

    def decide(
        self, subproblem: Subproblem, flows: Flows, expected: WindowForecast, priced: bool
    ) -> dict[str, Floats]:
        """Write a subproblem's parcels into `flows`. If asked, return the limits' prices."""


class RollingHorizon:
    """Steers any number of demand paths at once through the windows of one scenario.

    With `reuse`, compiled models are kept for the next call of `run`.
    """

    def __init__(self, network: Network, options: SolveOptions, *, reuse: bool = False) -> None:
        self.network, self.options = network, options
        self.lookahead = options.lookahead_for(network)
        step = step_for(network, options)
        if options.method == "nlp":
            # Pyomo takes longer to import than the formulas take to run.
            from tnc_pyomo.nlp.planner import NlpPlanner
            from tnc_pyomo.nlp.recipe import Recipe, require_room
            from tnc_pyomo.solving.solvers import Solver

            require_room(network, step, self.lookahead)
            solver = Solver(options.solver, options.solver_options)
        self.grid = ParcelGrid(network, step)
        self.forecasts, self.limits = Forecasts(self.grid), limits_on(self.grid)
        self.planner: Planner
        if options.method == "nlp":
            dx = options.dx_for(network)
            recipe = Recipe(self.forecasts, self.limits, options.formulation, dx, options.hooks)
            self.planner = NlpPlanner(recipe, solver, reuse)
        else:
            self.planner = AnalyticPlanner(self.grid, options.clip)
        require_possible(self.forecasts, self.limits)

    def window_starts(self, setting: str) -> Floats:
        return self.network.schedule.window_starts[: 1 if setting == "MS1" else None]

    def run(
        self, setting: str, observed: Observations, flows: Flows, log: DecisionLog | None = None
    ) -> None:
        """Decide all windows into `flows`, and check the outcome against the limits."""
        starts = self.window_starts(setting).tolist()
        windows = Windows(self.grid, setting, self.lookahead)
        for number, (start, stop) in enumerate(zip(starts, [*starts[1:], np.inf], strict=True)):
            self.decide(number, windows.subproblems(start, stop), observed.known(start), flows, log)
        audit(flows, self.forecasts, self.limits, slice(None))

    def decide(
        self,
        window: int,
        subproblems: list[Subproblem],
        known: LatestReadings,
        flows: Flows,
        log: DecisionLog | None = None,
    ) -> None:
        """Make the decisions of one window."""
        if not subproblems:
            return
        first = min(subproblem.parcels.start for subproblem in subproblems)
        view = slice(first, max(subproblem.parcels.stop for subproblem in subproblems))
        expected = WindowForecast(self.forecasts, known, first, self.forecasts.mean(known, view))
        for subproblem in subproblems:
            try:
                prices = self.planner.decide(subproblem, flows, expected, log is not None)
            except SolveError as error:
                error.window, error.node = window, self.network.tree.names[subproblem.node]
                when = self.network.schedule.label(subproblem.time)
                message = f"window {window} (from {when}), node {error.node!r}: {error}"
                error.args = (message + self._advice(error),)
                raise
            if log is not None:
                log.record(subproblem, expected, prices)

    def _advice(self, error: SolveError) -> str:
        if isinstance(error, InfeasibleError):
            is_short = self.options.couples_time(self.network) and self.lookahead < np.inf
            return "\nA longer lookahead may avoid this." * is_short
        return "\nA hook's terms must be smooth and defined; abs() is not." * bool(
            self.options.hooks
        )
