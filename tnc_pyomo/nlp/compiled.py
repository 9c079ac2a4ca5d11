"""The model of one shape of subproblem, reduced to numbers and ready for any window and path."""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Indices, Mask
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.infeasibility import NamedRows, Places, explain
from tnc_pyomo.nlp.plan_model import PlanModel
from tnc_pyomo.solving.program import Program, Solution
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.solver import Solver
from tnc_pyomo.transport.futures import points
from tnc_pyomo.transport.gridded import Multipliers, Window


class CompiledModel:
    """Keeps no Pyomo object that it can do without, because a study holds many of these."""

    def __init__(self, plan: PlanModel, solver: Solver, reader: ModelReader) -> None:
        builder = plan.futures[0][1]
        self._sources = [source for variables, source in plan.inputs if variables]
        self.program, self._solver = Program(reader.problem, solver), solver
        self.length, self._weights = len(builder.steps), points(len(plan.futures))[1]
        self._steps = Steps(plan, reader) if builder.may_shrink else None
        self._given: Mask | None = None
        self._last: Solution | None = None
        planned = [_planned(*future) for future in plan.futures]
        self._places: Places = {}
        for array, members in planned[0].items():
            if members:
                rows, steps, _ = zip(*members, strict=True)
                columns = [reader.columns(each[2] for each in own[array]) for own in planned]
                since = np.array(steps) - builder.steps.start
                self._places[array] = (np.array(rows), since, np.array(columns))
        self._rows = NamedRows(plan, reader, self._places)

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
        return cut

    def solve(self, window: Window) -> Solution:
        """Paths that know the same, as all do at the start, share one solve."""
        parts = [source(window) for source in self._sources]
        paths = max(map(len, parts), default=1)
        parts = [part.reshape(len(part), -1) for part in parts]
        parts = [part if len(part) == paths else part.repeat(paths, axis=0) for part in parts]
        inputs = np.hstack([np.empty((paths, 0)), *parts])
        if self._given is not None:
            inputs, given = np.zeros((paths, len(self._given))), inputs
            inputs[:, self._given] = given
        if (inputs != inputs[0]).any():
            return self.program.solve(inputs)
        if self._last is None or (inputs[0] != self._last.inputs).any():
            try:
                self._last = self.program.solve(inputs[:1])
            except SolveError as error:
                if window.futures:  # the mean alone may still be feasible, and tells more if not
                    raise
                raise explain(error, self.program, inputs[0], self._rows, window) from None
        return self._last

    def commit(self, solution: Solution, window: Window) -> None:
        """Write the futures' mean plan. A later window writes over what it decides anew."""
        first = window.subproblem.parcels.start
        for array, (rows, steps, columns) in self._places.items():
            values = solution.x[:, columns]
            getattr(window.flows, array)[:, rows, first + steps] = self._weights @ values
            for row in np.unique(rows).tolist() if array == "level" and window.futures else ():
                own = values[0][:, rows == row]
                window.planned[row] = own.min(axis=0), own.max(axis=0)

    def multipliers(self, solution: Solution, window: Window) -> Multipliers:
        """Of the first path. A budget has one for all parcels."""
        if not self._rows.limits:
            return {}
        of_rows, reach = np.abs(self.program.multipliers(solution)), window.subproblem.reach
        first, found = window.subproblem.parcels.start - reach.start, {}
        for name, limit in self._rows.limits.items():
            rows, steps = self._rows.of_limit(name)
            found[name] = np.zeros(reach.stop - reach.start)
            if limit.kind == "budget":
                found[name] += of_rows[rows].sum()
            else:
                np.add.at(found[name], first + steps, of_rows[rows])
        return found


def _planned(model: Any, builder: ModelBuilder) -> dict[str, list[tuple[int, int, Any]]]:
    """For each array of the flows: the row, the step and the variable of all that is planned."""
    subproblem, grid, tanks = builder.subproblem, builder.grid, builder.gridded.tanks
    arcs = subproblem.nodes[subproblem.kind != "horizon" :]
    return {
        "flux": [
            (arc, k, builder.flux(model, arc, k))
            for arc in arcs
            for k in builder.steps_from(grid.tail(arc))
        ],
        "supply": [
            (grid.tree.column[builder.consumers[name]], k, each)
            for (name, k), each in model.supply.items()
        ],
        "level": [(t.row, k + 1, model.level[t.name, k]) for t in tanks for k in builder.steps],
        "spill": [(t.row, k, model.spill[t.name, k]) for t in tanks for k in builder.steps],
    }


class Kept(NamedTuple):
    """What a window has of a model. The other inputs are 0."""

    columns: Mask
    rows: Mask
    inputs: Mask


class Steps:
    """The step of each column, row and input of a model, counted from its window's first."""

    def __init__(self, plan: PlanModel, reader: ModelReader) -> None:
        parts = (reader.variables, reader.constraints, plan.input_variables)
        self._steps = [_steps(part, plan.futures[0][1].steps.start) for part in parts]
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
