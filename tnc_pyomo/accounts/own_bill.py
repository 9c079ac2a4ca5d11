"""What the costs of hooks came to, on the flows that were applied."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.own import Booking, Terms

ROUNDING = 1e-6
CONSTANT = "holds no variable, and no plan saw the end, so only that of the first plan is counted"
TORN = (
    "ties steps before an update to steps after it, and the next plan does not reach back to "
    "them; use past_inflow, past_flux or earlier"
)
UNCLEAR = "depends on {}, which belongs to no step, and the applied steps do not settle its value"


class OwnBill(NamedTuple):
    """For each path.

    Attributes:
        stepless: by label, the value that each variable without a step was charged at.
        doubts: sentences on the terms that could not be booked for sure.
    """

    cost: Floats
    stepless: dict[str, Floats]
    doubts: list[str]


def own_bill(flows: Flows, end: float) -> OwnBill:
    """A term with a step counts if that step was applied. One without counts once."""
    bookings, grid = flows.own.bookings, flows.grid
    doubts: dict[str, None] = {}
    cost, shares = np.zeros(len(flows.flux)), grid.share_past(0, end)
    once: dict[tuple[str, ...], Booking] = {}
    for booking, later in itertools.zip_longest(bookings, bookings[1:]):
        terms, is_linked = booking.terms, later is not None and later.terms.looks_back
        if terms.is_torn and later is not None and not is_linked:
            doubts[TORN] = None
        is_counted = [
            not (x.tick is None or x.sides or (x.straddles and is_linked)) for x in terms.entries
        ]
        weights = _shares(terms, flows, shares)[is_counted]
        cost = cost + _values(booking, flows)[:, is_counted] @ weights
        for entry in (each for each in terms.entries if each.tick is None and not each.sides):
            if once.setdefault(entry.stepless, booking) is booking and not (
                entry.stepless or terms.sees_the_end
            ):
                doubts[CONSTANT] = None
    places = [x for each in bookings for x in each.terms.places if x and x.array == "own"]
    kinds = {(str(x.row).partition("[")[0], x.tick is None) for x in places}
    doubts |= {
        UNCLEAR.format(n): None for n, is_once in sorted(kinds) if is_once and (n, False) in kinds
    }
    stepless, ranges = dict[str, Floats](), _ranges(flows, shares)
    for labels, booking in once.items():
        is_own = [
            x.tick is None and not x.sides and x.stepless == labels for x in booking.terms.entries
        ]
        choices = _choices(labels[0], booking, flows, ranges[labels[0]]) if len(labels) == 1 else []
        tried = [{labels[0]: each} for each in choices] or [{}]
        if labels and not choices and not _is_kept(labels, booking, flows):
            doubts[UNCLEAR.format(labels[0])] = None
        costs = np.array([_values(booking, flows, each)[:, is_own].sum(axis=1) for each in tried])
        best = np.where(np.isfinite(costs), costs, np.inf).argmin(axis=0)
        cost = cost + np.choose(best, costs)
        stepless |= {labels[0]: np.choose(best, choices)} if choices else {}
    return OwnBill(
        cost, stepless, [f"the cost `own` may be off: a hook's term {each}" for each in doubts]
    )


def _is_kept(labels: tuple[str, ...], first: Booking, flows: Flows) -> bool:
    """Whether the last plan gave these variables the values that the first did."""
    places = zip(first.terms.places, first.planned.T, strict=True)
    return all(
        np.allclose(planned, flows.own.values[str(place.row)][None], ROUNDING, ROUNDING)
        for place, planned in places
        if place and place.tick is None and place.row in labels
    )


def _shares(terms: Terms, flows: Flows, shares: Floats) -> Floats:
    """For each entry, how much of its step was applied."""
    offset, last = flows.grid.offset, len(shares) - 1
    return np.array(
        [
            1.0 if x.tick is None else shares[min(max(x.tick - offset, 0), last)]
            for x in terms.entries
        ]
    )


def _values(booking: Booking, flows: Flows, stepless: dict[str, Floats] | None = None) -> Floats:
    """Of its entries, indexed [path, entry], with the applied value of each leaf that has one."""
    leaves = np.broadcast_to(booking.planned, (len(flows.flux), booking.planned.shape[1])).copy()
    for number, place in enumerate(booking.terms.places):
        if place is None:
            continue
        array, row, tick = place
        if tick is None:
            leaves[:, number] = (stepless or {}).get(str(row), leaves[:, number])
        elif array == "own":
            leaves[:, number] = flows.own.values.get(str(row), {}).get(tick, leaves[:, number])
        elif (parcel := tick - flows.grid.offset) < getattr(flows, array).shape[-1]:
            leaves[:, number] = getattr(flows, array)[:, row, parcel]
    return booking.terms.evaluate(leaves)


def _ranges(flows: Flows, shares: Floats) -> dict[str, Floats]:
    """By label, the least and most that the applied steps allow a variable without a step.

    They are NaN where a row is not linear in it, or holds another such variable.
    """
    ranges: dict[str, Floats] = defaultdict(lambda: np.tile([[-np.inf], [np.inf]], len(flows.flux)))
    for booking in flows.own.bookings:
        entries, applied = booking.terms.entries, _shares(booking.terms, flows, shares) > 0
        rows = [n for n, each in enumerate(entries) if each.sides and applied[n]]
        labels = {label for n in rows for label in entries[n].stepless}
        at = [
            _values(booking, flows, dict.fromkeys(labels, np.array(x)))
            for x in (0.0, 1.0, 2.0)
            if rows
        ]
        for n in rows:
            zero, one, two = (each[:, n] for each in at)
            slope, stepless = one - zero, entries[n].stepless
            is_plain = np.isclose(two - one, slope, ROUNDING, 0) & (len(stepless) == 1)
            with np.errstate(divide="ignore", invalid="ignore"):
                ends = np.sort((np.array(entries[n].sides)[:, None] - zero) / slope, axis=0)
            ends = np.where(is_plain, np.where(slope != 0, ends, [[-np.inf], [np.inf]]), np.nan)
            for label in stepless:
                known = ranges[label]
                known[:] = np.maximum(known[0], ends[0]), np.minimum(known[1], ends[1])
    return ranges


def _choices(label: str, booking: Booking, flows: Flows, allowed: Floats) -> list[Floats]:
    """The ends of its range and its last planned value; nothing if there is no such range."""
    least, most, is_whole = booking.terms.bounds[label]
    planned = np.broadcast_to(flows.own.values[label][None], len(flows.flux))
    low, high = np.clip(allowed, least, most)
    slack = ROUNDING * (1 + np.abs(planned))
    if is_whole:
        low, high = np.ceil(low - slack), np.floor(high + slack)
    if not (low <= high + slack).all():
        return []
    inside = planned.clip(low, high)
    return [inside, *(np.where(np.isfinite(end), end, inside) for end in (low, high))]
