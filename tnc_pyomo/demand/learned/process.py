"""Learned demand as users state it, and what the learned consumers of a network share."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.demand.learned.clock import checked_holidays
from tnc_pyomo.demand.learned.drivers import Drivers, checked_drivers
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.demand.learned.starting import learner_from
from tnc_pyomo.demand.readings import Data, checked_readings
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import Varying
from tnc_pyomo.profiles.series import index_times

RECENT_READINGS = 1000
TYPICAL = 0.7  # the quantile of those that gives a size; one wild reading would sway a mean
SOME_MONDAY = pd.Timestamp("2001-01-01")  # stands for t = 0 in a scenario without dates


@dataclass(frozen=True, eq=False)
class Learned:
    """A demand whose forecast starts from a history, and goes on learning from each reading.

    Attributes:
        history: a meter file, a frame or a series. Only what lies up to the start is used.
        column: the default is the one with the consumer's name.
        drivers: series that are known ahead and move the demand, such as a temperature: a file, a
            frame or a series, over past and future times.
        weight, shortage_cost, surplus_cost, service_level: as for the other processes.
    """

    history: Data
    column: str | None = None
    _: KW_ONLY
    drivers: Data | None = None
    weight: Varying | None = None
    shortage_cost: Varying | None = None
    surplus_cost: Varying | None = None
    service_level: Varying | None = None


def with_own_histories(demands: Mapping[Any, Any], **reading: Any) -> dict[Any, Any]:
    """Each learned demand with a series of its own, which no later change of a file reaches."""
    tables: dict[Any, pd.DataFrame] = {}

    def detached(name: str, process: Learned) -> Learned:
        history = process.history
        is_file = isinstance(history, str | os.PathLike)
        if (key := history if is_file else id(history)) not in tables:
            try:
                tables[key] = checked_readings(
                    read_demand(history, **reading) if is_file else history, None
                )  # type: ignore[arg-type]
            except InputError as error:
                raise InputError(f"demands.{name}.history: {error}") from None
        table = tables[key]
        column = name if process.column is None else str(process.column)
        if isinstance(history, pd.Series) or (process.column is None and table.shape[1] == 1):
            column = table.columns[0]
        elif column not in table and f"demand:{column}" in table:
            column = f"demand:{column}"
        require_choice(f"demands.{name}.column", column, table.columns)
        if (drivers := process.drivers) is not None:
            zone = reading.get("timezone") or getattr(getattr(table.index, "tz", None), "key", None)
            drivers = checked_drivers(f"demands.{name}.drivers", drivers, table[[column]], zone)
        return replace(process, history=table[column].copy(), drivers=drivers)

    return {
        name: detached(str(name), each) if isinstance(each, Learned) else each
        for name, each in demands.items()
    }


class Learning:
    """The histories of a network's learned consumers, up to its start.

    Attributes:
        rows: each one's place in the learner, by its column in the network.
        times, values: of each one's last reading.
        scale: a typical size of each.
        interval: between readings.
        drivers: of those that have any, by name.
    """

    def __init__(
        self,
        demands: Mapping[str, Any],
        start: float,
        calendar: Calendar | None,
        unit: pd.Timedelta,
        holidays: Any,
    ) -> None:
        # Without dates, they would be those of the year that SOME_MONDAY happens to lie in.
        self.holidays = checked_holidays("time.holidays", holidays if calendar else None)
        self.calendar = calendar or Calendar(SOME_MONDAY, unit)
        learned = {n: demands[n] for n in sorted(demands) if isinstance(demands[n], Learned)}
        self.names = tuple(learned)
        self.rows = {list(demands).index(name): row for row, name in enumerate(learned)}
        series = {
            name: _early(name, each.history, start, calendar) for name, each in learned.items()
        }
        self._history = pd.DataFrame(series).sort_index()
        read = [each.dropna() for each in series.values()]
        self.times = np.array([each.index[-1] for each in read])
        self.values = np.array([each.iloc[-1] for each in read])
        self.scale = np.array(
            [each.iloc[-RECENT_READINGS:].abs().quantile(TYPICAL) for each in read]
        )
        self.interval = (
            float(np.median(np.diff(self._history.index))) if len(self._history) > 1 else np.inf
        )
        self.has_dates = calendar is not None
        self.drivers = {
            name: Drivers.of(f"demands.{name}.drivers", each.drivers, self.calendar, self.has_dates)
            for name, each in learned.items()
            if each.drivers is not None
        }
        self._learners: dict[bool, Learner] = {}

    def at_start(self, guard: bool) -> Learner:
        """It takes seconds, and a controller that resumes from its state never needs it."""
        if guard not in self._learners:
            history = self._history.set_axis(self.calendar.stamps(self._history.index.to_numpy()))
            self._learners[guard] = learner_from(
                history, self.calendar, self.holidays, self.drivers, guard
            )
        return self._learners[guard]


def newer_drivers(learning: Learning | None, drivers: Data) -> Drivers:
    """Some or all of a network's drivers, as a live controller is given them."""
    known = sorted({n for x in learning.drivers.values() for n in x.names}) if learning else []
    if learning is None or not known:
        raise InputError(
            "drivers: no demand of the scenario has any; state their past in a learned demand"
        )
    table = checked_drivers(
        "drivers", drivers, None, getattr(learning.calendar.origin.tz, "key", None)
    )
    if isinstance(drivers, pd.Series) and drivers.name is None and len(known) == 1:
        table.columns = known
    for name in table:
        require_choice("drivers: a column", name, known)
    return Drivers.of("drivers", table, learning.calendar, learning.has_dates)


def _early(name: str, history: Any, start: float, calendar: Calendar | None) -> pd.Series:
    times = index_times(f"demands.{name}.history", history.index, calendar)
    series = pd.Series(history.to_numpy(), times)[times <= start + 1e-9]
    if not series.count():
        raise InputError(
            f"demands.{name}.history has no reading up to time.start, so there is nothing to learn "
            "from; start later"
        )
    return series.groupby(level=0).mean()
