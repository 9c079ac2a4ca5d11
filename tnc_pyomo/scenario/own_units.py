"""A scenario's series that were read from files, in the scenario's own units."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd

from tnc_pyomo.core.times import time_zone
from tnc_pyomo.datafiles.zones import warn_of_unapplied_zone
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.processes import is_built_in
from tnc_pyomo.profiles.conversion import KINDS, converted
from tnc_pyomo.profiles.units import Units, checked_units
from tnc_pyomo.scenario.parts import Arc, OnOff, Source, Tank


def in_own_units(scenario: Any) -> dict[str, Any]:
    """Its sections, with each such series converted. What is malformed is refused later."""

    zone = getattr(scenario.start, "tzinfo", None)
    if scenario.timezone is not None:
        zone = time_zone("time.timezone", scenario.timezone)

    @cache
    def units() -> Units:
        return checked_units(
            scenario.units or {}, scenario.time_unit, {"volume": False, "length": False}
        )

    def part(place: str, stated: Any, name: Any = None) -> Any:
        if not (isinstance(stated, Arc | Source | Tank | OnOff | Learned) or is_built_in(stated)):
            return stated
        changes: dict[str, Any] = {}
        for key, value in vars(stated).items():
            own = _history(stated, str(name)) if key == "history" else value
            if isinstance(own, pd.Series) and own.attrs and key != "drivers":
                warn_of_unapplied_zone(f"{place}.{key}", own, zone)
                new = converted(f"{place}.{key}", own, KINDS.get(key), units())
                changes |= {} if new is own else {key: new}
            elif isinstance(value, OnOff) and (new := part(f"{place}.{key}", value)) is not value:
                changes[key] = new
        return dataclasses.replace(stated, **changes) if changes else stated

    found: dict[str, Any] = {"source": part("source", scenario.source)}
    found["arcs"] = tuple(part(f"arcs[{row}]", arc) for row, arc in enumerate(scenario.arcs))
    for section in ("sources", "tanks", "demands"):
        if isinstance(parts := getattr(scenario, section), Mapping):
            found[section] = {n: part(f"{section}.{n}", each, n) for n, each in parts.items()}
    return found


def _history(process: Any, name: str) -> Any:
    """The column that a learned demand takes, if its history is a frame that has it."""
    history, column = process.history, name if process.column is None else str(process.column)
    if not (isinstance(history, pd.DataFrame) and history.attrs and history.columns.is_unique):
        return history
    only = list(history) if process.column is None and history.shape[1] == 1 else []
    return next((history[x] for x in (column, f"demand:{column}", *only) if x in history), history)
