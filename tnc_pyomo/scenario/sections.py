"""The values and keys of a scenario file's sections, as Python objects."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, require_choice, suggestion
from tnc_pyomo.core.times import unit_length
from tnc_pyomo.core.values import finite, pair
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.processes import BUILT_IN, keys_of
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import index_times
from tnc_pyomo.profiles.table import Table


def reading_keys(reader: Callable[..., Any]) -> list[str]:
    """A reader's options, which a scenario file passes on under the same names."""
    return [key for key in inspect.signature(reader).parameters if key not in ("path", "per")]


READING_KEYS = reading_keys(read_demand)


def section(
    place: str, keys: Any, required: Iterable[str] = (), optional: Iterable[str] = ()
) -> dict[str, Any]:
    """A copy of a TOML table that has all the required keys and no unknown one."""
    if not isinstance(keys, dict):
        raise InputError(f"{place} is {keys!r}; it must be a section with keys")
    prefix, needed = f"{place}." if place else "", list(required)
    known = [*needed, *optional]
    for key in keys:
        if key not in known:
            raise InputError(f"{prefix}{key}: unknown key; {suggestion(key, known)}")
    for key in needed:
        if key not in keys:
            raise InputError(f"{prefix}{key} is missing")
    return dict(keys)


def name(place: str, value: Any) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool) or value == "":
        raise InputError(f"{place} is {value!r}; it must be a name")
    return str(value)


def as_keys(error: InputError) -> str:
    """A reader's message, with the keys of a scenario file in place of the command line's flags."""
    flags = "|".join(key.replace("_", "-") for key in READING_KEYS)
    return re.sub(f"--({flags})", lambda flag: f"the key {flag[1].replace('-', '_')}", str(error))


@dataclasses.dataclass(frozen=True)
class Context:
    """What reading a value takes: the file's folder, and its time."""

    folder: Path
    calendar: Calendar | None
    time_unit: str | None
    files: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)

    def path(self, place: str, value: Any) -> Path:
        if "\0" in name(place, value):
            raise InputError(f"{place} is {value!r}; it must be the name of a file")
        return self.folder / str(value)

    def values(self, place: str, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys of a section, with each table among them as a `Table`."""
        read: dict[str, Any] = {}
        for key, value in keys.items():
            where = f"{place}.{key}"
            if key in ("bounds", "split_bounds"):
                read[key] = tuple(self._varying(where, each) for each in pair(where, value))
            else:
                read[key] = self._varying(where, value)
        return read

    def part(self, place: str, keys: Any, kind: type) -> Any:
        """A section as the dataclass whose fields are its keys."""
        return kind(**self.values(place, section(place, keys, _required(kind), keys_of(kind))))

    def demand(self, place: str, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("process") == "learned":
            return self._learned(place, keys)
        every_key = {key for kind in [*BUILT_IN.values(), Learned] for key in keys_of(kind)}
        keys = section(place, keys, ["process"], [*sorted(every_key), "time_unit"])
        require_choice(f"{place}.process", keys["process"], [*BUILT_IN, "learned"])
        process, unit = keys.pop("process"), keys.pop("time_unit", None)
        for key in keys.keys() - keys_of(BUILT_IN[process]):
            raise InputError(f"{place}.{key} does not apply to the process {process!r}; remove it")
        if keys.keys() >= {"theta", "mean"}:
            raise InputError(f"{place}.mean takes the place of theta; remove one of them")
        required = [k for k in _required(BUILT_IN[process]) if k != "theta" or "mean" not in keys]
        section(place, keys, required, keys)
        if unit is None:
            return BUILT_IN[process](**self.values(place, keys))
        own = unit_length(f"{place}.time_unit", unit)
        calendar = self.calendar and Calendar(self.calendar.origin, own)
        keys = Context(self.folder, calendar, unit).values(place, keys)
        _convert(place, keys, own / unit_length("time.unit", self.time_unit or "h"))
        return BUILT_IN[process](**keys)

    def _learned(self, place: str, stated: dict[str, Any]) -> Learned:
        keys = section(place, stated, ["process", "history"], [*keys_of(Learned), *READING_KEYS])
        del keys["process"]
        if isinstance(file := keys.pop("history"), dict):  # spelled like any other file
            file = section(f"{place}.history", file, ["file"], ["column", *READING_KEYS])
            keys, file = keys | file, file["file"]
            del keys["file"]
        history = self._read(f"{place}.history", self.path(f"{place}.history", file), keys)
        return Learned(history, **self.values(place, keys))

    def _read(self, place: str, path: Path, keys: dict[str, Any]) -> pd.DataFrame:
        """Takes the options of the reader out of `keys`. Several keys may name one file."""
        reading = {key: keys.pop(key) for key in READING_KEYS if key in keys}
        if self.calendar is not None and (zone := getattr(self.calendar.origin.tz, "key", None)):
            reading.setdefault("timezone", zone)
        if (asked := repr((path, reading))) not in self.files:
            try:
                self.files[asked] = read_demand(path, per=self.time_unit or "h", **reading)
            except InputError as error:
                raise InputError(f"{place}: {as_keys(error)}") from None
        return self.files[asked]

    def _varying(self, place: str, value: Any) -> Any:
        keys: dict[str, Any]
        if isinstance(value, list):
            if not all(isinstance(row, list) and len(row) == 2 for row in value):
                raise InputError(f"{place}: a table is a list of [t, value] pairs")
            keys = {"t": [row[0] for row in value], "values": [row[1] for row in value]}
        elif isinstance(value, dict) and "file" in value:
            keys = self._file_table(place, value)
        elif isinstance(value, dict):
            keys = section(place, value, ["t", "values"], ["interpolation", "period", "origin"])
        else:
            return value
        try:
            return Table(**keys)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def _file_table(self, place: str, value: dict[str, Any]) -> dict[str, Any]:
        keys = section(place, value, ["file"], ["column", "interpolation", "period", *READING_KEYS])
        frame = self._read(place, self.path(f"{place}.file", keys.pop("file")), keys)
        if "column" not in keys and frame.shape[1] > 1:
            raise InputError(f"{place}.column is missing; {suggestion('', frame.columns)}")
        column = name(f"{place}.column", keys.pop("column", frame.columns[0]))
        require_choice(f"{place}.column", column, frame.columns)
        series = frame[column].dropna()
        return keys | {"t": index_times(place, series.index, self.calendar), "values": series}


def _required(kind: type) -> list[str]:
    return [each.name for each in dataclasses.fields(kind) if each.default is dataclasses.MISSING]


def _convert(place: str, keys: dict[str, Any], ratio: float) -> None:
    """Restate a demand whose unit of time is `ratio` times the scenario's."""
    if ratio == 1:
        return
    for key, power in (("kappa", 1.0), ("sigma", 0.5)):
        if key in keys:
            keys[key] = finite(f"{place}.{key}", keys[key]) / ratio**power
    for key in ("theta", "mean", "service_level", "weight", "shortage_cost", "surplus_cost"):
        if isinstance(keys.get(key), str):
            raise InputError(f"{place}.{key}: a formula cannot be converted from another time_unit")
        if isinstance(table := keys.get(key), Table):
            period = None if table.period is None else table.period * ratio
            times = (np.array(table.t) * ratio).tolist()
            keys[key] = dataclasses.replace(table, t=times, period=period)
