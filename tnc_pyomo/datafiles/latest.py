"""The file that brings a live update its readings and levels. It need not say when they were."""

import json
import math
import re
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.values import LARGEST_READING, is_number
from tnc_pyomo.datafiles.cells import Cells, Received, read_cells
from tnc_pyomo.datafiles.header import names_time, sample_kinds
from tnc_pyomo.datafiles.header_units import without_unit
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.meter import STATE_PREFIXES, check_amounts, read_demand
from tnc_pyomo.datafiles.notes import quietly
from tnc_pyomo.datafiles.numerals import GAP, is_state, word_cells
from tnc_pyomo.datafiles.quality import (
    bad_marks,
    is_bad,
    is_quality,
    read_readings,
    subject,
    warn_of_disowned,
)
from tnc_pyomo.datafiles.stamps import CLOCK
from tnc_pyomo.datafiles.text import decode, read_bytes
from tnc_pyomo.datafiles.vocabulary import CONSUMER, UNIT, VALUE, words

GROUPS = dict.fromkeys(("readings", "observations", "demands", "data"), "") | {"levels": "level:"}
_FOR_FLOWS: dict[str, Any] = {
    "cumulative": False,
    "hold": False,
    "stamps": None,
    "scale": None,
    "unit": None,
}
_JSON = re.compile(rb'\s*(?:\{|\[\s*[\]{\[\d"])')
_NOT_TEXT = b"\0\xef\xbb\xbf\xff\xfe"  # byte-order marks, and the padding of wide encodings


class Reading(NamedTuple):
    """`when` is as it was written, or None. A value may still be text."""

    when: Any
    name: str
    value: Any
    unit: str = ""


class _Disowned(str):
    """In place of a value, the state or the bad quality that makes it a gap."""


def json_readings(
    text: str, place: str, names: Collection[str], time_key: str | None = None
) -> list[Reading]:
    """Of one document, or of one on each line. A key among `names` is never more than a name."""

    rows: list[dict[str, Any]] = []

    def renamed(row: dict[str, Any]) -> dict[str, Any]:
        rows.append({"time": row.pop(time_key), **row} if time_key in row else row)
        return rows[-1]

    decoder, documents, text = json.JSONDecoder(object_hook=renamed), [], text.rstrip()
    position = 0
    try:
        while position < len(text):
            while text[position].isspace():
                position += 1
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
        _judge_codes(rows, names)
        return list(_rows(documents, None, "", names))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is not JSON with readings: {error}") from None


def as_number(value: Any) -> float | None:
    """NaN for a gap, and None for what is no reading at all."""
    if value is None or (isinstance(value, str) and GAP.fullmatch(value.strip())):
        return math.nan
    try:
        number = float(value) if isinstance(value, str) or is_number(value) else math.inf
    except (ValueError, OverflowError):
        return None
    return None if abs(number) >= LARGEST_READING else number


def _rows(rows: Any, when: Any, prefix: str, names: Collection[str]) -> Iterator[Reading]:
    if isinstance(rows, list):
        for row in rows:
            yield from _rows(row, when, prefix, names)
        return
    if not isinstance(rows, dict):
        raise ValueError(f"{str(rows)[:60]} stands where names with their values belong")
    others = [key for key in rows if key not in names]
    clocks, when = _time_of(rows, others, when)
    marks = _marks(rows, others)
    labels = [
        key
        for key in others
        if isinstance(rows[key], str | int) and (CONSUMER.within(key) or rows[key] in names)
    ]
    values = [k for k in others if (VALUE.within(k) or k in ("level", "state")) and k not in marks]
    values = [key for key in values if key != "state"] or values
    if labels and len(values) == 1 and values[0] not in labels and len(others) == len(rows):
        name = next((rows[key] for key in labels if str(rows[key]) in names), rows[labels[0]])
        name = _named("level:" if "level" in values else prefix, name)
        value = next(filter(None, marks.values()), rows[values[0]])
        yield Reading(when, name, value, _unit(rows))
        return
    for key, value in rows.items():
        if key in GROUPS and key in others:
            found = _rows(value or [], when, GROUPS[key], names)
        elif key in others and key[:1].isdigit() and isinstance(value, dict) and not clocks:
            found = _rows(value, key, prefix, names)
        elif key not in clocks and key not in marks:
            found = _series(when, _named(prefix, key), value)
        else:
            continue
        own = (mark for of, mark in marks.items() if subject(of) <= set(words(key)))
        mark = next(filter(None, own), None)
        yield from (each._replace(value=mark) if mark else each for each in found)


def _unit(row: dict[str, Any]) -> str:
    return next((x for key, x in row.items() if isinstance(x, str) and UNIT.within(key)), "")


def _judge_codes(rows: list[dict[str, Any]], names: Collection[str]) -> None:
    """Puts "Bad" before each bad code. What a code means may only show beside the others."""
    coded = [
        (row, key)
        for row in rows
        for key, mark in row.items()
        if type(mark) is int and key not in names and is_quality(key, [mark])
    ]
    codes = list({row[key] for row, key in coded})
    judged = {key: bad_marks(key, codes) for key in {key for _, key in coded}}
    for row, key in coded:
        if (is_bad := judged[key]) and is_bad[codes.index(row[key])]:
            row[key] = f"Bad ({row[key]})"


def _marks(row: dict[str, Any], keys: Iterable[str]) -> dict[str, _Disowned | None]:
    """By each key that tells a quality: its mark, if that is a bad one."""
    own = [key for key in keys if isinstance(row[key], str | int) and is_quality(key, [row[key]])]
    return {key: _Disowned(f"{key} {row[key]}") if is_bad(key, row[key]) else None for key in own}


def _time_of(row: dict[str, Any], keys: Iterable[str], default: Any) -> tuple[list[str], Any]:
    """The keys that tell the time, and that time. A date and a time of day are joined."""
    clocks = [key for key in keys if names_time(key) or key == "when"]
    of_day = [key for key in clocks if isinstance(row[key], str) and CLOCK.fullmatch(row[key])]
    if not (others := [key for key in clocks if key not in of_day]):
        return clocks, row[of_day[0]] if of_day else default
    if of_day:
        return [others[0], of_day[0]], f"{row[others[0]]} {row[of_day[0]]}"
    main = [key for key in others if key in ("t", "time", "timestamp")] or others[:1]
    return main, row[main[0]]


def _named(prefix: str, name: Any) -> str:
    return prefix + str(name).removeprefix(prefix)


def _series(when: Any, name: str, value: Any) -> Iterator[Reading]:
    """A value, a column beside one of times, pairs of time and value, or values by time."""
    if isinstance(when, list):
        if not isinstance(value, list) or len(value) != len(when):
            raise ValueError(f"there are {len(when)} times, so {name!r} needs as many values")
        yield from (Reading(time, name, each) for time, each in zip(when, value, strict=True))
    elif isinstance(value, dict) and "value" in value:
        marked = next(filter(None, _marks(value, value).values()), value["value"])
        yield Reading(_time_of(value, value, when)[1], name, marked, _unit(value))
    elif isinstance(value, dict) and all(key[:1].isdigit() for key in value):
        yield from (Reading(time, name, each) for time, each in value.items())
    elif isinstance(value, list) and all(isinstance(each, list | dict) for each in value):
        for each in value:
            yield from _series(when, name, each)
    elif isinstance(value, list) and len(value) == 2:
        yield Reading(value[0], name, value[1])
    else:
        yield Reading(when, name, value)


def receive(path: str) -> Received:
    """A file, or standard input for "-"."""
    if path != "-":
        return Received(path, read_bytes(Path(path), limit=sizes.DATA_FILE_BYTES))
    content = sys.stdin.buffer.read(sizes.DATA_FILE_BYTES + 1)
    too_large = "standard input has {} bytes", "shorten it"
    sizes.require_at_most(len(content), sizes.DATA_FILE_BYTES, *too_large)
    return Received("standard input", content)


def read_latest(
    file: Received, names: Collection[str], states: Collection[str] = (), **reading: Any
) -> list[pd.DataFrame] | list[Reading]:
    """Frames for a meter file, the last with its flows, and single readings for anything else.

    Args:
        names: those that readings are expected under.
        states: those of levels and of counts of running units, besides `level:*` and `on:*`.
            The options that describe flows do not apply to them.
        reading: the keywords of `read_demand`.
    """
    check_amounts(scale := reading.get("scale"), reading.get("unit"))
    if _JSON.match(file.content[:400].translate(None, _NOT_TEXT)):
        text = decode(file.content, Path(file), reading.get("encoding"))
        found = json_readings(text, file.name, names, reading.get("time_column"))
    else:
        cells = read_cells(file, reading.get("encoding"), reading.get("sheet"))
        is_timed = reading.get("time_column") is not None
        undated = None if is_timed else _without_times(cells, names, reading.get("decimal"))
        if undated is None:
            return _frames(file, states, reading)
        found = undated
    for key in ("cumulative", "stamps", "hold"):
        if reading.get(key) and any(each.value is not None for each in found):
            raise InputError(
                f"{file.name}: --{key} is for a table with a column of times, "
                "and this file is none; leave it out"
            )
    chosen = [name.strip() for each in reading.get("columns") or () for name in each.split(",")]
    for name in chosen:
        require_choice("--columns", name, {*names, *(each.name for each in found)})
    found = [each for each in found if each.name in chosen or not chosen]
    if bad := [each for each in found if each.name in names and _is_disowned(each.value)]:
        warn_of_disowned(file.name, [each.name for each in bad], [each.value for each in bad])
    found = [each._replace(value=math.nan) if _is_disowned(each.value) else each for each in found]
    return [each if _is_no_flow(each.name, states) else _scaled(each, scale) for each in found]


def _is_disowned(value: Any) -> bool:
    return isinstance(value, _Disowned) or (isinstance(value, str) and is_state(value))


def _is_no_flow(name: str, states: Collection[str]) -> bool:
    return name.startswith(STATE_PREFIXES) or name in states or without_unit(name) in states


def _scaled(reading: Reading, scale: float | None) -> Reading:
    if scale is None or (number := as_number(reading.value)) is None:
        return reading
    return reading._replace(value=number * scale)


def _frames(file: Received, states: Collection[str], reading: dict[str, Any]) -> list[pd.DataFrame]:
    """A level is no total, no mean and in no unit of flow, whatever the flows beside it are."""
    as_written = reading | {key: off for key, off in _FOR_FLOWS.items() if reading.get(key)}
    if as_written == reading:
        return [_dated(read_demand(file, **reading))]
    if reading.get("hold"):
        as_written["interval"] = None
    with quietly():
        raw = _dated(read_demand(file, **as_written))
    levels = [name for name in raw if _is_no_flow(name, states)]
    flows = [name for name in raw if name not in levels]
    if flows and reading.get("cumulative") and len(raw) < 2:
        raise InputError(f"{file.name}: a rate needs two totals; send the row before this one too")
    if not (levels and flows):
        return [read_demand(file, **(reading if flows else as_written))]
    # In a long table, --columns may also have chosen the column of the values.
    asked = [part.strip() for each in reading.get("columns") or () for part in each.split(",")]
    others = [part for part in asked if not any(part in name.split(",") for name in raw)]
    as_written["columns"], reading["columns"] = [*levels, *others], [*flows, *others]
    return [read_demand(file, **as_written), read_demand(file, **reading)]


def _dated(frame: pd.DataFrame) -> pd.DataFrame:
    if (meaning := Meaning.of(frame)).is_time_of_day:
        raise InputError(
            f"{meaning.file}: a time of day needs a date; or give the times as numbers"
        )
    return frame


def _without_times(
    cells: Cells, names: Collection[str], decimal: str | None
) -> list[Reading] | None:
    """A row for each name, or one row under a header. None for a table with a column of times."""
    kinds, text = sample_kinds(cells), cells.text
    is_time, header = np.isin(kinds, ["date", "clock"]), list(text[0])
    has_header = "number" not in kinds[0] or all(name in names for name in header)
    clocks = [name for name in header if _names_clock(name, names)]
    if has_header and len(text) == 1:  # an export that has just begun a new file
        return [Reading(None, name, None) for name in header if name not in clocks]
    if has_header and clocks and not is_time[0].any():
        return None
    is_listed = any(name in names for name in text[1:, 0])
    is_listed |= len(header) == 2 and kinds[-1, 0] == "text"
    if is_listed and len(header) > 1 and not (has_header and header[-1] in names):
        is_titled = has_header and header[0] not in names and not clocks
        titles = header if is_titled else ["value"] * len(header)
        return _listed(
            replace(cells.rows(slice(int(is_titled), None)), names=titles), names, decimal
        )
    if is_time.any() or (len(text) > 2 and header[0] not in names):
        return None
    if len(text) > 2:
        raise InputError(f"{cells.path} has several rows and no times; add a column time")
    row = cells.below(0, with_repeats=True)
    known = [place for place, name in enumerate(header) if {name, without_unit(name)} & {*names}]
    found = dict(zip(known, _marked(row, known, decimal), strict=True))
    return [Reading(None, name, found.get(place)) for place, name in enumerate(header)]


def _marked(cells: Cells, columns: list[int], decimal: str | None) -> list[float | str]:
    """Row after row, each value or what disowns it. Here only known words pass for states."""
    if not columns:
        return []
    for row, place in np.argwhere(word_cells(cells, columns)):
        if not is_state(cells.text[row, columns[place]]):
            raise cells.refusal(row, columns[place], "it must be a number, or empty for a gap")
    values, disowned = read_readings(cells, columns, range(len(cells.names)), decimal)
    marks = {(row, place): _Disowned(mark) for row, place, mark in disowned}
    return [marks.get(at, float(value)) for at, value in np.ndenumerate(values)]


def _listed(cells: Cells, names: Collection[str], decimal: str | None) -> list[Reading] | None:
    """Names in the first column. One row may hold the time of all; if others have one, None."""
    is_clock = np.array([_names_clock(name, names) for name in cells.text[:, 0]])
    when = cells.text[is_clock, 1][0] if is_clock.any() else None
    rows = cells.rows(~is_clock)
    if not len(rows.text):
        return []
    if np.isin(kinds := sample_kinds(rows), ["date", "clock"]).any():
        return None
    counts = (kinds == "number").sum(axis=0)
    column = max(
        range(1, len(counts)),
        key=lambda each: (not is_quality(rows.names[each], rows.coded(each)[1]), counts[each]),
    )
    units = (rows.text[:, each] for each, name in enumerate(rows.names) if UNIT.within(name))
    values = _marked(rows, [column], decimal)
    found = zip(rows.text[:, 0], values, next(units, [""] * len(values)), strict=True)
    return [Reading(when, *each) for each in found]


def _names_clock(name: str, names: Collection[str]) -> bool:
    return names_time(name) and name not in names
