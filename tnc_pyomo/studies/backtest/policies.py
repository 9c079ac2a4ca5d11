"""Steers one network through measured demand, by each setting and each naive policy."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.solve import solve
from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.core.errors import InputError, SolveError
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.backtest.naive import NAIVE, Naive
from tnc_pyomo.studies.backtest.samples import Samples
from tnc_pyomo.studies.backtest.trailing import Trailing, trailing
from tnc_pyomo.transport.grid import TIE, ParcelGrid

STEPS_IN_A_SAMPLE = range(4, 13)
LOOKAHEAD_SAMPLES = 4
FEWEST_READINGS = 24


class Policies:
    """`network` covers the rows of `readings` from `start` on, with an update at each.

    Attributes:
        options: how to solve, with the step and the lookahead settled.
        known: for each consumer and row, the last row that was known when its supply was injected.
            It is negative until the first injection arrives.
        solver: the name and version of the one that ran, if one did.
    """

    def __init__(
        self, scenario: Scenario, readings: pd.DataFrame, start: int, options: SolveOptions
    ) -> None:
        self._scenario, self._start = scenario, start
        network = network_of(scenario)
        self._times = np.append(network.schedule.window_starts, network.schedule.end)
        self._interval = float(self._times[1])
        self._observed = readings.iloc[start:].set_axis(pd.Index(self._times, name="t"))
        self._is_free = not network.limits and not options.hooks

        grid = ParcelGrid(network, self._interval / STEPS_IN_A_SAMPLE[0])
        arrivals = {name: grid.times[grid.tree.number[name]] for name in readings}
        self._travel = {name: each - grid.times[0] for name, each in arrivals.items()}
        self.known = {}
        for name, arrival in arrivals.items():
            injected = np.interp(self._times + TIE * grid.step, arrival, grid.times[0], left=-1e9)
            self.known[name] = np.floor(injected / self._interval + TIE).astype(int)
        self.options = self._settled(options)

        # θ must hold nothing that is unknown to any window that sees it.
        longest = max(each.max() for each in self._travel.values())
        lag = (
            math.ceil(
                (longest + self.options.lookahead_for(network, grid.step)) / self._interval - TIE
            )
            + 1
        )
        for name in readings:
            self._require_readings(name, readings[name].notna().to_numpy(), lag)
        padded = readings.reindex(
            pd.date_range(readings.index[0], periods=len(readings) + lag, freq=readings.index.freq)
        )
        self._samples = {name: Samples(padded.index, padded[name].to_numpy()) for name in padded}
        self._models = {name: self._model(name, lag) for name in readings}
        self.solver: dict[str, str] | None = None

    def supplies(self, policy: str) -> dict[str, Floats]:
        """What each consumer gets at each row."""
        demands = {name: self._demand(policy, name) for name in self._samples}
        if policy in NAIVE and self._is_free:
            return {name: self._unhindered(name, naive) for name, naive in demands.items()}
        scenario = self._scenario.replace(demands={**self._scenario.demands, **demands})
        setting = "MS2" if policy in NAIVE else policy
        try:
            run = solve(scenario, setting, observed=self._observed, **vars(self.options))
        except SolveError as error:
            error.args = (f"{policy}: {error}",)
            raise
        frame, self.solver = run.to_frame(), run.summary["solver"]
        ticks = np.round(self._times / run.summary["step"]).astype(int)
        return {name: frame[f"supply:{name}"].to_numpy()[ticks] for name in demands}

    def _settled(self, options: SolveOptions) -> SolveOptions:
        """The step divides the interval, and if it can the travel times, to hit the samples."""
        if options.step is None:
            travel = np.array([each[-1] for each in self._travel.values()]) / self._interval
            fitting = (
                n for n in STEPS_IN_A_SAMPLE if np.allclose(travel * n, (travel * n).round())
            )
            count = next(fitting, 8)
        else:
            count = math.ceil(np.clip(self._interval / options.step - TIE, 1, 1e15))
        if options.lookahead == math.inf:
            raise InputError("lookahead is infinite; a back-test needs a finite one")
        default = LOOKAHEAD_SAMPLES * self._interval
        lookahead = default if options.lookahead is None else options.lookahead
        return dataclasses.replace(options, step=self._interval / count, lookahead=lookahead)

    def _require_readings(self, name: str, is_read: Mask, lag: int) -> None:
        if not (self.known[name] >= 0)[is_read[self._start :]].any():
            raise InputError(
                f"data: {name!r} has no reading after the first supply arrives; start earlier"
            )
        if (count := is_read[: self._start].sum()) < (needed := max(FEWEST_READINGS, 2 * lag)):
            raise InputError(
                f"data: {name!r} has {count} readings before the start, and the back-test needs "
                f"{needed} to learn from, better four weeks; start later"
            )

    def _model(self, name: str, lag: int) -> Trailing:
        lead = math.ceil(np.median(self._travel[name]) / self._interval - TIE)
        return trailing(self._samples[name], self._start, max(lead, 1), lag)

    def _demand(self, policy: str, name: str) -> Any:
        samples, model = self._samples[name], self._models[name]
        if policy in NAIVE:
            return Naive(samples, policy, self._start, self._interval)
        mean = model.fixed if policy == "MS1" else model.mean
        last = int(samples.latest()[self._start])
        kept = math.exp(-model.kappa * (self._start - last))
        initial = mean[self._start] + kept * (samples.values[last] - mean[last])
        process = model.process(mean[self._start :], self._interval, float(initial))
        level = getattr(self._scenario.demands[name], "service_level", None)
        return dataclasses.replace(process, service_level=level)

    def _unhindered(self, name: str, naive: Naive) -> Floats:
        """Without limits the network delivers what was aimed at, so there is nothing to solve."""
        known = self.known[name]
        guess = naive.guess(self._start + np.arange(len(known)), self._start + known.clip(0))
        least = -np.inf if self._scenario.allow_negative else 0.0
        return np.where(known >= 0, np.maximum(guess, least), 0.0)
