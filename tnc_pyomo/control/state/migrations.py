"""Opens a controller's state of format 1.

That format knew one tree only, and listed every flux from the start by the name of its node.
"""

from typing import Any

from tnc_pyomo.core.stored import as_base64


def from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    layout = old["network"]

    def renamed(by_node: dict[str, Any]) -> dict[str, Any]:
        return {f"{'arc' if n in layout['arcs'] else 'source'}:{n}": x for n, x in by_node.items()}

    arcs = {head: [tail, head] for head, tail in layout["arcs"].items()}
    return old | {
        "choices": old["choices"] | {"guard": True},
        "network": layout | {"arcs": arcs, "tanks": [], "passage": renamed(layout["passage"])},
        "first_step": -layout["horizon"][2],
        "flux": {name: as_base64(x) for name, x in renamed(old["flux"]).items()},
        "supply": {name: as_base64(x) for name, x in old["supply"].items()},
        **{key: {} for key in ("level", "spill", "drawn", "gauged")},
        **{key: [] for key in ("held_back", "flags")},
        **dict.fromkeys(("heard", "guard", "learner")),
    }
