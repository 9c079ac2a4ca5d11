"""The Pyomo model itself, for those who want to change it and solve it by hand."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.control.choices import Choices, Extend
from tnc_pyomo.control.loop import Loop
from tnc_pyomo.control.observations import course_of_demand
from tnc_pyomo.control.outcome import steer
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.build import build
from tnc_pyomo.nlp.compiled import Compiled
from tnc_pyomo.nlp.planner import NlpPlanner
from tnc_pyomo.nlp.recipe import Recipe
from tnc_pyomo.nlp.scope import Scope
from tnc_pyomo.results.run import Run
from tnc_pyomo.scenario.scenario import Scenario, case_of
from tnc_pyomo.solving.options import Options
from tnc_pyomo.solving.problem import Reading
from tnc_pyomo.solving.program import Program, Solution
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.outlook import Expectation
from tnc_pyomo.transport.patches import Patch, Windows

NO_INPUTS = np.empty((1, 0))


@dataclass(frozen=True)
class _Origin:
    scenario: Scenario
    loop: Loop
    scope: Scope

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Origin":
        return self  # a clone of the model has the same origin


def build_model(
    scenario: Scenario,
    *,
    formulation: str = "characteristics",
    step: float | None = None,
    dx: float | None = None,
    extend: Extend = None,
) -> Any:
    """The `ConcreteModel` of the whole horizon, planned from the initial demand as in MS1."""
    choices = Choices(formulation=formulation, step=step, dx=dx, extend=extend)
    loop = Loop(case_of(scenario), choices)
    assert isinstance(loop.planner, NlpPlanner)
    grid, outlook, known = loop.grid, loop.outlook, loop.outlook.initial_information()
    *initial, horizon = Windows(grid, "MS1", 0.0).patches(loop.case.schedule.start, np.inf)
    flows = Flows.at_start(grid, 1)
    loop.decide(0, initial, known, flows)

    scope = Scope(loop.planner.recipe, horizon)
    model = build(scope, is_handed_out=True)
    expected = Expectation(outlook, known, 0, outlook.mean(known, slice(None)))
    for variables, source in scope.inputs:
        for variable, value in zip(variables, source(flows, expected).flat, strict=True):
            variable.fix(float(value))
    variance = outlook.variance(known, horizon.view)[0]
    model.variance_cost = float((horizon.weights(grid) * variance).sum())
    model._origin = _Origin(scenario, loop, scope)
    return model


def solve_model(
    model: Any, *, solver: Any = "ipopt", solver_options: Options = None, seed: int = 0
) -> Run | None:
    """Solve a Pyomo model, and load its values, and its duals if it has a suffix `dual`.

    For a model from `build_model` it returns the run, scored against the demand of `seed`.
    """
    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"model is a {type(model).__name__}; pass a Pyomo ConcreteModel")
    engine = Solver(solver, solver_options)
    if (origin := getattr(model, "_origin", None)) is None:
        reading = Reading(model)
        program = Program(reading.problem, engine)
        _load(model, reading, program, program.solve(NO_INPUTS))
        return None
    loop = copy.copy(origin.loop)
    loop.planner = _GivenModel(origin.scope.recipe, engine, model)
    given_up = {
        name
        for name, block in model.limits.items()
        if not (block.active and all(row.active for row in block.holds.values()))
    }
    loop.limits = [limit for limit in loop.limits if limit.name not in given_up]
    return steer(loop, "MS1", *course_of_demand(origin.scenario, loop.grid.clock, seed, None))


class _GivenModel(NlpPlanner):
    """Decides the horizon with the user's model, and the initial material as usual."""

    def __init__(self, recipe: Recipe, solver: Solver, model: Any) -> None:
        super().__init__(recipe, solver, reuse=False)
        self._model = model

    def decide(
        self, patch: Patch, flows: Flows, expected: Expectation, priced: bool
    ) -> dict[str, Floats]:
        if patch.kind != "horizon":
            return super().decide(patch, flows, expected, priced)
        model = self._model
        compiled = Compiled(model, model._origin.scope, self._solver, reading := Reading(model))
        solution = compiled.solve(NO_INPUTS)
        _load(model, reading, compiled.program, solution)
        compiled.commit(solution, flows)
        return compiled.prices(solution, flows, expected)


def _load(model: Any, reading: Reading, program: Program, solution: Solution) -> None:
    for variable, value in zip(reading.variables, solution.x[0].tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    if isinstance(dual := model.component("dual"), pyo.Suffix):
        dual.clear()
        duals = (-reading.sense * program.multipliers(solution)).tolist()
        for constraint, value in zip(reading.constraints, duals, strict=True):
            dual[constraint] = dual.get(constraint, 0.0) + value
