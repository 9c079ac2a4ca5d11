"""The built-in limits, evaluated along the parcel grid."""

from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.scenario.limits import StatedLimit
from tnc_pyomo.transport.grid import ParcelGrid
from tnc_pyomo.transport.passage import warn_if_held

LOWER_KINDS = ("min_flux", "min_split", "service_level", "min_level", "final", "margin")
LARGEST_EXPONENT = 700  # that a float can take
LEVEL_KINDS = ("max_level", "min_level", "final")


@dataclass(frozen=True, eq=False)
class Limit:
    """A stated limit as each parcel meets it.

    Attributes:
        node: the arc, consumer or source; for a level, the root of the tank.
        at: the node at whose times it applies.
        stated: its value over time.
        first: the first parcel that it applies to.
        bound: its value for each parcel.
        factor: the limited quantity for each unit of entering flux: 1, except for a density.
    """

    name: str
    kind: str
    node: int
    at: int
    stated: Profile
    first: int
    bound: Floats
    factor: Floats

    @property
    def sign(self) -> int:
        """1 for an upper limit, −1 for a lower one."""
        return -1 if self.kind in LOWER_KINDS else 1


def limits_on(grid: ParcelGrid) -> list[Limit]:
    return [_limit(grid, stated) for stated in grid.network.limits]


def own_limit(grid: ParcelGrid, name: str, at: int, size: float) -> Limit:
    """A hook's inequality. Its typical size stands for its bound, which may hold any variable."""
    ones = np.ones(grid.count)
    return Limit(name, "own", at, at, profile(name, size), 0, size * ones, ones)


def _limit(grid: ParcelGrid, stated: StatedLimit) -> Limit:
    start = grid.network.schedule.start
    at = stated.node if stated.kind == "service_level" else grid.tail(stated.node)
    times = grid.limiting_moments(at)
    factor: Floats = np.ones(grid.count)
    first = grid.first_from(at, start)
    if stated.kind == "min_flux":  # until injected material gets there, nobody can make it flow
        first = grid.first_from(at, grid.first_arrival[at])
    elif stated.kind == "ramp":
        ticks = grid.times[at]
        first, times = grid.origin + 1, np.append(start, (ticks[1:] + ticks[:-1]) / 2)[None]
    elif stated.kind == "max_density":
        first = grid.first_from(stated.node, start)
        moments, factor = _tightest_moments(grid, stated)
        times, factor = moments[None], factor * grid.network.units.volume
    if stated.kind != "service_level":
        warn_if_held(stated.value, float(times.max()))
    values = stated.value(np.maximum(times, start))
    tightest = values.max(axis=0) if stated.kind in LOWER_KINDS else values.min(axis=0)
    bound = np.clip(tightest, 0, 1 if "split" in stated.kind else np.inf)
    return Limit(stated.name, stated.kind, stated.node, at, stated.value, first, bound, factor)


def _tightest_moments(grid: ParcelGrid, stated: StatedLimit) -> tuple[Floats, Floats]:
    """When each parcel comes closest to an arc's density limit, and its density per flux then.

    A parcel only thins out on its way, so under a constant limit that is when it enters.
    """
    passage, start = grid.passages[stated.node], grid.network.schedule.start
    entry, leaving = grid.times[grid.tail(stated.node)], grid.times[stated.node]
    moments = np.maximum(entry, start)
    if stated.value.constant is None:
        ends = np.maximum(np.append(entry, leaving), start)
        times = np.union1d(ends, stated.value.samples(start, float(leaving[-1])))
        room = stated.value(times) * np.exp(
            np.minimum(passage.loss(start, times), LARGEST_EXPONENT)
        )
        spans = np.searchsorted(times, ends).reshape(2, -1).T.tolist()
        moments = times[[first + room[first : last + 1].argmin() for first, last in spans]]
    return moments, np.exp(-passage.loss(entry, moments)) / passage.velocity(entry)
