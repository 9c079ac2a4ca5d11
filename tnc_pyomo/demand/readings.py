"""The measured demand that users hand over as a file or a frame, checked."""

import os
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import is_stamp, stamp
from tnc_pyomo.core.values import LARGEST_READING, finite
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.datafiles.notes import doubt

Data: TypeAlias = "pd.DataFrame | pd.Series | str | os.PathLike[str]"


def checked_readings(data: Data, until: Any, **reading: Any) -> pd.DataFrame:
    """The readings before `until`: a column of floats for each consumer, at rising times."""
    if isinstance(data, str | os.PathLike):
        data = read_demand(data, **reading)
    require_dates("data", data)
    if isinstance(data, pd.Series):
        data = data.to_frame("demand" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise InputError("data must be a file, or a pandas DataFrame or Series with readings")
    table = _with_times_as_index(data.rename(columns=str))
    if not table.columns.is_unique:
        raise InputError(f"data: two columns are named {table.columns.value_counts().idxmax()!r}")
    numbers = {name: as_numbers("data", name, table[name]) for name in table}
    # pandas 2 cannot group an index that runs backwards.
    readings = pd.DataFrame(numbers, index=table.index).sort_index(kind="stable")
    readings = readings.groupby(level=0).mean()
    if until is None:
        return readings
    if not (is_early := readings.index < moment("until", until, readings.index)).any():
        raise InputError(f"until is {until}, but the readings only begin at {readings.index[0]}")
    return readings[is_early]


def require_dates(place: str, data: Any) -> None:
    """Hours on the clock would be taken for hours since the start."""
    if Meaning.of(data).is_time_of_day:
        raise InputError(f"{place}: {Meaning.of(data).file} has times of day; readings need dates")


def usable(readings: pd.DataFrame, is_usable: pd.Series, fault: str) -> pd.DataFrame:
    """Without the consumers that have the fault, so that one dead meter does not stop the rest."""
    names = [repr(name) for name in readings if not is_usable[name]]
    if not is_usable.any():
        raise InputError(f"data: every consumer has {fault}; use more data")
    if names:
        listed = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
        doubt(f"data: left out, with {fault}: {listed}")
    return readings.loc[:, is_usable]


def moment(place: str, value: Any, index: pd.Index) -> Any:
    """A date or a number that can be compared with the times of the readings."""
    if not isinstance(index, pd.DatetimeIndex):
        if is_stamp(value):
            raise InputError(f"{place} is {value!r}; the data's times are numbers, so give one")
        return finite(place, value)
    when = stamp(place, value, index.tz)
    return when if index.tz is not None else when.tz_localize(None)


def _with_times_as_index(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table.index, pd.DatetimeIndex) and table.index.name is None:
        if key := next((key for key in ("time", "t") if key in table), None):
            table = table.set_index(key)
        elif isinstance(table.index, pd.RangeIndex):
            raise InputError("data needs its times as the index, or in a column named time or t")
    index = table.index
    is_numeric = pd.api.types.is_numeric_dtype(index) and np.isfinite(index).all()
    if not (is_numeric or isinstance(index, pd.DatetimeIndex)) or index.hasnans:
        raise InputError("data: every time must be a time stamp or a finite number")
    if table.columns.empty:
        raise InputError("data needs a column of readings beside its times")
    return table


def as_numbers(place: str, name: str, column: pd.Series) -> Floats:
    """One consumer's readings, with NaN for gaps."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (is_bad := column.notna().to_numpy() & ~(np.abs(values) < LARGEST_READING)).any():
        row = int(is_bad.argmax())
        raise InputError(
            f"{place}: {name!r} reads {column.tolist()[row]!r} at {column.index[row]}; "
            "a reading must be a finite number, or NaN for a gap"
        )
    return values
