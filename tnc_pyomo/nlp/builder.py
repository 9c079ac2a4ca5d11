"""The part of the network and of time that one model covers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.recipe import Recipe
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import WindowForecast
from tnc_pyomo.transport.subproblems import Subproblem

Source = Callable[[Flows, WindowForecast], Floats]

TRICKLE = 1e-7  # of the typical flux


class ModelBuilder:
    """Models name arcs and nodes, and count steps from the first injection.

    Attributes:
        nodes, arcs, consumers: their numbers by name.
        inputs: variables that stand for numbers which differ from path to path, each with the
            function that gives those numbers, indexed [path, ...].
    """

    def __init__(self, recipe: Recipe, subproblem: Subproblem) -> None:
        self.recipe, self.subproblem = recipe, subproblem
        self.forecasts, self.grid = recipe.forecasts, recipe.forecasts.grid
        self.tree = tree = self.grid.tree
        self.nodes = {tree.names[node]: node for node in tree.nodes_from(subproblem.node)}
        self.arcs = {name: node for name, node in self.nodes.items() if node != subproblem.node}
        self.consumers = {name: node for name, node in self.nodes.items() if node in tree.column}
        origin = self.grid.origin
        self.steps = range(subproblem.parcels.start - origin, subproblem.parcels.stop - origin)
        self.inputs: list[tuple[list[Any], Source]] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> "ModelBuilder":
        return self  # a clone of a model covers the same

    def by_step(self, values: Floats) -> dict[int, float]:
        """The values of the model's parcels, out of those of all parcels."""
        return dict(zip(self.steps, values[self.subproblem.view].tolist(), strict=True))

    def outlets(self, model: Any, name: str, step: int) -> Iterator[Any]:
        """What leaves a node: the fluxes of its arcs, then its own consumer's supply."""
        for child in self.tree.children[self.nodes[name]]:
            yield model.flux[self.tree.names[child], step]
        if name in self.consumers:
            yield model.supply[name, step]

    def trickle(self, name: str) -> tuple[float, int]:
        """ε and n in  split = (flux + ε/n)/(arriving + ε),  for a node with n outlets.

        This keeps the splits determined where nothing flows, and they still add up to 1.
        """
        node = self.nodes[name]
        outlets = self.tree.outlets[node]
        return TRICKLE * float(self.forecasts.arriving_scale[node]) * (outlets > 1), outlets

    def add_input(self, block: Any, name: str, source: Source, *sets: Any) -> None:
        block.add_component(name, variable := pyo.Var(*sets))
        self.inputs.append((list(variable.values()), source))

    def add_flow(self, block: Any, name: str, scale: Floats, *sets: Any) -> None:
        """A variable with a typical size for each member of its first set, or one for all.

        It starts cold, at half that size.
        """
        domain = pyo.Reals if self.grid.network.allow_negative else pyo.NonNegativeReals
        block.add_component(name, variable := pyo.Var(*sets, domain=domain))
        self.set_sizes(variable, np.repeat(scale, len(variable) // max(np.size(scale), 1)))

    def set_sizes(self, variable: Any, scale: Floats) -> None:
        factors = variable.model().scaling_factor
        for each, size in zip(variable.values(), scale.tolist(), strict=True):
            each.set_value(size / 2, skip_validation=True)
            factors[each] = 1 / size
