"""Pyomo expressions that cost nothing until they are used."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

from pyomo.core.base.expression import IndexedExpression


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
            self[index] = self._build(self.model(), *index)

    def _make_all(self) -> None:
        if self.is_constructed() and not self._is_whole:
            self._is_whole = True
            for index in self.index_set() if self._members is None else self._members():
                self._make(index)
