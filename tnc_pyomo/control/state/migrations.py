"""Brings a controller's state of an earlier format up to the next one."""

import base64
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.stored import packed
from tnc_pyomo.scenario.options import SolveOptions


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    for migrate in (_from_format_1, _from_format_2, _from_format_3)[document["format"] - 1 :]:
        document = migrate(document)
    return document


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """It knew one tree only, and listed every flux from the start by the name of its node."""
    layout = old["network"]

    def renamed(by_node: dict[str, Any]) -> dict[str, Any]:
        return {f"{'arc' if n in layout['arcs'] else 'source'}:{n}": x for n, x in by_node.items()}

    arcs = {head: [tail, head] for head, tail in layout["arcs"].items()}
    return old | {
        "choices": old["choices"] | {"guard": True},
        "network": layout | {"arcs": arcs, "tanks": [], "passage": renamed(layout["passage"])},
        "first_step": -layout["horizon"][2],
        "flux": renamed(old["flux"]),
        **{key: {} for key in ("level", "spill", "drawn", "gauged")},
        **{key: [] for key in ("held_back", "flags")},
        **dict.fromkeys(("heard", "guard", "learner")),
    }


def _from_format_2(old: dict[str, Any]) -> dict[str, Any]:
    """It had no time limit or hedge, and stored flows and plans without their type and shape."""
    new = old | {"choices": old["choices"] | {"time_limit": None, "hedge": False}}
    for array in ("flux", "supply", "level", "spill", "drawn"):
        new[array] = {name: packed(_numbers(row)) for name, row in old[array].items()}
    if plan := old.get("plan"):
        values = _numbers(plan["values"]).reshape(-1, len(plan["columns"]))
        new["plan"] = plan | {"values": packed(values)}
    return new


def _from_format_3(old: dict[str, Any]) -> dict[str, Any]:
    """It knew no whole numbers, and kept nothing of a hook's variables."""
    choices = old["choices"] | {"gap": SolveOptions.gap}
    return old | {"choices": choices, "on": {}, "switched": {}, "own": {}, "gap": None}


def _numbers(stored: str | list[float]) -> Floats:
    """Format 2 has bare base64, and format 1 lists."""
    if isinstance(stored, str):
        return np.frombuffer(base64.b64decode(stored, validate=True), "<f8")
    return np.array(stored, dtype=float)
