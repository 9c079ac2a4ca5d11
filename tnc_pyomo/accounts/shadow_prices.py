"""What loosening each limit by one unit would have saved over a run.

The plans' multipliers say so where they hold. Elsewhere the run is made again with the limit a
little looser, which knows no penalty and misses no update. If that is not possible, there is no
price.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.accounts.plan_prices import PlanPrices
from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.limits import LEVEL_KINDS, Limit

LOOSER = 1e-3  # of a limit's size: far above a solver's rounding, and too little to pass many kinks
# The most variables that further runs may solve for: a few seconds' work, or a few minutes' where
# known demand would have no price without them. One course of random demand is not worth that.
MOST_WORK = {"usual": sizes.RERUN_VARIABLES, "needed": 6_000_000}
BY_STUDY = "vary the limit in a study (--vary)"
ROUGH = "may be off by a few percent of what a unit costs, for the plan's term that steadies flows"
AS_SETTLED = "with the whole numbers as they are; to let those change, vary the limit in a study"
NOT_AGAIN = "a run with hooks and random demand is not made again"
ONE_COURSE = "measured on this course of demand, and right only on average over many"

Saving = Callable[[Network, dict[str, float]], float]


class ShadowPrice(NamedTuple):
    """The plans' price `by_parcel`, or a `total` that was measured, or the `reason` for none."""

    by_parcel: Floats | None = None
    total: float | None = None
    reason: str | None = None
    note: str | None = None

    def with_whole_numbers(self) -> "ShadowPrice":
        notes = [self.note, None if self.reason else AS_SETTLED]
        return self._replace(note="; ".join(filter(None, notes)) or None)


def shadow_prices(
    gridded: GriddedNetwork,
    plans: PlanPrices,
    do_hold: bool,
    work: int,
    saving: Saving | str,
    has_hooks: bool,
) -> dict[str, ShadowPrice]:
    """By the name of the limit.

    Args:
        do_hold: whether the prices of the `plans` hold for the run.
        work: how many variables the run solved for.
        saving: what the run would have saved in another network and with room in the hooks'
            inequalities, or why that cannot be told.
    """
    limits = {name: x for name, x in plans.limits.items() if name in plans.felt}
    found = dict.fromkeys(plans.by_parcel, ShadowPrice(total=0.0))
    for tank in gridded.tanks:
        if (margin := tank.margin_limit) is not None:
            found[margin.name] = ShadowPrice(total=0.0)
            if any(tank.limits[kind].name in plans.felt for kind in ("min_level", "max_level")):
                limits[margin.name] = margin
    is_needed = not (do_hold or any(gridded.forecasts.is_random))
    if callable(saving) and len(limits) * work > MOST_WORK["needed" if is_needed else "usual"]:
        saving = "measuring it would take long"
    # A hook may count its calls, or draw at random itself. Its own limits are priced without one.
    is_kept = has_hooks and any(gridded.forecasts.is_random) and callable(saving)
    savings = {
        name: NOT_AGAIN if is_kept and limit.kind != "own" else saving
        for name, limit in limits.items()
    }
    grid, inlets = gridded.grid, (inlet for cut in gridded.tree.cuts for inlet in cut.inlets)
    is_rough = any(grid.straddling(inlet).any() for inlet in inlets)
    if do_hold and not (is_rough and all(map(callable, savings.values()))):
        return {
            name: ShadowPrice(each, note=ROUGH if is_rough and each.any() else None)
            for name, each in plans.by_parcel.items()
        }
    for name, limit in limits.items():
        found[name] = _measured(gridded, limit, savings[name])
    return found


def _measured(gridded: GriddedNetwork, limit: Limit, saving: Saving | str) -> ShadowPrice:
    if callable(saving):
        amount = LOOSER * _size(gridded, limit)
        try:
            own = {limit.name: amount} if limit.kind == "own" else {}
            total = saving(_loosened(gridded.network, limit, amount), own) / amount
            is_random = any(gridded.forecasts.is_random)
            return ShadowPrice(total=total, note=ONE_COURSE if total and is_random else None)
        except SolveError as error:
            saving = f"the run with a looser limit failed ({error.status})"
    return ShadowPrice(reason=f"the solver's price would be wrong here, and {saving}; {BY_STUDY}")


def _size(gridded: GriddedNetwork, limit: Limit) -> float:
    """In the limit's own unit: its value, unless that is 0 or far more than can matter."""
    if limit.kind in ("service_level", "margin"):
        return float(np.minimum(limit.bound, 1 - limit.bound).min())
    if limit.kind == "own":
        return float(limit.bound[0])
    if limit.kind.endswith("split"):
        return 1.0
    grid, usual = gridded.grid, float(gridded.forecasts.flux_scale[limit.node])
    if limit.kind in LEVEL_KINDS:
        usual = next(tank.size for tank in gridded.tanks if tank.root == limit.at)
    elif limit.kind == "budget":
        usual *= grid.duration[0].sum() * grid.network.units.volume
    else:
        usual *= 1 / grid.step if limit.kind == "ramp" else limit.factor.mean()
    return min(float(np.abs(limit.bound).max()), usual) or usual


def _loosened(network: Network, limit: Limit, amount: float) -> Network:
    other, change = copy.copy(network), limit.sign * amount

    def moved(value: Profile | float) -> Any:
        if not isinstance(value, Profile):
            return value + change
        constant = None if value.constant is None else value.constant + change
        return replace(value, function=lambda t: value.function(t) + change, constant=constant)

    if limit.kind in ("margin", *LEVEL_KINDS):
        name, key = network.tree.names[limit.node], limit.name.rpartition(".")[2]
        tank = network.tanks[name]
        other.tanks = network.tanks | {name: replace(tank, **{key: moved(getattr(tank, key))})}
    else:
        other.limits = [
            replace(x, value=moved(x.value)) if x.name == limit.name else x for x in network.limits
        ]
    return other
