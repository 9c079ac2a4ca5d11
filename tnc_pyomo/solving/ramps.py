"""Guesses how far a binding ramp reaches.

A row that limits the change from one step to the next breaks only once the row before it binds.
Found one at a time, a stretch of a hundred such rows would take a hundred linear solves.
"""

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.reading.inputs import rows_of

WALL = 10.0  # more than any excess in a scaled problem


class Ramps:
    """The inequalities of two variables that share one of them with the next row or the last.

    Attributes:
        rows: those rows, in order.
    """

    def __init__(self, pattern: sparse.csc_array, is_equality: Mask) -> None:
        is_pair = (np.bincount(pattern.indices, minlength=len(is_equality)) == 2) & ~is_equality
        entries = np.flatnonzero(is_pair[pattern.indices])
        entries = entries[np.argsort(pattern.indices[entries], kind="stable")]
        ends = rows_of(pattern)[entries].reshape(-1, 2)
        joined = ends[:-1, 1] == ends[1:, 0]
        before, after = np.append(False, joined)[: len(ends)], np.append(joined, False)[: len(ends)]
        kept = before | after
        self.rows: Indices = np.flatnonzero(is_pair)[kept]
        self._ends, self._is_end = ends[kept].T, (~before[kept], ~after[kept])

    def extend(
        self, excesses: tuple[Floats, Floats], was: Indices, sides: Indices, held: Indices
    ) -> None:
        """Pass each row's excess on to its neighbours, until their room has taken it up.

        Args:
            excesses: by how much all rows exceed their upper limits, and their lower ones.
            was, sides: where all rows have bound, and where they will. `sides` gains the stretch.
            held: where the variables will be held. Those that the stretch moves are let go.
        """
        was = was.take(self.rows, axis=1)
        now = sides.take(self.rows, axis=1) * (was != 0)
        # Where a stretch has just been cut short, the excesses stem from its wrong length.
        may_grow = (now == was).all(axis=1)
        is_held = [held.take(end, axis=1) != 0 for end in self._ends]
        for side, excess in zip((1, -1), excesses, strict=True):
            excess = np.where(was == 0, excess.take(self.rows, axis=1), -WALL).clip(-WALL)
            if not (paths := np.flatnonzero(may_grow & (excess > 0).any(axis=1))).size:
                continue
            excess, bound = excess[paths], was[paths] != 0
            for behind, way in enumerate((slice(None), slice(None, None, -1))):
                steps, starts = excess[:, way], self._is_end[behind][way]
                # With nothing firm behind it, a row passes half of its excess each way.
                is_firm = is_held[behind][paths][:, way]
                is_firm[:, 1:] |= bound[:, way][:, :-1] & ~starts[1:]
                gain = np.maximum(steps, 0) * np.where(is_firm, 1.0, 0.5)
                total = np.cumsum(gain + np.minimum(steps, 0) - WALL * starts, axis=1)
                path, row = np.nonzero((total > np.minimum.accumulate(total - gain, 1))[:, way])
                now[paths[path], row] = side
                goes_on = ~self._is_end[1 - behind][row]
                held[paths[path[goes_on]], self._ends[1 - behind][row[goes_on]]] = 0
        sides[:, self.rows] = now
