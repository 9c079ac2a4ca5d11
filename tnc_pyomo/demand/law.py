"""The law of a demand at one time, from its mean and deviation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import solve_banded

from tnc_pyomo.core.arrays import Floats

TAIL = 1e-9


@dataclass(frozen=True, eq=False)
class Law:
    """D = mean + deviation·Z. Z is standard normal, or with `bounds` a standardised Beta law."""

    mean: Floats
    deviation: Floats
    bounds: tuple[float, float] | None = None

    @cached_property
    def shapes(self) -> tuple[Floats, Floats]:
        """a and b of the Beta law on the bounds that has this mean and deviation."""
        assert self.bounds is not None
        lo, hi = self.bounds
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
        if self.bounds is None:
            return special.ndtr(self._z(supply))
        centre, spread = _beta_moments(*self.shapes)
        return special.betainc(*self.shapes, np.clip(centre + spread * self._z(supply), 0, 1))

    def expected_shortage(self, supply: Floats) -> Floats:
        """E(D − supply)⁺."""
        z, beyond = self._z(supply), 1 - self.cdf(supply)
        if self.bounds is None:
            tail_mean = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        else:
            (a, b), (centre, spread) = self.shapes, _beta_moments(*self.shapes)
            x = np.clip(centre + spread * z, 0, 1)
            tail_mean = centre * (1 - special.betainc(a + 1, b, x) - beyond) / spread
        return np.maximum(self.deviation * tail_mean + (self.mean - supply) * beyond, 0.0)

    def _z(self, supply: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip((supply - self.mean) / np.maximum(self.deviation, 1e-300), -1e9, 1e9)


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
    after = _accumulated(np.exp(-x), variance * widths * filled)
    before = np.hstack([np.zeros((len(after), 1)), after[:, :-1]])
    average = before * filled + variance * widths * (1 - filled) / x
    lost = 2 * loss * widths
    return _accumulated(np.exp(-lost), 2 * average * widths * special.exprel(-lost))


def _accumulated(decay: Floats, added: Floats) -> Floats:
    """y_k = decay_k·y_(k−1) + added_k, from zero."""
    bands = np.array([np.ones_like(decay), np.append(-decay[1:], 0.0)])
    return solve_banded((1, 0), bands, added.T, check_finite=False).T
