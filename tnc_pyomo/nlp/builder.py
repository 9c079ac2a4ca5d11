"""The part of the network and of time that one model covers, and how numbers get into it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.solving.reading.scales import vouch_for_scales
from tnc_pyomo.transport.gridded import GriddedNetwork, Window
from tnc_pyomo.transport.subproblems import Subproblem

Source = Callable[[Window], Floats]

TRICKLE = 1e-7  # of the typical flux
STEADY = 1e-9  # numbers that differ by less than this share are the same


class ModelBuilder:
    """Models name arcs and nodes, and count steps from the first injection.

    Attributes:
        nodes, arcs, consumers: their numbers by name.
        served: if the model serves every window of its shape, the parcels that those lie in.
        may_shrink: whether it serves the shorter ones too, with its last steps cut off. The step
            must then be the last index of each component, and no row may look at a later step.
        at_the_end: the components of which a cut keeps only the last step.
        inputs: variables that stand for numbers which differ from solve to solve, each with the
            function that gives those numbers, indexed [path, ...].
        given: for a model that is handed out, the window whose numbers its inputs are fixed to.
        future: if the model is one of several for a window, the number of its future.
        is_whole: whether the model is known to have whole numbers.
        for_hooks_alone: whether the network's own rows and costs are compiled already.
        has_steps: by name, whether a variable of the hooks belongs to steps, as far as is known.
        asked_earlier: what hooks have asked `earlier` for: its input, variable, index and default.
        in_pieces: whether expected shortages are stated in straight pieces, and not as curves.
    """

    def __init__(
        self,
        gridded: GriddedNetwork,
        options: SolveOptions,
        subproblem: Subproblem,
        *,
        served: slice | None = None,
        given: Window | None = None,
        future: int | None = None,
        is_whole: bool = False,
        tie_break: bool = True,
        for_hooks_alone: bool = False,
        has_steps: dict[str, bool] | None = None,
    ) -> None:
        self.has_steps = {} if has_steps is None else has_steps
        self.for_hooks_alone = for_hooks_alone
        self.options, self.future, self.tie_break = options, future, tie_break
        self.is_whole = is_whole or bool(gridded.on_off)
        self.in_pieces = options.shortage_in_pieces or self.is_whole or not tie_break
        self.gridded, self.subproblem = gridded, subproblem
        self.served, self.given = served, given
        self.may_shrink = served is not None and served.stop == gridded.grid.count
        self.at_the_end: list[Any] = []
        self.asked_earlier: list[tuple[Any, Any, tuple[Any, ...], float]] = []
        self.formulation, self.hooks = options.formulation, options.hooks
        self.dx = options.dx_for(gridded.network)
        self.grid, self.forecasts, self.costs = gridded.grid, gridded.forecasts, gridded.costs
        self.tree = tree = gridded.tree
        covered = subproblem.nodes
        self.nodes = {tree.names[n]: n for n in covered if tree.number[tree.names[n]] == n}
        self.arcs = {tree.arc_names[n]: n for n in covered[1:] if tree.parent[n] >= 0}
        self.consumers = {name: node for name, node in self.nodes.items() if node in tree.column}
        self.steps = self.steps_from(subproblem.node)
        self.inputs: list[tuple[list[Any], Source]] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> "ModelBuilder":
        return self  # a clone of a model covers the same

    def steps_from(self, node: int) -> range:
        """The steps whose way on from the node is chosen."""
        parcels = self.subproblem.open(node)
        return range(parcels.start - self.grid.origin, parcels.stop - self.grid.origin)

    def index(self, m: Any, names: Any, nodes: list[int]) -> tuple[Any, ...]:
        """The sets that pair each name with the steps from its node."""
        if not self.subproblem.earlier:
            return names, m.parcels
        pairs = zip(names, nodes, strict=True)
        return ([(name, k) for name, node in pairs for k in self.steps_from(node)],)

    def open_at(self, nodes: list[int]) -> Callable[[Floats], Floats]:
        """Picks what `index` lists, out of an array indexed [..., node, parcel in reach]."""
        reach = self.subproblem.reach
        firsts = np.array([self.subproblem.open(node).start for node in nodes], dtype=int)
        is_open = np.arange(reach.start, reach.stop) >= firsts[:, None]
        return lambda values: values[..., is_open[:, : values.shape[-1]]]

    def flux(self, m: Any, node: int, k: int) -> Any:
        """What enters the arc to a node. For a root, what leaves it."""
        tree = self.tree
        if tree.parent[node] >= 0:
            return m.flux[tree.arc_names[node], k]
        if tree.sources.get(name := tree.names[node]) != node:
            return m.release[name, k]
        return m.source_inflow[name, k] if len(tree.sources) > 1 else m.inflow[k]

    def entering(self, m: Any, node: int, k: int) -> Any:
        """The flux at a top node of the model: decided at a root, and given at a junction."""
        return self.flux(m, node, k) if m.injections else m.given_flux[k]

    def outlets(self, m: Any, node: int, k: int) -> Iterator[Any]:
        """What leaves a node: the fluxes of its arcs, then its own consumer's supply."""
        for child in self.tree.children[node]:
            yield m.flux[self.tree.arc_names[child], k]
        if node in self.tree.column:
            yield m.supply[self.tree.names[node], k]

    def trickle(self, node: int) -> tuple[float, int]:
        """ε and n in  split = (flux + ε/n)/(arriving + ε),  for a node with n outlets.

        This keeps the splits determined where nothing flows, and they still add up to 1.
        """
        outlets = self.tree.outlets[node]
        return TRICKLE * float(self.forecasts.arriving_scale[node]) * (outlets > 1), outlets

    def by_step(
        self,
        m: Any,
        values: Floats | Callable[[int], Floats],
        node: int | None = None,
        *,
        looks_back: bool = False,
    ) -> Mapping[int, Any]:
        """A number for each step from a node, out of those for all parcels. NaN is never used.

        `values` may depend on how many steps are in view. They become inputs if another window
        has other numbers, or if a cut has to clear the weights of a cost that `looks_back`.
        """
        node = self.subproblem.node if node is None else node
        steps = self.steps_from(node)
        if callable(values):
            of = values
            if self.may_shrink:
                return self._numbers(
                    m, lambda w: of(len(w.subproblem.parcels))[w.subproblem.open(node)], steps
                )
            values = of(len(self.steps))
        if self.served is None:
            return dict(zip(steps, values[self.subproblem.open(node)].tolist(), strict=True))
        low, high = np.fmin.reduce(values[self.served]), np.fmax.reduce(values[self.served])
        if not (high - low > STEADY * max(high, -low) or (looks_back and self.may_shrink)):
            return dict.fromkeys(steps, float(high))
        known = np.nan_to_num(values)
        return self._numbers(m, lambda window: known[window.subproblem.open(node)], steps)

    def by_steps_left(self, m: Any, numbers: Callable[[Indices], Floats]) -> Mapping[int, Any]:
        """A number for each step, from how many are left in view at each: n, n − 1, ..., 1."""

        def of(subproblem: Subproblem) -> Floats:
            return numbers(np.arange(len(subproblem.parcels), 0, -1))

        if self.may_shrink:
            return self._numbers(m, lambda window: of(window.subproblem), self.steps)
        return dict(zip(self.steps, of(self.subproblem).tolist(), strict=True))

    def _numbers(self, m: Any, source: Source, steps: range) -> dict[int, Any]:
        name = f"numbers_{len(self.inputs)}"
        return dict(self.add_input(m, name, lambda window: source(window)[None], steps).items())

    def add_input(self, block: Any, name: str, source: Source, *sets: Any) -> Any:
        block.add_component(name, variable := pyo.Var(*sets))
        self.feed(list(variable.values()), source)
        return variable

    def feed(self, variables: list[Any], source: Source) -> None:
        if (number := self.future) is not None:
            source = partial(_in_future, source, number)
        if self.given is None:
            self.inputs.append((variables, source))
        else:
            for variable, value in zip(variables, source(self.given).flat, strict=True):
                variable.fix(float(value))

    def ties(self, m: Any, terms: Iterable[Any]) -> Iterable[Any]:
        """Small squares that only choose among plans of equal cost.

        A search for whole numbers does without them, so they get a factor that it can set to 0.
        """
        if not self.tie_break:
            return ()
        return [m._ties * pyo.quicksum(terms)] if m.is_made("_ties") else terms

    def add_variable(
        self,
        block: Any,
        name: str,
        size: Floats | float,
        *sets: Any,
        is_signed: bool = False,
        is_penalty: bool = False,
        seldom_after: int | None = None,
    ) -> Any:
        """With a typical size for each of its members, or one for all. It starts at half that.

        One that `is_penalty` is a last resort, whose price is no real cost. After
        `seldom_after` steps of the window, it is expected to be 0.
        """
        domain = pyo.Reals if is_signed else pyo.NonNegativeReals
        block.add_component(name, variable := pyo.Var(*sets, domain=domain))
        variable.is_penalty = is_penalty
        if seldom_after is not None:
            variable.seldom_from = self.steps.start + seldom_after
        self.set_sizes(variable, np.broadcast_to(size, len(variable)))
        return variable

    def set_sizes(self, variable: Any, scale: Floats) -> None:
        members = list(variable.values())
        for each, size in zip(members, scale.tolist(), strict=True):
            each.set_value(size / 2, skip_validation=True)
        vouch_for_scales(variable.model(), members, (1 / scale).tolist())


def _in_future(source: Source, number: int, window: Window) -> Floats:
    return source(window.futures[number])


def add_set(m: Any, name: str, members: Iterable[Any]) -> None:
    m.add_component(name, pyo.Set(initialize=list(members), dimen=1))


def is_zero(number: Any) -> bool:
    """Of a result of `by_step`, which may be an input."""
    return isinstance(number, float) and not number


def require_size(variables: float) -> None:
    sizes.require_at_most(
        variables,
        sizes.MODEL_VARIABLES,
        "one Pyomo model would have {} variables",
        "use a larger step or dx, a shorter lookahead, or the analytic method",
    )


def require_room(network: Network, step: float, lookahead: float) -> None:
    """Refuse a step that is too fine for even one window, before the grid is laid."""
    start, end = network.schedule.span
    window = np.diff(network.schedule.window_starts, append=end).max()
    steps = min(window + lookahead, end - start) / step
    require_size(steps * (len(network.tree) + len(network.tree.consumers)))
