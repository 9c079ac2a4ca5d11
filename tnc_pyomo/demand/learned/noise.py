"""Random errors for sampled futures, which last as long as the measured ones do."""

from collections.abc import Sequence

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.learned.skill import Skill, leads

PARTS = 5


def standard_errors(
    skill: Skill, slots: int, count: int, generators: Sequence[np.random.Generator]
) -> Floats:
    """Errors[path, consumer, lead − 1] of variance 1. Fewer leads give the start of the same path.

    An error is a sum of autoregressions that start at zero and fade at different rates.
    """
    kept = np.exp(-1 / np.geomspace(0.3, 14 * slots, PARTS))
    sizes = np.sqrt(_shares(skill, slots, kept))
    mixing = np.linalg.cholesky(skill.correlation)
    errors = np.empty((len(generators), len(sizes), count))
    parts, block = np.zeros((len(generators), *sizes.shape)), 256
    for first in range(0, count, block):
        shocks = np.stack([mixing @ g.standard_normal((block, *sizes.shape)) for g in generators])
        for lead in range(first, min(first + block, count)):
            parts = kept * parts + np.sqrt(1 - kept**2) * sizes * shocks[:, lead - first]
            errors[..., lead] = parts.sum(axis=-1)
    return errors / np.sqrt(sizes**2 @ (1 - kept[:, None] ** (2 * np.arange(1, count + 1))))


def _shares(skill: Skill, slots: int, kept: Floats) -> Floats:
    """The variance of each [consumer, part] that best gives the errors of flow and volume."""
    from scipy.optimize import nnls

    ahead = leads(slots)[1:]
    flow = 1 - kept ** (2 * ahead[:, None])
    powers = kept ** np.arange(ahead[-1])[:, None]
    volume = ((powers.cumsum(axis=0) - powers / 2) ** 2 * (1 - kept**2)).cumsum(axis=0)
    model = np.concatenate([flow, volume[ahead - 1] / ahead[:, None] ** 2])
    sums = np.concatenate([skill.flow[:, 1:], skill.volume[:, 1:]], axis=1)
    measured = sums[..., 0] / sums[..., 1] + 1e-12
    fitted = [nnls(model / each[:, None], np.ones(len(each)))[0] for each in measured]
    return np.array(fitted) + 1e-18
