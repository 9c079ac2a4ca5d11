"""What the days before today say of any other day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned.clock import WEEK, Holidays, kinds


@dataclass(frozen=True, eq=False)
class Outlook:
    """Attributes:
    guesses: indexed [path, consumer, kind of day × slot, guess].
    spread: how far the base guess usually misses, indexed [path, consumer, slot].
    calm: the same, before the last days could widen it.
    """

    holidays: Holidays
    today: int
    guesses: Floats
    spread: Floats
    calm: Floats

    def places(self, cells: Indices) -> Indices:
        """Where each cell's guesses are, for each of the three readings of its day in `kinds`."""
        days, slot = np.divmod(cells, self.spread.shape[-1])
        first = int(days.min())
        kind = kinds(self.holidays, first, int(days.max()) - first + 1)[:, days - first]
        return kind * self.spread.shape[-1] + slot

    def base(self, cells: Indices) -> Floats:
        return self.guesses[:, :, self.places(cells)[0], 0]

    def spread_at(self, cells: Indices) -> Floats:
        return self.spread[:, :, cells % self.spread.shape[-1]]

    @cached_property
    def week_places(self) -> Indices:
        """Of the week before today, and of today."""
        slots = self.spread.shape[-1]
        return self.places(np.arange((self.today - WEEK) * slots, (self.today + 1) * slots))[0]

    @cached_property
    def week(self) -> Floats:
        """The base guess at those places."""
        return self.guesses[:, :, self.week_places, 0]
