"""Readings as they reach a live controller: incomplete, late, or as a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.observations import from_table
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.forecasts import LatestReadings


def updated(network: Network, known: LatestReadings, readings: Any, now: float) -> LatestReadings:
    """What is known once live readings are in. Older ones and future ones are unused."""
    if readings is None or (isinstance(readings, pd.DataFrame) and readings.empty):
        return known
    if not isinstance(readings, pd.DataFrame):
        readings = _live_table(network, readings, now)
    table = from_table(network, readings)
    new, start = table.known(now), network.schedule.start
    at_start = np.abs(table.times - start) <= table.rounding
    is_reading = (new.times > start) | ~np.isnan(table.values[0][:, at_start]).all(axis=1)
    is_newer = is_reading & (new.times >= known.times)
    return LatestReadings(
        np.where(is_newer, new.times, known.times), np.where(is_newer, new.values, known.values)
    )


def _live_table(network: Network, readings: Any, now: float) -> pd.DataFrame:
    if not isinstance(readings, Mapping | pd.Series):
        raise InputError(f"observations is {readings!r}; it must map consumers to their readings")
    rows: dict[float, dict[str, Any]] = {now: {}}
    for name, reading in readings.items():
        require_choice("observations", str(name), network.demands)
        time, place = now, f"observations[{name!r}]"
        if isinstance(reading, tuple | list) and len(reading) == 2:
            time, reading = network.schedule.time(f"{place}[0]", reading[0]), reading[1]
            if time > now + 1e-9 * np.ptp(network.schedule.span):
                raise InputError(f"{place} is dated {network.schedule.label(time)}, in the future")
        rows.setdefault(min(time, now), {})[f"demand:{name}"] = reading
    columns = [f"demand:{name}" for name in network.demands]
    return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=object)
