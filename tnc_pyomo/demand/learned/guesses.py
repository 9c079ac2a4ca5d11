"""Guesses of a day's course, each a weighted mean of the days before it."""

from functools import lru_cache

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned.clock import EVE

GUESSES = 9
PLAINER_GUESSES = (1, 7, 8)  # with no weekly course, with no course at all, and a smoother one


def guesses(days: Floats, kinds: Indices) -> Floats:
    """From days[path, consumer, day, slot] to guesses[path, consumer, kind × slot, guess].

    The first guess is the *base*. Each of the others is given as its difference from the base.
    """
    *rows, _, slots = days.shape
    means = (_weights(kinds.tobytes()) @ days).reshape(*rows, -1, 7, slots)
    base, daily = means[..., :1, :, :], means[..., 1:2, :, :]
    level = np.broadcast_to(daily.mean(axis=-1, keepdims=True), base.shape)
    found = np.concatenate([means, level, smoothed(base)], axis=-3)
    found[..., 1:, :, :] -= base
    return np.ascontiguousarray(found.reshape(*rows, GUESSES, -1).swapaxes(-1, -2))


def smoothed(course: Floats) -> Floats:
    """Averaged over about an hour to each side, round the clock. Slots are the last axis."""
    reach = max(course.shape[-1] // 24, 1)
    for _ in range(2):
        sums = np.concatenate([course[..., -1:], course, course[..., :reach]], axis=-1).cumsum(-1)
        course = (sums[..., reach + 1 :] - sums[..., : -reach - 1]) / (reach + 1)
    return np.roll(course, reach, axis=-1)


@lru_cache(maxsize=64)
def _weights(packed_kinds: bytes) -> Floats:
    """Of each past day, indexed [guess × kind of the day that is guessed, past day]."""
    kinds = np.frombuffer(packed_kinds, dtype=int)
    age, kind = np.arange(len(kinds))[::-1], np.arange(7)[:, None]
    is_same = kinds == kind
    is_alike = is_same | ((kinds < EVE) & (kind < EVE))

    def fading(half_life: float, counts: Floats) -> Floats:
        weights = 0.5 ** (age / half_life) * (counts + 1e-9)
        return weights / weights.sum(axis=1, keepdims=True)

    def renewed(usual: Floats, half_life: float) -> Floats:
        """The usual course, plus how the last days differed from theirs."""
        recent = fading(half_life, np.ones((1, len(kinds))))
        return usual + recent - recent @ usual[kinds]

    # The numbers are half-lives in days, from long memories to short ones.
    weekly, alike = fading(42, is_same), fading(28, is_alike)
    return np.concatenate(
        [
            renewed((weekly + alike) / 2, 7),
            fading(5, np.ones_like(weekly)),
            weekly,
            alike,
            fading(7, is_same),
            fading(3, is_alike),
            renewed(alike, 1.5),
        ]
    )
