"""Copies of a scenario with other values at some keys, which are spelled as in its file."""

import dataclasses
import datetime
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from numbers import Integral
from typing import Any, NamedTuple

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.values import finite, is_number
from tnc_pyomo.demand.processes import is_built_in, keys_of, with_keys
from tnc_pyomo.profiles.table import Table
from tnc_pyomo.scenario.parts import OnOff, arc_names
from tnc_pyomo.scenario.scenario import Scenario, network_of

NO_NUMBERS = {"tail", "head", "name", "history", "column"}
PAIRS_VALUE = 2  # its place in [name, name, value]
# What may follow a key, to reach one number of a pair or a table.
WITHIN = re.compile(r"(.+?)(\[\d+\])?(?:\.(period)|\.(values|t)\[(\d+)\])?")


class Place(NamedTuple):
    """Where a value is: `scenario.section[part].field`, and from there along `within`.

    The section "" is the scenario itself.
    """

    section: str
    part: str | int | None
    field: str
    within: tuple[str | int, ...] = ()


def checked_vary(vary: Any) -> dict[str, list[Any]]:
    """The values of each key, each once, in JSON's types."""
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError(
            f"vary is {vary!r}; it must map keys to values, like {{'source.capacity': [1.1, 1.3]}}"
        )
    checked = {}
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"vary: {key} is {values!r}; it must be a list of values")
        checked[key] = list(dict.fromkeys(_checked_value(key, each) for each in values))
        if not checked[key]:
            raise InputError(f"vary: {key} has no values; list at least one")
    count = math.prod(map(len, checked.values()))
    sizes.require_at_most(count, sizes.VARIANTS, "vary comes to {} variants", "list fewer values")
    return checked


def grid(vary: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values. The last key changes fastest."""
    return [dict(zip(vary, each, strict=True)) for each in itertools.product(*vary.values())]


def places_of(scenario: Scenario, keys: Iterable[str]) -> dict[str, list[Place]]:
    """What each key stands for. With * for a name, that is several places."""
    known, aliases = _known_keys(scenario)
    found: dict[str, list[Place]] = {}
    for key in keys:
        places = _resolved(scenario, key, aliases | known, known)
        for other, taken in found.items():
            if any(_overlap(*pair) for pair in itertools.product(places, taken)):
                raise InputError(f"vary: {other} and {key} set the same value; keep one of them")
        found[key] = places
    return found


def stated_values(scenario: Scenario, places: Mapping[str, list[Place]]) -> dict[str, Any]:
    """What the scenario itself has at the keys where that is one number, text or None."""
    found = {}
    for key, own in places.items():
        first, *others = (reduce(_within, x.within, _stated(scenario, x)) for x in own)
        is_plain = all(x is None or is_number(x) or isinstance(x, str) for x in (first, *others))
        if is_plain and all(each == first for each in others):
            found[key] = None if first == math.inf else first
    return found


def varied(scenario: Scenario, places: Mapping[str, list[Place]], values: Any) -> Scenario:
    """With the `values` of one variant, by key."""
    return with_values(scenario, [(x, values[key]) for key in values for x in places[key]])


def with_values(scenario: Scenario, values: Iterable[tuple[Place, Any]]) -> Scenario:
    """All values are set at once, since one may be valid only with another."""
    changes: dict[tuple[str, Any], dict[str, Any]] = defaultdict(dict)
    for place, value in values:
        fields = changes[place.section, place.part]
        if place.within:
            value = _put(fields.get(place.field, _stated(scenario, place)), place.within, value)
        fields[place.field] = value
    replaced = changes.pop(("", None), {})
    for (section, name), fields in changes.items():
        part = with_keys(_part(scenario, section, name), fields)
        if name is None:
            replaced[section] = part
        else:
            copy = list if section == "arcs" else dict
            replaced.setdefault(section, copy(getattr(scenario, section)))[name] = part
    return scenario.replace(**replaced)


def _checked_value(key: str, value: Any) -> float | str | None:
    if is_number(value):
        number = finite(f"vary: a value of {key}", value)
        return int(value) if isinstance(value, Integral) else number
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.15g}s"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if value is None or isinstance(value, str):
        return value and str(value)
    raise InputError(
        f"vary: a value of {key} is {value!r}; it must be a number, text such as '2h', or None"
    )


def _known_keys(scenario: Scenario) -> tuple[dict[str, list[Place]], dict[str, list[Place]]]:
    """The usual spelling of every key, and the others. Listing them lets a name hold dots."""
    known = {f"time.{key}": [Place("", None, key)] for key in ("start", "end", "updates")}
    known["correlation"] = [Place("", None, "correlation")]
    for row in range(len(scenario.correlation) if isinstance(scenario.correlation, tuple) else 0):
        known[f"correlation[{row}]"] = [Place("", None, "correlation", (row, PAIRS_VALUE))]
    aliases: dict[str, list[Place]] = defaultdict(list)
    for section, name, (usual, *others) in _spellings(scenario):
        part = _part(scenario, section, name)
        for field in keys_of(type(part)) if dataclasses.is_dataclass(part) else ():
            places = {} if field in NO_NUMBERS else {field: Place(section, name, field)}
            if isinstance(getattr(part, field, None), OnOff):
                inner = keys_of(OnOff)
                places |= {f"{field}.{key}": Place(section, name, field, (key,)) for key in inner}
            for key, place in places.items():
                known[f"{usual}.{key}"] = [place]
                for other in others:
                    aliases[f"{other}.{key}"].append(place)
    return known, dict(aliases)


def _spellings(scenario: Scenario) -> Iterator[tuple[str, Any, list[str]]]:
    def named(section: str, name: str) -> list[str]:
        return [f"{section}.{name}", f'{section}."{name}"', f"{section}.'{name}'", f"{section}.*"]

    if not scenario.sources:
        (only,) = network_of(scenario, needs_end=False).tree.sources
        yield "source", None, ["source", *named("sources", only)]
    for name in scenario.sources:
        yield "sources", name, named("sources", name) + ["source"] * (len(scenario.sources) == 1)
    for section in ("tanks", "demands"):
        for name in getattr(scenario, section):
            yield section, name, named(section, name)
    names = arc_names(scenario.arcs)
    # Where arcs have numbers as names, arcs.3 must not mean now a name and now a position.
    by_position = ["arcs[{}]"] + ["arcs.{}"] * (not any(map(str.isdigit, names)))
    for row, name in enumerate(names):
        yield "arcs", row, named("arcs", name) + [each.format(row) for each in by_position]


def _resolved(
    scenario: Scenario, key: str, every: dict[str, list[Place]], usual: Iterable[str]
) -> list[Place]:
    if key in every:
        return every[key]
    match = WITHIN.fullmatch(key)
    if match is None or match[1] not in every:
        if key.startswith("network."):
            hint = "reach the arcs of [network] as arcs.*.KEY, and its consumers as demands.*.KEY"
        else:
            hint = suggestion(key, every if re.search(r"[\[*]", key) else usual)
        raise InputError(f"vary: {key!r} is no key of this scenario; {hint}")
    steps = (match[2] and int(match[2][1:-1]), match[3], match[4], match[5] and int(match[5]))
    within = tuple(step for step in steps if step is not None)
    for place in every[match[1]]:
        value = _stated(scenario, place)
        for step in place.within + within:
            if isinstance(step, str) and isinstance(value, Table | OnOff):
                value = getattr(value, step)
            elif isinstance(step, int) and isinstance(value, tuple) and step < len(value):
                value = value[step]
            else:
                raise InputError(
                    f"vary: {match[1]} has no {key.removeprefix(match[1])}; a pair has [0] and "
                    "[1], and a table has .period, and .t[N] and .values[N] with N from 0"
                )
    return [place._replace(within=place.within + within) for place in every[match[1]]]


def _overlap(first: Place, second: Place) -> bool:
    fields = {"theta" if place.field == "mean" else place.field for place in (first, second)}
    is_nested = all(a == b for a, b in zip(first.within, second.within, strict=False))
    return first[:2] == second[:2] and len(fields) == 1 and is_nested


def _part(scenario: Scenario, section: str, name: str | int | None) -> Any:
    parts: Any = getattr(scenario, section) if section else scenario
    return parts if name is None else parts[name]


def _stated(scenario: Scenario, place: Place) -> Any:
    part = _part(scenario, place.section, place.part)
    if is_built_in(part) and place.field in ("theta", "mean"):
        return part.theta if part.theta_is_mean == (place.field == "mean") else None
    return getattr(part, place.field)


def _within(whole: Any, step: str | int) -> Any:
    return getattr(whole, step) if isinstance(step, str) else whole[step]


def _put(whole: Any, steps: tuple[str | int, ...], value: Any) -> Any:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(step, str):
        return dataclasses.replace(whole, **{step: _put(getattr(whole, step), rest, value)})
    return (*whole[:step], _put(whole[step], rest, value), *whole[step + 1 :])
