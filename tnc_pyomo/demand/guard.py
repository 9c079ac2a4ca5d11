"""Holds back the readings of a faulty meter, so that they neither steer nor teach."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats

# An outlier misses the forecast by both of these. A model's deviation may be far too small.
DEVIATIONS, SIZES = 8, 5
JUMP_READINGS = 3  # so many outliers in a row, close to each other, are a real change
JUMP_SIZES = 30  # a jump beyond this must also move as demand does, which an error code does not
STUCK_READINGS = 6  # the fewest equal readings in a row that count as stuck
STUCK_CHANCE = 1e-6  # how unlikely such a row must be, given how often the meter repeats itself
STUCK_DEVIATIONS = 2  # how far the forecast must have moved meanwhile
MEMORY = 2000  # readings over which repeats are counted

Flag = tuple[str, str, str]


class Meter(NamedTuple):
    """What the guard remembers of one consumer's readings.

    Attributes:
        time, value, fault: the last reading, and why it was held back, if it was.
        trusted: the last reading that was let through.
        equal: how many readings in a row had this value.
        lowest, highest: of the forecast during that row.
        far: how many outliers in a row lay close to each other.
        readings, repeats: fading counts of readings, and of those that equalled the one before.
        longest: the longest row of equal readings that passed, fading.
    """

    time: float | None = None
    value: float = 0.0
    fault: str = ""
    trusted: float = 0.0
    equal: int = 0
    lowest: float = 0.0
    highest: float = 0.0
    far: int = 0
    readings: float = 0.0
    repeats: float = 0.0
    longest: float = 0.0

    def after(
        self, time: float, value: float, mean: float, deviation: float, scale: float
    ) -> "Meter":
        is_repeat = value == self.value and self.time is not None
        if is_repeat and time == self.time:
            return self
        readings, repeats, longest = self.readings, self.repeats, self.longest
        if is_repeat:
            equal, lowest, highest = self.equal + 1, min(self.lowest, mean), max(self.highest, mean)
        else:
            equal, lowest, highest = 1, mean, mean
            # Zero is what a consumer draws when it is off, and says nothing of the meter's digits.
            if self.value and not self.fault:
                fade = (1 - 1 / MEMORY) ** self.equal
                readings, repeats = fade * readings + self.equal, fade * repeats + self.equal - 1
                longest = max(fade * longest, self.equal)

        far, fault = 0, ""
        size = max(scale, abs(mean), abs(self.trusted))
        miss = abs(value - mean)
        if size > 0 and miss > SIZES * size and miss > DEVIATIONS * deviation:
            is_close = abs(value - self.value) <= max(miss, abs(self.value - mean)) / 2
            is_code = is_repeat and miss > JUMP_SIZES * size
            far = self.far + 1 if is_close and not is_code else 1
            fault = "outlier" if far < JUMP_READINGS else ""
        elif is_repeat and value and equal >= max(STUCK_READINGS, 2 * longest):
            is_unlikely = (equal - 1) * math.log((repeats + 1) / (readings + 2)) < math.log(
                STUCK_CHANCE
            )
            has_moved = highest - lowest > STUCK_DEVIATIONS * deviation + 1e-3 * size
            is_lively = readings - repeats >= STUCK_READINGS
            if self.fault == "stuck" or (is_unlikely and is_lively and (has_moved or not repeats)):
                fault = "stuck"
        trusted = self.trusted if fault else value
        return Meter(
            time, value, fault, trusted, equal, lowest, highest, far, readings, repeats, longest
        )


@dataclass(frozen=True)
class Guard:
    """Screens the readings of one path, for any kind of demand process."""

    names: tuple[str, ...]
    meters: tuple[Meter, ...]

    @classmethod
    def at_start(cls, names: Iterable[str]) -> "Guard":
        names = tuple(names)
        return cls(names, (Meter(),) * len(names))

    def knowing(self, other: "Guard | None") -> "Guard":
        """With what another guard knows of the same meters."""
        known = dict(zip(other.names, other.meters, strict=True)) if other else {}
        return Guard(self.names, tuple(map(known.get, self.names, self.meters)))

    def screen(
        self, time: float, values: Floats, mean: Floats, deviation: Floats, scale: Floats
    ) -> tuple["Guard", Floats, list[Flag]]:
        """The next guard, the values with NaN for those held back, and a flag for each of those.

        `mean` and `deviation` are the forecast for this time, and `scale` is a typical size. A flag
        is the consumer, "outlier" or "stuck", and a sentence.
        """
        columns = (np.asarray(each, dtype=float)[:, None] for each in (values, mean, deviation))
        guard, kept, flags = self.screen_all(np.array([time]), *columns, scale=scale)
        return guard, kept[:, 0], flags

    def screen_all(
        self, times: Floats, *columns: Floats, scale: Floats
    ) -> tuple["Guard", Floats, list[Flag]]:
        """Like `screen`, with values, means and deviations that are indexed [consumer, time]."""
        kept, meters, flags = columns[0].copy(), [], []
        when, sizes = times.tolist(), np.asarray(scale).tolist()
        for row, (name, meter) in enumerate(zip(self.names, self.meters, strict=True)):
            readings = zip(when, *(each[row].tolist() for each in columns), strict=True)
            for column, (time, value, mean, deviation) in enumerate(readings):
                if not math.isnan(value):
                    meter = meter.after(time, value, mean, deviation, sizes[row])
                    if meter.fault:
                        kept[row, column] = np.nan
                        flags.append((name, meter.fault, _sentence(name, meter, mean)))
            meters.append(meter)
        return Guard(self.names, tuple(meters)), kept, flags

    def to_document(self) -> dict[str, Any]:
        return {name: each._asdict() for name, each in zip(self.names, self.meters, strict=True)}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Guard":
        return cls(tuple(document), tuple(Meter(**each) for each in document.values()))


def _sentence(name: str, meter: Meter, mean: float) -> str:
    if meter.fault == "stuck":
        return (
            f"{name!r} has read {meter.value:g} for {meter.equal} readings in a row, so its meter "
            "seems stuck; the reading is held back"
        )
    return (
        f"{name!r} reads {meter.value:g} where about {mean:.4g} was expected; "
        "the reading is held back"
    )
