"""Estimates κ and a periodic mean m from the steps between successive readings.

For Jacobi and Ornstein-Uhlenbeck alike, and a step from s to t of any length,

    E[D(t) | D(s)] = m(t) + (D(s) − m(s))·e^(−κ(t−s)).

m is a sum of harmonics, so for a given κ this is a linear regression. κ maximises its restricted
likelihood.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tnc_pyomo.core.arrays import Floats, Indices

ROUNDS = 4
KINDS_AT_ONCE = 2_000
SLOWEST = 4.0  # κ times the whole span: below it, the readings say nothing of the level
FASTEST = 6.0  # κ times the usual step: beyond it, one reading says nothing of the next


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
        gram += np.diag(np.append(0, np.full(len(gram) - 1, 1e-10 * gram.diagonal().max())))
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
