"""What hooks leave behind: the values of their variables, and their costs of the applied steps.

Steps are told by their tick, which counts from the scenario's start and so holds on any leg.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from tnc_pyomo.core.arrays import Floats


class Place(NamedTuple):
    """Where a variable's applied value is: in a row of an array of the flows, or under a label.

    A variable of a hook's own has the array "own", and no tick if it belongs to no step.
    """

    array: str
    row: int | str
    tick: int | None


class Entry(NamedTuple):
    """A term of a hook's cost, or a row that bounds one of its variables without a step.

    Attributes:
        tick: the latest in it, if it has any.
        stepless: the labels of its variables that belong to no step.
        sides, row: a row's bounds, and the name of its inequality.
        straddles: whether it reaches from the steps that are applied into those that are not.
    """

    tick: int | None
    stepless: tuple[str, ...]
    sides: tuple[float, float] | None = None
    row: str = ""
    straddles: bool = False


@dataclass(frozen=True, eq=False)
class Terms:
    """The part of a model's own costs that its window answers for.

    Attributes:
        evaluate: from the values of the leaves to those of the entries, both indexed [path, ...].
        places: of each leaf. One without a place keeps the value that it had in the plan.
        bounds: by label, the least and most of each stepless variable, and whether it is whole.
        looks_back: whether any cost reaches into earlier windows.
        is_torn: whether a term ties applied steps to later ones, in a way that cannot be booked.
    """

    evaluate: Callable[[Floats], Floats]
    entries: list[Entry]
    places: list[Place | None]
    bounds: dict[str, tuple[float, float, bool]]
    looks_back: bool
    is_torn: bool
    sees_the_end: bool


class Booking(NamedTuple):
    terms: Terms
    planned: Floats


@dataclass(eq=False)
class Own:
    """A part of the `Flows`.

    Attributes:
        values: by label and tick, for each path: what the latest plan gave a hook's variable.
        bookings: in the order of the windows.
    """

    values: dict[str, dict[int | None, Floats]] = field(default_factory=dict)
    bookings: list[Booking] = field(default_factory=list)

    def since(self, first: int) -> Own:
        """A copy without the values before a tick."""
        kept = {
            label: {tick: x for tick, x in each.items() if tick is None or tick >= first}
            for label, each in self.values.items()
        }
        return Own({label: each for label, each in kept.items() if each}, list(self.bookings))

    def replace(self, first: float, values: dict[str, dict[int | None, Floats]]) -> None:
        """With what a later plan says. Of the earlier plans, nothing stays from that tick on."""
        for label in self.values | values:
            known = self.values.setdefault(label, {})
            for tick in [tick for tick in known if tick is not None and tick >= first]:
                del known[tick]
            known |= values.get(label, {})
