"""The model of one shape of subproblem, reduced to numbers and ready for any window and path."""

import copy
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.hooks.extension import Extension
from tnc_pyomo.nlp.infeasibility import NamedRows, Places, explain
from tnc_pyomo.nlp.places import Family, families
from tnc_pyomo.nlp.plan_model import PlanModel
from tnc_pyomo.nlp.whole_columns import WholeColumns
from tnc_pyomo.solving.program import Program, Solution
from tnc_pyomo.solving.reading.model_reader import Base, ModelReader
from tnc_pyomo.solving.solver import Solver
from tnc_pyomo.transport.gridded import Pressure, Window

View = Literal["near", "shown", "all"]


class CompiledModel:
    """Keeps no Pyomo object that it can do without, because a study holds many of these.

    With a `base`, the plan holds only what hooks have asked for and added, and the base the rest.
    """

    def __init__(
        self, plan: PlanModel, solver: Solver, reader: ModelReader, base: "CompiledModel | None"
    ) -> None:
        builder, self._solver, self._weights = plan.builder, solver, plan.chances
        self._sources = [source for variables, source in plan.inputs if variables]
        self._given: Mask | None = None
        self._places: Places = _places(plan, reader) if base is None else base._places
        if base is not None:
            self._sources = base._sources + self._sources
            if base._given is not None:
                self._given = np.pad(
                    base._given, (0, len(plan.input_variables)), constant_values=True
                )
        self.program: Program = Program(reader.problem, solver, base.program if base else None)
        self.length = len(builder.steps)
        self._last: tuple[Hashable, Solution] | None = None
        self._steps = Steps(plan, reader) if builder.may_shrink else None
        self._rows: NamedRows = NamedRows(plan, reader, self._places, base._rows if base else None)
        self._extension = None
        if plan.is_extended:
            self._extension = Extension(plan.own_variables, plan.own_costs, reader)
        self._whole = WholeColumns(plan, reader) if reader.problem.is_whole.any() else None

    def cut(self, length: int) -> "CompiledModel":
        """For a window of so many steps. It is the same whichever longer model it is cut from."""
        assert self._steps is not None
        cut, kept = copy.copy(self), self._steps.kept(length)
        cut.program = Program(self.program.problem.part(kept.columns, kept.rows), self._solver)
        cut.length, cut._given, cut._places = length, kept.inputs, {}
        number = kept.columns.cumsum() - 1
        for array, (rows, steps, columns) in self._places.items():
            own = kept.columns[columns[0]]
            cut._places[array] = rows[own], steps[own], number[columns[:, own]]
        cut._rows = self._rows.part(kept.rows, cut._places)
        cut._whole = self._whole and self._whole.part(kept.columns)
        return cut

    def loosened(self, amounts: dict[str, float]) -> "CompiledModel":
        """With room in those of the hooks' inequalities that this model has."""
        problem, own = self.program.problem, self._extension.inequalities if self._extension else {}
        if not (names := amounts.keys() & own.keys()):
            return self
        other, room = copy.copy(self), np.zeros(len(problem.lower))
        for name in names:
            room[own[name].rows] = amounts[name]
        looser = replace(problem, lower=problem.lower - room, upper=problem.upper + room)
        other.program, other._last = Program(looser, self._solver, self.program), None
        other._extension = self._extension and self._extension.loosened(amounts)
        return other

    def solve(
        self, window: Window, settled: Floats | None = None, *, view: View = "near"
    ) -> Solution:
        """Paths that know the same, as all do at the start, share one solve.

        Args:
            settled: whole numbers that are not to be searched for.
            view: which whole numbers to search for: those of the "near" future; the later ones
                afterwards, too, since the plan is "shown"; or "all" at once.
        """
        inputs, guide = self._inputs(window), None
        if self._whole is not None:
            rows = len(self.program.problem.lower)
            guide = self._whole.guide(window, self._places, self._extension, rows)
            near, kept = (
                np.inf if view == "all" else guide.near,
                guide.kept if view == "shown" else None,
            )
            guide = guide._replace(near=near, kept=kept, settled=settled)
        if (inputs != inputs[0]).any():
            return self.program.solve(inputs, guide)
        # A search also depends on its window, and on where it starts.
        start = None if guide is None or guide.start is None else guide.start[0].tobytes()
        key = (inputs[0].tobytes(), guide and window.subproblem, start)
        if self._last is not None and self._last[0] == key:
            return self._last[1]
        try:
            solution = self.program.solve(inputs[:1], guide)
        except SolveError as error:
            if window.futures:  # the mean alone may still be feasible, and tells more if not
                raise
            raise explain(error, self.program, inputs[0], self._rows, window) from None
        self._last = key, solution
        return solution

    def _inputs(self, window: Window) -> Floats:
        parts = [source(window) for source in self._sources]
        paths = max(map(len, parts), default=1)
        parts = [part.reshape(len(part), -1) for part in parts]
        parts = [part if len(part) == paths else part.repeat(paths, axis=0) for part in parts]
        given = np.hstack([np.empty((paths, 0)), *parts])
        if self._given is None:
            return given
        inputs = np.zeros((paths, len(self._given)))
        inputs[:, self._given] = given
        return inputs

    def commit(self, solution: Solution, window: Window) -> None:
        """Write the futures' mean plan. A later window writes over what it decides anew.

        A mean of whole numbers is none, so with those it is the plan of the likeliest future.
        """
        flows, first, weights = window.flows, window.subproblem.parcels.start, self._weights
        if self._whole is not None:
            weights = np.eye(len(weights))[weights.argsort(stable=True)[-1]]
        for array, (rows, steps, columns) in self._places.items():
            values = solution.x[:, columns]
            getattr(flows, array)[:, rows, first + steps] = weights @ values
            for row in np.unique(rows).tolist() if array == "level" and window.futures else ():
                own = values[0][:, rows == row]
                window.planned[row] = own.min(axis=0), own.max(axis=0)
        if self._extension is not None:
            self._extension.commit(solution.x, solution.inputs, window)
        flows.planned = int(min(window.subproblem.parcels.stop, first + solution.whole_steps))
        flows.note_gap(solution.gap)

    def pressure(self, solution: Solution, window: Window) -> Pressure:
        """Of the first path. A budget has one multiplier for all parcels."""
        extension, reach = self._extension, window.subproblem.reach
        inequalities = extension.inequalities if extension else {}
        pressure = Pressure({}, {}, bool(extension and extension.couples_time))
        if not (self._rows.limits or inequalities):
            return pressure
        of_rows = np.abs(self.program.multipliers(solution))
        first, count = window.subproblem.parcels.start - reach.start, reach.stop - reach.start
        for name, limit in self._rows.limits.items():
            rows, steps = self._rows.of_limit(name)
            pressure.multipliers[name] = np.bincount(first + steps, of_rows[rows], count).astype(
                float
            )
            if limit.kind == "budget":
                pressure.multipliers[name][:] = of_rows[rows].sum()
        if inequalities:
            slack = self.program.problem.slack(solution.x[0], solution.inputs[0])
            sizes = self.program.row_sizes(solution.inputs[0])
        for name, (rows, steps, at) in inequalities.items():
            pressure.multipliers[name] = np.bincount(first + steps, of_rows[rows], count) + 0.0
            share = np.full(count, -np.inf)
            np.maximum.at(share, first + steps, -slack[rows] / sizes[rows])
            pressure.own[name] = at, float(sizes[rows].max()), share
        return pressure

    def shared_with(self, plan: PlanModel) -> Base:
        shared: dict[int, tuple[int, Any]] = {}
        for future, own in enumerate(plan.own_variables.network):
            for family in own:
                rows, steps, columns = self._places[family.array]
                table = np.full((rows.max() + 1, np.ptp(steps) + 1), -1)
                table[rows, steps - steps.min()] = columns[future]
                found = table[family.rows, _since(family, plan.builder) - steps.min()].tolist()
                shared |= {
                    id(x): (column, x) for x, column in zip(family.variables, found, strict=True)
                }
        return Base(self.program.problem, shared)


def compiled_model(
    plan: PlanModel, solver: Solver, base: CompiledModel | None = None
) -> tuple[CompiledModel, ModelReader]:
    with plan.as_it_is():
        reader = ModelReader(
            plan.model, plan.input_variables, base.shared_with(plan) if base else None
        )
    return CompiledModel(plan, solver, reader, base), reader


def _places(plan: PlanModel, reader: ModelReader) -> Places:
    places: Places = {}
    for alike in zip(*(families(*future) for future in plan.futures), strict=True):
        columns = np.array([reader.columns(each.variables) for each in alike])
        found: Any = np.array(alike[0].rows), _since(alike[0], plan.builder), columns
        if (known := places.get(alike[0].array)) is not None:
            found = tuple(np.concatenate(pair, axis=-1) for pair in zip(known, found, strict=True))
        places[alike[0].array] = found
    return places


def _since(family: Family, builder: ModelBuilder) -> Indices:
    """Where its members go in their array, counted from the window's first parcel."""
    return np.array(family.steps) + (family.array == "level") - builder.steps.start


class Kept(NamedTuple):
    """What a window has of a model. The other inputs are 0."""

    columns: Mask
    rows: Mask
    inputs: Mask


class Steps:
    """The step of each column, row and input of a model, counted from its window's first."""

    def __init__(self, plan: PlanModel, reader: ModelReader) -> None:
        parts = (reader.variables, reader.constraints, plan.input_variables)
        self._steps = [_steps(part, plan.builder.steps.start) for part in parts]
        families = (family for _, builder in plan.futures for family in builder.at_the_end)
        at_the_end = {id(each) for family in families for each in family.values()}
        self._is_anywhere = [
            np.array([id(each) not in at_the_end for each in part], dtype=bool) for part in parts
        ]

    def kept(self, length: int) -> Kept:
        return Kept._make(
            (steps < length) & (is_anywhere | (steps == length - 1))
            for steps, is_anywhere in zip(self._steps, self._is_anywhere, strict=True)
        )


def _steps(members: Iterable[Any], first: int) -> Indices:
    """A member without an index belongs to the first step."""
    indices = (each.index() for each in members)
    last = [i[-1] if i.__class__ is tuple else first if i is None else i for i in indices]
    return np.array(last, dtype=int) - first
