"""The law of a demand at one time: from its mean and deviation, or exactly for Jacobi demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import solve_banded

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import finite, positive

TAIL = 1e-9  # the chance that lies beyond each end of a law's extent
MOST_TERMS = 20_000  # of the series of a Jacobi density
FADED = 100  # a term of it that has decayed by e^−FADED adds nothing


@dataclass(frozen=True, eq=False)
class Law:
    """D = mean + deviation·Z. Z is standard normal, or with `bounds` a standardised Beta law.

    With a `count_unit`, D moves in steps of that size, and Z is a standardised Poisson count.
    """

    mean: Floats
    deviation: Floats
    bounds: tuple[float, float] | None = None
    count_unit: float = 0.0

    @cached_property
    def shapes(self) -> tuple[Floats, Floats]:
        """a and b of the Beta law on the bounds that has this mean and deviation."""
        assert self.bounds is not None
        lo, hi = self.bounds
        # The cuts keep SciPy's Beta functions finite for a mean on a bound, or for no deviation.
        mean = np.clip((self.mean - lo) / (hi - lo), 1e-9, 1 - 1e-9)
        variance = np.maximum((self.deviation / (hi - lo)) ** 2, 1e-30)
        total = np.clip(mean * (1 - mean) / variance - 1, 1e-6, 1e6)
        return np.maximum(mean * total, 1e-3), np.maximum((1 - mean) * total, 1e-3)

    def extent(self) -> tuple[Floats, Floats]:
        """The values of Z between which it all but surely lies."""
        if self.bounds is None:
            reach = np.full(np.shape(self.mean), -special.ndtri(TAIL))
            return -reach, reach
        centre, spread = _beta_moments(*self.shapes)
        low, high = (special.betaincinv(*self.shapes, level) for level in (TAIL, 1 - TAIL))
        return (low - centre) / spread, (high - centre) / spread

    def cdf(self, supply: Floats) -> Floats:
        """P(D ≤ supply)."""
        if self.count_unit:
            return _poisson_cdf(self._count(supply), self._rate)
        if self.bounds is None:
            return special.ndtr(self._z(supply))
        centre, spread = _beta_moments(*self.shapes)
        return special.betainc(*self.shapes, np.clip(centre + spread * self._z(supply), 0, 1))

    def expected_shortage(self, supply: Floats) -> Floats:
        """E(D − supply)⁺."""
        z, beyond = self._z(supply), 1 - self.cdf(supply)
        if self.count_unit:
            below = _poisson_cdf(self._count(supply) - 1, self._rate)
            tail_mean = np.sqrt(self._rate) * (1 - below - beyond)
        elif self.bounds is None:
            tail_mean = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        else:
            (a, b), (centre, spread) = self.shapes, _beta_moments(*self.shapes)
            x = np.clip(centre + spread * z, 0, 1)
            tail_mean = centre * (1 - special.betainc(a + 1, b, x) - beyond) / spread
        return np.maximum(self.deviation * tail_mean + (self.mean - supply) * beyond, 0.0)

    def margin(self, level: Floats) -> Floats:
        """How far above its mean a supply must lie to cover D with this probability."""
        if self.count_unit:
            z = (np.ceil(special.pdtrik(level, self._rate)) - self._rate) / np.sqrt(self._rate)
        elif self.bounds is None:
            z = special.ndtri(level)
        else:
            centre, spread = _beta_moments(*self.shapes)
            z = (special.betaincinv(*self.shapes, level) - centre) / spread
        return z * self.deviation

    def tangents(self, chances: Floats) -> Floats:
        """The highest c with E(D − s)⁺ ≥ c − chance·(s − mean) for all s, for each of `chances`."""
        spare = self.margin(1 - chances)
        return self.expected_shortage(self.mean + spare) + chances * spare

    @cached_property
    def _rate(self) -> Floats:
        return np.maximum((self.deviation / self.count_unit) ** 2, TAIL)

    def _count(self, supply: Floats) -> Floats:
        """The highest that the supply covers."""
        return np.floor(self._rate + (supply - self.mean) / self.count_unit + TAIL)

    def _z(self, supply: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip((supply - self.mean) / np.maximum(self.deviation, 1e-300), -1e9, 1e9)


def _poisson_cdf(count: Floats, rate: Floats) -> Floats:
    return np.where(count < 0, 0.0, special.pdtr(np.maximum(count, 0), rate))


def _beta_moments(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    return a / (a + b), np.sqrt(a * b / (a + b + 1)) / (a + b)


def volume_variance(variance: Floats, widths: Floats, kappa: float, loss: Floats) -> Floats:
    """Of the volume drawn from a tank that loses the share `loss` per time, after each interval.

    `variance` is that of the demand in the middle of each, indexed [path, interval]. With
    Cov(D_u, D_v) = Var(D_u)·e^(−κ(v−u)), the covariance C of volume and demand, and the variance W
    of the volume, solve

        C' = Var(D) − (κ + loss)·C,    W' = 2·C − 2·loss·W.
    """
    x = np.maximum((kappa + loss) * widths, 1e-6)
    filled = special.exprel(-x)
    after = accumulated(np.exp(-x), variance * widths * filled)
    before = np.hstack([np.zeros((len(after), 1)), after[:, :-1]])
    average = before * filled + variance * widths * (1 - filled) / x
    lost = 2 * loss * widths
    return accumulated(np.exp(-lost), 2 * average * widths * special.exprel(-lost))


def accumulated(decay: Floats, added: Floats) -> Floats:
    """y_k = decay_k·y_(k−1) + added_k, from zero."""
    bands = np.array([np.ones_like(decay), np.append(-decay[1:], 0.0)])
    return solve_banded((1, 0), bands, added.T, check_finite=False).T


class JacobiLaw:
    """The transition density and the stationary law of a Jacobi process with constant θ.

    On the unit scale the stationary law is Beta(a, b), a = 2κθ/σ² and b = 2κ(1 − θ)/σ².
    """

    def __init__(
        self, theta: float | None, kappa: float, sigma: float, bounds: tuple[float, float]
    ) -> None:
        self._lo, self._width = bounds[0], bounds[1] - bounds[0]
        if theta is None or not bounds[0] < theta < bounds[1] or kappa <= 0 or sigma <= 0:
            raise InputError(
                "the Jacobi law is known only for a constant theta strictly inside the bounds, "
                "and positive kappa and sigma"
            )
        self._kappa, self._sigma = kappa, sigma
        level = (theta - self._lo) / self._width
        self._a, self._b = 2 * kappa * level / sigma**2, 2 * kappa * (1 - level) / sigma**2

    def stationary(self) -> Any:
        from scipy import stats

        return stats.beta(self._a, self._b, loc=self._lo, scale=self._width)

    def density(self, demand: Floats, elapsed: float, value: float) -> Floats:
        """p(x, y) = w(y)·Σ ψ_n(x)·ψ_n(y)·e^(−η_n·elapsed), with η_n = κn + σ²·n(n − 1)/2.

        w is the stationary density and ψ_n its orthonormal polynomials. They come from their
        three-term recurrence, because the paper's alternating sum loses all digits by n = 25.
        """
        positive("elapsed", elapsed)
        x = (finite("value", value) - self._lo) / self._width
        if not 0 <= x <= 1:
            raise InputError(f"value is {value:g}; it must lie within the bounds")
        if not np.isfinite(demand).all():
            raise InputError("demand must be finite everywhere")
        y = np.clip((demand - self._lo) / self._width, 0, 1)
        n = np.arange(1, MOST_TERMS + 1)
        exponents = elapsed * (self._kappa * n + self._sigma**2 * n * (n - 1) / 2)
        if exponents[-1] < FADED:
            raise InputError(f"elapsed is {elapsed:g}, too short for the series to converge")

        points = np.append(y, x)
        previous, psi = np.zeros_like(points), np.ones_like(points)
        total, magnitude, link = np.ones(y.size), np.ones(y.size), 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            for degree, exponent in enumerate(exponents[exponents < FADED]):
                centre, next_link = self._recurrence(degree)
                previous, psi = psi, ((points - centre) * psi - link * previous) / next_link
                link = next_link
                term = psi[:-1] * psi[-1] * np.exp(-exponent)
                total += term
                magnitude += np.abs(term)
            weight = np.ravel(self.stationary().pdf(demand))
            density = np.where(weight > 0, weight * np.maximum(total, 0), 0.0)
            rounding = 1e-16 * np.where(np.isfinite(weight) & (weight > 0), weight * magnitude, 0)
        if not rounding.max(initial=0) * self._width < 1e-6:
            raise InputError(
                f"value is {value:g}, so far out in the stationary law's tail that the series "
                f"loses its digits at elapsed = {elapsed:g}; sample paths instead"
            )
        return density.reshape(np.shape(demand))

    def _recurrence(self, n: int) -> tuple[float, float]:
        """c_n and l_(n+1) in y·ψ_n = l_n·ψ_(n−1) + c_n·ψ_n + l_(n+1)·ψ_(n+1)."""
        a, b = self._a, self._b
        s = 2 * n + a + b
        if n == 0:
            return a / s, np.sqrt(a * b / (s + 1)) / s
        centre = 0.5 + (a - b) * (a + b - 2) / (2 * s * (s - 2))
        square = (n + 1) * (n + a) * (n + b) * (n + a + b - 1) / special.poch(s - 1, 3) / s
        return centre, np.sqrt(square)
