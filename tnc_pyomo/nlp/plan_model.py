"""The Pyomo model of a window: that of its one future, or those of several, tied together."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.nlp.build import build
from tnc_pyomo.nlp.builder import ModelBuilder, Source
from tnc_pyomo.nlp.hooks.costs import OwnCosts
from tnc_pyomo.nlp.hooks.variables import OwnVariables
from tnc_pyomo.nlp.model import NetworkModel
from tnc_pyomo.nlp.objective import cost_factor
from tnc_pyomo.solving.reading.scales import take_over_scales
from tnc_pyomo.transport.futures import points


class PlanModel:
    """`futures` are the models that hooks see, each with its builder. One alone is the `model`.

    Attributes:
        is_extended: whether the user has had a hand in it.
        is_partial: whether it lacks the network's own rows and costs.
    """

    def __init__(self, model: Any, futures: list[tuple[Any, ModelBuilder]]) -> None:
        self.model, self.futures, self.builder = model, futures, futures[0][1]
        self.chances = points(len(futures))[1]
        self.is_extended = bool(self.builder.hooks) or self.builder.given is not None
        self.is_partial = not any(future.is_made("limits") for future, _ in futures)

    @cached_property
    def own_variables(self) -> OwnVariables:
        return OwnVariables(self.model, self.futures, self.chances.argsort(stable=True).tolist())

    @cached_property
    def own_costs(self) -> OwnCosts:
        chances = zip(self.futures, self.chances.tolist(), strict=True)
        by_cost = {id(future._network_cost): chance for (future, _), chance in chances}
        with self.as_it_is():
            return OwnCosts(self.model, self.own_variables, by_cost)

    @property
    def has_own_whole_numbers(self) -> bool:
        members = self.own_variables.members if self.is_extended else ()
        return any(x.is_integer() and not x.fixed for x, *_ in members)

    @property
    def ties(self) -> list[Any]:
        """The inputs by which the squares that break ties are multiplied."""
        return [m._ties for m, _ in self.futures if m.is_made("_ties") and not m._ties.fixed]

    @property
    def inputs(self) -> list[tuple[list[Any], Source]]:
        ties = [([each], lambda _: np.ones(1)) for each in self.ties]
        return [*ties, *(each for _, builder in self.futures for each in builder.inputs)]

    @property
    def input_variables(self) -> list[Any]:
        return [each for variables, _ in self.inputs for each in variables]

    @contextlib.contextmanager
    def as_it_is(self) -> Iterator[None]:
        """For reading it without the components that no hook has asked for."""
        with contextlib.ExitStack() as stack:
            for future, _ in self.futures:
                stack.enter_context(future.as_it_is())
            yield


def plan_model(
    builder: Callable[..., ModelBuilder], count: int, is_whole: bool = False
) -> PlanModel:
    """`is_whole` guesses whether hooks add whole numbers. If it is wrong, they are called again."""
    plan = _plan_model(partial(builder, is_whole=is_whole), count)
    if plan.has_own_whole_numbers == is_whole or plan.builder.gridded.on_off:
        return plan
    return _plan_model(partial(builder, is_whole=not is_whole, for_hooks_alone=False), count)


def _plan_model(builder: Callable[..., ModelBuilder], count: int) -> PlanModel:
    """min Σ probability·expected_cost,  with all futures alike until the next update."""
    builders = [builder(future=number) for number in range(count)] if count > 1 else [builder()]
    futures = [build(each) for each in builders]
    for future in futures if any(each.is_made("limits") for each in futures) else ():
        future.complete()
    m = futures[0] if count < 2 else _joined(futures, builders[0])
    plan = PlanModel(m, list(zip(futures, builders, strict=True)))
    own = plan.own_variables if plan.is_extended else None  # which feeds `earlier`, too
    if count > 1:
        alike = defaultdict(list)
        for future, each in () if plan.is_partial else plan.futures:
            for key, variable in _decided_now(future, each):
                alike[key].append(variable)
        commit = plan.builder.subproblem.commit - plan.builder.grid.origin
        for variable, label, step in own.members if own else ():
            if variable.is_integer() and (step is None or step < commit):
                alike["own", label, 0 if step is None else step].append(variable)
        rows = {
            (number, *key): each[number] == each[0]
            for number in range(1, count)
            for key, each in alike.items()
            if number < len(each)
        }
        with m.adding_ours():
            m.decided_now = pyo.Constraint(list(rows), rule=rows)
    return plan


def _joined(futures: list[Any], builder: ModelBuilder) -> Any:
    m = NetworkModel("horizon model with several futures")
    m.futures, m.probabilities = futures, points(len(futures))[1].tolist()
    with m.adding_ours(), contextlib.ExitStack() as stack:
        for number, future in enumerate(futures):
            stack.enter_context(future.as_it_is())
            m.add_component(f"future_{number}", future)
            future.expected_cost.deactivate()
        costs = (p * x.expected_cost.expr for p, x in zip(m.probabilities, futures, strict=True))
        m.expected_cost = pyo.Objective(expr=sum(costs))
        # The least likely future is scaled as it would be alone, or its small terms would drown.
        take_over_scales(m, futures, m.expected_cost, cost_factor(builder) / min(m.probabilities))
    return m


def _decided_now(m: Any, builder: ModelBuilder) -> Iterator[tuple[tuple[Any, Any, int], Any]]:
    """The free flows of the steps before the next update, by node, outlet and step, and the units.

    Only at a source or a tank are all outlets free. Elsewhere the last gets the rest, and tying it
    too would repeat a row.
    """
    tree, stop = builder.tree, builder.subproblem.commit - builder.grid.origin
    tanks = {tank.root for tank in builder.gridded.tanks}
    for node in builder.subproblem.nodes:
        free = len(tree.children[node]) if node in tanks else tree.outlets[node]
        free -= node not in tanks and node not in tree.sources.values()
        for k in range(builder.steps_from(node).start, stop):
            outlets = itertools.islice(builder.outlets(m, node, k), max(free, 0))
            yield from (((node, number, k), flow) for number, flow in enumerate(outlets))
    for units in builder.gridded.on_off:
        running = m.on_off[units.name].running
        yield from ((("on", units.name, k), running[k]) for k in running if k < stop)
