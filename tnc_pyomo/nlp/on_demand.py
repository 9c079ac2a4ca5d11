"""Pyomo expressions that cost nothing until they are used."""

from collections.abc import Callable
from typing import Any

from pyomo.core.base.expression import IndexedExpression


class OnDemand(IndexedExpression):
    """An indexed expression whose members are made by `build(model, *index)` when asked for."""

    def __init__(self, *sets: Any, build: Callable[..., Any]) -> None:
        super().__init__(*sets, initialize={})
        self._build = build

    def __getitem__(self, index: Any) -> Any:
        is_plain = isinstance(index, tuple) and not any(isinstance(i, slice) for i in index)
        if is_plain and index not in self and index in self.index_set():
            self[index] = self._build(self.model(), *index)
        return super().__getitem__(index)
