"""Puts a conflict among a model's rows into the planner's words: which limit, when, how much."""

from collections import defaultdict
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InfeasibleError, SolveError
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.limits import limits_in
from tnc_pyomo.solving.elastic import conflicts
from tnc_pyomo.solving.problem import ModelReader
from tnc_pyomo.solving.program import Program
from tnc_pyomo.transport.audit import conflict, describe

PHYSICS = ("flux_coupling", "consumption", "distribution", "inlet", "transport", "outlet")


class NamedRows:
    """Which rows belong to each built-in limit, and to each constraint of the user's own."""

    def __init__(self, model: Any, builder: ModelBuilder, reading: ModelReader) -> None:
        self.grid, self.subproblem = builder.grid, builder.subproblem
        self.limits = {limit.name: limit for limit in limits_in(builder)}
        names = {id(model.limits[name].component("holds")): name for name in self.limits}
        physics = {id(model.component(name)) for name in PHYSICS}
        rows: dict[str, list[int]] = defaultdict(list)
        self._parcels = np.full(len(reading.constraints), self.subproblem.parcels.start)
        for row, constraint in enumerate(reading.constraints):
            if id(family := constraint.parent_component()) not in physics:
                if id(family) not in names:
                    names[id(family)] = f"model.{family.name}"
                rows[name := names[id(family)]].append(row)
                if name in self.limits and constraint.index() is not None:
                    self._parcels[row] = constraint.index() + self.grid.origin
        self.families = {name: np.array(each) for name, each in rows.items()}

        self._times = np.full(len(reading.variables), np.nan)
        entry_nodes = [0] * bool(model.injections) + [
            self.grid.tail(a) for a in builder.arcs.values()
        ]
        nodes = [*entry_nodes, *builder.consumers.values()]
        flows = [*model.inflow.values(), *model.flux.values(), *model.supply.values()]
        self._times[reading.columns(flows)] = self.grid.times[nodes, self.subproblem.view].ravel()

    def of_limit(self, name: str) -> tuple[Indices, Indices]:
        """Its rows, and the parcel of each."""
        rows = self.families.get(name, np.empty(0, dtype=int))
        return rows, self._parcels[rows]

    def times(self, name: str, rows: Indices, program: Program) -> Floats:
        """When some rows of a family apply; for the user's own, when the fluxes in them flow."""
        if name in self.limits and self.limits[name].kind != "budget":
            return self.grid.times[self.limits[name].at, self._parcels[rows]]
        times = self._times[program.problem.matrix[rows].indices]
        known = times[~np.isnan(times)]
        return known if known.size else self.grid.times[self.subproblem.node, self.subproblem.view]


def explain(error: SolveError, program: Program, inputs: Floats, rows: NamedRows) -> SolveError:
    """An `InfeasibleError` if limits conflict, and else the solver's own error."""
    soft = {name: each for name, each in rows.families.items() if not name.startswith("service_")}
    if not (found := conflicts(program, inputs, soft)):
        return error
    listed, lines = [], []
    for each in found:
        # A ramp's row is a change over one step, and the limit is stated per unit of time.
        unit = 1 / rows.grid.step if each.family == "source.ramp" else 1.0
        times = rows.times(each.family, each.rows, program)
        listed.append(conflict(rows.grid, each.family, times, each.excess * unit))
        note = " (as a flux)" if "_split:" in each.family else ""
        note += "" if each.suffices else " (its part if all give way)"
        lines.append(f"\n  {describe(rows.grid, listed[-1])}{note}")
    cause = "these limits conflict, and one must give way:"
    if len(found) == 1:
        cause = "this limit cannot hold with what is decided already, and must give way:"
    message = f"infeasible ({error.status}); {cause}{''.join(lines)}"
    return InfeasibleError(message, error.status, listed)
