"""The best supplies under prices and costs, where no limit binds.

Arrays are indexed [path, consumer, parcel]. A consumer's cost has the slope

    2·weight·(s − mean) + (shortage + surplus)·P(D ≤ s) − shortage + price,

which rises with the supply s. The best supply is its root, or zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.law import Law


@dataclass(frozen=True, eq=False)
class Consumers:
    """All costs are per parcel. `least` is 0, or −∞ if supply may be negative."""

    mean: Floats
    deviation: Floats
    weight: Floats
    shortage: Floats
    surplus: Floats
    bounds: list[tuple[float, float] | None]
    least: float

    def best_supply(self, price: Floats) -> Floats:
        columns = (self._best(c, price[:, c], np.s_[:, :]) for c in range(len(self.bounds)))
        return np.stack(list(columns), axis=1)

    def share(self, price: Floats, gain: Floats, arriving: Floats) -> Floats:
        """The best supplies with Σ gain·supply = arriving, found by a common surcharge."""
        paths, parcels = np.indices(arriving.shape)
        price, gain = (np.broadcast_to(each, self.mean.shape) for each in (price, gain))

        def missing(surcharge: Floats, *at: Floats) -> Floats:
            path, parcel = np.broadcast_arrays(*(each.astype(int) for each in at), surcharge)[:2]
            taken = np.zeros_like(surcharge)
            for c in range(len(self.bounds)):
                own = gain[path, c, parcel]
                charged = price[path, c, parcel] + own * surcharge
                taken += own * self._best(c, charged, (path, parcel))
            return np.where(taken > self.least, arriving[path, parcel] - taken, 1.0)

        slopes = self.shortage + self.surplus + abs(price) + self.weight * (abs(self.mean) + 1)
        reach = (slopes / gain).max(axis=1)
        bracket = bracket_root(missing, -reach, reach, args=(paths, parcels)).bracket
        surcharge = find_root(missing, bracket, args=(paths, parcels)).x
        supply = self.best_supply(price + gain * surcharge[:, None])
        # A tiny weight turns the last digit of the surcharge into a visible amount.
        taken = (gain * supply).sum(axis=1)
        correction = np.divide(arriving, taken, out=np.ones_like(taken), where=taken != 0)
        return supply * correction[:, None]

    def _best(self, column: int, price: Floats, at: tuple) -> Floats:
        numbers = (self.mean, self.deviation, self.weight, self.shortage, self.surplus)
        mean, deviation, weight, shortage, surplus = (each[:, column][at] for each in numbers)
        # The roots for P(D ≤ s) = 1 and for 0. A demand that is known jumps between them.
        low = mean - (price + surplus) / (2 * weight)
        high = mean - (price - shortage) / (2 * weight)
        supply = np.clip(mean, low, high)
        if (bent := (deviation > 0) & (high > low)).any():

            def slope(
                s: Floats, mean: Floats, deviation: Floats, low: Floats, high: Floats
            ) -> Floats:
                return s - high + (high - low) * Law(mean, deviation, self.bounds[column]).cdf(s)

            given = tuple(each[bent] for each in (mean, deviation, low, high))
            pad = 1e-9 * (abs(low) + abs(high))[bent]
            supply[bent] = find_root(slope, (given[2] - pad, given[3] + pad), args=given).x
        return np.maximum(supply, self.least)
