"""A digest of a value that is the same in every process, and changes when the value does."""

import dataclasses
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.studies.packing import is_own_code


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for word in _words(value, ()):
        digest.update(word.encode(errors="replace") + b"\0")
    return digest.hexdigest()[:16]


def _words(value: Any, within: tuple[int, ...]) -> Iterator[str]:
    if isinstance(value, Real) and not isinstance(value, bool):
        number: Any = value
        is_whole = isinstance(number, Integral) or float(number).is_integer()
        yield str(int(number)) if is_whole else repr(float(number))
    elif (parts := _parts(value)) is None:
        text = repr(value)
        yield type(value).__name__ if " at 0x" in text else text
    elif id(value) not in within:
        yield "("
        for part in parts:
            yield from _words(part, (*within, id(value)))
        yield ")"


def _parts(value: Any) -> Any:
    """What a value is made of, or None if its `repr` says it all."""
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, np.ndarray | pd.Index):
        return value.tolist() if value.ndim else [value.item()]
    if isinstance(value, pd.Series | pd.DataFrame):
        return [*value.axes, value.to_numpy()]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.FunctionType | type):
        return _code_parts(value) if is_own_code(value.__module__) else [value.__qualname__]
    if dataclasses.is_dataclass(value):
        # Defaults are left out, so that a later release with a further field still resumes.
        given = [(f, getattr(value, f.name)) for f in dataclasses.fields(value)]
        return [type(value), *((f.name, v) for f, v in given if not _is_default(value, f, v))]
    if is_own_code(type(value).__module__) or (callable(value) and hasattr(value, "__dict__")):
        slots = getattr(value, "__slots__", ())
        return [
            type(value),
            getattr(value, "__dict__", {}),
            [getattr(value, s, None) for s in slots],
        ]
    return None


def default_of(field: dataclasses.Field[Any]) -> Any:
    factory = field.default_factory
    return field.default if factory is dataclasses.MISSING else factory()


def _is_default(owner: Any, field: dataclasses.Field[Any], value: Any) -> bool:
    """Stored fingerprints count a default from a factory, except a scenario's empty mappings."""
    if isinstance(owner, Scenario) and isinstance(value, Mapping):
        return not value
    default = field.default
    return value is default or (isinstance(value, Real | str | tuple) and value == default)


def _code_parts(value: Any) -> list[Any]:
    """The user's own function or class: its code, and the values that the code refers to."""
    if isinstance(value, type):
        members = vars(value).items()
        return [
            value.__bases__,
            [m for m in members if not m[0].startswith("__") or callable(m[1])],
        ]
    names, codes = set(), [value.__code__]
    for code in codes:
        names.update(code.co_names)
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]
    used = {name: value.__globals__[name] for name in sorted(names & value.__globals__.keys())}
    for module in [each for each in used.values() if isinstance(each, types.ModuleType)]:
        if is_own_code(module.__name__):
            used[module.__name__ + "."] = [vars(module).get(name) for name in sorted(names)]
    closure = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, used]
