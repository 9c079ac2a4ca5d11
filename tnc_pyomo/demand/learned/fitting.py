"""From the sums of products of the terms to their weights, as far as the evidence goes.

A few weeks of readings cannot settle the weights of all terms, but they can settle a few broad
questions, such as whether there is a daily course at all. So those are fitted first. A ridge
regression on all terms then refines the weights, by as much as it explains more than chance would.
"""

from functools import lru_cache

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned import guesses, terms

BROAD_RIDGE = 12  # the evidence, in samples, that it takes to make a broad change
RIDGE = 40  # and to move a single weight
CHANCE = 0.7  # of the squared error, what a term explains by chance. Similar terms share it


def fitted(sums: Floats, noise: Floats, leads: Indices, slots: int, stride: float) -> Floats:
    """Weights[consumer, lead, term].

    `sums` are the products of the terms and, last, the miss. `noise` is the mean squared error,
    indexed [consumer, lead]. The forecasts that taught were `stride` samples apart.
    """
    products, wanted = sums[..., :-1, :-1], sums[..., :-1, -1:]
    noise = np.maximum(noise, 1e-2)[..., None, None]
    # Forecasts that overlap repeat each other's errors, and so are less evidence.
    overlap = np.maximum(leads / stride, 1)[:, None, None]
    sample = noise * np.sqrt(overlap)
    first, changes = _start(tuple(leads), slots)

    across = changes.swapaxes(-1, -2)
    along = across @ products
    doubt = BROAD_RIDGE * sample * overlap  # far ahead, the first weights are hard to beat
    broad = _ridge(along @ changes, across @ wanted - along @ first, doubt)
    weights = first + changes @ broad

    left = wanted - products @ weights
    fine = _ridge(products, left, RIDGE * sample)
    explained = (fine * left).sum(axis=-2, keepdims=True)
    sizes = products.diagonal(axis1=-2, axis2=-1)[..., None]
    free = (sizes / (sizes + RIDGE * sample)).sum(axis=-2, keepdims=True)
    belief = np.maximum(1 - CHANCE * free * noise / np.maximum(explained, 1e-30), 0)
    return (weights + belief * fine)[..., 0]


def _ridge(products: Floats, wanted: Floats, ridge: Floats) -> Floats:
    matrix = products.copy()
    np.einsum("...ii->...i", matrix)[...] += ridge[..., 0]
    return np.linalg.solve(matrix, wanted)


@lru_cache
def _start(leads: tuple[int, ...], slots: int) -> tuple[Floats, Floats]:
    """The first weights[lead, term, 0], and the broad changes[lead, term, change] to them.

    The first change keeps the last miss and nothing else. Each of the others follows a plainer
    course from the origin on, in place of the base. With the flat one, that is persistence.
    """
    first = terms.first_weights(np.array(leads), slots)[..., None]
    each = np.eye(terms.COUNT)
    changes = [each[terms.MISSES + terms.LAST] - first[..., 0]]
    for guess in guesses.PLAINER:
        changes.append(each[terms.AT_TARGET + guess - 1] - each[terms.AT_ORIGIN + guess - 1])
    return first, np.stack(np.broadcast_arrays(*changes), axis=-1)
