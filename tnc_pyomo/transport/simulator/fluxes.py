"""Fluxes on time grids of their own, and the control that is made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Flux:
    """A flux or a share at rising times. Other grids read it by linear interpolation."""

    times: Floats
    values: Floats

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.values)

    def part(self, share: "Flux", times: Floats) -> Floats:
        return share.at(times) * self.at(times)

    def scaled(self, share: "Flux") -> "Flux":
        times = np.union1d(self.times, share.times)
        return type(self)(times, share.at(times) * self.at(times))

    def volume(self, end: float) -> float:
        times = np.append(self.times[self.times < end], end)
        return float(np.trapezoid(self.at(times), times))


class HeldFlux(Flux):
    """Each value holds until the next time. Other grids read its means, which loses no volume."""

    def at(self, times: Floats) -> Floats:
        """The mean from each time to the next. The last repeats the one before it."""
        edges = np.union1d(times, self.times[(self.times > times[0]) & (self.times < times[-1])])
        volumes = self.values[self.times.searchsorted(edges[:-1], "right") - 1] * np.diff(edges)
        means = np.add.reduceat(volumes, edges.searchsorted(times[:-1])) / np.diff(times)
        return np.append(means, means[-1])

    def part(self, share: Flux, times: Floats) -> Floats:
        return self.scaled(share).at(np.minimum(times, share.times[-1]))

    def volume(self, end: float) -> float:
        return float(self.at(np.array([self.times[0], end]))[0] * (end - self.times[0]))


def merged(fluxes: Sequence[Flux]) -> Flux:
    times = np.unique(np.concatenate([flux.times for flux in fluxes]))
    return type(fluxes[0])(times, np.sum([flux.at(times) for flux in fluxes], axis=0))


@dataclass(frozen=True, eq=False)
class Control:
    """What is set between the first and the last of the rising `times`.

    Attributes:
        inflows: by source.
        splits: for each arc, its share of the flux that arrives at its tail.
        draws: for each consumer, its share of the flux that arrives at its node.
        releases: in place of a split, the flux that an arc is to take from a tank.
        demands: in place of a draw, what a consumer wants from its tank.
    """

    times: Floats
    inflows: Mapping[str, Flux]
    splits: Mapping[str, Flux]
    draws: Mapping[str, Flux]
    releases: Mapping[str, Flux]
    demands: Mapping[str, Flux]
