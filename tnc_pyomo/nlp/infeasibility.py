"""Puts a conflict among a model's rows into the planner's words: which limit, when, how much."""

import copy
import re
from collections import defaultdict

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.core.errors import Ending, InfeasibleError, SolveError
from tnc_pyomo.nlp.limits import limits_in
from tnc_pyomo.nlp.plan_model import PlanModel
from tnc_pyomo.solving.checking.conflicts import conflicts
from tnc_pyomo.solving.program import Program
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.transport.audit import conflict, describe
from tnc_pyomo.transport.gridded import Window

SOFT_KINDS = ("service_level", "min_level", "final")

# For each array of the flows: rows, steps counted from the window's first, and columns by future.
Places = dict[str, tuple[Indices, Indices, Indices]]


class NamedRows:
    """Which rows belong to each built-in limit, and to each constraint of the user's own.

    Steps count from the first of the window.
    """

    def __init__(
        self, plan: PlanModel, reader: ModelReader, places: Places, base: "NamedRows | None" = None
    ) -> None:
        self.limits = {limit.name: limit for limit in limits_in(plan.builder)}
        names: dict[int, str | None] = {}
        for model, _ in plan.futures if base is None else ():
            names |= {id(model.limits[name].component("holds")): name for name in self.limits}
        rows: dict[str, list[int]] = defaultdict(list)
        self._steps: Indices = np.pad(
            [] if base is None else base._steps, (0, len(reader.constraints))
        ).astype(int)
        for row, constraint in enumerate(
            reader.constraints, len(self._steps) - len(reader.constraints)
        ):
            if id(family := constraint.parent_component()) not in names:
                is_own = plan.is_extended and plan.own_variables.is_own(constraint)
                name = "model." + re.sub(r"^future_\d+\.", "", family.name) if is_own else None
                names[id(family)] = name
            if (name := names[id(family)]) is not None:
                rows[name].append(row)
                if name in self.limits and constraint.index() is not None:
                    self._steps[row] = constraint.index() - plan.builder.steps.start
        self.families: dict[str, Indices] = {} if base is None else dict(base.families)
        self.families |= {name: np.array(each) for name, each in rows.items()}
        self._places = places

    def part(self, rows: Mask, places: Places) -> "NamedRows":
        """For the model that keeps only these rows."""
        part, number = copy.copy(self), rows.cumsum() - 1
        part.families = {name: number[each[rows[each]]] for name, each in self.families.items()}
        part._steps, part._places = self._steps[rows], places
        return part

    def of_limit(self, name: str) -> tuple[Indices, Indices]:
        """Its rows, and the step of each."""
        rows = self.families.get(name, np.empty(0, dtype=int))
        return rows, self._steps[rows]

    def times(self, name: str, rows: Indices, program: Program, window: Window) -> Floats:
        """When some rows of a family apply; for the user's own, when the flows in them do."""
        grid, subproblem = window.gridded.grid, window.subproblem
        first = subproblem.parcels.start
        if name in self.limits and self.limits[name].kind != "budget":
            return grid.times[self.limits[name].at, first + self._steps[rows]]
        used, found = program.problem.matrix[rows].indices, []
        nodes = {"flux": np.array(list(map(grid.tail, range(len(grid.tree)))))}
        nodes["supply"] = grid.tree.consumers
        for array, (own, steps, columns) in self._places.items():
            at = np.isin(columns, used).any(axis=0)
            is_tank = array not in nodes
            parcels = first + steps[at]
            found.append(
                grid.edges[parcels] if is_tank else grid.times[nodes[array][own[at]], parcels]
            )
        known = np.concatenate(found)
        return known if known.size else grid.times[subproblem.node, subproblem.view]


def explain(
    error: SolveError, program: Program, inputs: Floats, rows: NamedRows, window: Window
) -> SolveError:
    """An `InfeasibleError` if limits conflict, and else the solver's own error."""
    if not Ending.of(error).may_be_a_conflict:
        return error
    grid, kinds = window.gridded.grid, {name: each.kind for name, each in rows.limits.items()}
    soft = {name: each for name, each in rows.families.items() if kinds.get(name) not in SOFT_KINDS}
    if not (found := conflicts(program, inputs, soft)):
        return error
    listed, lines = [], []
    for each in found:
        # A ramp's row is a change over one step, and the limit is stated per unit of time.
        unit = 1 / grid.step if kinds.get(each.family) == "ramp" else 1.0
        times = rows.times(each.family, each.rows, program, window)
        listed.append(conflict(grid, each.family, times, each.excess * unit))
        note = " (as a flux)" if "_split:" in each.family else ""
        note += "" if each.suffices else " (its part if all give way)"
        lines.append(f"\n  {describe(grid, listed[-1])}{note}")
    cause = "these limits conflict, and one must give way:"
    if len(found) == 1:
        cause = "this limit cannot hold with what is decided already, and must give way:"
    cause = "with whole numbers, " * bool(program.problem.is_whole.any()) + cause
    message = f"infeasible ({error.status}); {cause}{''.join(lines)}"
    return InfeasibleError(message, error.status, listed)
