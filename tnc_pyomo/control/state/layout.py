"""What a state file records of its network, so that it is never used with another."""

from pathlib import Path
from typing import Any

import numpy as np

from tnc_pyomo.control.legs import Legs
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.network import Network

PROBED_PARCELS = 7  # whose travel times and gains stand for those of the whole grid


def row_names(network: Network) -> dict[str, list[str]]:
    """The names of the rows of each array, which do not depend on the order of the arcs."""
    tree = network.tree
    fluxes = [f"arc:{name}" for name in tree.arc_names]
    for kind, roots in (("source", tree.sources.values()), ("release", tree.inlets.keys())):
        for root in roots:
            fluxes[root] = f"{kind}:{tree.names[root]}"
    of_tanks = {array: list(network.tanks) for array in ("level", "spill", "drawn")}
    of_units = {array: list(network.on_off) for array in ("on", "switched")}
    return {"flux": fluxes, "supply": list(network.demands)} | of_tanks | of_units


def layout_of(legs: Legs) -> dict[str, Any]:
    """Enough of the network to tell whether stored fluxes still mean the same."""
    network, rows = legs.network, row_names(legs.network)["flux"]
    tree, schedule, calendar = network.tree, network.schedule, network.schedule.calendar
    horizon: list[float | None]
    if schedule.every is None:
        grid = legs.at(schedule.start).grid
        some = np.linspace(0, grid.count - 1, PROBED_PARCELS).astype(int)
        travel = (grid.times[:, some] - grid.times[0, some]) / grid.step
        passage = dict(zip(rows, np.hstack([travel, grid.gain[:, some]]), strict=True))
        horizon = [*schedule.span, grid.origin]
    else:  # a table of velocities may be renewed
        pipes = {rows[arc]: network.pipes[name] for name, arc in tree.arc_number.items()}
        passage = {name: [each.length, each.velocity.constant or 0] for name, each in pipes.items()}
        horizon = [schedule.start, None]
    return {
        "start date": calendar and [calendar.origin.timestamp(), calendar.unit.total_seconds()],
        "horizon": horizon,
        "consumers": sorted(network.demands),
        "tanks": sorted(network.tanks),
        "arcs": {name: list(tree.ends[name]) for name in tree.arc_number},
        "passage": passage,
        "units": {key: network.units.labels.get(key) for key in ("flow", "volume")},
    }


def require_same_network(path: Path, stored: dict[str, Any], own: dict[str, Any]) -> None:
    passage, units = own.pop("passage"), own.pop("units")
    differing = [key for key, value in own.items() if value != stored[key]] or [
        f"length, velocity or damping on the way to {name.partition(':')[2]!r}"
        for name, values in passage.items()
        if not np.allclose(values, stored["passage"][name], rtol=1e-6, atol=1e-6)
    ]
    for key, label in stored.get("units", {}).items():
        if label and units[key] and label.lower() != units[key].lower():
            differing.append(f"unit of {key}, which was {label}")
    if differing:
        raise InputError(f"{path} belongs to another scenario: it differs in its {differing[0]}")
