"""What each column of a meter file holds: readings, labels, or nothing of use."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles import vocabulary
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.header import has_unix_times, names_time, sample_kinds
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.numerals import GAP, NUMBER, is_state, whole_numbers
from tnc_pyomo.datafiles.quality import is_quality
from tnc_pyomo.datafiles.stamps import WEEKDAY, usual_step
from tnc_pyomo.datafiles.vocabulary import (
    CONSUMER,
    IDENTIFIER,
    MINUTE,
    NAME,
    PERIOD,
    REMARK,
    UNIT,
    VALUE,
    words,
)

_SERIAL = re.compile(r"0\d+|\d{8,}")
_ZONE = re.compile(r"[A-Z]{1,3}[SDE]T|MES?Z|UTC|GMT|[-+]\d\d:?\d\d")
_TAGS = ("tag", "tagname", "varname")
_TIME_DIGITS = 10
_FEW_ROWS = 6  # fewer say nothing by being blank or constant


@dataclass(frozen=True, eq=False)
class Column:
    cells: Cells
    number: int

    @property
    def name(self) -> str:
        return self.cells.names[self.number]

    @property
    def texts(self) -> Any:
        return self.cells.text[:, self.number]

    @property
    def distinct(self) -> Any:
        return self.cells.coded(self.number)[1]

    @cached_property
    def is_text(self) -> bool:
        if NUMBER.fullmatch(self.texts[0]):
            return False
        return not any(map(NUMBER.fullmatch, self.distinct)) and not self.is_empty

    @property
    def is_empty(self) -> bool:
        return _is_gap(self.texts[0]) and all(map(_is_gap, self.distinct))

    @property
    def is_constant(self) -> bool:
        return self.texts[0] == self.texts[-1] and len(self.distinct) == 1

    @property
    def is_whole(self) -> bool:
        return self.texts[0].isdigit() and all(text.isdigit() or not text for text in self.distinct)

    @property
    def is_remark(self) -> bool:
        """A status, a comment, a unit or a time zone."""
        if is_quality(self.name, self.distinct):
            return True
        if self.is_text or self.is_empty:
            meanings = REMARK, vocabulary.UNIT, vocabulary.ZONE
            is_zone = self.is_text and all(map(_ZONE.fullmatch, self.distinct))
            return is_zone or any(meaning.within(self.name) for meaning in meanings)
        last = words(self.name)[-1:]
        is_named = any(REMARK.has(word) or vocabulary.ZONE.has(word) for word in last)
        if not is_named or len(self.name) <= 2:
            return False
        numbers = [text for text in self.distinct if NUMBER.fullmatch(text)]
        return len(numbers) <= 12 and not any(re.search(r"[.,]\d*[1-9]", each) for each in numbers)

    @property
    def describes_its_row(self) -> bool:
        """As a weekday, a tariff band or a "Reading type" does."""
        meanings = vocabulary.VALUE, vocabulary.TARIFF, vocabulary.PERIOD, vocabulary.CALENDAR
        return any(meaning.within(self.name) for meaning in meanings)

    @property
    def names_an_identifier(self) -> bool:
        """As "Meter ID" does. "Meter no. 2" names a consumer."""
        own = words(self.name)
        if not own or any(word.isdigit() for word in own):
            return False
        return (
            IDENTIFIER.has(own[-1])
            or (own[0] != "no" and IDENTIFIER.has(own[0]))
            or "#" in self.name
        )

    @property
    def names_consumers(self) -> bool:
        own = words(self.name)
        if "".join(own) in _TAGS and self.is_text:  # "Tag" is also the German for day
            return not all(WEEKDAY.fullmatch(f"{text} ") for text in self.distinct)
        return self.names_an_identifier or (bool(own) and all(map(CONSUMER.has, own)))

    @property
    def goes_with_a_reading(self) -> bool:
        """As its quality does, or its time once more as a number."""
        is_time = names_time(self.name) and len(self.texts[0]) >= _TIME_DIGITS
        return is_time or is_quality(self.name, self.distinct)


def _is_gap(text: str) -> bool:
    return bool(GAP.fullmatch(text)) or is_state(text)


def named_columns(table: Table) -> tuple[list[Column], list[Column]]:
    """The columns beside the time that may hold readings or labels, and those of further times."""
    cells, kinds = table.cells, sample_kinds(table.cells)
    is_time = np.isin(kinds, ["date", "clock"]).sum(axis=0) > (kinds == "number").sum(axis=0)
    is_time[[each for each in table.free if table.is_unix and has_unix_times(cells, each)]] = True
    columns = [Column(cells, each) for each in table.free]
    for column in columns:
        # A column without a name may only count the rows, or belong to the title.
        if not column.name and (column.number > 0 or not column.is_whole):
            for row in (row for row, text in enumerate(column.texts) if NUMBER.fullmatch(text)):
                mend = (
                    "the header has no name for it: add one, or quote numbers with a decimal comma"
                )
                raise cells.refusal(row, column.number, mend)
    named = [column for column in columns if column.name]
    return [c for c in named if not is_time[c.number]], [c for c in named if is_time[c.number]]


def is_no_reading(column: Column, table: Table, series: Any) -> bool:
    """Whether a column of numbers or gaps is a status, unused, or only identifies its row."""
    if column.is_remark:
        return True
    is_ahead, is_named = column.number < table.time, column.names_an_identifier
    if len(column.texts) < _FEW_ROWS:
        is_long = len(column.texts[0]) >= 4
        return is_named and column.is_whole and column.is_constant and (is_ahead or is_long)
    if column.is_empty:
        # A result file has such columns as "demand:NAME" even where they are blank.
        is_result = not table.has_dates and ":" in column.name
        return not is_result and not any(column.distinct)
    if (is_named or is_ahead) and _counts_rows(column):
        return True
    is_label = table.has_dates and column.names_consumers and column.is_whole
    if (
        is_named
        or is_ahead
        or _SERIAL.fullmatch(column.texts[0])
        or (is_label and column.texts[0] != "0")
    ):
        return bool(pd.Series(column.texts).groupby(series).nunique().max() == 1)
    return table.has_dates and _is_part_of_the_date(column)


def _counts_rows(column: Column) -> bool:
    numbers = whole_numbers(column.texts)
    return numbers is not None and bool((np.diff(numbers) == 1).all())


def _is_part_of_the_date(column: Column) -> bool:
    """Such as the hour or the weekday beside a time stamp, but not a meter's "Day" register."""
    meanings = vocabulary.CALENDAR, vocabulary.HOUR, vocabulary.MINUTE, vocabulary.PERIOD
    own = [word for word in words(column.name) if word not in ("settlement", "of", "ending")]
    is_named = all(len(word) > 2 and any(each.has(word) for each in meanings) for word in own)
    if not own or not is_named or (numbers := whole_numbers(column.texts)) is None:
        return False
    if vocabulary.MINUTE.within(column.name):
        return bool(numbers.max() < 60 and not (numbers % 5).any())
    return bool(numbers.max() < 2200 and (np.abs(np.diff(numbers)) <= 1).mean() > 0.8)


def label_columns(
    table: Table, columns: list[Column], times: Any, hints: Hints, asked: set[str]
) -> list[Column]:
    """Those that say whose reading each row holds; none in a wide table, nor any `asked` for."""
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
            codes, names = column.cells.coded(column.number)
            recurs = (len(names) <= rows / 2, len(names) <= 2 * most)
            is_label = any(recurs) if column.is_text or is_announced else all(recurs)
            parted = _renumbered(groups * len(names) + codes)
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


def _renumbered(codes: Any) -> Any:
    """From 0 up without holes. Where they are dense, counting is far cheaper than hashing."""
    if codes.max() > 4 * len(codes):
        return pd.factorize(codes)[0]
    return (np.bincount(codes) > 0).cumsum()[codes] - 1


def _announced(
    candidates: list[Column], numeric: list[Column], times: Any, hints: Hints
) -> list[Column]:
    """Where no times are shared, the table may still be long: one meter, or several in turn."""
    numeric = [each for each in numeric if not (each.is_empty and each.goes_with_a_reading)]
    filled = [column for column in numeric if not column.is_empty]
    # Rows at one steady step are one series, and a text beside them only describes it.
    is_steady = len(times) >= 8 and len(pd.unique(times)) > 0.9 * len(times) and usual_step(times)
    found = []
    for column in candidates:
        values = [
            each for each in (numeric if column.is_constant else filled) if each is not column
        ]
        if not column.is_constant or "".join(words(column.name)) in _TAGS:
            values = [each for each in values if not each.goes_with_a_reading]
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
