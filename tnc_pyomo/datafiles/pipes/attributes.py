"""The keys of each arc, from the cells of its row."""

from typing import Any

import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import duration
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.notes import doubt, listed
from tnc_pyomo.datafiles.numerals import GAP, NUMBER, read_numbers
from tnc_pyomo.datafiles.pipes.columns import NUMBERS, matches
from tnc_pyomo.datafiles.pipes.units import length_unit, time_unit
from tnc_pyomo.datafiles.vocabulary import IDENTIFIER


def attributes(cells: Cells, found: dict[str, int], decimal: str | None) -> list[dict[str, Any]]:
    """An empty cell leaves its key out, but a length must be there unless the row has a delay."""
    keys = [key for key in NUMBERS if key in found]
    numbers = read_numbers(cells, [found[key] for key in keys], decimal)
    delays = _delays(cells, found["delay"], decimal) if "delay" in found else {}
    has_delay = np.isin(np.arange(len(numbers)), list(delays))
    for key, values in zip(keys, numbers.T, strict=True):
        if key in ("length", "velocity"):
            values[has_delay] = np.nan
        is_bad = (values <= 0) if key == "velocity" else (values < 0) & (key != "price")
        for row in np.flatnonzero(is_bad | (np.isnan(values) & ~has_delay & (key == "length")))[:1]:
            duty = "positive" if key == "velocity" else "a number, 0 or more"
            raise cells.refusal(row, found[key], f"it must be {duty}")
    if delays and "length" not in found:
        for row in np.flatnonzero(~has_delay)[:1]:
            raise cells.refusal(row, found["delay"], "a pipe needs a delay, such as 0, or a length")
    return [
        {key: value for key, value in zip(keys, values, strict=True) if not np.isnan(value)}
        | ({"delay": delays[row]} if row in delays else {})
        for row, values in enumerate(numbers.tolist())
    ]


def _delays(cells: Cells, column: int, decimal: str | None) -> dict[int, float | str]:
    """By row: a number, or a text such as "2h" where the cell or the header has a unit."""
    texts, unit = cells.text[:, column], time_unit(cells.names[column])
    rows = [row for row, text in enumerate(texts) if NUMBER.fullmatch(text)]
    delays: dict[int, float | str] = {}
    for row, number in zip(rows, read_numbers(cells.rows(rows), [column], decimal), strict=True):
        delays[row] = (
            f"{np.format_float_positional(number[0], trim='-')}{unit}" if unit else float(number[0])
        )
        if number[0] < 0:
            raise cells.refusal(row, column, "it must be 0 or more")
    for row, text in enumerate(texts):
        if row not in delays and not GAP.fullmatch(text):
            delays[row] = text.replace(",", ".")
            try:
                duration("delay", delays[row])
            except InputError:
                raise cells.refusal(row, column, "it must be a number, or a time like 2h") from None
    return delays


def warn_of_missed_lengths(cells: Cells, free: list[int]) -> None:
    """For a file without lengths: a column of other numbers may hold them under another name."""
    diameters = matches(cells.names, "diameter", {})

    def could_be_lengths(column: int) -> bool:
        name, texts = cells.names[column], cells.text[:, column]
        if not name or column in diameters or IDENTIFIER.within(name):
            return False
        has_numbers = any(NUMBER.match(text) for text in texts)
        return has_numbers and (len(set(texts)) > 1 or length_unit(name) is not None)

    if names := [cells.names[column] for column in free if could_be_lengths(column)]:
        doubt(
            f"{cells.path} has no column of lengths, so each pipe has length 1 unless the scenario "
            f"gives another; if they are in {listed(names)}, name that in columns as length"
        )
