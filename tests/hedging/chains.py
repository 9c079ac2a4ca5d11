"""Stores in series, and their optimal policy by Clark and Scarf's recursion.

Lists start at the customer's end. An order is placed before the period's demand is seen, and stock
in transit costs nothing. The chains are from stockpyl's tests and from Shang and Song (2003).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

import tnc_pyomo as tnc


@dataclass(frozen=True)
class Chain:
    """Without `sd`, demand is Poisson. `optimum` is the known least cost of a period."""

    mean: float
    sd: float | None
    delays: tuple
    holding: tuple
    backlog: float
    optimum: float

    @property
    def stores(self):
        return [f"store {number}" for number in range(len(self.delays))]

    def scenario(self, end):
        """It starts as the optimal policy keeps it, with the mean demand under way."""
        keys = {"law": "poisson"} if self.sd is None else {"sd": self.sd}
        nodes, arcs, tanks = [*self.stores, "source"], [], {}
        own = np.diff(self.solved[2], prepend=self.mean) - self.mean * np.array(self.delays)
        for n, (name, delay) in enumerate(zip(self.stores, self.delays, strict=True)):
            arcs.append(
                tnc.Arc(nodes[n + 1], name, delay=delay, initial_density=self.mean * (delay > 0))
            )
            owing = {"backlog_cost": self.backlog} if n == 0 else {}
            tanks[name] = tnc.Tank(
                100 * self.mean, max(own[n], 0), final=0, holding_cost=self.holding[n], **owing
            )
        demands = {nodes[0]: tnc.PerPeriod(self.mean, **keys)}
        return tnc.Scenario(arcs, demands, tanks=tanks, end=end, updates=end - 1)

    @cached_property
    def solved(self):
        """Positions, each stage's cost at them, its best position, and the least cost."""
        dx = 1 if self.sd is None else self.sd / 50
        y = dx * np.arange(-round(20 * self.mean / dx), round(20 * self.mean / dx))
        holding, costs, best = [*self.holding, 0], [], []
        below = (self.backlog + holding[0]) * np.maximum(-y, 0)
        for n, periods in enumerate([self.delays[0] + 1, *self.delays[1:]]):
            volumes, chances = self._demand(periods)
            later = (holding[n] - holding[n + 1]) * (y - self.mean * (n > 0)) + below
            costs.append(chances @ np.interp(y - volumes[:, None], y, later))
            best.append(y[costs[n].argmin()])
            below = np.interp(np.minimum(y, best[n]), y, costs[n])
        return y, costs, best, costs[-1].min() - self.mean * np.dot(holding[1:], self.delays)

    def _demand(self, periods):
        if self.sd is None:
            return np.arange(60), stats.poisson.pmf(np.arange(60), self.mean * periods)
        z = np.linspace(-6, 6, 241)
        volumes = self.mean * periods + self.sd * np.sqrt(periods) * z
        return volumes, stats.norm.pdf(z) / stats.norm.pdf(z).sum()

    def ratio(self, run, margin=10):
        """A policy costs the optimum plus the mean regret of its orders, which has little noise."""
        frame, (y, costs, best, optimum) = run.to_frame(), self.solved
        level, sent = (
            frame[[f"{k}:{n}" for n in self.stores]].to_numpy() for k in ("level", "flux")
        )
        t, regret = np.arange(margin, len(frame) - margin), 0
        under_way = [
            [sent[k - delay : k, n].sum() for k in t] for n, delay in enumerate(self.delays)
        ]
        position = (level[t] + np.transpose(under_way)).cumsum(axis=1)
        for n in range(len(self.stores)):
            most = np.inf
            if n + 1 < len(self.stores):
                most = position[:, n] + level[t, n + 1] + sent[t - self.delays[n + 1], n + 1]
            regret += np.interp(position[:, n] + sent[t, n], y, costs[n])
            regret -= np.interp(np.minimum(most, best[n]), y, costs[n])
        return 1 + regret.mean() / optimum


FOUR = (4, None, (0, 1, 1, 1), (1, 0.75, 0.5, 0.25))
CHAINS = {
    "one store": Chain(50, 8, (4,), (0.18,), 0.7, 4.467),
    "two stores": Chain(100, 15, (0, 1), (2, 1), 15, 66.25),
    "three stores": Chain(5, 1, (0, 1, 2), (7, 4, 2), 37.12, 17.66),
    "four stores": Chain(*FOUR, 9, 6.688),
    "four stores, backlog 99": Chain(*FOUR, 99, 10.21),
}
