"""Holds back the readings of a faulty meter, so that they neither steer nor teach."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import is_number
from tnc_pyomo.demand.processes import bounds_of, count_unit_of, is_built_in, is_random

# An outlier misses the forecast by both of these. A model's deviation may be far too small.
DEVIATIONS, SIZES = 10, 2
BEYOND_RANGE = 1.5  # and it is so many times the largest reading that passed lately
ABSURD_SIZES = 30
WILD_SIZES = 1e4  # a reading of so many sizes says nothing of the range, and is a code if it recurs
WILD_AT_FIRST = 1e9  # the same, in any unit, for a consumer that has never drawn
JUMP_READINGS, ABSURD_JUMP_READINGS = 3, 12  # outliers in a row that are a real change
SURGES = 4  # after so many short runs of outliers, they are the consumer's habit
ALIKE = 10  # surges within this factor of each other add up, however far apart they come
SUDDEN = 2  # a reading of so many times its forecast came unforeseen, as an order does
LONGEST_HOLD = 100  # readings in a row. What outlasts them is real, unless it is an error code
ERROR_CODES = (999.0, 9999.0, 99999.0, 999999.0, 32767.0, 32768.0, 65535.0, 2.0**31, 2.0**32 - 1)

STUCK_READINGS = 6  # the fewest equal readings in a row that count as stuck
STUCK_CHANCE = 1e-6  # how unlikely such a row must be, given how often the meter repeats itself
FIRST_CHANCE = 1e-3  # the same for a meter's first row, which chance has only one try at
STUCK_DEVIATIONS = 2  # how far the forecast must have moved meanwhile
LIKELIEST_STEP = 0.1  # of its value: the step of a meter that has not moved yet is at most this
LEAST_REPEAT = 0.05  # no repeat counts as less likely, since a meter's step is only estimated
NEVER_OFF, OFF_READINGS = 200, 48  # zeros after so many other readings are stuck, up to so many
PATIENCE = 1.5  # by this factor, each row that seemed stuck lengthens those that may pass
RARE_REPEATS = 0.1  # of its readings: such a meter is stuck even under a flat forecast
MEMORY = 2000  # readings
FADE = 1 - 1 / MEMORY

Flag = tuple[str, str, str]


class Stated(NamedTuple):
    """What is stated of a consumer's readings. Of learned demand, nothing is.

    Attributes:
        unit: the flow of a count of 1, if it is counted. Counts repeat, and a few are never many.
        is_restless: whether noise moves it all the time, so that only rounding makes it repeat.
        bounds: at which it may rest all the same.
    """

    unit: float = 0.0
    is_restless: bool = False
    bounds: tuple[float, ...] = ()

    @classmethod
    def of(cls, process: Any) -> "Stated":
        is_restless = is_built_in(process) and is_random(process)
        return cls(count_unit_of(process), is_restless, bounds_of(process) or ())


@dataclass
class Meter:
    """What the guard remembers of one consumer's readings.

    Attributes:
        time, value, fault: the last reading, and why it was held back, if it was.
        floor, ceiling: the range of zero and the readings that passed, which slowly shrinks.
        far: how many outliers in a row lay close to each other.
        surges, surge: the fading count of such rows, and how the last one began.
        alike: how many such rows in turn began alike.
        held: how many readings in a row were held back.
        drawn, sudden: fading sums of the readings that passed, and of those that came unforeseen.
        step: the least change between two readings, or 0 before there is one.
        chance: that a restless demand gives the present row of equal readings.
        equal: how many readings in a row had this value.
        lowest, highest: of the forecast during that row.
        readings, repeats: fading counts of readings, and of those that equalled the one before.
        longest: the longest row of equal readings that passed, fading.
        running: readings since the last row of zeros.
        resting: the last value that seemed stuck. A second time, it is a level of the consumer's.
    """

    time: float | None = None
    value: float = 0.0
    fault: str = ""
    floor: float = 0.0
    ceiling: float = 0.0
    far: int = 0
    surges: float = 0.0
    surge: float = 0.0
    alike: int = 0
    held: int = 0
    drawn: float = 0.0
    sudden: float = 0.0
    step: float = 0.0
    chance: float = 1.0
    equal: int = 0
    lowest: float = 0.0
    highest: float = 0.0
    readings: float = 0.0
    repeats: float = 0.0
    longest: float = 0.0
    running: int = 0
    resting: float | None = None

    def read(
        self, time: float, value: float, mean: float, deviation: float, scale: float, law: Stated
    ) -> None:
        if value == self.value and time == self.time:
            return
        if value == self.value and self.time is not None:
            self.equal += 1
            self.lowest, self.highest = min(self.lowest, mean), max(self.highest, mean)
            if law.is_restless:
                self.chance *= self._chance_of_repeat(mean, deviation)
        else:
            self._count_row()
            self.equal, self.lowest, self.highest, self.chance = 1, mean, mean, 1.0
            if self.time is not None:
                self.step = min(self.step or math.inf, abs(value - self.value))
        if self._is_outlier(value, mean, max(deviation, law.unit), max(scale, abs(mean))):
            self.fault, self.held = "outlier", self.held + 1
        elif self.equal >= STUCK_READINGS and self._is_stuck(mean, deviation, law):
            self.fault, self.held, self.resting = "stuck", self.held + 1, value
        else:
            self.fault, self.held = "", 0
            if value:  # an idle season says nothing of the range
                self.floor = min(self.floor * FADE, value)
                self.ceiling = max(self.ceiling * FADE, value)
            self.drawn = self.drawn * FADE + abs(value)
            self.sudden = self.sudden * FADE + value * (value > SUDDEN * abs(mean))
        self.time, self.value = time, value

    def may_doubt(self, value: float) -> bool:
        """Whether the forecast's deviation can have a say on this reading."""
        return value == self.value or not self._is_in_range(value)

    def _is_in_range(self, value: float) -> bool:
        return BEYOND_RANGE * self.floor <= value <= BEYOND_RANGE * self.ceiling

    def _count_row(self) -> None:
        """A row of equal readings has ended. Zeros say nothing of how many digits a meter has."""
        fade = FADE**self.equal
        self.surges *= fade
        self.running = min(self.running + self.equal, NEVER_OFF) if self.value else 0
        if self.fault == "stuck":
            # A meter that is asked more often than it measures seems stuck again and again.
            self.longest = min(PATIENCE * self.longest + 1, self.equal)
        elif self.value and not self.fault and self.value != self.resting:
            self.readings = fade * self.readings + self.equal
            self.repeats = fade * self.repeats + self.equal - 1
            self.longest = max(fade * self.longest, self.equal)

    def _is_outlier(self, value: float, mean: float, deviation: float, size: float) -> bool:
        miss, far, self.far = abs(value - mean), self.far, 0
        if self._is_in_range(value) or not size:
            return False
        if miss <= max(DEVIATIONS * deviation, SIZES * size if value * mean >= 0 else size):
            return False
        known = max(size, self.ceiling, -self.floor)
        is_absurd, is_wild = miss > ABSURD_SIZES * known, miss > WILD_SIZES * known
        if abs(value) in ERROR_CODES:
            return True
        if not (self.ceiling or self.floor or mean):  # a new consumer, whose size nobody knows
            if 0 < value < WILD_AT_FIRST:
                return False
        elif is_wild and value in (self.value, self.surge):
            return True
        if value > 0 and not is_absurd and self.sudden > self.drawn / 2:
            return False  # most of what it draws comes unforeseen
        is_close = abs(value - self.value) <= max(miss, abs(self.value - mean)) / 2
        self.far = far + 1 if is_close else 1
        if not far:
            is_alike = self.surge and 1 / ALIKE < value / self.surge < ALIKE
            self.alike = self.alike + 1 if is_alike else 1
            self.surges, self.surge = self.surges + (not is_wild), value
        if self.held >= LONGEST_HOLD or self.alike > SURGES:
            return False
        if is_absurd and self.equal > 1:
            return True
        is_habit = self.surges > SURGES and not is_wild
        return self.far < (ABSURD_JUMP_READINGS if is_absurd else JUMP_READINGS) and not is_habit

    def _chance_of_repeat(self, mean: float, deviation: float) -> float:
        """At most so likely does a restless demand stay within one step of its meter."""
        step = self.step or _roundness(self.value or mean)
        within = math.erf(step / (math.sqrt(8) * deviation)) if deviation else 1.0
        return max(within, LEAST_REPEAT, self.repeats / (self.readings + 1))

    def _is_stuck(self, mean: float, deviation: float, law: Stated) -> bool:
        if law.unit or self.value in law.bounds or self.equal > LONGEST_HOLD:
            return False
        is_impossible = self.chance < (STUCK_CHANCE if self.step else FIRST_CHANCE)
        if not self.value:
            is_expected = abs(mean) <= STUCK_DEVIATIONS * deviation or self.resting == 0
            is_odd = (self.running >= NEVER_OFF or is_impossible) and not is_expected
            return (is_odd or self.fault == "stuck") and self.equal <= OFF_READINGS
        if self.fault == "stuck":
            return True
        is_foretold = not deviation and math.isclose(self.value, mean)
        if is_foretold or self.value == self.resting or self.equal < 2 * self.longest:
            return False
        if is_impossible or self.readings - self.repeats < 2:
            return is_impossible
        chance = ((self.repeats + 1) / (self.readings + 2)) ** (self.equal - 1)
        has_moved = self.highest - self.lowest > STUCK_DEVIATIONS * deviation
        return chance < STUCK_CHANCE and (has_moved or self.repeats < RARE_REPEATS * self.readings)

    def sentence(self, name: str, mean: float) -> str:
        if self.fault == "stuck":
            cause = f"has read {self.value:g} {self.equal} times in a row, so its meter seems stuck"
        else:
            cause = f"reads {self.value:g} where about {mean:.4g} was expected"
        return f"{name!r} {cause}; the reading is held back"


def _roundness(value: float) -> float:
    """The coarsest step of a meter that may show this value, such as 0.25 for 10.75."""
    largest = max(LIKELIEST_STEP * abs(value), 1.0)
    powers = range(math.floor(math.log10(largest)), -9, -1)
    steps = (digit * 10.0**power for power in powers for digit in (5, 2.5, 2, 1))
    fitting = (x for x in steps if x <= largest and abs(math.remainder(value, x)) < 1e-6 * x)
    return next(fitting, 0.0)


@dataclass(frozen=True)
class Guard:
    """Screens the readings of one path, for any kind of demand process."""

    names: tuple[str, ...]
    meters: tuple[Meter, ...]

    @classmethod
    def at_start(
        cls, names: Iterable[str], ranges: Iterable[tuple[float, float]] | None = None
    ) -> "Guard":
        """`ranges` holds a lowest and a highest reading that are known to be real."""
        names = tuple(names)
        ranges = [(0.0, 0.0)] * len(names) if ranges is None else ranges
        return cls(names, tuple(Meter(floor=min(a, 0), ceiling=max(b, 0)) for a, b in ranges))

    def knowing(self, other: "Guard | None") -> "Guard":
        """With what another guard knows of the same meters."""
        known = dict(zip(other.names, other.meters, strict=True)) if other else {}
        return Guard(self.names, tuple(map(known.get, self.names, self.meters)))

    def screen(
        self,
        time: float,
        values: Floats,
        mean: Floats,
        deviation: Floats,
        scale: Floats,
        laws: Sequence[Stated] | None = None,
    ) -> tuple["Guard", Floats, list[Flag]]:
        """The next guard, the values with NaN for those held back, and a flag for each of those.

        `mean` and `deviation` are the forecast for this time, and `scale` is a typical size.
        A flag is the consumer, "outlier" or "stuck", and a sentence.
        """
        columns = (np.asarray(each, dtype=float)[:, None] for each in (values, mean, deviation))
        guard, kept, flags = self.screen_all(np.array([time]), *columns, scale=scale, laws=laws)
        return guard, kept[:, 0], flags

    def screen_all(
        self,
        times: Floats,
        *columns: Floats,
        scale: Floats,
        laws: Sequence[Stated] | None = None,
    ) -> tuple["Guard", Floats, list[Flag]]:
        """Like `screen`, with values, means and deviations that are indexed [consumer, time]."""
        kept, meters, flags = columns[0].copy(), tuple(Meter(**vars(m)) for m in self.meters), []
        when, sizes = times.tolist(), np.asarray(scale).tolist()
        laws = laws or [Stated()] * len(sizes)
        for row, (name, meter) in enumerate(zip(self.names, meters, strict=True)):
            readings = zip(when, *(each[row].tolist() for each in columns), strict=True)
            for column, (time, value, mean, deviation) in enumerate(readings):
                if not math.isnan(value):
                    meter.read(time, value, mean, deviation, sizes[row], laws[row])
                    if meter.fault:
                        kept[row, column] = np.nan
                        flags.append((name, meter.fault, meter.sentence(name, mean)))
        return Guard(self.names, meters), kept, flags

    def to_document(self) -> dict[str, Any]:
        return {name: dict(vars(each)) for name, each in zip(self.names, self.meters, strict=True)}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Guard":
        try:
            meters = tuple(Meter(**each) for each in document.values())
            for key, value in (pair for meter in meters for pair in vars(meter).items()):
                if key != "fault" and not (is_number(value) or value is getattr(Meter, key)):
                    raise TypeError(f"{key} is {value!r}")
            return cls(tuple(document), meters)
        except (AttributeError, TypeError) as error:
            raise InputError(f"the stored state of the guard is damaged: {error!r}") from None
