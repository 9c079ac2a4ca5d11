"""Travel along one arc: when material leaves it, and how much has to enter for that."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.profiles.integrals import tabulate
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.checked_parts import Pipe

MOST_TRIES = 60  # of a search that halves its error or lengthens its reach each time


class Passage:
    """An arc's distance Λ = ∫λ and loss M = ∫μ, from `start` until `last_entry` has left it.

    Before the start the velocity is frozen and nothing is lost. That gives the material which the
    arc holds at the start an entry time like any other.
    """

    def __init__(self, pipe: Pipe, start: float, last_entry: float) -> None:
        self.length = pipe.length
        self._pipe, self._start = pipe, start
        self.distance = self._distance_until_exit(last_entry)
        self._stop = float(self.exit_time(np.array([last_entry]))[0])
        pipe.velocity.require_positive(start, self._stop)
        self._loss = _Integral(pipe.damping, start, self._stop, pipe.damping)

    def velocity(self, times: ArrayLike) -> Floats:
        return self._pipe.velocity(np.clip(times, self._start, self._stop))

    def damping(self, times: Floats) -> Floats:
        return self._pipe.damping(np.clip(times, self._start, self._stop))

    def loss(self, entry: ArrayLike, until: ArrayLike) -> Floats:
        """∫μ between two times."""
        later, earlier = np.maximum(until, self._start), np.maximum(entry, self._start)
        return self._loss(later) - self._loss(earlier)

    def time_at(self, entry: Floats, position: Floats | float) -> Floats:
        """When what entered at `entry` is at `position` along the arc."""
        return np.maximum(self.distance.inverse(self.distance(entry) + position), entry)

    def exit_time(self, entry: Floats) -> Floats:
        return self.time_at(entry, self.length) if self.length else entry

    def _distance_until_exit(self, last_entry: float) -> "_Integral":
        velocity = self._pipe.velocity
        velocity.require_positive(self._start, last_entry)
        travel = 1.1 * self.length / float(velocity(last_entry))  # a first guess, with some spare
        for _ in range(MOST_TRIES):
            stop = last_entry + travel
            # The guess may overshoot into times at which the velocity no longer has to make sense.
            distance = _Integral(
                velocity, self._start, stop, lambda t: np.fmax(velocity.function(t), 0.0)
            )
            if distance(stop) - distance(last_entry) >= self.length or velocity.constant:
                return distance
            velocity.require_positive(last_entry, stop)
            travel *= 1.5
        raise InputError(f"{velocity.place} fades so fast that material never leaves the arc")


class _Integral:
    """The integral of a profile from `start`. It goes on in a straight line past either end."""

    def __init__(
        self, rate: Profile, start: float, stop: float, function: Callable[[Floats], Floats]
    ) -> None:
        self._start, self._stop, self._constant = start, stop, rate.constant
        if rate.constant is None:
            self._rate = tabulate(function, start, stop, rate.knots(start, stop))
            self._table = self._rate.antiderivative()

    def __call__(self, times: ArrayLike) -> Floats:
        times = np.asarray(times, dtype=float)
        if self._constant is not None:
            return self._constant * (times - self._start)
        inside = np.clip(times, self._start, self._stop)
        return self._table(inside) + self._rate(inside) * (times - inside)

    def inverse(self, values: Floats) -> Floats:
        """Newton's method, kept within the panel that holds the answer."""
        if self._constant is not None:
            return self._start + values / self._constant
        edges = self._table.x
        at_edges = np.append(self._table.c[-1], self._table(self._stop))
        panel = np.searchsorted(at_edges, values, side="left")
        lower, upper = np.append(-np.inf, edges)[panel], np.append(edges, np.inf)[panel]
        times = np.interp(values, at_edges, edges)
        for _ in range(MOST_TRIES):
            slope = np.maximum(self._rate(np.clip(times, self._start, self._stop)), 1e-300)
            times, before = np.clip(times - (self(times) - values) / slope, lower, upper), times
            if np.abs(times - before).max(initial=0) <= 1e-11 * (self._stop - self._start):
                break
        return times


def warn_if_held(profile: Profile, needed: float) -> None:
    """A table must reach the end of the horizon. Arrivals after it get its last value."""
    first, last = profile.covers
    if last < needed - 1e-9 * (needed - first):
        warnings.warn(
            f"{profile.place}: the table ends at t = {last:g}, but the last injection is under way "
            f"until {needed:.4g}; its last value is held",
            InputWarning,
            stacklevel=2,
        )
