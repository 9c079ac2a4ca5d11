"""Checks of the built-in limits that need no solver: before a run, and after it."""

from collections import defaultdict
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.core.errors import InfeasibleError, SolveError
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.grid import ParcelGrid
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.limits import Limit
from tnc_pyomo.transport.on_off import GriddedOnOff

TOLERANCE = 1e-6  # of a limit's scale


def excess(
    flows: Flows, forecasts: Forecasts, limit: Limit, parcels: slice
) -> tuple[Floats, Floats]:
    """How far each of some parcels is past a hard limit, indexed [path, parcel].

    First in the limit's own unit, and then as a share of the flux that is typical there.
    """
    grid, flux, bound = flows.grid, flows.flux[:, limit.node, parcels], limit.bound[parcels]
    scale: Floats = forecasts.flux_scale[limit.node]
    over: Floats
    flux_per_unit: Floats
    if limit.kind == "budget":
        # A live controller may be given a budget that it has spent already.
        before = flows.injected(limit.node, parcels.start)[:, None]
        used = flows.injected(limit.node, parcels.stop)[:, None]
        over = used - np.maximum(bound, before)
        flux_per_unit = 1 / grid.duration[0].sum() / grid.network.units.volume
    elif limit.kind == "ramp":
        earlier = np.arange(parcels.start, parcels.stop) - 1
        flux_per_unit = np.abs(grid.times[0, parcels] - grid.times[0, earlier]).clip(1e-300)
        over = np.abs(flux - flows.flux_before(limit.node, parcels)) / flux_per_unit - bound
    elif limit.kind.endswith("split"):
        flux_per_unit = flows.arriving(limit.at, parcels)
        scale = forecasts.arriving_scale[limit.at]
        split = np.divide(flux, flux_per_unit, out=np.zeros_like(flux), where=flux_per_unit != 0)
        over, flux_per_unit = limit.sign * (split - bound), np.abs(flux_per_unit)
    else:
        factor = limit.factor[parcels]
        over, flux_per_unit = limit.sign * (flux * factor - bound), 1 / factor
    share = over * flux_per_unit / np.maximum(scale, np.abs(flux))
    share[:, : max(limit.first - parcels.start, 0)] = -np.inf
    return over, share


def audit(window: Window) -> None:
    """Refuse a decision whose parcels break a limit, whatever the solver said."""
    gridded, subproblem = window.gridded, window.subproblem
    for limit in gridded.limits:
        if limit.kind == "service_level" or limit.at not in subproblem.nodes:
            continue
        parcels = subproblem.decided(limit.at)
        if limit.kind == "budget" and gridded.network.allow_negative:  # it may be repaid later
            parcels = subproblem.view
        over, share = excess(window.flows, gridded.forecasts, limit, parcels)
        if (is_broken := (share > TOLERANCE).any(axis=0)).any():
            times = gridded.grid.times[limit.at, parcels][is_broken]
            found = conflict(gridded.grid, limit.name, times, over[:, is_broken].max())
            raise SolveError(
                f"the control breaks {describe(gridded.grid, found)}, so it is withheld; "
                "check the solver's options, and that no hook removes a built-in limit",
                "limit broken",
            )
    for units in gridded.on_off:
        parcels = subproblem.decided(units.tail)
        if (is_broken := _breaks(units, window.flows, gridded.forecasts, parcels)).any():
            when = gridded.network.schedule.label(
                gridded.grid.times[units.tail, parcels][is_broken][0]
            )
            raise SolveError(
                f"the control breaks {units.stated.place} at {when}, so it is withheld; check the "
                "solver's options, and that no hook relaxes it",
                "limit broken",
            )


def _breaks(units: GriddedOnOff, flows: Flows, forecasts: Forecasts, parcels: slice) -> Mask:
    """For each parcel: whether its units are no whole number, or break a flow or a least time."""
    on, flux = flows.on[:, units.row, parcels], flows.flux[:, units.node, parcels]
    off_by = np.abs(flux - flux.clip(units.least[parcels] * on, units.most[parcels] * on))
    is_broken = (off_by > TOLERANCE * np.maximum(forecasts.flux_scale[units.node], flux)) | (
        on % 1 != 0
    )
    for number, parcel in enumerate(range(parcels.start, parcels.stop)):
        must_run, must_rest = (
            units.bound(flows, slice(parcel, parcel + 1), s)[:, 0] for s in (1, -1)
        )
        is_broken[:, number] |= (on[:, number] < must_run) | (
            on[:, number] > units.stated.count - must_rest
        )
    return is_broken.any(axis=0)


def require_possible(forecasts: Forecasts, limits: list[Limit]) -> None:
    """Refuse limits that no decision could meet."""
    grid = forecasts.grid
    splits: dict[int, list[Limit]] = defaultdict(list)
    for limit in limits:
        if limit.kind.endswith("split"):
            splits[limit.at].append(limit)
    for node, bounds in splits.items():
        _require_sum_of_one(grid, node, bounds)
    if not grid.origin:
        return
    flows, tree = Flows.at_start(grid, 1), grid.tree
    for limit in limits:
        if tree.parent[limit.node] >= 0 and limit.kind in ("capacity", "max_density"):
            junction = tree.junction_above[limit.node]
            unsteered = grid.first_from(junction, grid.network.schedule.start)
            over, share = excess(flows, forecasts, limit, slice(0, unsteered))
            if (broken := np.flatnonzero(share[0] > TOLERANCE)).size:
                times = grid.times[limit.at, broken]
                found = conflict(grid, limit.name, times, over[0, broken].max())
                message = f"infeasible: the initial density alone breaks {describe(grid, found)}"
                raise InfeasibleError(message, "infeasible", [found])


def _require_sum_of_one(grid: ParcelGrid, node: int, bounds: list[Limit]) -> None:
    """Split bounds that cannot add up to 1 would hold only by letting nothing flow."""
    outlets = grid.tree.outlets[node]
    for kind, default in (("min_split", 0.0), ("max_split", 1.0)):
        if stated := [limit for limit in bounds if limit.kind == kind]:
            total = np.sum([each.bound for each in stated], 0) + default * (outlets - len(stated))
            over = stated[0].sign * (1 - total)
            over[: stated[0].first] = 0
            if (broken := np.flatnonzero(over > 1e-9)).size:
                found = [
                    conflict(grid, each.name, grid.times[node, broken], over.max())
                    for each in stated
                ]
                listed = "".join(f"\n  {describe(grid, each)}" for each in found)
                raise InfeasibleError(
                    f"infeasible: the splits at node {grid.tree.names[node]!r} cannot add up to 1, "
                    f"unless one of these gives way:{listed}",
                    "infeasible",
                    found,
                )


def conflict(grid: ParcelGrid, name: str, times: Floats, over: float) -> dict[str, Any]:
    """A limit's part in a conflict, as `InfeasibleError` lists it."""
    times = np.maximum(times, grid.network.schedule.start)
    return {
        "limit": name,
        "from": float(times.min()),
        "to": float(times.max()),
        "excess": float(over),
    }


def describe(grid: ParcelGrid, found: dict[str, Any]) -> str:
    label = grid.network.schedule.label
    when = f"from {label(found['from'])} to {label(found['to'])}"
    if found["from"] == found["to"]:
        when = f"at {label(found['from'])}"
    return f"{found['limit']} by {found['excess']:.4g}, {when}"
