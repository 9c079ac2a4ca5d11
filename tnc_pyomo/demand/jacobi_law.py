"""The transition density and the stationary law of a Jacobi process with constant θ."""

from typing import Any

import numpy as np
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import finite, positive

MOST_TERMS = 20_000


class JacobiLaw:
    """On the unit scale the stationary law is Beta(a, b), a = 2κθ/σ² and b = 2κ(1 − θ)/σ²."""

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
        if exponents[-1] < 100:
            raise InputError(f"elapsed is {elapsed:g}, too short for the series to converge")

        points = np.append(y, x)
        previous, psi = np.zeros_like(points), np.ones_like(points)
        total, magnitude, link = np.ones(y.size), np.ones(y.size), 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            for degree, exponent in enumerate(exponents[exponents < 100]):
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
