"""The Pyomo model itself, for those who want to change it and solve it by hand."""

import contextlib
import copy
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.observations import first_known
from tnc_pyomo.control.readings.tables import course_of_demand
from tnc_pyomo.control.solve import steer
from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.core.values import true_or_false
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.compiled import compiled_model
from tnc_pyomo.nlp.plan_model import PlanModel, plan_model
from tnc_pyomo.nlp.planner import NlpPlanner
from tnc_pyomo.results.run import Run
from tnc_pyomo.scenario.options import SolveOptions, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys
from tnc_pyomo.solving.engines.options import SolverOptions
from tnc_pyomo.solving.program import Program, Solution
from tnc_pyomo.solving.reading.elementary import spell_out_shortages
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.solver import Solver
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.gridded import Pressure, Window


@dataclass(frozen=True)
class _Origin:
    """`horizon` has no planner, whose solver could not be pickled."""

    scenario: Scenario
    horizon: RollingHorizon
    builders: list[ModelBuilder]

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Origin":
        return self  # a clone of the model has the same origin


@solve_keywords("formulation", "step", "dx", "extend", "hedge")
def build_model(scenario: Scenario, *, tie_break: bool = True, **options: Any) -> Any:
    """The `ConcreteModel` of the whole horizon, planned from the initial demand as in MS1.

    With `hedge` it is the first plan of MS2. Its `futures` are then a model each, and its
    `expected_cost` is their mean by their `probabilities`.

    Args:
        tie_break: keep the small squared terms that choose among plans of equal cost. Without
            them, expected shortages are in straight pieces, so linear costs give a linear model.
    """
    true_or_false("tie_break", tie_break)
    horizon = RollingHorizon(network_of(scenario), SolveOptions(**options))
    warn_of_unused_keys(scenario, has_hooks=True)  # its owner may add any limit
    setting = "MS1" if horizon.futures is None else "MS2"
    horizon.lookahead = np.inf
    driver = horizon.driver(setting, first_known(horizon.network, True))
    start, stop = np.append(horizon.window_starts(setting), np.inf)[:2].tolist()
    *initial, window = driver.decisions(start, stop, driver.known)
    for each in initial:
        driver.decide(each)
    builder = partial(
        ModelBuilder,
        horizon.gridded,
        horizon.options,
        window.subproblem,
        given=window,
        tie_break=tie_break,
    )
    with ONE_AT_A_TIME:
        plan = plan_model(builder, len(window.futures))
        model, futures = plan.model, plan.futures
        with contextlib.suppress(InputError):  # then only `solve_model` reads it, and others say so
            spell_out_shortages(model)
    del horizon.planner
    model._origin = _Origin(scenario, horizon, [each for _, each in futures])
    return model


def solve_model(
    model: Any,
    *,
    solver: Any = "ipopt",
    solver_options: SolverOptions = None,
    seed: int = 0,
    time_limit: float | None = None,
    gap: float = SolveOptions.gap,
) -> Run | None:
    """Solve a Pyomo model, and load its values, and its duals if it has a suffix `dual`.

    For a model from `build_model` it returns the run, scored against the demand of `seed`.
    """
    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"model is a {type(model).__name__}; pass a Pyomo ConcreteModel")
    with ONE_AT_A_TIME:
        SolveOptions(time_limit=time_limit, gap=gap)
        engine = Solver(solver, solver_options, time_limit=time_limit, gap=gap)
        engine.start_window()
        if (origin := getattr(model, "_origin", None)) is None:
            reader = ModelReader(model)
            program = Program(reader.problem, engine)
            _load(model, reader, program, solution := program.solve(np.empty((1, 0))))
            for doubt in cautions.of_gap(
                solution.gap, SolveOptions(time_limit=time_limit, gap=gap)
            ):
                warnings.warn(doubt, InputWarning, stacklevel=2)
            return None
    horizon = copy.copy(origin.horizon)
    horizon.options = replace(horizon.options, time_limit=time_limit, gap=gap)
    horizon.planner = _GivenModel(origin.horizon, engine, model)
    given_up = {
        name
        for future, _ in _plan_of(model).futures
        for name, block in future.limits.items()
        if not (block.active and all(row.active for row in block.holds.values()))
    }
    horizon.gridded = copy.copy(horizon.gridded)
    horizon.gridded.limits = [x for x in horizon.gridded.limits if x.name not in given_up]
    horizon.is_extended, horizon.is_repeatable = True, False
    return steer(
        horizon,
        "MS1",
        *course_of_demand(origin.scenario, horizon.forecasts, horizon.options.guard, seed, None),
    )


def _plan_of(model: Any) -> PlanModel:
    builders = model._origin.builders
    futures = model.futures if len(builders) > 1 else [model]
    return PlanModel(model, list(zip(futures, builders, strict=True)))


class _GivenModel(NlpPlanner):
    """Decides the horizon with the user's model, and the initial material as usual."""

    def __init__(self, horizon: RollingHorizon, solver: Solver, model: Any) -> None:
        super().__init__(horizon.gridded, horizon.options, solver, reuse=False)
        self._model = model

    def decide(self, window: Window, priced: bool) -> Pressure:
        if window.subproblem.kind != "horizon":
            return super().decide(window, priced)
        model = self._model
        with ONE_AT_A_TIME:
            with _ties_as_inputs(plan := _plan_of(model)):
                compiled, reader = compiled_model(plan, self._solver)
            solution = compiled.solve(window, view="all")
            _load(model, reader, compiled.program, solution)
            compiled.commit(solution, window)
            return compiled.pressure(solution, window)


@contextlib.contextmanager
def _ties_as_inputs(plan: PlanModel) -> Iterator[None]:
    """So that a search for whole numbers can do without the squares that break ties."""
    is_whole = plan.builder.is_whole or plan.has_own_whole_numbers
    ties = [m._ties for m, _ in plan.futures if is_whole and m.is_made("_ties")]
    try:
        for each in ties:
            each.unfix()
        yield
    finally:
        for each in ties:
            each.fix(1.0)


def _load(model: Any, reader: ModelReader, program: Program, solution: Solution) -> None:
    for variable, value in zip(reader.variables, solution.x[0].tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    if isinstance(dual := model.component("dual"), pyo.Suffix):
        dual.clear()
        duals = (-reader.sense * program.multipliers(solution)).tolist()
        for constraint, value in zip(reader.constraints, duals, strict=True):
            dual[constraint] = dual.get(constraint, 0.0) + value
