"""Scenario files in TOML."""

from __future__ import annotations

import dataclasses
import inspect
import os
import re
import sys
import tomllib
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, require_choice, suggestion
from tnc_pyomo.core.shipped_files import shipped_folder
from tnc_pyomo.core.stored import require_format
from tnc_pyomo.core.times import unit_length
from tnc_pyomo.core.values import finite, is_number, pair
from tnc_pyomo.datafiles.edges import read_network
from tnc_pyomo.datafiles.meter import NO_DATES, read_demand
from tnc_pyomo.datafiles.notes import warn_unused
from tnc_pyomo.datafiles.text import read_text
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.processes import BUILT_IN, keys_of
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.conversion import KINDS, converted
from tnc_pyomo.profiles.series import series_table
from tnc_pyomo.profiles.table import Table
from tnc_pyomo.profiles.units import Units, checked_units
from tnc_pyomo.scenario.parts import ARC_KEYS, Arc, OnOff, Source, Tank
from tnc_pyomo.scenario.scenario import (
    Scenario,
    require_velocity_unit,
    velocity_hint,
    with_defaults,
)
from tnc_pyomo.scenario.schedule import checked_schedule

FORMAT = 1
TABLE_KEYS = ("interpolation", "period", "origin")


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("models").glob("*.toml"))}


def load(scenario: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a TOML file, or a shipped one by name, such as "paper-stochastic"."""
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario is {scenario!r}; give a path, or the name of a shipped model")
    path = Path(scenario)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        models = shipped_models()
        if str(scenario) not in models:
            hint = suggestion(scenario, models)
            raise InputError(f"{scenario} is neither a file nor a shipped model; {hint}")
        path = models[str(scenario)]
    document = _document(path)
    try:
        return _scenario(document, path)
    except InputError as error:
        raise InputError(f"{scenario}: {_with_network(str(error), document)}") from None


def _with_network(message: str, document: dict[str, Any]) -> str:
    """The arcs of an edge list follow the listed ones, and get their keys from [network]."""
    found = re.match(r"arcs\[(\d+)\]", message)
    if found and int(found[1]) >= len(document.get("arcs", [])):
        return "network" + message[found.end() :]
    return message


def _document(path: Path) -> dict[str, Any]:
    # Accents get the one spelling that they have in the names from data files.
    text = unicodedata.normalize("NFC", read_text(path, limit=sizes.SCENARIO_FILE_BYTES))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    require_format(path, document.get("format", FORMAT), FORMAT)
    return document


def _scenario(document: dict[str, Any], path: Path) -> Scenario:
    optional = ["format", "name", "allow_negative", "source", "arcs", "network", "demands"]
    optional += ["sources", "tanks", "sharing", "units", "correlation"]
    document = section("", document, ["time"], optional)
    time = section(
        "time", document["time"], [], ["start", "end", "updates", "unit", "timezone", "holidays"]
    )
    start, updates = time.get("start", 0.0), time.get("updates", 0)
    unit, timezone = time.get("unit"), time.get("timezone")
    calendar = checked_schedule(start, time.get("end"), updates, unit, timezone).calendar
    units = checked_units(document.get("units", {}), unit, {"volume": False, "length": False})
    context = Context(path.parent, calendar, unit, units)

    demands = _demands(document.get("demands", {}), context)
    arcs = _arcs(document.get("arcs", []), context)
    if "network" in document:
        arcs += _network(document["network"], context, demands, document.get("units"))
    return Scenario(
        arcs,
        demands,
        start=start,
        end=time.get("end"),
        updates=updates,
        source=context.part("source", document.get("source", {}), Source),
        sources=_by_node("sources", document, context, Source),
        tanks=_by_node("tanks", document, context, Tank),
        sharing=document.get("sharing", "equal"),
        correlation=document.get("correlation", 0.0),
        units=document.get("units", {}),
        time_unit=unit,
        timezone=timezone,
        holidays=time.get("holidays"),
        allow_negative=document.get("allow_negative", False),
        name=name("name", document.get("name", _title(path))),
    )


def _title(path: Path) -> str:
    """The file's name as text. Bytes that the locale could not decode are taken for UTF-8."""
    return path.stem.encode("utf-8", sys.getfilesystemencodeerrors()).decode("utf-8", "replace")


def _by_node(key: str, document: dict[str, Any], context: Context, kind: type) -> dict[str, Any]:
    if not isinstance(sections := document.get(key, {}), dict):
        raise InputError(f"{key} must be sections named [{key}.NODE]")
    return {node: context.part(f"{key}.{node}", keys, kind) for node, keys in sections.items()}


def _demands(sections: Any, context: Context) -> dict[str, Any]:
    if isinstance(sections, str):
        document = _document(context.path("demands", sections))
        sections = section(sections, document, ["demands"], ["format"])["demands"]
    if not isinstance(sections, dict):
        raise InputError("demands must be sections named [demands.NODE], or the name of a file")
    return {node: context.demand(f"demands.{node}", keys) for node, keys in sections.items()}


def _arcs(sections: Any, context: Context) -> list[Arc]:
    if not isinstance(sections, list):
        raise InputError("arcs: begin each arc with [[arcs]], in double brackets")
    arcs = []
    for row, stated in enumerate(sections):
        place = f"arcs[{row}]"
        keys = section(place, stated, ["from", "to"], ARC_KEYS)
        tail, head = (name(f"{place}.{end}", keys.pop(end)) for end in ("from", "to"))
        if "name" in keys:
            keys["name"] = name(f"{place}.name", keys["name"])
        arcs.append(Arc(tail, head, **context.values(place, keys)))
    return arcs


def _network(stated: Any, context: Context, demands: dict[str, Any], units: Any) -> list[Arc]:
    """The arcs of an edge list. Its consumers that lack a demand get the section's own."""
    reading = reading_keys(read_network)
    keys = section("network", stated, ["file"], [*reading, "demand", *ARC_KEYS])
    path = context.path("network.file", keys.pop("file"))
    options = {key: keys.pop(key) for key in reading if key in keys}
    if "root" in options:
        options["root"] = name("network.root", options["root"])
    elif not options.get("directed"):
        raise InputError("network.root is missing")
    try:
        graph = read_network(path, per=context.time_unit or "h", **options)
    except InputError as error:
        raise InputError(f"network: {as_keys(error)}") from None
    require_velocity_unit("network", graph, units, context.time_unit)
    common = context.demand("network.demand", keys.pop("demand")) if "demand" in keys else None
    for node, is_consumer in graph.nodes(data="consumer"):
        if is_consumer and common is not None:
            demands.setdefault(node, common)
        elif is_consumer and node not in demands and graph.graph["marks_consumers"]:
            raise InputError(
                f"network: consumer {node!r} has no demand; give it a section of its own, "
                "or give all such consumers one in [network.demand]"
            )
    if common is not None and not any(each is common for each in demands.values()):
        warn_unused("network.demand", "every consumer has a section of its own; remove it")
    arcs = with_defaults("network.", graph.edges(data=True), context.values("network", keys))
    for arc in (arc for arc in arcs if arc.velocity is None and arc.delay is None):
        raise InputError(
            f"network: the arc to {arc.head!r} has no velocity; set network.velocity, "
            "or name its column in network.columns" + velocity_hint(graph)
        )
    return arcs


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
    """Turns sections into Python objects. That takes the file's folder, and its time."""

    folder: Path
    calendar: Calendar | None
    time_unit: str | None
    units: Units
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
            if key == "on_off":
                read[key] = self.part(where, value, OnOff)
            elif key in ("bounds", "split_bounds") or (key == "flow" and _is_range(value)):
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
        level = "mean" if "mean" in keys or "theta" not in keys_of(BUILT_IN[process]) else "theta"
        required = [level if key == "theta" else key for key in _required(BUILT_IN[process])]
        section(place, keys, required, keys)
        if unit is None:
            return BUILT_IN[process](**self.values(place, keys))
        own = unit_length(f"{place}.time_unit", unit)
        calendar = self.calendar and Calendar(self.calendar.origin, own)
        keys = Context(self.folder, calendar, unit, self.units).values(place, keys)
        if "period" in keys_of(BUILT_IN[process]):
            keys.setdefault("period", 1)
        _convert(place, keys, own / unit_length("time.unit", self.time_unit or "h"))
        return BUILT_IN[process](**keys)

    def _learned(self, place: str, stated: dict[str, Any]) -> Learned:
        keys = section(place, stated, ["process", "history"], [*keys_of(Learned), *READING_KEYS])
        del keys["process"]
        if isinstance(file := keys.pop("history"), dict):  # spelled like any other file
            file = section(f"{place}.history", file, ["file"], ["column", *READING_KEYS])
            for key in (key for key in file if keys.get(key, file[key]) != file[key]):
                warn_unused(f"{place}.{key}", f"history.{key} takes its place; remove one")
            keys, file = keys | file, file["file"]
            del keys["file"]
        history = self._read(f"{place}.history", self.path(f"{place}.history", file), keys)
        drivers = (
            {"drivers": self._drivers(f"{place}.drivers", keys.pop("drivers"))}
            if "drivers" in keys
            else {}
        )
        return Learned(history, **drivers, **self.values(place, keys))

    def _drivers(self, place: str, stated: Any) -> pd.DataFrame:
        keys = section(
            place, stated if isinstance(stated, dict) else {"file": stated}, ["file"], READING_KEYS
        )
        return self._read(place, self.path(f"{place}.file", keys.pop("file")), keys)

    def _read(self, place: str, path: Path, keys: dict[str, Any]) -> pd.DataFrame:
        """Takes the options of the reader out of `keys`. Several keys may name one file."""
        reading = {key: keys.pop(key) for key in READING_KEYS if key in keys}
        names_zone = "timezone" in reading
        if self.calendar is not None and (zone := getattr(self.calendar.origin.tz, "key", None)):
            reading.setdefault("timezone", zone)
        if (asked := repr((path, reading))) not in self.files:
            try:
                self.files[asked] = read_demand(path, per=self.time_unit or "h", **reading)
            except InputError as error:
                raise InputError(f"{place}: {as_keys(error)}") from None
        if names_zone and not isinstance(self.files[asked].index, pd.DatetimeIndex):
            warn_unused(f"{place}: the option timezone", NO_DATES)
        return self.files[asked]

    def _varying(self, place: str, value: Any) -> Any:
        keys: dict[str, Any]
        if isinstance(value, list):
            if not all(isinstance(row, list) and len(row) == 2 for row in value):
                raise InputError(f"{place}: a table is a list of [t, value] pairs")
            keys = {"t": [row[0] for row in value], "values": [row[1] for row in value]}
        elif isinstance(value, dict) and "file" in value:
            return self._file_table(place, value)
        elif isinstance(value, dict):
            keys = section(place, value, ["t", "values"], TABLE_KEYS)
        else:
            return value
        try:
            return Table(**keys)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def _file_table(self, place: str, value: dict[str, Any]) -> Table:
        keys = section(place, value, ["file"], ["column", *TABLE_KEYS, *READING_KEYS])
        frame = self._read(place, self.path(f"{place}.file", keys.pop("file")), keys)
        if "column" not in keys and frame.shape[1] > 1:
            raise InputError(f"{place}.column is missing; {suggestion('', frame.columns)}")
        column = name(f"{place}.column", keys.pop("column", frame.columns[0]))
        require_choice(f"{place}.column", column, frame.columns)
        series = converted(place, frame[column], KINDS.get(place.rpartition(".")[2]), self.units)
        unit = unit_length("time.unit", self.time_unit or "h")
        return series_table(place, series, self.calendar, unit, **keys)


def _is_range(value: Any) -> bool:
    """Whether a list is [least, most], and not a table of [t, value] pairs."""

    def is_row(part: Any) -> bool:
        return isinstance(part, list) and not any(isinstance(each, list) for each in part)

    return isinstance(value, list) and not all(map(is_row, value))


def _required(kind: type) -> list[str]:
    return [each.name for each in dataclasses.fields(kind) if each.default is dataclasses.MISSING]


def _convert(place: str, keys: dict[str, Any], ratio: float) -> None:
    """Restate a demand whose unit of time is `ratio` times the scenario's."""
    if ratio == 1:
        return
    powers = {"kappa": 1.0, "sigma": 0.5}
    if is_number(keys.get("period")):
        powers["period"] = -1.0
    varying = ("theta", "mean", "sd", "service_level", "weight", "shortage_cost", "surplus_cost")
    if not (powers.keys() & keys or any(isinstance(keys.get(k), Table | str) for k in varying)):
        reason = "it converts kappa, sigma and the times of tables, never a level; remove it"
        warn_unused(f"{place}.time_unit", reason)
    for key, power in powers.items():
        if key in keys:
            keys[key] = finite(f"{place}.{key}", keys[key]) / ratio**power
    for key in varying:
        if isinstance(keys.get(key), str):
            raise InputError(f"{place}.{key}: a formula cannot be converted from another time_unit")
        if isinstance(table := keys.get(key), Table):
            period = None if table.period is None else table.period * ratio
            times = (np.array(table.t) * ratio).tolist()
            keys[key] = dataclasses.replace(table, t=times, period=period)
