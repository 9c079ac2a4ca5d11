"""What really runs, as the plant reports it, in place of what was planned."""

import numpy as np

from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.on_off import GriddedOnOff


def believe(
    gridded: GriddedNetwork,
    flows: Flows,
    reports: dict[str, tuple[float, float]],
    last: float | None,
    now: float,
) -> list[str]:
    """Mend the flows by each report, from its time on. Returns flags on those that differ.

    A report tells what ran up to its time. So one that is no later than the `last` step is out of
    date, and at the first step it only takes the place of `initial`.
    """
    grid, flags = gridded.grid, []
    schedule, rounding = grid.network.schedule, TIE * grid.step
    for units in gridded.on_off:
        time, count = reports.get(units.name, (now, np.nan))
        if np.isnan(count) or (last is not None and time <= last + rounding < now):
            continue
        if count % 1 or not 0 <= count <= units.stated.count:
            flags.append(
                f"{units.name!r} is reported with {count:g} running, which is no whole number from "
                f"0 to its count of {units.stated.count}; that is left out"
            )
            continue
        first = max(grid.first_from(units.tail, time), units.first, flows.first)
        stop = max(grid.first_from(0, now), first)
        if first >= grid.count:
            continue
        planned = units.before(flows, slice(first, first + 1))[0, 0]
        has_switched = time < now - rounding and flows.on[0, units.row, first] == count
        if count == planned or has_switched:
            continue
        flows.switched[0, units.row, first] += count - planned
        _redirect(flows, units, slice(first, stop), count)
        if last is not None:
            flags.append(
                f"at {schedule.label(time)}, {units.name!r} is reported with {count:g} running "
                f"where {planned:g} should; that is believed from then on"
                + ", so measure the levels if it began earlier"
                * bool(gridded.tanks)
            )
    return flags


def _redirect(flows: Flows, units: GriddedOnOff, parcels: slice, count: float) -> None:
    """With so many running, the flux changes all the way up and down their zone."""
    grid, tree, flux = flows.grid, flows.grid.tree, flows.flux[0, :, parcels]
    flows.on[0, units.row, parcels] = count
    flows.switched[0, units.row, parcels.start + 1 : parcels.stop + 1] = 0.0
    wanted = flux[units.node].clip(count * units.least[parcels], count * units.most[parcels])
    node, more = units.node, wanted - flux[units.node]
    while (tail := tree.parent[node]) >= 0:
        node, more = tail, more * grid.arc_gain(tail, parcels)
        flux[node] += more
    flux[units.node] = wanted
    for node in tree.nodes_from(units.node):
        outlets = [flux[child] for child in tree.children[node]]
        outlets += [flows.supply[0, tree.column[node], parcels]] if node in tree.column else []
        total, arriving = np.sum(outlets, axis=0), flux[node] / grid.arc_gain(node, parcels)
        for each in outlets:
            each[:] = arriving * np.divide(
                each, total, np.full_like(each, 1 / len(outlets)), where=total > 0
            )
