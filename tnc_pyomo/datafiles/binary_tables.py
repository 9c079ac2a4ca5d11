"""An xlsx sheet or a Parquet file as rows of text, so that it has the layouts of any table."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, require_choice

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


class Stored(str):
    """A number that the file holds as a number, so that its point is a decimal point."""

    __slots__ = ()


def require_cells(count: int, path: Path) -> None:
    if count > sizes.GRID_POINTS:  # asked very often, so the message is made only when needed
        sizes.require_at_most(
            count, sizes.GRID_POINTS, f"{path} has {{}} cells or more", "split it"
        )


def workbook_rows(content: bytes, path: Path, sheet: str | None) -> list[list[str]]:
    """The named sheet, or else the only one that holds a table."""
    try:
        # openpyxl warns of styles and extensions that it leaves out, none of which are data.
        with warnings.catch_warnings(action="ignore"):
            tables = _tables(content, path, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in as many ways as it has parts
        raise InputError(
            f"{path} cannot be read as a workbook ({error}); save it as xlsx or CSV"
        ) from None
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables))
        raise InputError(f"{path} has data in the sheets {listed}; choose one with --sheet")
    return next(iter(tables.values()), [])


def _tables(content: bytes, path: Path, sheet: str | None) -> dict[str, list[list[str]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        too_large = f"{path} unpacks to {{}} bytes", "shorten it, or save it as CSV"
        sizes.require_at_most(size, sizes.DATA_FILE_BYTES, *too_large)
        has_formulas = any(_FORMULA.search(archive.read(part)) for part in archive.infolist())
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = has_formulas and openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    if sheet is not None:
        require_choice(f"{path}: --sheet", str(sheet), (page.title for page in book.worksheets))
    tables = {}
    for page in book.worksheets:
        if page.sheet_state == "visible" if sheet is None else page.title == str(sheet):
            rows = _rows(page, path)
            if formulas:
                _restore_formulas(rows, formulas[page.title])
            if sum(sum(map(bool, row)) > 1 for row in rows) > 1:
                tables[page.title] = rows
    return tables


def _rows(page: Any, path: Path) -> list[list[str]]:
    page.reset_dimensions()  # some programs state them wrongly
    rows, count = [], 0
    for row in page.iter_rows(values_only=True):
        require_cells(count := count + len(row) + 1, path)
        rows.append([_text(value) for value in row])
    return rows


def _restore_formulas(rows: list[list[str]], page: Any) -> None:
    """A formula without a stored value is a name such as =A1, or a fault, but never a gap."""
    last = max((number for number, row in enumerate(rows, 1) if "" in row), default=0)
    page.reset_dimensions()
    for row, formulas in zip(rows[:last], page.iter_rows(values_only=True), strict=False):
        for column, formula in enumerate(formulas):
            if not row[column] and isinstance(formula, str) and '""' not in formula:
                row[column] = formula


def _text(value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float():
            return Stored(repr(value).removesuffix(".0"))
        case datetime.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        case datetime.datetime():
            # Times that are filled down as sums of fractions of a day drift by milliseconds.
            near = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
            return str(near if abs((near - value).total_seconds()) < 0.01 else value)
    return str(value)


def parquet_rows(content: bytes, path: Path) -> tuple[Iterable[Sequence[str]], str | None]:
    """The header and the rows, and the time zone that the file names."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        require_cells(file.metadata.num_rows * file.metadata.num_columns, path)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}); save it anew") from None
    names = [_name(name) for name in frame.columns]
    columns = [frame.iloc[:, column] for column in range(len(names))]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if name is not None or not pd.api.types.is_integer_dtype(index):
            names.insert(0, _name(name))
            columns.insert(0, index.to_series())
    rows = zip(*map(_texts, columns), strict=True)
    return itertools.chain([names], rows), next(filter(None, map(_zone, columns)), None)


def _zone(column: pd.Series) -> str | None:
    """pandas 2 gives the zones of pytz, and pandas 3 those of zoneinfo."""
    zone = getattr(column.dtype, "tz", None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def _name(name: object) -> str:
    return (
        " ".join(map(str, name)) if isinstance(name, tuple) else "" if name is None else str(name)
    )


def _texts(column: pd.Series) -> list[str]:
    is_decimal = pd.api.types.infer_dtype(column) == "decimal"
    is_number = is_decimal or column.dtype.kind in "iuf"
    # An object may be a list, which cannot be hashed.
    plain = column.astype(str).mask(column.isna()) if column.dtype == object else column
    codes, distinct = plain.factorize()
    texts = pd.Series(distinct).astype(str).tolist()
    if is_number:
        texts = [Stored(text.removesuffix(".0")) for text in texts]
    return np.array([*texts, "NaN" if is_number else ""], dtype=object)[codes].tolist()
