"""The model of one subproblem, reduced to numbers and ready for any path."""

from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.infeasibility import NamedRows, explain
from tnc_pyomo.nlp.limits import limits_in
from tnc_pyomo.solving.problem import ModelReader
from tnc_pyomo.solving.program import Program, Solution
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import WindowForecast
from tnc_pyomo.transport.limits import Limit

LEVEL_SHIFT = 1e-6


class CompiledModel:
    """Keeps no Pyomo object that it can do without, because a study holds many of these."""

    def __init__(
        self, model: Any, builder: ModelBuilder, solver: Solver, reading: ModelReader
    ) -> None:
        self._grid, self._subproblem = builder.grid, builder.subproblem
        self._limits = limits_in(builder)
        self._sources = [source for _, source in builder.inputs]
        self.program = Program(reading.problem, solver)
        fluxes = [*model.inflow.values(), *model.flux.values()]
        self._flux = reading.columns(fluxes).reshape(-1, len(builder.steps))
        self._supply = reading.columns(list(model.supply.values())).reshape(-1, len(builder.steps))
        self._rows = NamedRows(model, builder, reading)

    def inputs(self, flows: Flows, expected: WindowForecast) -> Floats:
        """The numbers of all inputs, indexed [path, input]."""
        paths = len(flows.flux)
        return np.hstack([source(flows, expected).reshape(paths, -1) for source in self._sources])

    def solve(self, inputs: Floats) -> Solution:
        """Paths that know the same, as all do at the start, share one solve."""
        if (inputs == inputs[0]).all():
            inputs = inputs[:1]
        try:
            return self.program.solve(inputs)
        except SolveError as error:
            if len(inputs) > 1:
                raise
            raise explain(error, self.program, inputs[0], self._rows) from None

    def commit(self, solution: Solution, flows: Flows) -> None:
        tree, subproblem = self._grid.tree, self._subproblem
        nodes, own = (
            tree.nodes_from(subproblem.node),
            slice(subproblem.commit - subproblem.parcels.start),
        )
        arcs = slice(nodes.stop - len(self._flux), nodes.stop)
        x = solution.x if self._grid.network.allow_negative else np.maximum(solution.x, 0.0)
        flows.flux[:, arcs, subproblem.committed] = x[:, self._flux[:, own]]
        flows.supply[:, tree.columns_from(subproblem.node), subproblem.committed] = x[
            :, self._supply[:, own]
        ]

    def prices(
        self, solution: Solution, flows: Flows, expected: WindowForecast
    ) -> dict[str, Floats]:
        """For each limit and committed parcel: the cost that loosening it by one unit saves."""
        if not self._limits:
            return {}
        multipliers = np.abs(self.program.multipliers(solution))
        prices: dict[str, Floats] = {}
        for limit in self._limits:
            rows, parcels = self._rows.of_limit(limit.name)
            price = np.zeros(self._grid.count)
            price[self._subproblem.view if limit.kind == "budget" else parcels] = (
                multipliers[rows] if len(rows) else 0.0
            )
            prices[limit.name] = price[self._subproblem.committed] * self._unit(
                limit, flows, expected
            )
        return prices

    def _unit(self, limit: Limit, flows: Flows, expected: WindowForecast) -> Floats | float:
        """How a row's bound moves with the stated limit, per unit of time."""
        if limit.kind in ("ramp", "budget"):
            return 1.0
        parcels = self._subproblem.committed
        per_time = 1 / self._grid.duration[limit.at, parcels]
        if limit.kind.endswith("split"):
            return per_time * np.abs(flows.arriving(limit.at, parcels)[0])
        if limit.kind == "service_level":
            given = (expected.known, self._grid.tree.column[limit.node], parcels)
            more, less = (expected.forecasts.required(*given, s * LEVEL_SHIFT)[0] for s in (1, -1))
            return per_time * (more - less) / (2 * LEVEL_SHIFT)
        return per_time
