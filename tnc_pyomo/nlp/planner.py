"""Decides a subproblem by solving its Pyomo model."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from pyomo.common.gc_manager import PauseGC

from tnc_pyomo.core.errors import Ending, InputWarning, SolveError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.compiled import CompiledModel
from tnc_pyomo.nlp.plan_model import plan_model
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.solver import Solver
from tnc_pyomo.transport.gridded import GriddedNetwork, Multipliers, Window
from tnc_pyomo.transport.subproblems import Subproblem

KEPT_VARIABLES = 2_000_000
VARIABLES_A_MODEL_WEIGHS = 500  # even a tiny model holds a solver instance
FEWEST_SHARING = 8  # windows: inputs in place of numbers take longer to compile
FEWEST_CUTTING = 4
UNHEDGED = "hedge: no plan was found that suits all futures, so a window plans for the mean alone"
KEPT_TO_CUT = 8  # they differ in how much is under way at the junctions


class NlpPlanner:
    """Windows of one shape share a model, which is built and compiled once.

    Windows that see the end get shorter and shorter, and are cut from the model of the first.
    With `reuse` the other models are kept too, for further paths, as far as memory allows.
    """

    def __init__(
        self, gridded: GriddedNetwork, options: SolveOptions, solver: Solver, reuse: bool
    ) -> None:
        self._gridded, self._options, self._solver, self._reuse = gridded, options, solver, reuse
        self._kept: dict[Hashable, CompiledModel] = {}
        self._room, self.work = KEPT_VARIABLES, 0
        self._longer: dict[Hashable, CompiledModel] = {}
        is_ours = not options.hooks and options.formulation == "characteristics"
        windows = len(gridded.network.schedule.window_starts)
        self._may_share = is_ours and windows >= FEWEST_SHARING
        self._may_cut = is_ours and windows >= FEWEST_CUTTING and _is_quadratic(gridded, options)

    @property
    def solver(self) -> dict[str, str] | None:
        return {"name": self._solver.name, "version": self._solver.version}

    @property
    def solves(self) -> dict[str, int] | None:
        return dict(self._solver.record)

    def start_window(self) -> None:
        self._solver.start_window()

    def decide(self, window: Window, priced: bool) -> Multipliers:
        with ONE_AT_A_TIME:
            compiled = self._compiled(window.subproblem, len(window.futures))
            self.work += _weight(compiled)
            try:
                solution = compiled.solve(window)
            except SolveError as error:
                if not (window.futures and Ending.of(error).may_be_a_conflict):
                    raise
                multipliers = self.decide(replace(window, futures=()), priced)
                warnings.warn(UNHEDGED, InputWarning, stacklevel=2)
                return multipliers
            compiled.commit(solution, window)
            return compiled.multipliers(solution, window) if priced else {}

    def _compiled(self, subproblem: Subproblem, futures: int) -> CompiledModel:
        regular, reach = self._gridded.regular, subproblem.reach
        is_inside, ends = regular.start <= reach.start, regular.stop < reach.stop
        is_shared = self._may_share and is_inside and not ends
        beginning = (subproblem.earlier, futures and subproblem.length)
        shape = (subproblem.kind, subproblem.node, len(subproblem.parcels))
        key = (shape if is_shared else subproblem, beginning)
        if key in self._kept:
            return self._kept[key]
        if self._may_cut and is_inside and ends and subproblem.kind == "horizon":
            compiled = self._cut(subproblem, futures, beginning)
        else:
            compiled = self._compile(subproblem, futures, regular if is_shared else None)
        weight = _weight(compiled)
        if (is_shared or self._reuse) and weight <= self._room:
            self._kept[key], self._room = compiled, self._room - weight
        return compiled

    def _cut(self, subproblem: Subproblem, futures: int, beginning: Hashable) -> CompiledModel:
        length, longer = len(subproblem.parcels), self._longer.pop(beginning, None)
        if longer is None or longer.length < length:
            served = slice(self._gridded.regular.start, self._gridded.grid.count)
            longer = self._compile(subproblem, futures, served)
        self._longer[beginning] = longer
        if len(self._longer) > KEPT_TO_CUT:
            del self._longer[next(iter(self._longer))]
        return longer.cut(length)

    def _compile(self, subproblem: Subproblem, futures: int, served: slice | None) -> CompiledModel:
        builder = partial(ModelBuilder, self._gridded, self._options, subproblem, served=served)
        with PauseGC():  # the collector then meets the model only once, as garbage
            plan = plan_model(builder, futures)
            reader = ModelReader(plan.model, plan.input_variables)
            compiled = CompiledModel(plan, self._solver, reader)
            del plan, reader
        return compiled


def _weight(compiled: CompiledModel) -> int:
    return len(compiled.program.problem.start) + VARIABLES_A_MODEL_WEIGHS


def _is_quadratic(gridded: GriddedNetwork, options: SolveOptions) -> bool:
    """Expected shortages are curved, of a consumer with random demand or of its tank."""
    costs, forecasts = gridded.costs, gridded.forecasts
    columns = [column for column in costs.steered if costs.is_kinked[column]]
    columns += [tank.column for tank in gridded.tanks if tank.column is not None and tank.may_owe]
    is_curved = any(forecasts.is_random[c] and not forecasts.count_unit[c] for c in columns)
    return options.shortage_in_pieces or not is_curved
