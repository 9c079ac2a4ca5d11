"""The columns of a long table that say whose reading each row holds."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.columns import Column
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.stamps import usual_step
from tnc_pyomo.datafiles.vocabulary import MINUTE, NAME, PERIOD, UNIT, VALUE, words


def label_columns(
    table: Table, columns: list[Column], times: Any, hints: Hints, asked: set[str]
) -> list[Column]:
    """None for a wide table. The columns that are `asked` for hold readings."""
    numeric = [each for each in columns if not each.is_text and table.value in (None, each.number)]
    if hints.layout == "wide" or not numeric:
        return []
    candidates = [
        column
        for column in columns
        if column.name not in asked
        and [column] != numeric
        and (column.is_text or not VALUE.within(column.name) or column.names_an_identifier)
        and (not column.is_remark or (column.is_text and UNIT.within(column.name)))
    ]
    keys = _telling_apart(candidates, pd.factorize(times)[0])
    candidates = [column for column in candidates if not column.is_remark]
    keys = keys or _announced(candidates, numeric, times, hints)
    if not keys and hints.layout == "long":
        raise InputError(f"{table.cells.path}: --layout long needs a column of names")
    for key in keys if hints.layout is None else ():
        if key.is_whole and (PERIOD.within(key.name) or MINUTE.within(key.name)):
            doubt(
                f"{table.cells.path}: {key.name!r} is taken to number consumers; if it is part of "
                "the time, put plain dates beside it, and else confirm with --layout long"
            )
    return sorted(keys, key=lambda column: column.number)


def _telling_apart(candidates: list[Column], groups: Any) -> list[Column]:
    """Add the label that best tells apart the rows that share a time, while one does."""
    rows, keys = len(groups), list[Column]()
    while (count := groups.max() + 1) < rows:
        most, found = np.bincount(groups).max(), []
        for column in candidates:
            is_announced = column.names_consumers or column.is_remark
            if not (column.is_text or is_announced or column.is_whole):
                continue
            codes, names = pd.factorize(column.texts)
            recurs = (len(names) <= rows / 2, len(names) <= 2 * most)
            is_label = any(recurs) if column.is_text or is_announced else all(recurs)
            parted = pd.factorize(groups * len(names) + codes)[0]
            gain = parted.max() + 1 - count
            # A few repeated times are the doubled hour or corrections, whatever marks them.
            settles = column.is_text and gain >= 0.9 * (rows - count) and gain >= max(rows / 10, 3)
            if is_label and (gain >= count / 2 or settles or (is_announced and gain > 12)):
                rank = gain, not column.is_remark, is_announced, column.is_text, -len(names)
                found.append(((*rank, -column.number), column, parted))
        if not found:
            break
        _, key, groups = max(found, key=lambda each: each[0])
        keys.append(key)
    return keys


def _announced(
    candidates: list[Column], numeric: list[Column], times: Any, hints: Hints
) -> list[Column]:
    """Where no times are shared, the table may still be long: one meter, or several in turn."""
    filled = [column for column in numeric if not column.is_empty]
    # Rows at one steady step are one series, and a text beside them only describes it.
    is_steady = len(times) >= 8 and len(pd.unique(times)) > 0.9 * len(times) and usual_step(times)
    found = []
    for column in candidates:
        values = [
            each for each in (numeric if column.is_constant else filled) if each is not column
        ]
        if not column.is_constant:
            values = [each for each in values if not each.names_an_identifier]
        if hints.layout == "long":
            is_label = True
        elif len(values) != 1:
            is_label = False
        elif not column.is_text:
            recurs = 1 < len(column.distinct) <= len(times) / 4 and column.is_whole
            is_name = all(map(NAME.has, words(column.name) or "?"))
            is_plain = is_name and VALUE.within(values[0].name)
            is_label = is_plain or (column.names_an_identifier and recurs)
        elif column.names_consumers:
            is_label = True
        else:
            is_ahead = column.number < values[0].number
            fits = is_ahead if column.is_constant else not is_steady
            is_label = fits and not column.describes_its_row and all(column.distinct)
        if is_label:
            rank = not column.is_constant, column.names_consumers, column.is_text, -column.number
            found.append((rank, column))
    return [max(found, key=lambda each: each[0])[1]] if found else []
