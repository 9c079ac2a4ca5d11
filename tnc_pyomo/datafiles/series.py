"""Which series a meter file holds: a column for each, or rows that labels tell apart."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.columns import Column, is_no_reading, label_columns, named_columns
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.notes import doubt, listed
from tnc_pyomo.datafiles.timeline import CHANGE_MONTHS
from tnc_pyomo.datafiles.vocabulary import UNIT, VALUE, words

FEWEST_TO_JUDGE = 12  # rows, before a constant column is worth a word
_CHANGE_HOURS = (23, 0, 1, 2, 3)  # clocks go back at night


@dataclass(frozen=True, eq=False)
class Series:
    """Each label has a series in each column of readings. A wide table has the one label "".

    Attributes:
        label_of_row: the position in `labels`.
        wanted: the labels that the user asks for.
        left_out: the names of the columns that are not used.
    """

    readings: list[int]
    labels: list[str]
    label_of_row: Any
    wanted: list[str]
    left_out: list[str]

    def names(self, cells: Cells) -> dict[tuple[int, int], str]:
        """Of those that are wanted, by the position of their label and that of their column."""
        position, found = {label: code for code, label in enumerate(self.labels)}, {}
        for label in self.wanted:
            for place, column in enumerate(self.readings):
                is_needed = not label or len(self.readings) > 1
                found[position[label], place] = f"{label} {cells.names[column] * is_needed}".strip()
        return found


def find_series(table: Table, times: Any, hints: Hints, chosen: Sequence[str]) -> Series:
    """`times` is equal for the rows that state the same time."""
    columns, further_times = named_columns(table)
    asked = {part.strip() for name in chosen for part in (name, *name.split(","))}
    keys = label_columns(table, columns, times, hints, asked)
    label_of_row, labels = _labels(table, keys)
    _check_spellings(table, labels, label_of_row, times)
    others = [column for column in columns if column not in keys]
    usable = [column for column in others if table.value in (None, column.number)]

    names = _chosen(table, chosen, [*(column.name for column in usable), *filter(None, labels)])
    readings = [column for name in names for column in usable if column.name == name]
    if not readings:
        readings = _readings(table, usable, label_of_row, is_long=bool(keys))
        if not keys:
            _warn_of_wide(table, others, readings)
    name, count = Counter(column.name for column in readings).most_common(1)[0]
    if count > 1:
        raise InputError(f"{table.cells.path}: two columns are named {name!r}; rename one")
    for column in others:
        _check_unit(table, column, label_of_row)
    left_out = [each for each in others + further_times if each not in readings]
    return Series(
        [column.number for column in readings],
        labels,
        label_of_row,
        [name for name in names if name in labels] or labels,
        [column.name for column in sorted(left_out, key=lambda column: column.number)],
    )


def _labels(table: Table, keys: list[Column]) -> tuple[Any, list[str]]:
    if not keys:
        return np.zeros(len(table.cells.text), dtype=int), [""]
    codes, labels = table.cells.coded(keys[0].number)
    for key in keys[1:]:
        own, names = table.cells.coded(key.number)
        codes, pairs = pd.factorize(codes.astype(int) * len(names) + own)
        labels = labels[pairs // len(names)] + " " + names[pairs % len(names)]
    for code in (code for code, label in enumerate(labels) if not label.strip()):
        row = int(np.argmax(codes == code))
        raise table.cells.refusal(row, keys[0].number, "it must name the consumer")
    merged, labels = pd.factorize(labels)
    codes = merged[codes]
    return codes, [str(label).strip() for label in labels]


def _check_spellings(table: Table, labels: list[str], label_of_row: Any, times: Any) -> None:
    """Labels that differ only in case or punctuation, and never share a time, may be one."""
    first_like: dict[tuple[str, ...], int] = {}
    for code, label in enumerate(labels):
        other = first_like.setdefault(words(label.lower()), code)
        if other == code:
            continue
        if not np.isin(times[label_of_row == code], times[label_of_row == other]).any():
            doubt(
                f"{table.cells.path}: {labels[other]!r} and {label!r} are read as two series; "
                "if they are one, spell them alike"
            )
        return


def _chosen(table: Table, chosen: Sequence[str], known: list[str]) -> list[str]:
    """Commas part the names, except within a name that the file has."""
    names = []
    for text in chosen:
        parts = text.split(",")
        while parts:
            joined = (",".join(parts[:count]).strip() for count in range(len(parts), 0, -1))
            name = next((each for each in joined if each in known), parts[0].strip())
            require_choice(f"{table.cells.path}: --columns", name, known)
            names.append(name)
            parts = parts[name.count(",") + 1 :]
    return list(dict.fromkeys(names))


def _readings(table: Table, columns: list[Column], series: Any, is_long: bool) -> list[Column]:
    cells, numeric = table.cells, [column for column in columns if not column.is_text]
    readings = [column for column in numeric if not is_no_reading(column, table, series)]
    texts = [column for column in columns if column.is_text]
    with_units = [each for each in texts if each.texts[0][:1].isdigit() and not each.is_constant]
    if not readings and (with_units or (texts and not numeric)):
        column = (with_units or texts)[-1]
        row = int(np.argmax(column.texts != ""))
        raise cells.refusal(row, column.number, "it must be a number, without its unit")
    if not numeric:
        raise InputError(f"{cells.path} has no readings; it needs a column for each consumer")
    if not readings and len(numeric) > 1 and not numeric[-1].is_empty:
        raise InputError(
            f"{cells.path}: none of {listed(column.name for column in numeric)} looks like "
            "readings; choose with --columns"
        )
    readings = readings or numeric[-1:]
    if not is_long:
        return readings
    readings = [column for column in readings if not column.is_empty] or readings[:1]
    named = [column for column in readings if VALUE.within(column.name)]
    if len(named or readings) > 1:
        raise InputError(
            f"{cells.path}: any of {listed(column.name for column in readings)} could hold the "
            "readings of this long table; choose with --columns"
        )
    return named or readings


def _warn_of_wide(table: Table, columns: list[Column], readings: list[Column]) -> None:
    path, rows = table.cells.path, len(table.cells.text)
    for column in columns if table.value is None else ():
        is_label = column.is_constant or column.describes_its_row
        is_label &= not column.texts[0][:1].isdigit()
        if column.is_text and not column.is_remark and not is_label:
            mend = "if it names consumers, read the file with --layout long"
            doubt(f"{path}: column {column.name!r} holds no numbers and is left out; {mend}")
    constant = [column for column in readings if column.is_constant]
    if table.has_dates and rows >= FEWEST_TO_JUDGE and len(constant) < len(readings):
        for column in (each for each in constant if each.is_whole and len(each.texts[0]) >= 3):
            doubt(
                f"{path}: column {column.name!r} is {column.texts[0]} in every row, like the "
                "number of a meter; it is read as a consumer unless --columns chooses"
            )


def _check_unit(table: Table, column: Column, series: Any) -> None:
    """A series whose unit changes from row to row cannot be taken as it is."""
    if column.is_text and UNIT.within(column.name) and not column.is_constant:
        units = pd.Series(column.texts).str.lower().replace("", None)
        first = units.groupby(series).transform("first")
        for row in np.flatnonzero(units.notna() & (units != first))[:1]:
            mend = f"earlier rows have {first[row]!r}, and units are not converted: use one"
            doubt(table.cells.refusal(row, column.number, mend))


def wide_frame(table: Table, series: Series, times: pd.Index, values: Floats) -> pd.DataFrame:
    """A column for each wanted label and each column of readings."""
    cells, position = table.cells, {label: code for code, label in enumerate(series.labels)}
    codes = [position[label] for label in series.wanted]
    rows = np.flatnonzero(np.isin(series.label_of_row, codes) & ~times.isna())
    time_of_row, index = times[rows].factorize(sort=True)
    size = len(index) * len(codes) * len(series.readings)
    too_many = f"{cells.path} comes to {{}} cells as a wide table", "split it by consumer"
    sizes.require_at_most(size, sizes.GRID_POINTS, *too_many)

    places = time_of_row * len(codes) + pd.Index(codes).get_indexer(series.label_of_row[rows])
    wide = np.full((len(index) * len(codes), len(series.readings)), np.nan)
    wide[places] = values[rows]
    if (is_shared := np.bincount(places)[places] > 1).any():
        rows = rows[is_shared]
        merged = _merged(table, rows, times[rows], places[is_shared], values[rows])
        wide[merged.index] = merged.to_numpy()
    names = list(series.names(cells).values())
    return pd.DataFrame(wide.reshape(len(index), -1), index.rename(times.name), pd.Index(names))


def _merged(
    table: Table, rows: np.ndarray, times: pd.Index, places: np.ndarray, values: Floats
) -> pd.DataFrame:
    """One row for each place, which stands for a time and a label. Its rows must agree."""
    groups = pd.DataFrame(values).groupby(places)
    differs = (groups.transform("max") > groups.transform("min")).any(axis=1).to_numpy()
    is_doubled_hour = np.zeros(len(times), dtype=bool)
    if isinstance(times, pd.DatetimeIndex) and times.tz is None:
        is_doubled_hour = times.month.isin(CHANGE_MONTHS) & times.hour.isin(_CHANGE_HOURS)
        is_doubled_hour &= groups[0].transform("size").to_numpy() == 2
    cells = table.cells
    for row in np.flatnonzero(differs & ~is_doubled_hour)[:1]:
        other = rows[np.flatnonzero(places == places[row])[-1]]
        mend = f"{cells.place(other)} has the same time and another reading: remove one"
        if table.is_time_of_day:
            mend += ", or give each row its date"
        elif len(cells.names) > 2:
            mend += ", or, if another column holds the times, name it with --time-column"
        raise cells.refusal(rows[row], table.time, mend)
    for row in np.flatnonzero(differs)[:1]:
        doubt(
            f"{cells.path}, {cells.place(rows[row])}: {times[row]} comes twice, as when clocks go "
            "back, and its readings are averaged; to keep both, name the zone with --timezone"
        )
    return groups.mean()
