"""The class of our Pyomo models."""

import io
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import pyomo.environ as pyo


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
