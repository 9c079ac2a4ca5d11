"""Demand that has one flow for each period: the periods, and the law of their flows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.law import accumulated
from tnc_pyomo.profiles.means import means
from tnc_pyomo.profiles.profile import Profile

TIE = 1e-6  # of a period: a time this close to its end is its end
PARTS = 16  # of a period, to average a formula or to follow a loss that varies
MOST_DEVIATIONS = 8  # of a normal, beyond which its probability rounds to 1


@dataclass(frozen=True)
class Periods:
    """Periods of one `length`, numbered from 0 at the `origin`.

    Attributes:
        volume: that which one unit of flow carries in one period.
    """

    origin: float
    length: float
    volume: float

    def running(self, times: Floats | float) -> Any:
        """The number of the period that goes on from each time, which is how many have ended."""
        return np.floor((times - self.origin) / self.length + TIE)

    def read_at(self, times: Floats | float) -> Any:
        """The number of the period that leads up to each time, and that a reading there tells."""
        return np.ceil((times - self.origin) / self.length - TIE) - 1

    def start(self, numbers: Floats | float) -> Any:
        return self.origin + self.length * numbers

    def edges(self, start: float, end: float) -> Floats:
        """Of all the periods that a span reaches into."""
        first = self.running(start)
        return self.start(np.arange(first, max(self.read_at(end), first) + 2))

    def knots(self, start: float, end: float) -> Floats:
        return self.edges(start, end)[1:-1]

    def require_few(self, place: str, start: float, end: float) -> None:
        count, too_many = (end - start) / self.length, f"{place} comes to {{}} periods"
        sizes.require_at_most(count, sizes.TABLE_POINTS, too_many, "lengthen it")

    def held(self, stated: Profile) -> Profile:
        """A profile that keeps, through each period, the mean that the stated one has in it."""
        if stated.constant is not None:
            return stated

        def function(t: Floats) -> Floats:
            if not t.size:
                return t
            numbers = self.running(t)
            first, stop = numbers.min(), numbers.max() + 1
            parts = self.start(np.arange(first * PARTS, stop * PARTS + 1) / PARTS)
            knots = np.append(parts, stated.knots(parts[0], parts[-1]))
            return means(stated, knots, parts[::PARTS])[(numbers - first).astype(int)]

        return replace(stated, function=function, knots=self.knots)


@dataclass(frozen=True)
class PeriodForecast:
    """No reading tells anything of a period that has not ended, so none is used.

    Attributes:
        flow, sd: of each period. Without `sd`, the volume of a period is a Poisson count.
    """

    periods: Periods
    flow: Profile
    sd: Profile | None

    def mean(self, t: Floats, since: float, value: Floats) -> Floats:
        return self.flow(t) + np.zeros_like(value)

    def variance(self, t: Floats, since: float, value: Floats) -> Floats:
        return self._variance(t) + np.zeros_like(value)

    def quantile(self, level: Floats, t: Floats, since: float, value: Floats) -> Floats:
        return self.flows(special.ndtri(level), t) + np.zeros_like(value)

    def fading(self, t: Floats, since: float, value: Floats) -> float:
        """The rate under which a long volume has the same variance."""
        return 2 / self.periods.length

    def flows(self, normals: Floats, t: Floats) -> Floats:
        """The flows at `t` that are as rare as some standard normals."""
        if self.sd is not None:
            return self.flow(t) + self.sd(t) * normals
        volume = self.periods.volume
        return _poisson_count(normals, np.maximum(self.flow(t), 0) * volume) / volume

    def volume_variance(self, since: float, times: Floats, loss: Profile) -> Floats:
        """Of what is missing from a leaking tank at the rising `times`, of the draws from `since`.

        A period's flow counts with the weight a = ∫ e^(−∫loss) du over its part of that span, and
        the periods add their variances a²·Var.
        """
        edges = np.union1d(self.periods.knots(since, times[-1]), [since, *times])
        if len(edges) < 2:
            return np.zeros(len(times))
        if loss.constant is None:
            parts = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(PARTS) / PARTS
            edges = np.union1d(parts, [edges[-1], *loss.knots(since, times[-1])])
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        lost = np.maximum(loss(middles), 0) * widths
        added, decay = widths * special.exprel(-lost), np.exp(-lost)
        goes_on = np.diff(self.periods.running(middles), prepend=np.nan) == 0
        weight = accumulated(decay * goes_on, added[None])
        grown = accumulated(decay**2, self._variance(middles) * added * (2 * weight - added))
        return np.append(0.0, grown)[edges.searchsorted(times)]

    def _variance(self, t: Floats) -> Floats:
        if self.sd is None:
            return np.maximum(self.flow(t), 0) / self.periods.volume
        return self.sd(t) ** 2


def _poisson_count(normals: Floats, mean: Floats) -> Floats:
    """The least count whose cumulative probability reaches that of a standard normal."""
    z = np.clip(normals, -MOST_DEVIATIONS, MOST_DEVIATIONS)
    level, mean = np.broadcast_arrays(special.ndtr(z), mean)
    # The Cornish-Fisher expansion comes close, and single steps do the rest.
    count = np.maximum(np.round(mean + np.sqrt(mean) * z + (z**2 - 1) / 6), 0)
    while (is_low := special.pdtr(count, mean) < level).any():
        count = count + is_low
    while (is_high := special.pdtr(count - 1, mean) >= level).any():
        count = count - is_high
    return count
