"""Calendar time: between time stamps and the model's time t."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import stamp


@dataclass(frozen=True)
class Calendar:
    """t counts the units of time that have elapsed since `origin`."""

    origin: pd.Timestamp
    unit: pd.Timedelta

    def time(self, place: str, value: Any) -> float:
        return float(self.times(place, pd.DatetimeIndex([stamp(place, value, self.origin.tz)]))[0])

    def times(self, place: str, stamps: pd.DatetimeIndex) -> Floats:
        if stamps.tz is not None and self.origin.tz is None:
            raise InputError(
                f"{place}: the time stamps carry a time zone and the scenario's start does not; "
                "set time.timezone"
            )
        if stamps.tz is None and self.origin.tz is not None:
            # Of a doubled hour take the later, so that nothing is known early.
            later = np.zeros(len(stamps), dtype=bool)
            stamps = stamps.tz_localize(self.origin.tz, ambiguous=later, nonexistent="NaT")
            if stamps.hasnans:
                raise InputError(
                    f"{place}: a time stamp lies in the hour that {self.origin.tz} skips; "
                    "name the zone of the data with --timezone"
                )
        return np.asarray((stamps - self.origin) / self.unit, dtype=float)

    def stored(self) -> dict[str, Any]:
        """As a result's summary holds it."""
        zone, seconds = getattr(self.origin.tz, "key", None), self.unit.total_seconds()
        return {"start": self.origin.isoformat(), "timezone": zone, "unit_seconds": seconds}

    def stamps(self, times: Floats) -> pd.DatetimeIndex:
        microseconds = np.round(np.asarray(times) * self.unit.total_seconds() * 1e6)
        moments = self.origin.asm8.astype("datetime64[us]") + microseconds.astype("timedelta64[us]")
        if self.origin.tz is None:
            return pd.DatetimeIndex(moments, name="time")
        return pd.DatetimeIndex(moments, tz="UTC", name="time").tz_convert(self.origin.tz)

    def wall_clock(self, times: Floats, since: pd.Timestamp) -> Floats:
        """The time that a local clock shows at each t, in units after it showed `since`."""
        if since.tz is not None and self.origin.tz is not None:
            since = since.tz_convert(self.origin.tz)
        shown = self.stamps(times).tz_localize(None)
        return np.asarray((shown - since.tz_localize(None)) / self.unit, dtype=float)

    def label(self, time: float) -> str:
        # Rounding a local time stamp fails in the doubled hour, so add half a second and cut.
        shown = self.stamps(np.array([time]))[0] + pd.Timedelta(milliseconds=500)
        return shown.isoformat(sep=" ", timespec="seconds")
