"""Decides a subproblem by solving its Pyomo model."""

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.build import build
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.compiled import CompiledModel
from tnc_pyomo.nlp.recipe import Recipe
from tnc_pyomo.solving.problem import ModelReader
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import WindowForecast
from tnc_pyomo.transport.subproblems import Subproblem

KEPT_VARIABLES = 2_000_000
VARIABLES_A_MODEL_WEIGHS = 500  # even a tiny model holds a solver instance


class NlpPlanner:
    """With `reuse`, each model is built and compiled once, as far as memory allows."""

    def __init__(self, recipe: Recipe, solver: Solver, reuse: bool) -> None:
        self.recipe, self._solver = recipe, solver
        self._kept: dict[Subproblem, CompiledModel] = {}
        self._room = KEPT_VARIABLES if reuse else 0

    @property
    def solver(self) -> dict[str, str] | None:
        return {"name": self._solver.name, "version": self._solver.version}

    def decide(
        self, subproblem: Subproblem, flows: Flows, expected: WindowForecast, priced: bool
    ) -> dict[str, Floats]:
        compiled = self._kept.get(subproblem) or self._compile(subproblem)
        solution = compiled.solve(compiled.inputs(flows, expected))
        compiled.commit(solution, flows)
        return compiled.prices(solution, flows, expected) if priced else {}

    def _compile(self, subproblem: Subproblem) -> CompiledModel:
        builder = ModelBuilder(self.recipe, subproblem)
        model = build(builder)
        reading = ModelReader(
            model, [each for variables, _ in builder.inputs for each in variables]
        )
        compiled = CompiledModel(model, builder, self._solver, reading)
        if (weight := len(reading.variables) + VARIABLES_A_MODEL_WEIGHS) <= self._room:
            self._kept[subproblem], self._room = compiled, self._room - weight
        return compiled
