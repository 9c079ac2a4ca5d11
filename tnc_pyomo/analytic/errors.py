"""The paper's normRMSE in MS1 and MS2, without sampling.

Supply at time t is the forecast from the update s before its injection. Its mean square error is

    Var(t) − Var(s)·e^(−2κ(t−s)),

with Var the unconditional variance, for Jacobi and Ornstein-Uhlenbeck demand alike.
Demand with periods has no memory, and its error is Var(t).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.demand.processes import Jacobi, forecast_of, is_built_in, periods_of
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.passage import Passage

KEYS = ("MS1", "MS2", "continuous")
INJECTIONS = 8193
PANELS = 512
NEGLIGIBLE = 1e-4  # the probability of a forecast below zero

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def norm_rmse(network: Network) -> tuple[dict[str, dict[str, float]], list[InputError]]:
    """By setting and consumer, and the reason for each consumer that is left out.

    A consumer that nothing reaches before the end gets NaN.
    """
    updates = network.schedule.window_starts
    injections = np.union1d(np.linspace(*network.schedule.span, INJECTIONS), updates)
    at_update = np.searchsorted(injections, updates)
    errors: dict[str, dict[str, float]] = {key: {} for key in KEYS}
    reasons = []
    for name, arrivals in _arrivals(network, injections):
        values = [np.nan] * len(KEYS)
        try:
            consumer = _Consumer(network, name)
            if arrivals[0] < network.schedule.end:
                values = [
                    consumer.with_updates(updates[:1], arrivals[:1]),
                    consumer.with_updates(updates, arrivals[at_update]),
                    consumer.with_continuous_updates(injections, arrivals),
                ]
        except InputError as reason:
            reasons.append(reason)
        else:
            for key, value in zip(KEYS, values, strict=True):
                errors[key][name] = value
    return errors, reasons


def _arrivals(network: Network, injections: Floats) -> Iterator[tuple[str, Floats]]:
    """When each injection reaches each consumer. Only the open branches are kept in memory."""
    tree, entering = network.tree, {0: injections}
    for node, name in enumerate(tree.names):
        times = entering.pop(node)
        if node:
            pipe = network.pipes[tree.arc_names[node]]
            times = Passage(pipe, network.schedule.start, times[-1]).exit_time(times)
        entering.update(dict.fromkeys(tree.children[node], times))
        if node in tree.column:
            yield name, times


class _Consumer:
    """Averages the error of one consumer's forecast from its first arrival to the end."""

    def __init__(self, network: Network, name: str) -> None:
        process: Any = network.demands[name]
        if not is_built_in(process):
            raise InputError(
                f"demands.{name} is a {type(process).__name__}, and exact errors are known for the "
                "built-in processes only; estimate them by a study"
            )
        self._name, self._schedule = name, network.schedule
        self._forecast = forecast_of(f"demands.{name}", process, network.schedule.span)
        self._at_start = (network.schedule.start, np.asarray(process.initial))
        self._periods = periods_of(process)
        self._knots = (self._periods or process.theta).knots(*network.schedule.span)
        self._kappa = getattr(process, "kappa", 0.0)
        is_jacobi = isinstance(process, Jacobi)
        self._rate = 2 * self._kappa + (process.sigma**2 if is_jacobi else 0.0)
        self._may_be_cut = not (network.allow_negative or (is_jacobi and process.bounds[0] >= 0))

    def with_updates(self, updates: Floats, arrivals: Floats) -> float:
        """`arrivals` are those of what is injected at the updates."""
        edges = self._edges(updates, arrivals)
        since = updates[np.searchsorted(arrivals, edges[:-1], side="right") - 1]
        return sum(
            float(weights @ self._error(times, since)) for times, weights in _gauss(edges, since)
        )

    def with_continuous_updates(self, injections: Floats, arrivals: Floats) -> float:
        edges = self._edges(injections[:1], arrivals[:1])
        travel = arrivals - injections
        return sum(
            float(weights @ self._error(times, times - np.interp(times, arrivals, travel)))
            for times, weights in _gauss(edges, injections[:1])
        )

    def _edges(self, updates: Floats, arrivals: Floats) -> Floats:
        """Panels on which the error is smooth, with short ones while an observation is fresh."""
        first, end = arrivals[0], self._schedule.end
        edges = [np.linspace(first, end, PANELS + 1), arrivals, self._knots]
        for relaxations in (1, 4, 16) if self._rate else ():
            fading = updates + relaxations / self._rate
            edges.append(fading[(fading > arrivals) & (fading < np.append(arrivals[1:], end))])
        return np.unique(np.clip(np.concatenate(edges), first, end))

    def _error(self, times: Floats, since: Floats) -> Floats:
        """The root mean square error of the forecast for `times` that is made at `since`."""
        since = np.clip(since, self._schedule.start, times)
        fade = np.exp(-self._kappa * (times - since)) * (self._periods is None)
        if self._may_be_cut:
            self._require_no_cut(times, since, fade)
        now, then = (self._forecast.variance(t, *self._at_start) for t in (times, since))
        return np.sqrt(np.maximum(now - then * fade**2, 0.0))

    def _require_no_cut(self, times: Floats, since: Floats, fade: Floats) -> None:
        now, then = (self._forecast.mean(t, *self._at_start) for t in (times, since))
        low = self._forecast.quantile(np.asarray(NEGLIGIBLE), since, *self._at_start)
        lowest = now + (low - then) * fade
        if (cut := lowest < -1e-9 * np.abs(now).max()).any():
            raise InputError(
                f"demands.{self._name}: the forecast for {self._schedule.label(times[cut][0])} is "
                f"negative with a probability above {NEGLIGIBLE:g}, and supply is then cut at "
                "zero, so there is no exact error; set allow_negative, or estimate it by a study"
            )


def _gauss(edges: Floats, since: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Times and weights of the average over all panels, one Gauss point of each at a time.

    The rule works in u = √(t − since), because the error starts like u after an observation.
    """
    lower, upper = np.sqrt(edges[:-1] - since), np.sqrt(edges[1:] - since)
    for point, weight in zip(_POINTS, _WEIGHTS, strict=True):
        u = lower + (upper - lower) * (point + 1) / 2
        yield since + u**2, weight * u * (upper - lower) / (edges[-1] - edges[0])
