"""Decides a patch by solving its Pyomo model."""

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.build import build
from tnc_pyomo.nlp.compiled import Compiled
from tnc_pyomo.nlp.recipe import Recipe
from tnc_pyomo.nlp.scope import Scope
from tnc_pyomo.solving.problem import Reading
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.outlook import Expectation
from tnc_pyomo.transport.patches import Patch

KEPT_VARIABLES = 2_000_000
VARIABLES_A_MODEL_WEIGHS = 500  # even a tiny model holds a solver instance


class NlpPlanner:
    """With `reuse`, each model is built and compiled once, as far as memory allows."""

    def __init__(self, recipe: Recipe, solver: Solver, reuse: bool) -> None:
        self.recipe, self._solver = recipe, solver
        self._kept: dict[Patch, Compiled] = {}
        self._room = KEPT_VARIABLES if reuse else 0

    @property
    def solver(self) -> dict[str, str] | None:
        return {"name": self._solver.name, "version": self._solver.version}

    def decide(
        self, patch: Patch, flows: Flows, expected: Expectation, priced: bool
    ) -> dict[str, Floats]:
        compiled = self._kept.get(patch) or self._compile(patch)
        solution = compiled.solve(compiled.inputs(flows, expected))
        compiled.commit(solution, flows)
        return compiled.prices(solution, flows, expected) if priced else {}

    def _compile(self, patch: Patch) -> Compiled:
        scope = Scope(self.recipe, patch)
        model = build(scope)
        reading = Reading(model, [each for variables, _ in scope.inputs for each in variables])
        compiled = Compiled(model, scope, self._solver, reading)
        if (weight := len(reading.variables) + VARIABLES_A_MODEL_WEIGHS) <= self._room:
            self._kept[patch], self._room = compiled, self._room - weight
        return compiled
