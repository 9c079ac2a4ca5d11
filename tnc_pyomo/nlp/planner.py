"""Decides a subproblem by solving its Pyomo model."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from pyomo.common.gc_manager import PauseGC

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import Ending, InputWarning, SolveError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.compiled import CompiledModel, View, compiled_model
from tnc_pyomo.nlp.plan_model import plan_model
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.solving.solver import Solver
from tnc_pyomo.transport.gridded import UNPRICED, GriddedNetwork, Pressure, Rerun, Window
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
    Hooks are called for every window, on a model that makes only what they ask for. What they add
    is read and joined to the shared model. With `reuse` the other models are kept too, for further
    paths, as far as memory allows.
    """

    def __init__(
        self,
        gridded: GriddedNetwork,
        options: SolveOptions,
        solver: Solver,
        reuse: bool,
        rerun: Rerun | None = None,
        shows_plans: bool = False,
    ) -> None:
        self._view: View = "shown" if shows_plans else "near"
        self._gridded, self._options, self._solver, self._reuse = gridded, options, solver, reuse
        self._kept: dict[Hashable, CompiledModel] = {}
        self._room, self.work = KEPT_VARIABLES, 0
        self._given, self._made = rerun or Rerun({}, {}, {}), Rerun({}, {}, {})
        self._longer: dict[Hashable, CompiledModel] = {}
        self._has_steps: dict[str, bool] = {}
        self._is_whole = bool(gridded.on_off)
        self._may_join = is_quadratic = _is_quadratic(gridded, options)
        self._is_lean = is_quadratic and bool(gridded.tanks)
        is_ours = options.formulation == "characteristics"
        windows = len(gridded.network.schedule.window_starts)
        self._may_share = is_ours and windows >= FEWEST_SHARING
        self._may_cut = is_ours and windows >= FEWEST_CUTTING and is_quadratic

    @property
    def solver(self) -> dict[str, str] | None:
        solver = self._solver
        is_helped = solver.tries_lean and solver.name != "piqp" and self._is_lean
        found = {"name": solver.name, "version": solver.version} | solver.searcher
        return found | ({"first": "piqp"} if is_helped else {})

    @property
    def solves(self) -> dict[str, int] | None:
        return dict(self._solver.record)

    def start_window(self) -> None:
        self._solver.start_window()

    def rerun(self, loosened: dict[str, float]) -> Rerun:
        """Where only the hooks' inequalities change, the hooks need not be called again."""
        return Rerun(loosened, self._made.settled, self._made.models if loosened else {})

    def decide(self, window: Window, priced: bool) -> Pressure:
        with ONE_AT_A_TIME:
            subproblem, futures = window.subproblem, len(window.futures)
            with PauseGC():  # the collector then meets a model only once, as garbage
                make = self._extended if self._options.hooks else self._compiled
                compiled = self._given.models.get((subproblem, futures)) or make(
                    subproblem, futures
                )
            compiled = compiled.loosened(self._given.loosened)
            self.work += _weight(compiled)
            if priced and self._options.hooks and self.work <= sizes.RERUN_VARIABLES:
                self._made.models[subproblem, futures] = compiled
            try:
                solution = compiled.solve(
                    window, self._given.settled.get(subproblem), view=self._view
                )
            except SolveError as error:
                if not (futures and Ending.of(error).may_be_a_conflict):
                    raise
                pressure = self.decide(replace(window, futures=()), priced)
                warnings.warn(UNHEDGED, InputWarning, stacklevel=2)
                return pressure
            compiled.commit(solution, window)
            if priced and solution.gap is not None:
                self._made.settled[subproblem] = solution.x[0]
            return compiled.pressure(solution, window) if priced else UNPRICED

    def _sharing(self, subproblem: Subproblem) -> tuple[bool, bool]:
        """Whether its model is that of its shape, and whether it is cut from a longer one."""
        regular, reach = self._gridded.regular, subproblem.reach
        is_inside, ends = regular.start <= reach.start, regular.stop < reach.stop
        is_cut = self._may_cut and is_inside and ends and subproblem.kind == "horizon"
        return self._may_share and is_inside and not ends, is_cut

    def _compiled(self, subproblem: Subproblem, futures: int) -> CompiledModel:
        """Without the hooks."""
        is_shared, is_cut = self._sharing(subproblem)
        beginning = (subproblem.earlier, futures and subproblem.length)
        shape = (subproblem.kind, subproblem.node, len(subproblem.parcels))
        key = (shape if is_shared else subproblem, beginning)
        if key in self._kept:
            return self._kept[key]
        if is_cut:
            compiled = self._cut(subproblem, futures, beginning)
        else:
            compiled = self._compile(
                subproblem, futures, self._gridded.regular if is_shared else None
            )
        if is_shared or (self._reuse and not self._options.hooks):
            self._keep(key, compiled)
        return compiled

    def _keep(self, key: Hashable, compiled: CompiledModel) -> None:
        if (weight := _weight(compiled)) <= self._room:
            self._kept[key], self._room = compiled, self._room - weight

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
        options = replace(self._options, extend=None)
        builder = partial(ModelBuilder, self._gridded, options, subproblem, served=served)
        return compiled_model(plan_model(builder, futures), self._solver)[0]

    def _extended(self, subproblem: Subproblem, futures: int) -> CompiledModel:
        """With the hooks. Where they turn out to need another kind of model, they get it."""
        if (key := ("extended", subproblem, futures)) in self._kept:
            return self._kept[key]
        builder = partial(
            ModelBuilder, self._gridded, self._options, subproblem, has_steps=self._has_steps
        )
        is_alone = self._may_join and not self._is_whole and any(self._sharing(subproblem))
        plan = plan_model(partial(builder, for_hooks_alone=is_alone), futures, self._is_whole)
        if plan.is_partial and not plan.own_costs.only_add:
            self._may_join, plan = False, plan_model(builder, futures)
        self._is_whole = plan.builder.is_whole
        base = self._compiled(subproblem, futures) if plan.is_partial else None
        compiled = compiled_model(plan, self._solver, base)[0]
        if self._reuse:
            self._keep(key, compiled)
        return compiled


def _weight(compiled: CompiledModel) -> int:
    return len(compiled.program.problem.start) + VARIABLES_A_MODEL_WEIGHS


def _is_quadratic(gridded: GriddedNetwork, options: SolveOptions) -> bool:
    """Expected shortages are curved, of a consumer with random demand or of its tank."""
    costs, forecasts = gridded.costs, gridded.forecasts
    columns = [column for column in costs.steered if costs.is_kinked[column]]
    columns += [tank.column for tank in gridded.tanks if tank.column is not None and tank.may_owe]
    is_curved = any(forecasts.is_random[c] and not forecasts.count_unit[c] for c in columns)
    return options.shortage_in_pieces or bool(gridded.on_off) or not is_curved
