"""Tells which step each member of a hook's variable belongs to, however its author indexed it."""

from collections import Counter
from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

Index = tuple[Any, ...]


class Stepped(NamedTuple):
    """Of each member: its step, and the rest of its index.

    Attributes:
        position: of the step in the index, if it stands there.
    """

    steps: list[int]
    rests: list[Index]
    position: int | None


def by_index(indices: list[Index], steps: range, earlier: int) -> Stepped | None:
    """If one of the indices runs over just the window's steps, or begins up to `earlier` before."""
    for at, values in _whole_indices(indices):
        first = min(values)
        if steps.start - earlier <= first <= steps.start and set(values) == {
            *range(first, steps.stop)
        }:
            return _at(indices, at)
    return None


def by_rows(
    indices: list[Index], met: list[set[int]], steps: range, earlier: int, is_known: bool
) -> Stepped | None:
    """By the steps of the flows that each member has `met` in its rows.

    One that meets many, as a peak does, belongs to none. `is_known` says that earlier windows
    have found steps in this variable.
    """
    every = set().union(*met)
    if len(indices) < len(every) - (len(indices) > 1):
        return None
    is_inside = all(steps.start - earlier <= step < steps.stop for step in every)
    is_telling = is_inside and (len(every) > 1 or is_known)
    if is_telling and all(len(each) == 1 for each in met):
        return _by_first_met(indices, met)
    for at, values in _whole_indices(indices):
        # A state may begin a step early or end one late, and a difference has one step less.
        is_counted_anew = steps.start > 0 and set(values) == set(range(len(steps)))
        begins = steps.start - earlier - 1 <= min(values) <= steps.start + 1
        spans = begins and steps.stop - 2 <= max(values) <= steps.stop and not is_counted_anew
        gaps = [abs(step - value) for value, own in zip(values, met, strict=True) for step in own]
        is_sparse = max(values) > len(set(values)) and all(value in steps for value in values)
        if spans or (max(gaps) <= 1 and not is_counted_anew if gaps else is_sparse):
            return _at(indices, at)
    if is_telling and all(each and max(each) - min(each) <= 1 for each in met):
        return _by_first_met(indices, met)
    return None


def _at(indices: list[Index], at: int) -> Stepped:
    rests = [index[:at] + index[at + 1 :] for index in indices]
    return Stepped([int(index[at]) for index in indices], rests, at)


def _by_first_met(indices: list[Index], met: list[set[int]]) -> Stepped:
    """The index that changes with the step is dropped. Else a step's members are counted."""
    steps = [min(each) for each in met]
    for at in reversed(range(min(map(len, indices)))):
        values = [index[at] for index in indices]
        if len({*zip(values, steps, strict=True)}) == len(set(values)) == len(set(steps)):
            rests = [index[:at] + index[at + 1 :] for index in indices]
            return Stepped(steps, rests, at if values == steps else None)
    seen: Counter[int] = Counter()
    rests = []
    for step in steps:
        seen[step] += 1
        rests.append((seen[step],))
    return Stepped(steps, rests, None)


def _whole_indices(indices: list[Index]) -> Iterator[tuple[int, list[int]]]:
    """From the last on, the positions at which every index is a whole number, and those numbers."""
    for at in reversed(range(min(map(len, indices)))):
        values = [index[at] for index in indices]
        if all(isinstance(each, Integral) for each in values):
            yield at, values
