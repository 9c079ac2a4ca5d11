"""Dates along the header, above a row for each consumer or each time of day."""

from dataclasses import replace

import numpy as np

from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.header import sample_kinds

_TITLE_ROWS = 20


def sideways(cells: Cells) -> Cells | None:
    """The table turned so that the dates run down. This comes before the search for the header."""
    kinds = sample_kinds(cells.rows(slice(_TITLE_ROWS)))
    is_date = kinds == "date"
    row = int(is_date.sum(axis=1).argmax())
    below = kinds[row + 1 :, is_date[row]]
    is_header = (
        is_date[row].sum() >= 2 and "number" not in kinds[row] and not is_date[row + 1 :].any()
    )
    if not is_header or not below.size or (below == "number").any(axis=0).mean() < 0.8:
        return None
    text = cells.text[row:].T
    return replace(cells, text=text, lines=np.arange(1, len(text) + 1), is_turned=True)
