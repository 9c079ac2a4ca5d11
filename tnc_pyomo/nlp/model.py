"""The class of our Pyomo models."""

import io
import pickle
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression


class NetworkModel(pyo.ConcreteModel):
    """A `ConcreteModel` that survives `pickle`, and makes some components when first asked for.

    Until then their names are free, so that a hook may use them for components of its own.
    """

    def offer(self, name: str, make: Callable[[Any], Any]) -> None:
        """`make(model)` adds the component."""
        self._offered = vars(self).get("_offered", {}) | {name: make}

    def __getattr__(self, name: str) -> Any:
        if (make := vars(self).get("_offered", {}).pop(name, None)) is None:
            return super().__getattr__(name)
        make(self)
        return vars(self)[name]

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Its rules are closures, which `pickle` cannot store by itself."""
        _Pickler(file := io.BytesIO()).dump(self)
        return pickle.loads, (file.getvalue(),)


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
