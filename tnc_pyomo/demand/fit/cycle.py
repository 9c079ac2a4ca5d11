"""Estimates κ and a periodic mean m from the steps between readings, and then the noise.

For Jacobi and Ornstein-Uhlenbeck alike, and a step from s to t of any length,

    E[D(t) | D(s)] = m(t) + (D(s) − m(s))·e^(−κ(t−s)).

m is a sum of harmonics, so for a given κ this is a linear regression. κ maximises its restricted
likelihood.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tnc_pyomo.core.arrays import Floats, Indices

ROUNDS = 4  # of choosing harmonics and κ in turn
KINDS_AT_ONCE = 2_000  # rows of the regression, which bounds its memory
RIDGE = 1e-10  # of the largest sum of squares
NUDGE = 1e-5  # of a number's size, for its slope by central differences
SLOWEST = 4.0  # κ times the whole span: below it, the readings say nothing of the level
FASTEST = 6.0  # κ times the usual step: beyond it, one reading says nothing of the next
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
WIDEST = 2.0  # how far a bound may lie outside the readings and θ, in widths of their range
NARROWEST = 1e-3


class Steps:
    """From each reading to the next. `phase` counts periods, and `times` measures the steps."""

    def __init__(self, times: Floats, phase: Floats, values: Floats) -> None:
        self.lengths, self.phase, self.values = np.diff(times), phase, values
        self.usual = float(np.median(self.lengths))
        self.kappa_range = (SLOWEST / float(times[-1] - times[0]), FASTEST / self.usual)
        # Steps of one phase and length share a row of the regression, and most steps have twins.
        keys = np.round(phase[1:] % 1, 9) + 1j * np.round(self.lengths / self.usual, 6)
        _, self.examples, self.kind = np.unique(keys, return_index=True, return_inverse=True)

    def unit_variance(self, kappa: float) -> Floats:
        """The variance of each step of an Ornstein-Uhlenbeck process with σ = 1."""
        return -np.expm1(-2 * kappa * self.lengths) / (2 * kappa)

    def rows(self, harmonics: Indices, kappa: float) -> Iterator[tuple[slice, Floats]]:
        """The regression's row for each kind of step, a few at a time."""
        for first in range(0, len(self.examples), KINDS_AT_ONCE):
            some = slice(first, first + KINDS_AT_ONCE)
            steps = self.examples[some]
            before = waves(self.phase[steps], harmonics)
            kept = np.exp(-kappa * self.lengths[steps, None])
            yield some, waves(self.phase[steps + 1], harmonics) - kept * before

    def gram(self, harmonics: Indices, kappa: float, weights: Floats) -> Floats:
        totals = np.bincount(self.kind, weights)
        return np.add.reduce([(x.T * totals[some]) @ x for some, x in self.rows(harmonics, kappa)])

    def equations(self, harmonics: Indices, kappa: float) -> tuple[Floats, Floats, float]:
        """XᵀWX, XᵀWy and yᵀWy. A trace of ridge settles what the readings leave open."""
        weights = 1 / self.unit_variance(kappa)
        centred = self.values - self.values.mean()
        target = centred[1:] - np.exp(-kappa * self.lengths) * centred[:-1]
        totals = np.bincount(self.kind, weights * target)
        moment = np.add.reduce([totals[some] @ x for some, x in self.rows(harmonics, kappa)])
        gram = self.gram(harmonics, kappa, weights)
        gram += np.diag(np.append(0, np.full(len(gram) - 1, RIDGE * gram.diagonal().max())))
        return gram, moment, float(weights @ target**2)


@dataclass(frozen=True, eq=False)
class Cycle:
    """κ, and m as the coefficients of `waves`."""

    kappa: float
    harmonics: Indices
    coefficients: Floats

    def mean(self, phase: Floats) -> Floats:
        total = np.full(np.shape(phase), self.coefficients[0])
        for harmonic, (cosine, sine) in zip(
            self.harmonics, self.coefficients[1:].reshape(-1, 2), strict=True
        ):
            angle = 2 * np.pi * harmonic * phase
            total += np.hypot(cosine, sine) * np.cos(angle - np.arctan2(sine, cosine))
        return total


def waves(phase: Floats, harmonics: Indices) -> Floats:
    """1, then the cosine and the sine of each harmonic, indexed [time, wave]."""
    turns = np.exp(2j * np.pi * phase[:, None] * harmonics)
    return np.column_stack([np.ones(len(phase)), turns.view(float)])


def fitted_cycle(steps: Steps, most_harmonics: int, daily: int) -> Cycle:
    """Chooses the harmonics for the κ at hand and κ for those harmonics, until both settle.

    A multiple of the harmonic `daily` brings the next one along. That is often real though too
    weak to show, and without it the standard errors of θ would be too small.
    """
    kappa, harmonics = steps.kappa_range[1], None
    for _ in range(ROUNDS):
        chosen = _significant(steps, most_harmonics, kappa)
        following = chosen[chosen % daily == 0] + daily
        if len(steps.lengths) > 8 * len(chosen):
            chosen = np.union1d(chosen, following[following <= most_harmonics])
        if harmonics is not None and np.array_equal(chosen, harmonics):
            break
        harmonics, kappa = chosen, _likeliest_kappa(steps, chosen)
    gram, moment, _ = steps.equations(chosen, kappa)
    coefficients = np.linalg.solve(gram, moment)
    coefficients[0] += steps.values.mean()
    return Cycle(kappa, chosen, coefficients)


def _likeliest_kappa(steps: Steps, harmonics: Indices) -> float:
    def misfit(log_kappa: float) -> float:
        gram, moment, total = steps.equations(harmonics, kappa := np.exp(log_kappa))
        left = max(total - float(moment @ np.linalg.solve(gram, moment)), 1e-9 * total, 1e-300)
        spread = np.log(steps.unit_variance(kappa)).sum()
        # The level is left out of the restriction, which it would send to −∞ as κ falls to 0.
        restriction = np.linalg.slogdet(gram)[1] - np.log(gram[0, 0])
        return (len(steps.lengths) - len(gram)) * np.log(left) + spread + restriction

    found = optimize.minimize_scalar(misfit, bounds=np.log(steps.kappa_range), method="bounded")
    return float(np.exp(found.x))


def _significant(steps: Steps, most: int, kappa: float) -> Indices:
    """Adds the harmonic that explains most, while it explains more than the best of noise would."""
    candidates = np.arange(1, most + 1)
    gram, moment, left = steps.equations(candidates, kappa)
    pairs = np.column_stack([2 * candidates - 1, 2 * candidates])
    count, floor = len(steps.lengths), 1e-9 * left
    is_chosen, taken = np.zeros(most, dtype=bool), np.array([0])
    while (used := 1 + 2 * is_chosen.sum()) < min(count / 2, 2 * most):
        sweep = np.linalg.solve(gram[np.ix_(taken, taken)], gram[taken]).T
        left -= moment[taken] @ np.linalg.solve(gram[np.ix_(taken, taken)], moment[taken])
        gram, moment = gram - sweep @ gram[taken], moment - sweep @ moment[taken]
        (rest,) = np.nonzero(~is_chosen)
        blocks, sides = gram[pairs[rest, :, None], pairs[rest, None, :]], moment[pairs[rest], None]
        gains = (sides * np.linalg.solve(blocks, sides)).sum(axis=(1, 2))
        noise = max(left - gains.max(), floor) / (count - used - 2)
        if gains.max() <= (2 * np.log(most) + 4) * noise:
            break
        is_chosen[rest[gains.argmax()]], taken = True, pairs[rest[gains.argmax()]]
    return candidates[is_chosen]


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
    """The surprise of each step given the cycle, and from that σ, the bounds and all errors.

    They maximise the normal likelihood of the steps with the process's own conditional variance.
    The errors are sandwich estimates, so they do not need the steps to be normal.
    """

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
            [np.log(variance(numbers + h) / variance(numbers - h)) for h in np.diag(NUDGE * scales)]
        )
        slopes /= 2 * NUDGE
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
