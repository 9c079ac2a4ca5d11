"""The past of some consumers and of their drivers, which a response is fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned import shutdowns
from tnc_pyomo.demand.learned.clock import DAY, EVE, HOUR, Clock, Days, Holidays
from tnc_pyomo.demand.learned.response import waves


@dataclass(frozen=True, eq=False)
class Samples:
    """They move on once a day, and their number stays the same. With rarer readings, a day is one.

    Attributes:
        today: its first tick.
        values, readings: of the drivers and of the consumers, up to the end of today, as hourly
            means if they are more frequent.
    """

    clock: Clock
    holidays: Holidays
    today: int
    values: Floats
    readings: Floats

    @property
    def samples_a_day(self) -> int:
        return pace(self.clock)[1]

    @cached_property
    def _day(self) -> int:
        """In ticks."""
        stride, lag = pace(self.clock)
        return stride * lag

    @property
    def _days_taught(self) -> float:
        return float(self._is_taught(self.readings).sum() / self.samples_a_day)

    def _is_taught(self, readings: Floats) -> Mask:
        return ~np.asarray(np.isnan(readings).all(axis=0) | np.isnan(self.values).all(axis=0))

    def _places(self, ticks: Indices) -> Indices:
        """Among the stored samples. They are negative before those."""
        return (ticks - self.today - self._day) // pace(self.clock)[0] + self.values.shape[1]

    @cached_property
    def _sampled(self) -> Indices:
        return self.today + self._day + pace(self.clock)[0] * np.arange(-self.values.shape[1], 0)

    def _local(self, ticks: Indices) -> tuple[Floats, Indices]:
        """The hour on the local clock, and the kinds of that day and of the day before."""
        stamps = self.clock.calendar.stamps(self.clock.times(ticks)).tz_localize(None)
        days, seconds = np.divmod(stamps.to_numpy().astype("datetime64[s]").astype(np.int64), DAY)
        first = int(days.min()) - 1
        kind = Days(self.holidays).kinds(first, int(days.max()) - first + 1)[0]
        return seconds / HOUR, np.array([kind[days - first], kind[days - first - 1]])

    def _waves(self, ticks: Indices) -> Floats:
        hours, kind = self._local(ticks)
        is_free = (kind[0] >= EVE) & (self.clock.seconds <= DAY)
        return waves(hours * (self.samples_a_day > 1), is_free)

    def _idle_stretches(self, count: int) -> list[Indices]:
        """Of each consumer, with working days counted among the last `count` samples only."""
        is_working = np.zeros(self.readings.shape[1], dtype=bool)
        is_free = self._local(self._sampled[-count:])[1][0] >= EVE
        is_working[-count:] = ~is_free | (self.clock.seconds > DAY)
        # A gap at the end is not known to be idle.
        ends = [np.flatnonzero(np.isfinite(x)).max(initial=-1) for x in self.readings]
        places, lag = np.arange(len(is_working)), self.samples_a_day
        return [
            shutdowns.idle_stretches(own, is_working & (places <= end), lag)
            for own, end in zip(self.readings, ends, strict=True)
        ]


def pace(clock: Clock) -> tuple[int, int]:
    """The ticks from one sample that teaches to the next, and such samples in a day."""
    stride = max(round(HOUR / clock.seconds), 1)
    return stride, max(round(DAY / (stride * clock.seconds)), 1)


def means(values: Floats, stride: int) -> Floats:
    """Of each `stride` columns, as far as they are known."""
    parts = values.reshape(len(values), -1, stride)
    count = np.isfinite(parts).sum(axis=-1)
    return np.nansum(parts, axis=-1) / np.where(count, count, np.nan)


def pushed(stored: Floats, news: Floats, replaced: int = 0) -> Floats:
    """As many columns as before, with `news` at the end in place of the last `replaced` ones."""
    size = stored.shape[1]
    return np.hstack([stored[:, : size - replaced], news])[:, -size:].astype(np.float32)
