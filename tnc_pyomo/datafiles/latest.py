"""The file that brings a live update its readings and levels. It need not say when they were."""

import re
import sys
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, InputWarning, require_choice
from tnc_pyomo.datafiles.cells import Cells, Received, read_cells
from tnc_pyomo.datafiles.header import names_time, sample_kinds
from tnc_pyomo.datafiles.json_readings import Reading, json_readings
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.datafiles.numerals import read_numbers
from tnc_pyomo.datafiles.text import decode, read_bytes

_JSON = re.compile(rb'\s*(?:\{|\[\s*[\]{\[\d"])')
_NOT_TEXT = b"\0\xef\xbb\xbf\xff\xfe"  # byte-order marks, and the padding of wide encodings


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
