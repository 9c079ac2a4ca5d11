"""The class of our Pyomo models."""

import contextlib
import functools
import io
import itertools
import pickle
from collections.abc import Callable, Iterable, Iterator
from numbers import Integral
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.var import IndexedVar

Make = Callable[[Any], Any]
# Whoever calls one of these may see any component.
SEEING_ALL = (
    *("component_map", "component_objects", "component_data_objects", "component_data_iterindex"),
    *("block_data_objects", "collect_ctypes", "contains_component"),
    *("clone", "__deepcopy__", "pprint", "display", "write"),
)


class NetworkModel(pyo.ConcreteModel):
    """A `ConcreteModel` that survives `pickle`, and makes components when they are asked for.

    Attributes:
        _ours: by name, the components that no user has added.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.__dict__.update(_deferred={}, _offered={}, _ours={}, _is_busy=False)
        super().__init__(*arguments, **options)

    def defer(self, make: Make, *names: str) -> None:
        """`make(model)` adds these components. To a user it is as though they were there."""
        self._deferred.update(dict.fromkeys(names, make))

    def offer(self, name: str, make: Make) -> None:
        """The same for one whose name stays free until then, for a hook's own component."""
        self._offered[name] = make

    def is_made(self, name: str) -> bool:
        return name in vars(self)

    def complete(self) -> None:
        while self._deferred:
            self._provide(next(iter(self._deferred)))

    @contextlib.contextmanager
    def as_it_is(self) -> Iterator[None]:
        """Whoever lists its components meanwhile sees only those that are made."""
        was_busy, self.__dict__["_is_busy"] = self._is_busy, True
        try:
            yield
        finally:
            self.__dict__["_is_busy"] = was_busy

    @contextlib.contextmanager
    def adding_ours(self) -> Iterator[None]:
        known = len(vars(self))
        with self.as_it_is():
            yield
        added = itertools.islice(vars(self).items(), known, None)
        self._ours.update((name, each) for name, each in added if isinstance(each, Component))

    def _provide(self, name: Any) -> None:
        if isinstance(name, str) and (make := vars(self).get("_deferred", {}).get(name)):
            self.__dict__["_deferred"] = {n: m for n, m in self._deferred.items() if m is not make}
            with self.adding_ours():
                make(self)

    def __getattr__(self, name: str) -> Any:
        if (make := vars(self).get("_offered", {}).pop(name, None)) is not None:
            self.defer(make, name)
        self._provide(name)
        return vars(self)[name] if name in vars(self) else super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self._provide(name)
        super().__setattr__(name, value)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Its rules are closures, which `pickle` cannot store by itself."""
        self.complete()
        _Pickler(file := io.BytesIO()).dump(self)
        return pickle.loads, (file.getvalue(),)


def _prepared(method: str) -> Any:
    """The method, on a model that has what it may look for."""
    inherited = getattr(pyo.ConcreteModel, method)

    @functools.wraps(inherited)
    def call(model: NetworkModel, *arguments: Any, **options: Any) -> Any:
        if method not in SEEING_ALL:
            model._provide(next(iter([*arguments, *options.values()]), None))
        elif not model._is_busy:
            model.complete()
        return inherited(model, *arguments, **options)

    return call


for _method in (*SEEING_ALL, "component", "add_component", "del_component", "__delattr__"):
    setattr(NetworkModel, _method, _prepared(_method))


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, NetworkModel):
            return object.__reduce_ex__(value, pickle.HIGHEST_PROTOCOL)
        return super().reducer_override(value)


class OnDemand(IndexedExpression):
    """An indexed expression whose members are made by `build(model, *index)` when asked for.

    Whoever iterates or slices it gets all `members`, by default its whole index set.
    """

    def __init__(
        self,
        *sets: Any,
        build: Callable[..., Any],
        members: Callable[[], Iterable[Any]] | None = None,
    ) -> None:
        super().__init__(*sets, initialize={})
        self._build, self._members, self._is_whole = build, members, False

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple) and all(isinstance(i, str | Integral) for i in index):
            if index in self.index_set():
                self._make(index)
        else:
            self._make_all()
        return super().__getitem__(index)

    def __contains__(self, index: Any) -> bool:
        self._make_all()
        return super().__contains__(index)

    def __len__(self) -> int:
        self._make_all()
        return super().__len__()

    def __iter__(self) -> Any:
        return self.keys()

    def keys(self, *arguments: Any, **options: Any) -> Any:
        self._make_all()
        return super().keys(*arguments, **options)

    def _make(self, index: Any) -> None:
        if not super().__contains__(index):
            self[index] = self._build(self.parent_block(), *index)

    def _make_all(self) -> None:
        if self.is_constructed() and not self._is_whole:
            self._is_whole = True
            for index in self.index_set() if self._members is None else self._members():
                self._make(index)


class Past(IndexedVar):
    """Earlier decisions, whose members are made when asked for.

    Whoever iterates or slices it gets those that `members` lists, until that is set to None.
    """

    members: Callable[[], Iterable[Any]] | None = None

    def __contains__(self, index: Any) -> bool:
        self._make_all()
        return super().__contains__(index)

    def __len__(self) -> int:
        self._make_all()
        return super().__len__()

    def __iter__(self) -> Any:
        return self.keys()

    def keys(self, *arguments: Any, **options: Any) -> Any:
        self._make_all()
        return super().keys(*arguments, **options)

    def _make_all(self) -> None:
        members, self.members = self.members, None
        for index in members() if members else ():
            self[index]
