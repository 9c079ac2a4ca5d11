"""The drivers of a back-test, and what its result says of them."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.notes import listed
from tnc_pyomo.demand.learned.drivers import Drivers, dated_drivers
from tnc_pyomo.demand.readings import Data
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.studies.backtest.samples import HOUR


def dated_like(readings: pd.DataFrame, drivers: Data) -> pd.DataFrame:
    """Checked here, so that an error names the argument and not a scenario's key."""
    stamps, table = readings.index, dated_drivers(drivers, readings)
    if stamps.tz is None and stamps[1] - stamps[0] > HOUR:  # such readings have lost their zone
        table = table.tz_localize(None)
    Drivers.of("drivers", table, Calendar(stamps[0], HOUR), has_dates=True)
    return table


def of_missing(network: Network, times: Floats) -> list[str]:
    """A sentence for each driver that lacks a value at some of the sample times."""
    interval, doubts = times[1] - times[0], []
    edges, seconds = np.append(times, times[-1] + interval), network.schedule.unit.total_seconds()
    for table in _tables(network):
        for name, values in zip(table.names, table.over(edges, interval * seconds), strict=True):
            if (missing := times[np.isnan(values)]).size:
                doubts.append(
                    f"the driver {name!r} has no value at {len(missing):,} of {len(times):,} "
                    f"samples, the first at {network.schedule.label(missing[0])}; its course of "
                    "the last days stood in"
                )
    return list(dict.fromkeys(doubts))


def summary_of(network: Network, doubts: list[str]) -> dict[str, Any]:
    """With a doubt that holds for every back-test with drivers, and so is no warning."""
    if not (names := sorted({name for table in _tables(network) for name in table.names})):
        return {"doubts": doubts}
    hindsight = (
        f"the observed values of {listed(names)} were taken as known ahead; with a real forecast "
        "of the weather or of any other driver, the errors will be larger"
    )
    return {"doubts": [*doubts, hindsight], "drivers": names}


def _tables(network: Network) -> list[Drivers]:
    tables = network.learning.drivers.values() if network.learning else ()
    return list({each.digest: each for each in tables}.values())
