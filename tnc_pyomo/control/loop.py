"""The one rolling-horizon loop, over an analytic or an NLP planner."""

from typing import Protocol

import numpy as np

from tnc_pyomo.analytic.planner import AnalyticPlanner
from tnc_pyomo.control.choices import Choices
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InfeasibleError, SolveError
from tnc_pyomo.scenario.case import Case
from tnc_pyomo.transport.audit import audit, require_possible
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import Grid
from tnc_pyomo.transport.ledger import Ledger
from tnc_pyomo.transport.limits import limits_on
from tnc_pyomo.transport.outlook import Expectation, Information, Outlook
from tnc_pyomo.transport.patches import Patch, Windows


class Planner(Protocol):
    @property
    def solver(self) -> dict[str, str] | None:
        """The name and version of the solver that runs, if one does."""

    def decide(
        self, patch: Patch, flows: Flows, expected: Expectation, priced: bool
    ) -> dict[str, Floats]:
        """Write a patch's committed parcels into `flows`. If asked, return the limits' prices."""


class Loop:
    """Steers any number of demand paths at once through the windows of one scenario.

    With `reuse`, compiled models are kept for the next call of `run`.
    """

    def __init__(self, case: Case, choices: Choices, *, reuse: bool = False) -> None:
        self.case, self.choices = case, choices
        self.lookahead = choices.lookahead_for(case)
        step = choices.step_for(case)
        if choices.method == "nlp":
            # Pyomo takes longer to import than the formulas take to run.
            from tnc_pyomo.nlp.planner import NlpPlanner
            from tnc_pyomo.nlp.recipe import Recipe, require_room
            from tnc_pyomo.solving.solvers import Solver

            require_room(case, step, self.lookahead)
            solver = Solver(choices.solver, choices.solver_options)
        self.grid = Grid(case, step)
        self.outlook, self.limits = Outlook(self.grid), limits_on(self.grid)
        self.planner: Planner
        if choices.method == "nlp":
            dx = choices.dx_for(case)
            recipe = Recipe(self.outlook, self.limits, choices.formulation, dx, choices.hooks)
            self.planner = NlpPlanner(recipe, solver, reuse)
        else:
            self.planner = AnalyticPlanner(self.grid, choices.clip)
        require_possible(self.outlook, self.limits)

    def window_starts(self, setting: str) -> Floats:
        return self.case.schedule.window_starts[: 1 if setting == "MS1" else None]

    def run(
        self, setting: str, observed: Observations, flows: Flows, ledger: Ledger | None = None
    ) -> None:
        """Decide all windows into `flows`, and check the outcome against the limits."""
        starts = self.window_starts(setting).tolist()
        windows = Windows(self.grid, setting, self.lookahead)
        for number, (start, stop) in enumerate(zip(starts, [*starts[1:], np.inf], strict=True)):
            self.decide(number, windows.patches(start, stop), observed.known(start), flows, ledger)
        audit(flows, self.outlook, self.limits, slice(None))

    def decide(
        self,
        window: int,
        patches: list[Patch],
        known: Information,
        flows: Flows,
        ledger: Ledger | None = None,
    ) -> None:
        """Make the decisions of one window."""
        if not patches:
            return
        first = min(patch.parcels.start for patch in patches)
        view = slice(first, max(patch.parcels.stop for patch in patches))
        expected = Expectation(self.outlook, known, first, self.outlook.mean(known, view))
        for patch in patches:
            try:
                prices = self.planner.decide(patch, flows, expected, ledger is not None)
            except SolveError as error:
                error.window, error.node = window, self.case.tree.names[patch.node]
                when = self.case.schedule.label(patch.time)
                message = f"window {window} (from {when}), node {error.node!r}: {error}"
                error.args = (message + self._advice(error),)
                raise
            if ledger is not None:
                ledger.record(patch, expected, prices)

    def _advice(self, error: SolveError) -> str:
        if isinstance(error, InfeasibleError):
            is_short = self.choices.couples_time(self.case) and self.lookahead < np.inf
            return "\nA longer lookahead may avoid this." * is_short
        return "\nA hook's terms must be smooth and defined; abs() is not." * bool(
            self.choices.hooks
        )
