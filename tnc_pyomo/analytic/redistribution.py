"""How to share a given flux among consumers: the paper's lemma, and its two repairs.

Arrays are indexed [path, consumer, parcel]. `gain` is the flux at the node that it takes for one
unit of supply, and `arriving` has a consumer axis of length 1.
"""

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.scenario.forest import Forest


def lemma(mean: Floats, gain: Floats, weight: Floats, arriving: Floats) -> Floats:
    """Minimise Σ weight·(supply − mean)² subject to Σ gain·supply = arriving."""
    pull = gain / weight
    surplus = arriving - (gain * mean).sum(axis=1, keepdims=True)
    return mean + pull * surplus / (gain * pull).sum(axis=-2, keepdims=True)


def water_filling(mean: Floats, gain: Floats, weight: Floats, arriving: Floats) -> Floats:
    """The lemma with every supply ≥ 0.

    Whoever the lemma sends below zero gets nothing, and the rest share again. That only ever
    lowers the others, so nobody who dropped out comes back.
    """
    served = np.ones(mean.shape, dtype=bool)
    supply = lemma(mean, gain, weight, arriving)
    while (dropped := served & (supply < 0)).any():
        served &= ~dropped
        with np.errstate(invalid="ignore", divide="ignore"):  # where nobody is left
            supply = np.where(served, lemma(mean, gain * served, weight, arriving), 0.0)
    return supply


def clip_and_rescale(
    tree: Forest, node: int, mean: Floats, gain: Floats, weight: Floats, arriving: Floats
) -> Floats:
    """The paper's rule: at each junction, set negative splits to zero and scale up the others."""
    offset = tree.columns_from(node).start
    supply = np.empty_like(mean)

    def below(top: int) -> slice:
        columns = tree.columns_from(top)
        return slice(columns.start - offset, columns.stop - offset)

    # Fluxes are in units of flux at `node`, so that one set of gains serves the whole subtree.
    received = {node: arriving}
    for junction in tree.nodes_from(node):
        total, part = received.pop(junction), below(junction)
        supply[:, part] = lemma(mean[:, part], gain[part], weight[..., part, :], total)
        outlets = [below(child) for child in tree.children[junction]]
        if junction in tree.column:
            outlets.append(slice(part.start, part.start + 1))
        wanted = [(gain[o] * supply[:, o]).sum(axis=1, keepdims=True).clip(0) for o in outlets]
        whole = np.maximum(sum(wanted), np.finfo(float).tiny)
        shares = [total * (each / whole) for each in wanted]
        received.update(zip(tree.children[junction], shares, strict=False))
        if junction in tree.column:
            supply[:, outlets[-1]] = shares[-1] / gain[part.start]
    return supply
