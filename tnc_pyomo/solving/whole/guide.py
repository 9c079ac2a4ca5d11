"""What the maker of a problem can tell the search for its whole numbers."""

from typing import NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask


class Guide(NamedTuple):
    """Arrays have an entry for each column.

    Attributes:
        steps: of the whole numbers, counted from the first.
        is_penalty: the variables that are a last resort, and whose price is no real cost.
        ties: the inputs that switch on squares which only choose among answers of equal cost.
        near: from this step on, whole numbers may be fractions while the earlier ones are settled.
        start: values to begin with, indexed [path, column], if there are any.
        settled: an answer whose whole numbers are to be kept, without a search.
        kept: if the later steps are to be made whole afterwards, the variables that then stay.
    """

    steps: Indices
    is_penalty: Mask
    ties: Indices
    near: float = np.inf
    start: Floats | None = None
    settled: Floats | None = None
    kept: Mask | None = None

    @classmethod
    def none(cls, columns: int) -> "Guide":
        return cls(np.zeros(columns, dtype=int), np.zeros(columns, dtype=bool), np.empty(0, int))
