"""A study of `water-towers` by hand: one HiGHS model of the whole horizon, path after path.

The past is fixed by bounds. Flows at the fork are indexed by when they leave the works.
"""

import numpy as np
from live_peers import KeptLp
from scipy import sparse, special

STEP, STEPS, UPDATE = 0.25, 288, 4  # hours, and steps
VOLUME = 3.6 * STEP  # m³ in a step, for each L/s
TO_WORKS, TO_TOWER = (1, 2), np.array([5, 6])  # steps
KEPT = np.exp([-0.02, -0.03])  # on the way to each tower
MOST = np.array([40, 70, 70 / KEPT[0], 50 / KEPT[0]])[:, None]
NOTHING = np.zeros((2, STEPS))


def later(steps):
    return sparse.eye_array(STEPS, k=-steps)


def column(parts, key):
    return np.array([getattr(each, key) for each in parts], float)[:, None]


class Towers:
    """Its columns are the well, the river, the flows to both towers, their levels and misses."""

    def __init__(self, scenario):
        tanks, demands = scenario.tanks.values(), scenario.demands.values()
        self.capacity, self.initial = column(tanks, "capacity"), column(tanks, "initial")
        self.least, self.z = (
            column(tanks, "min_level"),
            special.ndtri(column(tanks, "service_level")),
        )
        self.kappa, self.sigma = column(demands, "kappa"), column(demands, "sigma")
        hours = STEP * (np.arange(STEPS) + 0.5)
        self.mean = np.array(
            [np.interp(hours, d.theta.t, d.theta.values, period=24) for d in demands]
        )
        is_day, is_boosted_by_day = ((t % 24 >= 7) & (t % 24 < 22) for t in (hours, hours + 1))
        prices = [np.where(is_day, 0.14, 0.06), np.where(is_day, 0.24, 0.11), 0 * hours]
        self.cost = VOLUME * np.array([*prices, KEPT[0] * np.where(is_boosted_by_day, 0.05, 0.02)])
        one, rise = later(0), later(0) - later(1)
        filling = [-VOLUME * kept * later(lag) for kept, lag in zip(KEPT, TO_TOWER, strict=True)]
        rows = [
            [*map(later, TO_WORKS), -one, -one, None, None, None, None],
            [None, None, filling[0], None, rise, None, None, None],
            [None, None, None, filling[1], None, rise, None, None],
            [None, None, None, None, one, None, one, None],
            [None, None, None, None, None, one, None, one],
        ]
        self.lp = KeptLp(sparse.block_array(rows))

    def margin(self, now):
        """For the volume that is drawn until the next update can take effect."""
        steps = np.minimum(np.arange(STEPS) + 1 - now, UPDATE + TO_TOWER[:, None]).clip(0)
        x = self.kappa * STEP * steps
        variance = (x + 2 * np.expm1(-x) - np.expm1(-2 * x) / 2) * self.sigma**2 / self.kappa**3
        return 3.6 * self.z * np.sqrt(variance.clip(0))

    def bill(self, demand):
        """For demand[tower, edge of a step]."""
        flows, level, steps = np.zeros((4, STEPS)), self.initial[:, 0], np.arange(STEPS)
        drawn = (demand[:, 1:] + demand[:, :-1]).clip(0) / 2
        for now in range(0, STEPS, UPDATE):
            is_past, margin = steps < now, self.margin(now)
            usual = (self.mean[:, now] + self.mean[:, now - 1]) / 2
            fading = np.exp(-self.kappa * STEP * (steps + 0.5 - now).clip(0))
            change = -VOLUME * (self.mean + (demand[:, now] - usual)[:, None] * fading) * ~is_past
            under_way = self.arriving(flows * (steps < now + max(TO_WORKS))) * ~is_past
            coasting = level[:, None] + (change + under_way).cumsum(axis=1)
            highest = np.maximum(coasting, self.capacity - margin)
            lowest = self.least + margin
            lowest[:, -1:] = np.maximum(lowest[:, -1:], self.initial)
            unbound = np.where(is_past, np.inf, 0)
            bottom, top = NOTHING - np.inf, highest + unbound
            if now:
                bottom[:, now - 1] = top[:, now - 1] = level
            else:
                change[:, 0] += level
            x = self.lp.solve(
                [self.cost, NOTHING, NOTHING + 20 * self.cost.max()],
                [flows * is_past, bottom, NOTHING],
                [np.where(is_past, flows, MOST), top, NOTHING + np.inf],
                [-unbound, change - unbound, lowest - unbound],
                [unbound, change + unbound, NOTHING + np.inf],
            )
            flows = x[: flows.size].reshape(flows.shape)
            for net in (self.arriving(flows) - VOLUME * drawn)[:, now : now + UPDATE].T:
                level = np.clip(level + net, 0, self.capacity[:, 0])
        return float((self.cost * flows).sum())

    def arriving(self, flows):
        found = NOTHING.copy()
        for row, lag in enumerate(TO_TOWER):
            found[row, lag:] = VOLUME * KEPT[row] * flows[2 + row, :-lag]
        return found
