"""How variants are named, and set side by side in a chart."""

from typing import Any

import numpy as np

from tnc_pyomo.views.blocks import Axis, Summary, listed_axis

STATED = "as stated"
MOST_TICKS, TICK_ROOM = 8, 0.1  # values get their own ticks if few, and this share of all apart


def variant_label(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value_label(value)}" for key, value in values.items())


def value_label(value: Any) -> str:
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def stated_cells(values: Summary, keys: list[str]) -> list[Any]:
    cells = [value_label(values.get(key, "")) for key in keys]
    return [f"{cells[0]} ({STATED})" if cells[0] else STATED, *cells[1:]]


def variant_axis(summary: Summary, stated: Summary | None) -> tuple[Axis, dict[str, list[Summary]]]:
    """The axis, and the variants along it for each label of the other keys' values.

    Where one number is varied, the `stated` case takes its place among them.
    """
    (key, values), *others = summary["vary"].items()
    groups: dict[str, list[Summary]] = {}
    for variant in summary["variants"]:
        label = variant_label({other: variant["values"][other] for other, _ in others})
        groups.setdefault(label, []).append(variant)
    if not all(isinstance(value, int | float) for value in values):
        return listed_axis([value_label(value) for value in values], key), groups
    own = stated and not others and stated["values"].get(key)
    if stated and type(own) in (int, float) and own not in values:
        values, groups = [*values, own], {"": [*groups[""], stated]}
    order, places = np.argsort(values), np.sort(np.array(values, float))
    are_apart = np.diff(places).min(initial=np.inf) >= TICK_ROOM * np.ptp(places)
    ticks: dict[Any, str] = {value: value_label(value) for value in values}
    axis = Axis(places, key, ticks if are_apart and len(ticks) <= MOST_TICKS else {})
    return axis, {label: [each[n] for n in order] for label, each in groups.items()}
