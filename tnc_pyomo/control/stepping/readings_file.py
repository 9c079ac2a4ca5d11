"""The readings and levels that a call brings, under the scenario's names and in its time."""

import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.stored import as_json, read_json, write_text
from tnc_pyomo.core.times import stamp, time_zone
from tnc_pyomo.datafiles.cells import Received
from tnc_pyomo.datafiles.header_units import unit_in, without_unit
from tnc_pyomo.datafiles.latest import Reading, as_number, read_latest
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.notes import listed
from tnc_pyomo.datafiles.stamps import DAY
from tnc_pyomo.profiles.conversion import is_own_volume, with_flows_converted
from tnc_pyomo.profiles.series import index_times, interval_of
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.schedule import Schedule
from tnc_pyomo.transport.grid import TIE

KIND, FORMAT = "waiting readings", 1
WAITING_ROWS = 10_000
UNIX_TIMES = 5e8  # a number from here on is a Unix time, where the scenario has dates


@dataclass(frozen=True, eq=False)
class ReadingsFile:
    """The readings and levels in one call's file.

    Attributes:
        table: columns `demand:NAME`, `level:NAME` and `on:NAME`, by model time, which is NaN
            where none is told.
        flags: on the names that were left out.
        meaning: whether its flows are means over intervals.
        standing: of a log that is written on change, the flows that hold from the time in its name.
    """

    table: pd.DataFrame
    flags: tuple[str, ...] = ()
    meaning: Meaning = field(default_factory=Meaning)
    standing: pd.Series | None = None

    @classmethod
    def read(cls, file: Received | None, scenario: Scenario, **reading: Any) -> "ReadingsFile":
        if file is None:
            return cls(pd.DataFrame(index=pd.Index([], dtype=float)))
        network, known = network_of(scenario, needs_end=False), known_names(scenario)
        schedule = network.schedule
        reading["timezone"] = reading.get("timezone") or scenario.timezone
        states = [name for name, column in known.items() if not column.startswith("demand:")]
        per = scenario.time_unit or "h"
        if reading.get("hold") and schedule.calendar and not reading.get("interval"):
            usual = network.learning.interval if network.learning else np.inf
            length = min(usual, schedule.interval) * schedule.unit.total_seconds()
            reading["interval"] = f"{np.clip(round(length), 1, DAY)}s"
        parts: list[Any] = read_latest(file, known, states, per=per, **reading)
        if not (parts and isinstance(parts[0], pd.DataFrame)):
            units = {x.name: unit for x in parts if (unit := x.unit or unit_in(x.name))}
            is_scaled = reading.get("scale") is not None
            told = Meaning(header_units=units, unit=reading.get("unit"), is_scaled=is_scaled)
            parts = [told.given_to(_table(parts, file.name, known, schedule, reading["timezone"]))]
        known, doubts = _with_units_in_names(known, parts, scenario)
        flows = [name for name, column in known.items() if column.startswith("demand:")]
        parts = [with_flows_converted(file.name, part, flows, network.units) for part in parts]
        meaning = _in_model_time(parts[-1], schedule)
        timed = (
            p.set_axis(index_times(file.name, p.index, schedule.calendar))
            if isinstance(p.index, pd.DatetimeIndex)
            else p
            for p in parts
        )
        table = pd.concat(timed, axis=1).drop(columns=list(doubts))
        unknown = [name for name in table if name not in known]
        kept = table.drop(columns=unknown).rename(columns=known)
        if not kept.columns.is_unique:
            twice = kept.columns[kept.columns.duplicated()][0]
            both = listed(name for name in table if known.get(name) == twice)
            raise InputError(f"{file.name}: {both} mean the same; remove one")
        standing = None
        if reading.get("hold") and meaning.stamps:
            kept, standing = kept.sort_index().iloc[:-1], kept.loc[kept.index.max()]
        if not unknown:
            return cls(kept, tuple(doubts.values()), meaning, standing)
        missing = [name for name, column in known.items() if column not in kept]
        fault = f"no consumer or tank is named {listed(unknown, 12)}"
        hint = suggestion(unknown[0], [n for n in missing or known if not n.startswith("demand:")])
        if kept.columns.empty:
            tags = "a tank or a learned demand takes a tag as its column"
            raise InputError(f"{file.name}: {fault}; {hint} ({tags})")
        mend = hint if hint.startswith("did") and missing else "choose the others with --columns"
        flags = (*doubts.values(), f"{fault}, so those readings are left out; {mend}")
        return cls(kept, flags, meaning, standing)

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
        if self.standing is not None and (length := self.meaning.interval):
            table = _held_up_to(table, self.standing, length, now)
        if not waiting.exists():
            return self.meaning.given_to(table)
        document = read_json(waiting, KIND, FORMAT)
        try:
            earlier = pd.DataFrame(document["columns"], np.array(document["t"], float), dtype=float)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{waiting} is damaged: {error!r}; remove it") from None
        return self.meaning.given_to(table.combine_first(earlier).astype(float))


def _held_up_to(
    table: pd.DataFrame, standing: pd.Series, length: float, now: float
) -> pd.DataFrame:
    """With a mean for each interval that has ended by now, and none for a later one."""
    count = int((now - standing.name) / length + TIE)
    times = standing.name + length * np.arange(max(count - WAITING_ROWS, 0), count)
    table = table.combine_first(pd.DataFrame(standing.dropna().to_dict(), times, dtype=float))
    is_running = table.index + (1 - TIE) * length > now
    table.loc[is_running, table.columns.str.startswith("demand:")] = np.nan
    return table


def keep_waiting(path: Path, rows: pd.DataFrame) -> None:
    """Store the rows that a failed call could not use."""
    if not (rows := rows.dropna(how="all").iloc[-WAITING_ROWS:]).empty:
        document = {"t": rows.index.to_numpy(), "columns": rows.to_dict("list")}
        write_text(path, as_json({"kind": KIND, "format": FORMAT} | document), is_locked=True)


def known_names(scenario: Scenario) -> dict[str, str]:
    """By each name that a file may use. A learned demand is also known by its history's column."""
    known = {}
    for name, process in scenario.demands.items():
        if (column := getattr(process, "column", None)) is not None:
            known[str(column)] = f"demand:{name}"
    for name in scenario.demands:
        known[name] = known[f"demand:{name}"] = f"demand:{name}"
    states = [f"level:{name}" for name in scenario.tanks]
    states += [f"on:{name}" for name in network_of(scenario, needs_end=False).on_off]
    tags = {x.column: f"level:{name}" for name, x in scenario.tanks.items() if x.column is not None}
    return known | {name: name for name in states} | tags


def _with_units_in_names(
    known: dict[str, str], parts: list[pd.DataFrame], scenario: Scenario
) -> tuple[dict[str, str], dict[str, str]]:
    """Also by headers such as "town (L/s)". And a flag on each level that is no volume."""
    known, doubts, units = dict(known), {}, network_of(scenario, needs_end=False).units
    volumes = f"in {units.labels['volume']}" if units.labels["volume"] else "volumes"
    for header, unit in (each for part in parts for each in Meaning.of(part).header_units.items()):
        column = known.get(header, known.get(without_unit(header)))
        if column is None or not any(header in part for part in parts):
            continue
        known[header], tank = column, column.removeprefix("level:")
        if tank == column or unit == unit_in(tank):  # a tank may be named "town (east)"
            continue
        if scenario.tanks[tank].scale is None and not is_own_volume(unit, units):
            doubts[header] = (
                f"{header!r} is in {unit} and levels are {volumes}, so it is "
                f"left out; give the volume for each {unit} as tanks.{tank}.scale"
            )
    return known, doubts


def _in_model_time(flows: pd.DataFrame, schedule: Schedule) -> Meaning:
    """What is left to know of flows that are converted, once their times are numbers."""
    meaning, is_dated = Meaning.of(flows), isinstance(flows.index, pd.DatetimeIndex)
    return Meaning(stamps=meaning.stamps, interval=interval_of(meaning, schedule.unit, is_dated))


def _table(
    readings: list[Reading], place: str, known: dict[str, str], schedule: Schedule, zone: str | None
) -> pd.DataFrame:
    columns: dict[str, dict[float, float]] = {}
    for when, written, value, _ in readings:
        name = unicodedata.normalize("NFC", written)
        column = columns.setdefault(name, {})
        if name not in known and without_unit(name) not in known:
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
        seconds = number / 1000 ** min(int(np.log10(number / UNIX_TIMES) // 3), 3)
        if schedule.calendar.origin.tz is None or seconds > 10 * UNIX_TIMES:
            raise InputError(
                f"{place} is {value!r}; write a date like 2022-07-01T06:00+02:00, or for a Unix "
                "time, set time.timezone"
            )
        return schedule.time(place, pd.Timestamp(round(seconds * 1000), unit="ms", tz="UTC"))
    return number
