"""Estimates σ and the bounds from what a fitted cycle leaves over, and all standard errors.

They maximise the normal likelihood of the steps with the process's own conditional variance. The
errors are sandwich estimates, so they do not need the steps to be normal.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.fit.cycle import Cycle, Steps

NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
WIDEST = 2.0  # how far a bound may lie outside the readings and θ, in widths of their range
NARROWEST = 1e-3


@dataclass(frozen=True, eq=False)
class Noise:
    """The fitted σ and bounds, and how sure the whole fit is.

    Attributes:
        errors: the standard errors of κ, σ and, if they were estimated, the two bounds.
        covariance: of the cycle's coefficients.
        residuals: each step's surprise, in its own standard deviations.
    """

    sigma: float
    bounds: tuple[float, float] | None
    errors: Floats
    covariance: Floats
    residuals: Floats


class Leftover:
    """The surprise of each step, given the cycle."""

    def __init__(self, steps: Steps, cycle: Cycle) -> None:
        self._steps, self._cycle = steps, cycle
        self._deviation = steps.values - cycle.mean(steps.phase)
        self._kept = np.exp(-cycle.kappa * steps.lengths) * self._deviation[:-1]
        count = len(steps.lengths)
        unbiased = np.sqrt(count / (count - len(cycle.coefficients) - 1))
        self._surprise = (self._deviation[1:] - self._kept) * unbiased
        self._sigma = float(np.sqrt(np.mean(self._surprise**2 / steps.unit_variance(cycle.kappa))))

    def ornstein_uhlenbeck(self) -> Noise:
        def variance(numbers: Floats) -> Floats:
            return numbers[1] ** 2 * self._steps.unit_variance(numbers[0])

        return self._noise(variance, np.array([self._cycle.kappa, self._sigma]), None)

    def jacobi(self, period: float, least: tuple[float, float], is_given: bool) -> Noise:
        """`least` are the bounds if they are given, and otherwise what the bounds must enclose."""
        kappa, (low, high) = self._cycle.kappa, least
        width = high - low
        # Demand that never needs to fall below zero keeps zero as its lowest possible bound.
        below = min(WIDEST, low / width) if low >= 0 else WIDEST
        ranges = [(-8.0, 8.0), (min(NARROWEST, below), below), (NARROWEST, WIDEST)]
        phase = np.linspace(0, 1, 32 * self._cycle.harmonics.max(initial=1) + 1)
        mean = self._cycle.mean(phase)

        def variance(numbers: Floats) -> Floats:
            """σ²·∫ e^(−(2κ+σ²)(t−u))·(μ(u) − lo)(hi − μ(u)) du, with μ the conditional mean."""
            kappa, sigma, lo, hi = (*numbers, *least)[:4]
            rate, lengths = 2 * kappa + sigma**2, self._steps.lengths
            faded, total = -np.expm1(-rate * lengths), np.zeros_like(lengths)
            for node, weight in zip((NODES + 1) / 2, NODE_WEIGHTS / 2, strict=True):
                age = -np.log1p(-node * faded) / rate
                expected = np.interp((self._steps.phase[1:] - age / period) % 1, phase, mean)
                expected += self._deviation[:-1] * np.exp(-kappa * (lengths - age))
                total += weight * np.maximum((expected - lo) * (hi - expected), 1e-6 * width**2)
            return sigma**2 * faded / rate * total

        def numbers_at(point: Floats) -> Floats:
            if is_given:
                return np.array([kappa, 2 * self._sigma * np.exp(point[0]) / width])
            lo, hi = (
                max(low - point[1] * width, 0 if low >= 0 else -np.inf),
                high + point[2] * width,
            )
            return np.array([kappa, 2 * self._sigma * np.exp(point[0]) / (hi - lo), lo, hi])

        def misfit(point: Floats) -> float:
            each = variance(numbers_at(point)) / width**2
            return float(np.mean(np.log(each) + (self._surprise / width) ** 2 / each))

        point = np.array([0.0, min(0.1, below), 0.1])[: 1 if is_given else 3]
        if self._sigma > 0:
            point = optimize.minimize(misfit, point, bounds=ranges[: len(point)], tol=1e-8).x
        numbers = numbers_at(point)
        lo, hi = (*numbers[2:].tolist(), *least)[:2]
        return self._noise(variance, numbers, (lo, hi))

    def _noise(
        self,
        variance: Callable[[Floats], Floats],
        numbers: Floats,
        bounds: tuple[float, float] | None,
    ) -> Noise:
        """`numbers` are κ, σ and any estimated bounds, and `variance` is a function of them."""
        steps, cycle = self._steps, self._cycle
        unit = steps.unit_variance(cycle.kappa)
        inverse = np.linalg.inv(steps.equations(cycle.harmonics, cycle.kappa)[0])
        scatter = steps.gram(cycle.harmonics, cycle.kappa, (self._surprise / unit) ** 2)
        covariance = inverse @ scatter @ inverse
        if self._sigma == 0:
            return Noise(0.0, bounds, np.full(len(numbers), np.nan), covariance, self._surprise)

        residuals = self._surprise / np.sqrt(variance(numbers))
        scales = np.append(numbers[:2], [np.ptp(numbers[-2:])] * (len(numbers) - 2))
        slopes = np.column_stack(
            [np.log(variance(numbers + h) / variance(numbers - h)) for h in np.diag(1e-5 * scales)]
        )
        slopes /= 2e-5
        # How far each step pulls each estimate. What pulls κ also pulls the rest through it.
        on_kappa, own = self._pull_on_kappa(), slopes[:, 1:]
        scores = own * (residuals**2 - 1)[:, None] - np.outer(on_kappa, slopes[:, 0] @ own)
        pulls = np.column_stack([on_kappa, scores @ np.linalg.pinv(own.T @ own)])
        errors = scales * np.sqrt((pulls**2).sum(axis=0))
        return Noise(float(numbers[1]), bounds, errors, covariance, residuals)

    def _pull_on_kappa(self) -> Floats:
        """Each step's share in the error of log κ."""
        steps, kappa = self._steps, self._cycle.kappa
        unit = steps.unit_variance(kappa)
        deviation = self._sigma * np.sqrt(unit)
        of_mean = -kappa * steps.lengths * self._kept / deviation
        of_spread = steps.lengths * np.exp(-2 * kappa * steps.lengths) / unit
        of_spread -= of_spread.mean()
        residuals = self._surprise / deviation
        scores = residuals * of_mean + (residuals**2 - 1) * of_spread / 2
        return scores / (of_mean @ of_mean + of_spread @ of_spread / 2)
