"""Feeds measured demand to the live controller, update by update."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tnc_pyomo.control.intake import HeldBack, take_in
from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.live import advance
from tnc_pyomo.control.news import News
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.control.state import State
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.transport.flows import Flows


@dataclass(frozen=True, eq=False)
class Steering:
    """One controller of a replay.

    Attributes:
        flows: for the whole period. They receive what it decides.
        forecasts: its own, by consumer, given the last row that is known.
    """

    setting: str
    flows: Flows
    forecasts: Callable[[int], dict[int, Profile]] = lambda row: {}


@dataclass(frozen=True, eq=False)
class Heard:
    """What the controllers made of the readings. Arrays are indexed [consumer, row].

    Attributes:
        passed: the readings, with NaN for those that were held back.
        expected: in the gaps of `passed`, what the controller took the demand to be.
    """

    passed: Floats
    expected: Floats
    held_back: list[HeldBack]


def replay(
    legs: Legs,
    policies: Mapping[str, Steering],
    readings: Observations,
    updates: Floats,
    progress: Callable[[int], None],
) -> Heard:
    """The controllers hear the same, so they share one guard and one learner."""
    state = State.at_start(legs)
    states = dict.fromkeys(policies, state)
    heard = Heard(readings.values[0].copy(), np.full_like(readings.values[0], np.nan), [])
    stops = readings.times.searchsorted(updates + readings.rounding).tolist()
    for now, first, stop in zip(updates.tolist(), [0, *stops], stops, strict=False):
        horizon, table, intake = legs.at(now), None, None
        if first < stop:
            times = np.minimum(readings.times[first:stop], now)
            table = Observations(horizon.network, times, readings.values[..., first:stop])
            intake = take_in(horizon.forecasts, state.known, state.guard, table)
            heard.held_back.extend(intake.flags)
            for flag in intake.flags:
                heard.passed[flag.column, first + flag.row] = np.nan
            for column in np.flatnonzero(np.isnan(heard.passed[:, first:stop]).any(axis=1)):
                expected = horizon.forecasts.mean_at(state.known, int(column), times)
                heard.expected[column, first:stop] = expected[0]
        for name, policy in policies.items():
            news = News(table, forecasts=policy.forecasts(stop - 1), intake=intake)
            with named(name):
                state = states[name] = advance(legs, policy.setting, states[name], now, news)
            state.stretch.lay(policy.flows)
        progress(len(policies))
    return heard


@contextlib.contextmanager
def named(policy: str) -> Iterator[None]:
    """A failure says whose it is."""
    try:
        yield
    except SolveError as error:
        error.args = (f"{policy}: {error}",)
        raise
