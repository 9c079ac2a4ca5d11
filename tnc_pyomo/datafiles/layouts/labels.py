"""What parts of a day are called, in a header or down a column: 06:15, 0615, 6-7, HE07."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles import vocabulary
from tnc_pyomo.datafiles.clocks import CLOCK, CLOCK_RANGE, DAY, PLAIN_CLOCK, UNTIL, seconds_of

_PART = rf"{PLAIN_CLOCK}|\d\d?[.h]\d\d|\d{{1,4}}"
_LABEL = re.compile(rf"(\D*)({_PART})(?:h?(?:{UNTIL})({_PART}))?(\D*)", re.IGNORECASE)
_BRACKETS = re.compile(r"\([^()]*[^\W\d][^()]*\)|\[[^\[\]]*[^\W\d][^\[\]]*\]")


class Label(NamedTuple):
    """`prefix` is the word that goes with the number. `last` is empty unless it is a range."""

    prefix: str
    first: str
    last: str


def names_periods(name: str) -> bool:
    meanings = vocabulary.HOUR, vocabulary.PERIOD, vocabulary.CLOCK
    return any(meaning.within(name) for meaning in meanings)


def read_label(text: str) -> Label | None:
    if text == "1900-01-01 00:00:00":  # how a workbook stores 24:00
        text = "24:00"
    found = _LABEL.fullmatch(_BRACKETS.sub("", text[:60]))
    if not found:
        return None
    word = found[1].strip(" _-") or (found[4].strip(" _-.") if names_periods(found[4]) else "")
    return Label(word, found[2], found[3] or "")


def times_of_day(labels: Sequence[Label]) -> Floats | None:
    """In seconds, if the labels show a clock and do not just count. A range gives its start."""
    texts = [label.first for label in labels]
    if all(text.isdigit() for text in texts) and not all(label.last for label in labels):
        numbers = np.array(texts, dtype=int)
        step = np.gcd.reduce(numbers)
        if 5 <= step <= 60 and len(set(numbers)) * step == 1440 >= numbers.max():
            return 60.0 * numbers  # minutes since midnight
        if numbers.max() < 2300 or (numbers % 5).any():
            return None
        texts = [f"{number:04}" for number in numbers]
    seconds = np.array([seconds_of(text) for text in texts])
    return None if np.isnan(seconds).any() else seconds


def range_length(texts: Sequence[str]) -> float | None:
    """The usual length of ranges such as 06:00-07:00. None if they are times with an offset."""
    found = [pair for pair in map(CLOCK_RANGE.fullmatch, dict.fromkeys(texts)) if pair]
    lengths = [(seconds_of(pair[2]) - seconds_of(pair[1])) % DAY for pair in found]
    if not found or np.isnan(lengths).any():
        return None
    # A zone has two offsets at most, while each range has an end of its own.
    ends = {pair[2] for pair in found}
    is_chain = (
        len(ends) == len(found) == 2 and found[0][2] == found[1][1] and len(set(lengths)) == 1
    )
    if len(ends) <= 2 and not is_chain and all(map(CLOCK.fullmatch, texts)):
        return None
    return float(np.median(lengths))
