"""Sums over paths, whose size does not grow with the number of paths."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.grid import TIE, ParcelGrid

FEWEST_BATCHES, MOST_BATCHES, BATCH_NUMBERS = 10, 100, 4_000_000
BAND_PATHS, BAND_TIMES, BAND_CONSUMERS = 500, 250, 4
LISTED_FAILURES = 20


@dataclass(frozen=True, eq=False)
class Tally:
    """Attributes:
    sums: over the solved paths; see `Scoring.tally`.
    sample: the first paths' demand and supplies, thinned, for the quantile bands.
    failures: the first of the paths that failed.
    """

    solved: int = 0
    failed: int = 0
    sums: dict[str, Floats] = field(default_factory=dict)
    sample: Floats | None = None
    failures: list[dict[str, Any]] = field(default_factory=list)

    def __add__(self, other: Tally) -> Tally:
        both = self.sums.keys() & other.sums.keys()
        sums = self.sums | other.sums | {name: self.sums[name] + other.sums[name] for name in both}
        sample = other.sample if self.sample is None else self.sample
        if self.sample is not None and other.sample is not None:
            sample = np.concatenate([self.sample, other.sample])[:BAND_PATHS]
        failures = (self.failures + other.failures)[:LISTED_FAILURES]
        return Tally(self.solved + other.solved, self.failed + other.failed, sums, sample, failures)


def time_weights(grid: ParcelGrid, jumps: list[Floats]) -> Floats:
    """Of each consumer's average from its first arrival to the end, indexed [consumer, time].

    A tick stands for the time that is nearest to it, but never for any beyond a jump in supply.
    Else updates that fall on the ticks would count their fresh side too much.
    """
    times, end = grid.clock, grid.network.schedule.end
    weights = np.zeros((len(grid.tree.consumers), len(times)))
    for column, node in enumerate(grid.tree.consumers):
        edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, [end]])
        first = grid.times[node, grid.origin]
        arrivals = np.interp(jumps[node], np.arange(grid.count), grid.times[node])
        arrivals = np.append(arrivals[(arrivals > first) & (arrivals <= times[-1])], first)
        edges[times.searchsorted(arrivals - TIE * grid.step)] = arrivals
        weights[column] = np.diff(np.clip(edges, min(first, end), end)).clip(0)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


class Scoring:
    """Turns the supplies of some paths into sums.

    Attributes:
        weights: of the time average, indexed [schedule, setting, consumer, time].
        batches: into how many the paths are dealt, in turn, for the intervals.
        shown, shown_times: the consumers and times of the quantile bands.
    """

    def __init__(self, forecasts: Forecasts, weights: Floats, runs: int) -> None:
        self.times, self.weights = forecasts.grid.clock, weights
        affordable = np.clip(BATCH_NUMBERS // weights.size, FEWEST_BATCHES, MOST_BATCHES)
        self.batches = min(int(affordable), runs)
        self._noticeable = 1e-5 * forecasts.supply_scale[:, None]
        self.shown = np.sort(np.argsort(-forecasts.supply_scale, kind="stable")[:BAND_CONSUMERS])
        self.shown_times = slice(None, None, max(len(self.times) // BAND_TIMES, 1))

    def tally(self, demand: Floats, supplies: Iterable[list[Floats]], first_path: int) -> Tally:
        """`supplies` gives those of every setting, for one schedule of updates after another.

        count   [batch]: its paths
        square  [batch, schedule, setting, consumer, time]: the squared error
        short   [schedule, setting, 3, consumer]: mean undersupply, its square, its share of time
        """
        batch = (first_path + np.arange(len(demand))) % self.batches
        square = np.zeros((self.batches, *self.weights.shape))
        short, sample = np.zeros((*self.weights.shape[:2], 3, demand.shape[1])), None
        for schedule, of_settings in enumerate(supplies):
            for setting, supply in enumerate(of_settings):
                missed = demand - supply
                short[schedule, setting] = self._short(missed, self.weights[schedule, setting])
                missed *= missed
                for row, number in enumerate(batch[: self.batches]):
                    square[number, schedule, setting] = missed[row :: self.batches].sum(axis=0)
            if schedule == 0 and first_path < BAND_PATHS:
                thinned = [s[..., self.shown_times][:, self.shown] for s in (demand, *of_settings)]
                sample = np.stack(np.broadcast_arrays(*thinned), axis=1, dtype=np.float32)
        count = np.bincount(batch, minlength=self.batches).astype(float)
        return Tally(len(demand), 0, {"count": count, "square": square, "short": short}, sample)

    def _short(self, missed: Floats, weights: Floats) -> list[Floats]:
        amount = np.einsum("pct,ct->pc", np.maximum(missed, 0), weights)
        share = np.einsum("ct,ct->c", (missed > self._noticeable).sum(axis=0), weights)
        return [amount.sum(axis=0), (amount**2).sum(axis=0), share]
