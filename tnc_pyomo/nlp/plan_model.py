"""The Pyomo model of a window: that of its one future, or those of several, tied together."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from tnc_pyomo.nlp.build import build
from tnc_pyomo.nlp.builder import ModelBuilder, Source
from tnc_pyomo.nlp.model import NetworkModel
from tnc_pyomo.nlp.objective import cost_factor
from tnc_pyomo.solving.reading.scales import take_over_scales
from tnc_pyomo.transport.futures import points


class PlanModel(NamedTuple):
    """`futures` are the models that hooks see, each with its builder. One alone is the `model`."""

    model: Any
    futures: list[tuple[Any, ModelBuilder]]

    @property
    def inputs(self) -> list[tuple[list[Any], Source]]:
        return [each for _, builder in self.futures for each in builder.inputs]

    @property
    def input_variables(self) -> list[Any]:
        return [each for variables, _ in self.inputs for each in variables]


def plan_model(builder: Callable[..., ModelBuilder], count: int) -> PlanModel:
    """min Σ probability·expected_cost,  with all futures alike until the next update."""
    if count < 2:
        only = builder()
        return PlanModel(model := build(only), [(model, only)])
    builders = [builder(future=number) for number in range(count)]
    futures = [build(each) for each in builders]
    m = NetworkModel("horizon model with several futures")
    m.futures, m.probabilities = futures, points(count)[1].tolist()
    for number, future in enumerate(futures):
        m.add_component(f"future_{number}", future)
        future.expected_cost.deactivate()
    costs = (p * each.expected_cost.expr for p, each in zip(m.probabilities, futures, strict=True))
    m.expected_cost = pyo.Objective(expr=sum(costs))
    first, *others = (_decided_now(*each) for each in zip(futures, builders, strict=True))
    rows = {(n, *at): own[at] == first[at] for n, own in enumerate(others, 1) for at in first}
    m.decided_now = pyo.Constraint(list(rows), rule=rows)
    # The least likely future is scaled as it would be alone, or its small terms would drown.
    take_over_scales(m, futures, cost_factor(builders[0]) / min(m.probabilities))
    return PlanModel(m, list(zip(futures, builders, strict=True)))


def _decided_now(m: Any, builder: ModelBuilder) -> dict[tuple[int, int, int], Any]:
    """The free flows of the steps before the next update, by node, outlet and step.

    Only at a source or a tank are all outlets free. Elsewhere the last gets the rest, and tying it
    too would repeat a row.
    """
    tree, stop = builder.tree, builder.subproblem.commit - builder.grid.origin
    tanks = {tank.root for tank in builder.gridded.tanks}
    found: dict[tuple[int, int, int], Any] = {}
    for node in builder.subproblem.nodes:
        free = len(tree.children[node]) if node in tanks else tree.outlets[node]
        free -= node not in tanks and node not in tree.sources.values()
        for k in range(builder.steps_from(node).start, stop):
            outlets = itertools.islice(builder.outlets(m, node, k), max(free, 0))
            found |= {(node, number, k): flow for number, flow in enumerate(outlets)}
    return found
