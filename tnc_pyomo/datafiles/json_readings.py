"""Readings as JSON, in the shapes that scripts and web services give them."""

import json
import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import is_number
from tnc_pyomo.datafiles.clocks import CLOCK
from tnc_pyomo.datafiles.header import names_time
from tnc_pyomo.datafiles.numerals import GAP
from tnc_pyomo.datafiles.vocabulary import CONSUMER, VALUE

GROUPS = dict.fromkeys(("readings", "observations", "demands", "data"), "") | {"levels": "level:"}


class Reading(NamedTuple):
    """`when` is as it was written, or None. A value may still be text."""

    when: Any
    name: str
    value: Any


def json_readings(text: str, place: str, names: Collection[str]) -> list[Reading]:
    """Of one document, or of one on each line. A key among `names` is never more than a name."""
    decoder, documents, text = json.JSONDecoder(), [], text.rstrip()
    position = 0
    try:
        while position < len(text):
            while text[position].isspace():
                position += 1
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
        return list(_rows(documents, None, "", names))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is not JSON with readings: {error}") from None


def as_number(value: Any) -> float | None:
    """NaN for a gap, and None for what is no reading at all."""
    if value is None or (isinstance(value, str) and GAP.fullmatch(value.strip())):
        return math.nan
    try:
        number = float(value) if isinstance(value, str) or is_number(value) else math.inf
    except (ValueError, OverflowError):
        return None
    return None if abs(number) >= 1e100 else number


def _rows(rows: Any, when: Any, prefix: str, names: Collection[str]) -> Iterator[Reading]:
    if isinstance(rows, list):
        for row in rows:
            yield from _rows(row, when, prefix, names)
        return
    if not isinstance(rows, dict):
        raise ValueError(f"{str(rows)[:60]} stands where names with their values belong")
    others = [key for key in rows if key not in names]
    clocks, when = _time_of(rows, others, when)
    labels = [key for key in others if CONSUMER.within(key) and isinstance(rows[key], str | int)]
    values = [key for key in others if VALUE.within(key) or key == "level"]
    if labels and len(values) == 1 and values[0] not in labels and len(others) == len(rows):
        name = next((rows[key] for key in labels if str(rows[key]) in names), rows[labels[0]])
        yield Reading(
            when, _named("level:" if "level" in values else prefix, name), rows[values[0]]
        )
        return
    for key, value in rows.items():
        if key in GROUPS and key in others:
            yield from _rows(value or [], when, GROUPS[key], names)
        elif key in others and key[:1].isdigit() and isinstance(value, dict) and not clocks:
            yield from _rows(value, key, prefix, names)
        elif key not in clocks:
            yield from _series(when, _named(prefix, key), value)


def _time_of(row: dict[str, Any], keys: Iterable[str], default: Any) -> tuple[list[str], Any]:
    """The keys that tell the time, and that time. A date and a time of day are joined."""
    clocks = [key for key in keys if names_time(key) or key == "when"]
    of_day = [key for key in clocks if isinstance(row[key], str) and CLOCK.fullmatch(row[key])]
    if not (others := [key for key in clocks if key not in of_day]):
        return clocks, row[of_day[0]] if of_day else default
    if of_day:
        return [others[0], of_day[0]], f"{row[others[0]]} {row[of_day[0]]}"
    main = [key for key in others if key in ("t", "time", "timestamp")] or others[:1]
    return main, row[main[0]]


def _named(prefix: str, name: Any) -> str:
    return prefix + str(name).removeprefix(prefix)


def _series(when: Any, name: str, value: Any) -> Iterator[Reading]:
    """A value, a column beside one of times, pairs of time and value, or values by time."""
    if isinstance(when, list):
        if not isinstance(value, list) or len(value) != len(when):
            raise ValueError(f"there are {len(when)} times, so {name!r} needs as many values")
        yield from (Reading(time, name, each) for time, each in zip(when, value, strict=True))
    elif isinstance(value, dict) and "value" in value:
        yield Reading(_time_of(value, value, when)[1], name, value["value"])
    elif isinstance(value, dict) and all(key[:1].isdigit() for key in value):
        yield from (Reading(time, name, each) for time, each in value.items())
    elif isinstance(value, list) and all(isinstance(each, list | dict) for each in value):
        for each in value:
            yield from _series(when, name, each)
    elif isinstance(value, list) and len(value) == 2:
        yield Reading(value[0], name, value[1])
    else:
        yield Reading(when, name, value)
