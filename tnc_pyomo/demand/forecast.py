"""Forecasts of one consumer's demand from its latest observation."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special
from scipy.interpolate import PPoly

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.profiles.integrals import relax, tabulate
from tnc_pyomo.profiles.profile import Profile

ROUNDING = 1e-13  # of the bounds' size: what a difference of such numbers may be off by
NUDGE = 1e-4  # of a deviation, to measure a slope
CERTAIN = 1e12  # a + b, from which a Beta law is taken for its mean


class Forecast(Protocol):
    """The law of D(t) given D(since) = value. Results broadcast `t` against `value`."""

    def mean(self, t: Floats, since: float, value: Floats) -> Floats: ...

    def variance(self, t: Floats, since: float, value: Floats) -> Floats: ...

    def quantile(self, level: Floats, t: Floats, since: float, value: Floats) -> Floats: ...

    def fading(self, t: Floats, since: float, value: Floats) -> float:
        """The rate κ at which a surprise is forgotten, up to the one time in `t`."""


class KnownForecast:
    """A demand that follows θ, whatever is observed."""

    def __init__(self, theta: Profile) -> None:
        self._theta = theta

    def mean(self, t: Floats, since: float, value: Floats) -> Floats:
        return self._theta(t) + np.zeros_like(value)

    def variance(self, t: Floats, since: float, value: Floats) -> Floats:
        return np.zeros(np.broadcast(t, value).shape)

    def quantile(self, level: Floats, t: Floats, since: float, value: Floats) -> Floats:
        return self.mean(t, since, value)

    def fading(self, t: Floats, since: float, value: Floats) -> float:
        return 0.0


class NormalForecast:
    """The Ornstein-Uhlenbeck process, whose conditional law is normal.

    With m the unconditional mean, which solves m' = κ(θ − m), or the user's own mean,

        E[D(t) | D(s) = d] = m(t) + (d − m(s))·e^(−κ(t−s)),

    so one table of m serves every update of every path.
    """

    def __init__(self, m: Any, kappa: float, sigma: float) -> None:
        self._m, self.kappa, self.sigma = m, kappa, sigma

    def mean(self, t: Floats, since: float, value: Floats) -> Floats:
        return self._m(t) + (value - self._m(since)) * np.exp(-self.kappa * (t - since))

    def variance(self, t: Floats, since: float, value: Floats) -> Floats:
        age = t - since
        return self.sigma**2 * age * special.exprel(-2 * self.kappa * age) + np.zeros_like(value)

    def quantile(self, level: Floats, t: Floats, since: float, value: Floats) -> Floats:
        deviation = np.sqrt(self.variance(t, since, value))
        return self.mean(t, since, value) + deviation * special.ndtri(level)

    def fading(self, t: Floats, since: float, value: Floats) -> float:
        return self.kappa


class JacobiForecast(NormalForecast):
    """The Jacobi process on [lo, hi]. It has the same mean, and a variance V that solves

        V' = σ²(μ − lo)(hi − μ) − (2κ + σ²)·V,    μ(t) = m(t) + δ·e^(−κ(t−s)),    δ = d − m(s).

    That is quadratic in δ, so two more tables serve every update.
    """

    def __init__(self, m: PPoly, kappa: float, sigma: float, bounds: tuple[float, float]) -> None:
        super().__init__(m, kappa, sigma)
        self._lo, self._hi = bounds
        self._rate = 2 * kappa + sigma**2

    @cached_property
    def _tables(self) -> tuple[PPoly, PPoly]:
        m, lo, hi = self._m, self._lo, self._hi
        span = (m.x[0], m.x[-1], m.x)
        # A mean that rests on a bound, or midway, leaves only rounding errors in one table.
        noise = ROUNDING * max(abs(lo), abs(hi))
        constant = tabulate(lambda t: (m(t) - lo) * (hi - m(t)), *span, noise * (hi - lo))
        linear = tabulate(lambda t: lo + hi - 2 * m(t), *span, noise)
        return (
            relax(constant, self._rate, noise=noise * (hi - lo)),
            relax(linear, self._rate - self.kappa, noise=noise),
        )

    def variance(self, t: Floats, since: float, value: Floats) -> Floats:
        constant, linear = self._tables
        delta = np.clip(value, self._lo, self._hi) - self._m(since)
        slow, fast = np.exp(-self.kappa * (t - since)), np.exp(-self._rate * (t - since))
        variance = (
            self.sigma**2 * (constant(t) - constant(since) * fast)
            + self.sigma**2 * (linear(t) * slow - linear(since) * fast) * delta
            - (slow**2 - fast) * delta**2
        )
        return np.maximum(variance, 0.0)

    def quantile(self, level: Floats, t: Floats, since: float, value: Floats) -> Floats:
        """The quantile of the Beta law with the exact mean and variance."""
        width = self._hi - self._lo
        mean = np.clip((self.mean(t, since, value) - self._lo) / width, 1e-12, 1 - 1e-12)
        variance = self.variance(t, since, value) / width**2
        total = np.clip(mean * (1 - mean) / np.maximum(variance, 1e-30) - 1, 1e-6, CERTAIN)
        beta = special.betaincinv(mean * total, (1 - mean) * total, level)
        return self._lo + width * np.where(total < CERTAIN, beta, mean)


class UsersForecast:
    """A user's own process, asked about one observed value at a time, with its answers checked."""

    def __init__(self, place: str, process: Any) -> None:
        self._place, self._process = place, process

    def mean(self, t: Floats, since: float, value: Floats) -> Floats:
        return self._ask("mean", (t,), since, value)

    def variance(self, t: Floats, since: float, value: Floats) -> Floats:
        return self._ask("variance", (t,), since, value)

    def quantile(self, level: Floats, t: Floats, since: float, value: Floats) -> Floats:
        return self._ask("quantile", (level, t), since, value)

    def fading(self, t: Floats, since: float, value: Floats) -> float:
        """Told from how the mean answers to a slightly lower observation."""
        start = np.full((1, 1), self._process.initial)
        nudge = NUDGE * float(np.sqrt(self.variance(t, since, start)).item()) or 1e-9
        kept = (self.mean(t, since, start) - self.mean(t, since, start - nudge)).item() / nudge
        return float(-np.log(np.clip(kept, 1e-6, 1)) / max(t.item() - since, 1e-300))

    def _ask(self, name: str, arguments: tuple[Floats, ...], since: float, value: Floats) -> Floats:
        method: Callable[..., Any] = getattr(self._process, name)
        t = arguments[-1]
        answers = [
            checked_answer(f"{self._place}.{name}", method(*arguments, since, one), t)
            for one in np.ravel(value).tolist()
        ]
        return np.reshape(answers, np.broadcast(t, value).shape)


def checked_answer(place: str, answer: Any, times: Floats) -> Floats:
    """What a user's process returned, as one finite number for each time."""
    try:
        values = np.broadcast_to(np.asarray(answer, dtype=float), np.shape(times))
    except (TypeError, ValueError):
        raise InputError(f"{place} must return one number for each time") from None
    if not (is_finite := np.isfinite(values)).all():
        first = np.argmin(is_finite)
        raise InputError(f"{place} returned {values.flat[first]} at t = {times.flat[first]:g}")
    return values
