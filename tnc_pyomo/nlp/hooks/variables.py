"""The variables that hooks add, and the step that each variable of a model belongs to."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.component import Component

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.hooks.step_index import Index, by_index, by_rows
from tnc_pyomo.nlp.hooks.vocabulary import flat
from tnc_pyomo.nlp.places import families
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.own import Place


class Member(NamedTuple):
    """A variable of the user's own. Its label is its name, with any index besides the step."""

    variable: Any
    label: str
    step: int | None


class OwnVariables:
    """Of a plan's `model` and its `futures`, which may be the model itself.

    Attributes:
        members: those of the likeliest future come last.
        network: for each future, the families of the network's variables that it has made.
        places: by id, of the variables that have one in the flows.
    """

    def __init__(
        self, model: Any, futures: list[tuple[Any, ModelBuilder]], order: list[int]
    ) -> None:
        self.builder = builder = futures[0][1]
        self.models = list(dict.fromkeys([model, *(futures[number][0] for number in order)]))
        self.first_tick = builder.grid.offset + builder.grid.origin
        self.network = [list(families(*future)) for future in futures]
        self._costs = {id(future._network_cost) for future, _ in futures}
        self._steps: dict[int, int | None] = {}
        self._positions: dict[str, int | None] = {}
        self.members: list[Member] = []
        found: dict[str, dict[int, tuple[Any, Index]]] = defaultdict(dict)
        for variable in self.own(pyo.Var):
            name, index = self.spelled(variable)
            found[name][id(variable)] = variable, index
        self._add_all({name: list(family.values()) for name, family in found.items()})
        for _, each in futures:
            self._feed_earlier(each)

    @cached_property
    def places(self) -> dict[int, Place]:
        found = {id(x): Place("own", label, self._tick(step)) for x, label, step in self.members}
        for array, variables, rows, steps in (each for own in self.network for each in own):
            late = self.first_tick + (array == "level")
            found |= {
                id(x): Place(array, row, k + late)
                for x, row, k in zip(variables, rows, steps, strict=True)
            }
        return found

    def own(self, kind: type) -> Iterator[Any]:
        """The active variables or constraints that hooks have added."""
        for model in self.models:
            for name, component in list(vars(model).items()):
                if isinstance(component, Component) and name not in model._ours:
                    if component.ctype is kind:
                        members = component.values()
                    elif component.ctype is pyo.Block:
                        blocks = (each for each in component.values() if each.active)
                        members = (x for b in blocks for x in b.component_data_objects(kind, True))
                    else:
                        continue
                    is_own = self.is_own if kind is pyo.Var else lambda row: row.active
                    yield from filter(is_own, members)

    def is_own(self, member: Any) -> bool:
        top = self._path(member)[0].parent_component()
        return top.local_name not in top.parent_block()._ours

    def spelled(self, member: Any) -> tuple[str, Index]:
        """Its name within its future, and the indices of its blocks and itself."""
        path = self._path(member)
        name = ".".join(each.parent_component().local_name for each in path)
        return name, flat(each.index() for each in path)

    def row_label(self, row: Any, step: int) -> str:
        """A constraint's name and indices, without the whole number that is nearest to its step."""
        name, index = self.spelled(row)
        whole = [at for at, each in enumerate(index) if isinstance(each, Integral)]
        at = min(reversed(whole), key=lambda at: abs(index[at] - step), default=len(index))
        label, gridded = labelled(name, index[:at] + index[at + 1 :]), self.builder.gridded
        is_taken = "." in label and any(
            x.name == label for x in gridded.limits + gridded.level_limits
        )
        return "model." * is_taken + label

    def leaves(self, expression: Any) -> list[Any]:
        """Its variables and inputs. The network's own cost counts as one leaf."""
        found, seen, pending = [], set(), [expression]
        while pending:
            if (node := pending.pop()).__class__ in native_types or id(node) in seen:
                continue
            seen.add(id(node))
            if node.is_variable_type() or id(node) in self._costs:
                found.append(node)
            elif node.is_expression_type():
                pending += node.args
        return found

    def is_network_cost(self, node: Any) -> bool:
        return id(node) in self._costs

    def step(self, leaf: Any) -> int | None:
        """What is ours has its step as its last index, if it has any."""
        if (key := id(leaf)) in self._steps:
            return self._steps[key]
        if key in self._costs:
            return None
        index = leaf.index()
        last = index[-1] if index.__class__ is tuple else index
        if index.__class__ is tuple and len(index) == 3 and not self.is_own(leaf):
            grid, name = self.builder.grid, leaf.parent_component().local_name
            if name == "density":  # of the upwind grid: by when its slug entered the arc
                entered = leaf.parent_block()._formulation.place(index[0], index[1] - index[2], 0)[
                    0
                ]
                tail = grid.tail(self.builder.arcs[index[0]])
                last = int(grid.parcel_at(tail, np.array(entered))) - grid.origin
        return int(last) if isinstance(last, Integral) else None

    @cached_property
    def rows(self) -> list[tuple[Any, list[Any]]]:
        """The hooks' constraints, each with its leaves."""
        return [(row, self.leaves(row.expr)) for row in self.own(pyo.Constraint)]

    def _path(self, member: Any) -> list[Any]:
        path = [member]
        while (block := path[0].parent_block()) is not None and not hasattr(block, "_ours"):
            path.insert(0, block)
        return path

    def _tick(self, step: int | None) -> int | None:
        return None if step is None else step + self.first_tick

    def _add_all(self, found: dict[str, list[tuple[Any, Index]]]) -> None:
        """Those that are indexed by the steps go first, since their rows tell of the others.

        A window of a step or two cannot tell a peak from a flow, so the longer ones have the say.
        """
        builder, has_steps = self.builder, self.builder.has_steps
        window = builder.steps, max(builder.subproblem.earlier, default=0)
        indices = {name: [index for _, index in family] for name, family in found.items()}
        clear = {n: by_index(indices[n], *window) for n in found if has_steps.get(n, True)}
        for name in sorted(found, key=lambda name: clear.get(name) is None):
            stepped = clear.get(name)
            if name in clear and stepped is None:
                met = [self._steps_met.get(id(variable), set()) for variable, _ in found[name]]
                stepped = by_rows(indices[name], met, *window, name in has_steps)
            if len(builder.steps) > 1:
                has_steps.setdefault(name, stepped is not None)
            self._positions[name] = stepped.position if stepped else None
            for number, (variable, index) in enumerate(found[name]):
                step, rest = (
                    (stepped.steps[number], stepped.rests[number]) if stepped else (None, index)
                )
                self.members.append(Member(variable, labelled(name, rest), step))
                self._steps[id(variable)] = step

    def _labelled(self, name: str, index: Index) -> tuple[str, int | None]:
        if (at := self._positions.get(name)) is None:
            return labelled(name, index), None
        return labelled(name, index[:at] + index[at + 1 :]), int(index[at])

    @cached_property
    def _steps_met(self) -> dict[int, set[int]]:
        """By the id of a leaf: the latest step of each row that it is in."""
        met = defaultdict(set)
        for _, leaves in self.rows:
            known = (x for x in leaves if id(x) in self._steps or not self.is_own(x))
            if steps := [step for x in known if (step := self.step(x)) is not None]:
                for leaf in leaves:
                    met[id(leaf)].add(max(steps))
        return met

    def _feed_earlier(self, builder: ModelBuilder) -> None:
        wanted = []
        for given, family, index, default in builder.asked_earlier:
            blocks = self._path(family)[:-1]
            name = ".".join(each.parent_component().local_name for each in [*blocks, family])
            if not len(family):  # it has no member in this window, so the step is the last index
                self._positions[name] = len(index) - 1
            elif self._positions.get(name) is None and builder.has_steps.get(name):
                raise InputError(
                    f"earlier: index {name} by the model's own steps, as in `pyo.Var(m.injections)`"
                )
            label, step = self._labelled(name, flat([*(each.index() for each in blocks), index]))
            self._steps[id(given)] = step
            wanted.append((label, self._tick(step), default))

        def values(window: Window) -> Floats:
            known, paths = window.flows.own.values, len(window.flows.flux)
            found = (known.get(label, {}).get(tick, default) for label, tick, default in wanted)
            return np.stack([np.broadcast_to(each, paths) for each in found], axis=1)

        if wanted and builder.given is None:
            builder.feed([each[0] for each in builder.asked_earlier], values)


def labelled(name: str, index: Index) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name
