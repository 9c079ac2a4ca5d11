"""A Parquet file as rows of text, so that it has the same layouts as any other table."""

import io
from pathlib import Path

import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.workbook import Stored, require_cells


def parquet_rows(content: bytes, path: Path) -> tuple[list[list[str]], str | None]:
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
    zones = (getattr(getattr(column.dtype, "tz", None), "key", None) for column in columns)
    rows = zip(*map(_texts, columns), strict=True)
    return [names, *map(list, rows)], next(filter(None, zones), None)


def _name(name: object) -> str:
    return (
        " ".join(map(str, name)) if isinstance(name, tuple) else "" if name is None else str(name)
    )


def _texts(column: pd.Series) -> list[str]:
    is_number = column.dtype.kind in "iuf"
    gap = "NaN" if is_number else ""
    return [
        gap if is_gap else Stored(text.removesuffix(".0")) if is_number else text
        for text, is_gap in zip(column.astype(str).tolist(), column.isna().tolist(), strict=True)
    ]
