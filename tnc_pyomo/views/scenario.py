"""A scenario at a glance: its horizon, its picture and its parts."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from tnc_pyomo.core.values import is_number
from tnc_pyomo.profiles import table as profiles
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.views.blocks import Page, Table
from tnc_pyomo.views.page.notebook import notebook_html
from tnc_pyomo.views.words import Written, counted, listed

NAMES = {"tail": "from", "head": "to"}  # as in a scenario's file


def scenario_html(scenario: Any, network: Network) -> str:
    schedule, tree = network.schedule, network.tree
    counts = {"source": len(tree.sources), "arc": len(scenario.arcs), "tank": len(scenario.tanks)}
    counts["consumer"] = len(scenario.demands)
    parts = listed([counted(count, noun) for noun, count in counts.items() if count], len(counts))
    end = "without an end" if scenario.end is None else f"to {schedule.label(schedule.end)}"
    units = ", ".join(f"{kind} in {unit}" for kind, unit in network.units.labels.items() if unit)
    tables = [
        _table("Sources", scenario.sources or dict.fromkeys(tree.sources, scenario.source)),
        _table("Tanks", scenario.tanks),
        _table("Consumers", scenario.demands, is_mixed=True),
        _table("Arcs", dict(zip(network.pipes, scenario.arcs, strict=True))),
    ]
    answer = f"{parts}, from {schedule.label(schedule.start)} {end}."
    page = Page(scenario.name, answer, [], {"": tables}, basis=f"Units: {units}." * bool(units))
    return notebook_html(page, scenario.plot(), len(tables))


def _table(title: str, parts: Mapping[str, Any], is_mixed: bool = False) -> Table:
    """With the keys that any part states."""
    stated = {name: _stated(part, is_mixed) for name, part in parts.items()}
    keys = list(dict.fromkeys(key for each in stated.values() for key in each))
    rows = [[name, *map(each.get, keys)] for name, each in stated.items()]
    return Table(title, ["name", *(NAMES.get(key, key) for key in keys)], rows)


def _stated(part: Any, with_kind: bool) -> dict[str, object]:
    found: dict[str, object] = {"process": type(part).__name__} if with_kind else {}
    for field in dataclasses.fields(part) if dataclasses.is_dataclass(part) else ():
        value, is_mean = getattr(part, field.name), getattr(part, "theta_is_mean", False)
        is_default = value is field.default or (is_number(value) and value == field.default)
        if not (is_default or isinstance(value, bool) or field.name == "name"):
            found["mean" if field.name == "theta" and is_mean else field.name] = _cell(value)
    return found


def _cell(value: Any) -> object:
    if is_number(value):
        return Written.of(value, f"{value:.6g}")
    if isinstance(value, tuple):
        return " to ".join(str(_cell(each)) for each in value)
    if isinstance(value, profiles.Table):
        return f"a table, {_cell((min(value.values), max(value.values)))}"
    return value if isinstance(value, str) else f"({type(value).__name__})"
