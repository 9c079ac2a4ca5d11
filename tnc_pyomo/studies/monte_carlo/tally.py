"""Sums over paths, whose size does not grow with the number of paths."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tnc_pyomo.arrays import Floats
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.outlook import Outlook

BINS = 16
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


class Scoring:
    """Each consumer is scored on the clock, from its first arrival to the end.

    Attributes:
        weights: of the time average, indexed [consumer, time]; zero if nothing arrives in time.
        bins: the first time of each stretch whose errors are summed for the intervals.
        shown, shown_times: the consumers and times of the quantile bands.
    """

    def __init__(self, outlook: Outlook) -> None:
        grid = outlook.grid
        self.times = times = grid.clock
        arrival = grid.times[grid.tree.consumers, grid.origin, None]
        end = grid.case.schedule.end
        is_scored = times >= arrival - TIE * grid.step
        middles = (times[1:] + times[:-1]) / 2
        was_scored = np.pad(is_scored[:, :-1], ((0, 0), (1, 0)))
        left = np.where(was_scored, np.append(times[0], middles), arrival)
        weights = is_scored * np.maximum(np.append(middles, end) - left, 0)
        self.weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        self.bins = np.unique(np.arange(BINS) * len(times) // BINS)
        self._noticeable = 1e-5 * outlook.supply_scale[:, None]
        self.shown = np.sort(np.argsort(-outlook.supply_scale, kind="stable")[:BAND_CONSUMERS])
        self.shown_times = slice(None, None, max(len(times) // BAND_TIMES, 1))

    def tally(self, demand: Floats, supplies: Iterable[list[Floats]], first_path: int) -> Tally:
        """`supplies` gives those of every setting, for one schedule of updates after another.

        The sums are indexed [schedule, ...]:
            square      [setting, consumer, time]: the squared error
            products    [consumer, setting·bin, setting·bin]: of the bins' weighted squared errors
            short       [setting, 3, consumer]: mean undersupply, its square, and its share of time
        """
        sums: dict[str, list[Floats]] = {"square": [], "products": [], "short": []}
        sample = None
        for schedule, of_settings in enumerate(supplies):
            square, binned, short = zip(*(self._score(demand, s) for s in of_settings), strict=True)
            by_consumer = np.concatenate(binned, axis=-1).swapaxes(0, 1)
            sums["square"].append(np.array(square))
            sums["products"].append(by_consumer.swapaxes(1, 2) @ by_consumer)
            sums["short"].append(np.array(short))
            if schedule == 0 and first_path < BAND_PATHS:
                thinned = [
                    each[..., self.shown_times][:, self.shown] for each in (demand, *of_settings)
                ]
                sample = np.stack(np.broadcast_arrays(*thinned), axis=1, dtype=np.float32)
        return Tally(len(demand), 0, {name: np.array(each) for name, each in sums.items()}, sample)

    def _score(self, demand: Floats, supply: Floats) -> tuple[Floats, Floats, Floats]:
        missed = demand - supply
        amount = np.einsum("pct,ct->pc", np.maximum(missed, 0), self.weights)
        share = np.einsum("ct,ct->c", (missed > self._noticeable).sum(axis=0), self.weights)
        square = np.square(missed, out=missed)
        total = square.sum(axis=0)
        square *= self.weights
        short = np.array([amount.sum(axis=0), (amount**2).sum(axis=0), share])
        return total, np.add.reduceat(square, self.bins, axis=-1), short
