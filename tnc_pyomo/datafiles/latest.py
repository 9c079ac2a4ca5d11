"""The file that brings a live update its readings and levels. It need not say when they were."""

import json
import math
import re
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, InputWarning, require_choice
from tnc_pyomo.core.values import LARGEST_READING, is_number
from tnc_pyomo.datafiles.cells import Cells, Received, read_cells
from tnc_pyomo.datafiles.header import names_time, sample_kinds
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.datafiles.numerals import GAP, read_numbers
from tnc_pyomo.datafiles.stamps import CLOCK
from tnc_pyomo.datafiles.text import decode, read_bytes
from tnc_pyomo.datafiles.vocabulary import CONSUMER, VALUE

GROUPS = dict.fromkeys(("readings", "observations", "demands", "data"), "") | {"levels": "level:"}
_JSON = re.compile(rb'\s*(?:\{|\[\s*[\]{\[\d"])')
_NOT_TEXT = b"\0\xef\xbb\xbf\xff\xfe"  # byte-order marks, and the padding of wide encodings


class Reading(NamedTuple):
    """`when` is as it was written, or None. A value may still be text."""

    when: Any
    name: str
    value: Any


def json_readings(text: str, place: str, names: Collection[str]) -> list[Reading]:
    """Of one document, or of one on each line. A key among `names` is never more than a name."""
    decoder, documents, text = json.JSONDecoder(), [], text.rstrip()
    position = 0
    try:
        while position < len(text):
            while text[position].isspace():
                position += 1
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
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
    labels = [key for key in others if CONSUMER.within(key) and isinstance(rows[key], str | int)]
    values = [key for key in others if VALUE.within(key) or key == "level"]
    if labels and len(values) == 1 and values[0] not in labels and len(others) == len(rows):
        name = next((rows[key] for key in labels if str(rows[key]) in names), rows[labels[0]])
        yield Reading(
            when, _named("level:" if "level" in values else prefix, name), rows[values[0]]
        )
        return
    for key, value in rows.items():
        if key in GROUPS and key in others:
            yield from _rows(value or [], when, GROUPS[key], names)
        elif key in others and key[:1].isdigit() and isinstance(value, dict) and not clocks:
            yield from _rows(value, key, prefix, names)
        elif key not in clocks:
            yield from _series(when, _named(prefix, key), value)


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
        yield Reading(_time_of(value, value, when)[1], name, value["value"])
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
    file: Received, names: Collection[str], **reading: Any
) -> list[pd.DataFrame] | list[Reading]:
    """Frames for a meter file, and single readings for anything else.

    Args:
        names: those that readings are expected under.
        reading: the keywords of `read_demand`.
    """
    if _JSON.match(file.content[:400].translate(None, _NOT_TEXT)):
        text = decode(file.content, Path(file), reading.get("encoding"))
        found = json_readings(text, file.name, names)
    else:
        cells = read_cells(file, reading.get("encoding"), reading.get("sheet"))
        if (undated := _without_times(cells, names, reading.get("decimal"))) is None:
            return _frames(file, reading)
        found = undated
    for key in ("cumulative", "stamps"):
        if reading.get(key) and any(each.value is not None for each in found):
            raise InputError(
                f"{file.name}: --{key} is for a table with a column of times, "
                "and this file is none; leave it out"
            )
    chosen = [name.strip() for each in reading.get("columns") or () for name in each.split(",")]
    for name in chosen:
        require_choice("--columns", name, {*names, *(each.name for each in found)})
    return [each for each in found if each.name in chosen or not chosen]


def _frames(file: Received, reading: dict[str, Any]) -> list[pd.DataFrame]:
    """A level is neither a total nor the mean of an interval, whatever the flows beside it are."""
    if not (reading.get("cumulative") or reading.get("stamps") == "end"):
        return [read_demand(file, **reading)]
    as_written: dict[str, Any] = reading | {"cumulative": False, "stamps": None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        raw = read_demand(file, **as_written)
    levels = raw.filter(regex="^level:")
    if not (others := [name for name in raw if name not in levels]):
        return [levels]
    if reading.get("cumulative") and len(raw) < 2:
        raise InputError(f"{file.name}: a rate needs two totals; send the row before this one too")
    if levels.size:
        reading = reading | {"columns": others}
    return [levels, read_demand(file, **reading)]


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
        return _listed(cells.rows(slice(int(is_titled), None)), names, decimal)
    if is_time.any() or (len(text) > 2 and header[0] not in names):
        return None
    if len(text) > 2:
        raise InputError(f"{cells.path} has several rows and no times; add a column time")
    row = cells.below(0, with_repeats=True)
    known = [column for column, name in enumerate(header) if name in names]
    values = read_numbers(row, known, decimal)[0].tolist() if known else []
    found = dict(zip(known, values, strict=True))
    return [Reading(None, name, found.get(column)) for column, name in enumerate(header)]


def _listed(cells: Cells, names: Collection[str], decimal: str | None) -> list[Reading] | None:
    """Names in the first column. One row may hold the time of all; if others have one, None."""
    is_clock = np.array([_names_clock(name, names) for name in cells.text[:, 0]])
    when = cells.text[is_clock, 1][0] if is_clock.any() else None
    rows = replace(cells.rows(~is_clock), names=["value"] * cells.text.shape[1])
    if not len(rows.text):
        return []
    if np.isin(kinds := sample_kinds(rows), ["date", "clock"]).any():
        return None
    column = 1 + int((kinds[:, 1:] == "number").sum(axis=0).argmax())
    values = read_numbers(rows, [column], decimal)[:, 0].tolist()
    return [Reading(when, *each) for each in zip(rows.text[:, 0], values, strict=True)]


def _names_clock(name: str, names: Collection[str]) -> bool:
    return names_time(name) and name not in names
