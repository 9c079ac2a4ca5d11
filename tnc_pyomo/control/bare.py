"""The Pyomo model itself, for those who want to change it and solve it by hand."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.observations import course_of_demand
from tnc_pyomo.control.outcome import steer
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.build import build
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.compiled import CompiledModel
from tnc_pyomo.nlp.planner import NlpPlanner
from tnc_pyomo.nlp.recipe import Recipe
from tnc_pyomo.results.run import Run
from tnc_pyomo.scenario.options import SolveOptions, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.solving.options import SolverOptions
from tnc_pyomo.solving.problem import ModelReader
from tnc_pyomo.solving.program import Program, Solution
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import WindowForecast
from tnc_pyomo.transport.subproblems import Subproblem, Windows

NO_INPUTS = np.empty((1, 0))


@dataclass(frozen=True)
class _Origin:
    scenario: Scenario
    horizon: RollingHorizon
    builder: ModelBuilder

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Origin":
        return self  # a clone of the model has the same origin


@solve_keywords("formulation", "step", "dx", "extend")
def build_model(
    scenario: Scenario,
    **options: Any,
) -> Any:
    """The `ConcreteModel` of the whole horizon, planned from the initial demand as in MS1."""
    horizon = RollingHorizon(network_of(scenario), SolveOptions(**options))
    assert isinstance(horizon.planner, NlpPlanner)
    grid, forecasts, known = (
        horizon.grid,
        horizon.forecasts,
        horizon.forecasts.initial_information(),
    )
    *initial, plan = Windows(grid, "MS1", 0.0).subproblems(horizon.network.schedule.start, np.inf)
    flows = Flows.at_start(grid, 1)
    horizon.decide(0, initial, known, flows)

    builder = ModelBuilder(horizon.planner.recipe, plan)
    model = build(builder, is_handed_out=True)
    expected = WindowForecast(forecasts, known, 0, forecasts.mean(known, slice(None)))
    for variables, source in builder.inputs:
        for variable, value in zip(variables, source(flows, expected).flat, strict=True):
            variable.fix(float(value))
    variance = forecasts.variance(known, plan.view)[0]
    model.variance_cost = float((plan.weights(grid) * variance).sum())
    model._origin = _Origin(scenario, horizon, builder)
    return model


def solve_model(
    model: Any, *, solver: Any = "ipopt", solver_options: SolverOptions = None, seed: int = 0
) -> Run | None:
    """Solve a Pyomo model, and load its values, and its duals if it has a suffix `dual`.

    For a model from `build_model` it returns the run, scored against the demand of `seed`.
    """
    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"model is a {type(model).__name__}; pass a Pyomo ConcreteModel")
    engine = Solver(solver, solver_options)
    if (origin := getattr(model, "_origin", None)) is None:
        reading = ModelReader(model)
        program = Program(reading.problem, engine)
        _load(model, reading, program, program.solve(NO_INPUTS))
        return None
    horizon = copy.copy(origin.horizon)
    horizon.planner = _GivenModel(origin.builder.recipe, engine, model)
    given_up = {
        name
        for name, block in model.limits.items()
        if not (block.active and all(row.active for row in block.holds.values()))
    }
    horizon.limits = [limit for limit in horizon.limits if limit.name not in given_up]
    return steer(horizon, "MS1", *course_of_demand(origin.scenario, horizon.grid.clock, seed, None))


class _GivenModel(NlpPlanner):
    """Decides the horizon with the user's model, and the initial material as usual."""

    def __init__(self, recipe: Recipe, solver: Solver, model: Any) -> None:
        super().__init__(recipe, solver, reuse=False)
        self._model = model

    def decide(
        self, subproblem: Subproblem, flows: Flows, expected: WindowForecast, priced: bool
    ) -> dict[str, Floats]:
        if subproblem.kind != "horizon":
            return super().decide(subproblem, flows, expected, priced)
        model = self._model
        compiled = CompiledModel(
            model, model._origin.builder, self._solver, reading := ModelReader(model)
        )
        solution = compiled.solve(NO_INPUTS)
        _load(model, reading, compiled.program, solution)
        compiled.commit(solution, flows)
        return compiled.prices(solution, flows, expected)


def _load(model: Any, reading: ModelReader, program: Program, solution: Solution) -> None:
    for variable, value in zip(reading.variables, solution.x[0].tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    if isinstance(dual := model.component("dual"), pyo.Suffix):
        dual.clear()
        duals = (-reading.sense * program.multipliers(solution)).tolist()
        for constraint, value in zip(reading.constraints, duals, strict=True):
            dual[constraint] = dual.get(constraint, 0.0) + value
