"""The readings and levels that a call brings, under the scenario's names and in its time."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.stored import as_json, read_json, write_text
from tnc_pyomo.core.times import stamp, time_zone
from tnc_pyomo.datafiles.cells import Received
from tnc_pyomo.datafiles.latest import Reading, as_number, read_latest
from tnc_pyomo.datafiles.notes import listed
from tnc_pyomo.profiles.profile import index_times
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.schedule import Schedule

KIND, FORMAT = "waiting readings", 1
WAITING_ROWS = 10_000
UNIX_TIMES = 5e8  # a number from here on is no model time, where the scenario has dates


@dataclass(frozen=True, eq=False)
class ReadingsFile:
    """The readings and levels in one call's file.

    Attributes:
        table: columns `demand:NAME`, `level:NAME` and `on:NAME`, by model time, which is NaN
            where none is told.
        flags: on the names that were left out.
    """

    table: pd.DataFrame
    flags: tuple[str, ...] = ()

    @classmethod
    def read(cls, file: Received | None, scenario: Scenario, **reading: Any) -> "ReadingsFile":
        if file is None:
            return cls(pd.DataFrame(index=pd.Index([], dtype=float)))
        schedule, known = network_of(scenario, needs_end=False).schedule, _columns(scenario)
        reading["timezone"] = reading.get("timezone") or scenario.timezone
        parts: list[Any] = read_latest(file, known, per=scenario.time_unit or "h", **reading)
        if parts and isinstance(parts[0], pd.DataFrame):
            timed = (p.set_axis(index_times(file.name, p.index, schedule.calendar)) for p in parts)
            table = pd.concat(timed, axis=1)
        else:
            table = _table(parts, file.name, known, schedule, reading["timezone"])
        unknown = [name for name in table if name not in known]
        kept = table.drop(columns=unknown).rename(columns=known)
        if not kept.columns.is_unique:
            twice = kept.columns[kept.columns.duplicated()][0]
            both = listed(name for name in table if known.get(name) == twice)
            raise InputError(f"{file.name}: {both} mean the same; remove one")
        if not unknown:
            return cls(kept)
        missing = [name for name, column in known.items() if column not in kept]
        told = f"no consumer or tank is named {listed(unknown, 12)}"
        hint = suggestion(unknown[0], [n for n in missing or known if not n.startswith("demand:")])
        if kept.columns.empty:
            raise InputError(f"{file.name}: {told}; {hint}")
        mend = hint if hint.startswith("did") and missing else "choose the others with --columns"
        return cls(kept, (f"{told}, so those readings are left out; {mend}",))

    @property
    def last_time(self) -> float | None:
        """Of the last row that has a value, for an export may list the rest of its day as gaps."""
        for times in (self.table.dropna(how="all").index, self.table.index):
            if times.notna().any():
                return float(times.max())
        return None

    def rows(self, now: float, waiting: Path) -> pd.DataFrame:
        """With `now` for a time that is not told, and with what failed calls have left."""
        table = self.table.set_axis(self.table.index.fillna(now)).groupby(level=0).last()
        if not waiting.exists():
            return table
        document = read_json(waiting, KIND, FORMAT)
        try:
            earlier = pd.DataFrame(document["columns"], np.array(document["t"], float), dtype=float)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{waiting} is damaged: {error!r}; remove it") from None
        return table.combine_first(earlier).astype(float)


def keep_waiting(path: Path, rows: pd.DataFrame) -> None:
    """Store the rows that a failed call could not use."""
    if not (rows := rows.dropna(how="all").iloc[-WAITING_ROWS:]).empty:
        document = {"t": rows.index.to_numpy(), "columns": rows.to_dict("list")}
        write_text(path, as_json({"kind": KIND, "format": FORMAT} | document), is_locked=True)


def _columns(scenario: Scenario) -> dict[str, str]:
    """By each name that a file may use. A learned demand is also known by its history's column."""
    known = {}
    for name, process in scenario.demands.items():
        if (column := getattr(process, "column", None)) is not None:
            known[str(column)] = f"demand:{name}"
    for name in scenario.demands:
        known[name] = known[f"demand:{name}"] = f"demand:{name}"
    states = [f"level:{name}" for name in scenario.tanks]
    states += [f"on:{name}" for name in network_of(scenario, needs_end=False).on_off]
    return known | {name: name for name in states}


def _table(
    readings: list[Reading], place: str, known: dict[str, str], schedule: Schedule, zone: str | None
) -> pd.DataFrame:
    columns: dict[str, dict[float, float]] = {}
    for when, written, value in readings:
        name = unicodedata.normalize("NFC", written)
        column = columns.setdefault(name, {})
        if name not in known:
            continue
        if (number := as_number(value)) is None:
            mend = "it must be a number, or null for a gap"
            raise InputError(f"{place}: {name!r} reads {str(value)[:60]!r}; {mend}")
        time = np.nan if when is None else model_time(f"{place}: the time", when, schedule, zone)
        if abs(column.get(time, number) - number) > 0:
            raise InputError(f"{place}: {name!r} has two readings for one time; remove one")
        column[time] = number
    table = pd.DataFrame({name: pd.Series(each, dtype=float) for name, each in columns.items()})
    return table.set_axis(table.index.astype(float))


def model_time(place: str, value: Any, schedule: Schedule, zone: str | None = None) -> float:
    """For a date, or for a number, which may be written as text."""
    number = as_number(value)
    is_compact_date = isinstance(value, str) and len(value) == 8 and value.isdigit()
    if number is None or np.isnan(number) or (is_compact_date and schedule.calendar):
        if zone is not None and schedule.calendar is not None:
            value = stamp(place, value, time_zone("--timezone", zone))
        return schedule.time(place, value)
    if schedule.calendar is not None and number > UNIX_TIMES:
        raise InputError(f"{place} is {value!r}; write a date like 2022-07-01T06:00+02:00")
    return number
