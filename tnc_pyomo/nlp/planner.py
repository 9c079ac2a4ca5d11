"""Decides a subproblem by solving its Pyomo model."""

from collections.abc import Hashable

from pyomo.common.gc_manager import PauseGC

from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.nlp.build import build
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.compiled import CompiledModel
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.solving.problem import ModelReader
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.transport.decision_log import Prices
from tnc_pyomo.transport.gridded import GriddedNetwork, Window
from tnc_pyomo.transport.subproblems import Subproblem

KEPT_VARIABLES = 2_000_000
VARIABLES_A_MODEL_WEIGHS = 500  # even a tiny model holds a solver instance
FEWEST_SHARING = 8  # windows: inputs in place of numbers take longer to compile


class NlpPlanner:
    """Windows of one shape share a model, which is built and compiled once.

    With `reuse` the other models are kept too, for further paths, as far as memory allows.
    """

    def __init__(
        self, gridded: GriddedNetwork, options: SolveOptions, solver: Solver, reuse: bool
    ) -> None:
        self._gridded, self._options, self._solver, self._reuse = gridded, options, solver, reuse
        self._kept: dict[Hashable, CompiledModel] = {}
        self._room = KEPT_VARIABLES
        self._may_share = (
            not options.hooks
            and options.formulation == "characteristics"
            and len(gridded.network.schedule.window_starts) >= FEWEST_SHARING
        )

    @property
    def solver(self) -> dict[str, str] | None:
        return {"name": self._solver.name, "version": self._solver.version}

    @property
    def solves(self) -> dict[str, int] | None:
        return dict(self._solver.record)

    def decide(self, window: Window, priced: bool) -> Prices:
        with ONE_AT_A_TIME:
            compiled = self._compiled(window.subproblem)
            solution = compiled.solve(window)
            compiled.commit(solution, window)
            return compiled.prices(solution, window) if priced else {}

    def _compiled(self, subproblem: Subproblem) -> CompiledModel:
        regular, reach = self._gridded.regular, subproblem.reach
        is_shared = self._may_share and regular.start <= reach.start and reach.stop <= regular.stop
        shape = (subproblem.kind, subproblem.node, len(subproblem.parcels), subproblem.earlier)
        key = shape if is_shared else subproblem
        if key in self._kept:
            return self._kept[key]
        with PauseGC():  # the collector then meets the model only once, as garbage
            compiled = self._compile(subproblem, is_shared)
        weight = len(compiled.program.problem.start) + VARIABLES_A_MODEL_WEIGHS
        if (is_shared or self._reuse) and weight <= self._room:
            self._kept[key], self._room = compiled, self._room - weight
        return compiled

    def _compile(self, subproblem: Subproblem, is_shared: bool) -> CompiledModel:
        builder = ModelBuilder(self._gridded, self._options, subproblem, is_shared=is_shared)
        model = build(builder)
        reader = ModelReader(model, [each for variables, _ in builder.inputs for each in variables])
        return CompiledModel(model, builder, self._solver, reader)
