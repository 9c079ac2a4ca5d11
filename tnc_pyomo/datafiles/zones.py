"""The time zone that a file states beside its times: in a header, above it, or in a column."""

import datetime
import functools
import re
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.layouts.table import Table
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.stamps import seconds_ahead
from tnc_pyomo.datafiles.vocabulary import ZONE, words

# The names of winter and summer time, with a place that keeps them.
_PLACES = {
    ("CET", "CEST"): "Europe/Brussels",
    ("MEZ", "MESZ"): "Europe/Berlin",
    ("EET", "EEST"): "Europe/Helsinki",
    ("WET", "WEST"): "Europe/Lisbon",
    ("GMT", "BST"): "Europe/London",
    ("EST", "EDT"): "America/New_York",
    ("CST", "CDT"): "America/Chicago",
    ("MST", "MDT"): "America/Denver",
    ("PST", "PDT"): "America/Los_Angeles",
    ("AEST", "AEDT"): "Australia/Sydney",
    ("NZST", "NZDT"): "Pacific/Auckland",
    ("JST", "JDT"): "Asia/Tokyo",
}
_UNCLEAR = ("CST", "IST", "AST", "BST")  # on their own, these name several zones
_SHORT = "|".join([*(name for pair in _PLACES for name in pair), *_UNCLEAR])
_OFFSET = r"[-+−] ?(?:1[0-4]|0?\d)(?::?[0-5]\d)?"
_NAMED = re.compile(
    rf"(?<![A-Za-z])(?:(?i:UTC|GMT) ?{_OFFSET}(?!\d)|[A-Z][a-z]+(?:/[A-Z][\w+-]+)+"
    rf"|(?i:utc|gmt|ces?t|ees?t|mes?z)|{_SHORT})(?![A-Za-z])"
)
_BARE = re.compile(r"Z|[-+−]\d\d:?\d\d")
_KEY = re.compile(r"(?i)time[ _-]?zone|zeitzone|tijdzone|fuseau|\btz\b|\b(?:times|timestamps) ")
_LOCAL = re.compile(r"(?i:lo[ck]al)|\d\) [A-Z][a-z]{3}")
_IN_PASSING = re.compile(rf"(?:[(\[]|\bin )(?:{_NAMED.pattern})")
_SEASONS = datetime.datetime(2024, 1, 15), datetime.datetime(2024, 7, 15)


def stated_zone(table: Table, given: datetime.tzinfo) -> tuple[datetime.tzinfo, str] | None:
    """The zone of the written times and its name in the file, unless that is the given zone."""
    for text in _statements(table):
        if re.search(r"(?i)lo[ck]al", text) and re.search(r"(?i)utc(?! ?[-+−])", text):
            continue  # as in "Local time, not UTC"
        if not (names := _names_in(text)):
            continue
        zone, shown = _zone(names), "/".join(names)
        # Windows names a zone by its offset in winter, as in "(UTC+01:00) Amsterdam".
        is_local = zone and _LOCAL.search(text) and _offsets(zone)[0] == _offsets(given)[0]
        if is_local or _fits(given, names, zone):
            return None
        if zone is None:
            doubt(
                f"{table.cells.path} states its times in {shown}, which does not settle their "
                f"zone, and they are taken as those of {given}; name the right one with --timezone"
            )
        return None if zone is None else (zone, shown)
    return None


def named_zone(table: Table) -> str | None:
    """The names of one statement, such as "CET CEST"."""
    found = (_names_in(text) for text in _statements(table) if not _LOCAL.search(text))
    return next((" ".join(x.replace(" ", "") for x in names) for names in found if names), None)


def warn_of_unapplied_zone(place: str, data: Any, given: datetime.tzinfo | None) -> None:
    """For a frame or a series that was read with no zone, and whose times now meet one."""
    meaning = Meaning.of(data)
    if not (given and meaning.zone and getattr(data.index, "tz", given) is None):
        return
    stated = _zone(names := meaning.zone.split())
    if stated and _offsets(stated) != _offsets(given) and not _fits(given, names, stated):
        doubt(
            f"{place}: {meaning.file} states its times in {'/'.join(names)}, and they are taken "
            f"as those of {given}; read it with timezone={str(given)!r}"
        )


def _names_in(text: str) -> list[str]:
    return [name for name in _NAMED.findall(text) if "/" not in name or name in _all_zones()]


def column_offsets(table: Table, has_zone: bool) -> Floats | None:
    """Each row's seconds ahead of UTC, if a column holds its zone as a stamp might."""
    for column in _zone_columns(table):
        codes, texts = table.cells.coded(column)
        if len(texts) == 1 and isinstance(_zone(_NAMED.findall(texts[0])), zoneinfo.ZoneInfo):
            continue  # "CET" throughout may name the zone, summer time and all
        ahead = np.array([seconds_ahead(text.replace(" ", "")) for text in texts])
        if has_zone and np.isnan(ahead).all():
            ahead = np.array([_fixed_offset(text, list(texts)) for text in texts])
        if not np.isnan(ahead).any():
            return ahead.astype(float)[codes]
    return None


def _statements(table: Table) -> Iterator[str]:
    cells = table.cells
    yield from (cells.text[0, c] for c in _zone_columns(table) if len(cells.coded(c)[1]) == 1)
    own = (table.time, table.clock, *table.spent)
    yield " ".join(cells.names[column] for column in own if column is not None)
    yield cells.units.get(cells.names[table.time], "")
    yield from _in_title(cells)


def _zone_columns(table: Table) -> Iterator[int]:
    for column in table.free:
        name = table.cells.names[column]
        is_named = ZONE.within(name) or _KEY.search(name) or words(name) == ("zone",)
        is_next = column - 1 in (table.time, table.clock)
        if not (is_named or is_next) or not _is_zone(table.cells.text[0, column], bool(is_named)):
            continue
        if all(_is_zone(text, bool(is_named)) for text in table.cells.coded(column)[1]):
            yield column


def _is_zone(text: str, is_announced: bool) -> bool:
    if "/" in text and text not in _all_zones():
        return all(map(_NAMED.fullmatch, text.split("/")))
    return bool(_NAMED.fullmatch(text) or (is_announced and _BARE.fullmatch(text)))


def _in_title(cells: Cells) -> Iterator[str]:
    """What follows a word such as "Time zone": in its cell, under it, or beside it."""
    title = cells.title
    places = [(row, c) for row in range(len(title)) for c in range(len(title[row]))]
    for row, column in places:
        below = title[row + 1][column] if row + 1 < len(title) else ""
        # Weather services give an offset that holds throughout, whatever zone they also name.
        if words(title[row][column]) == ("utc", "offset", "seconds") and re.fullmatch(
            r"-?\d{1,5}", below
        ):
            hours, minutes = divmod(abs(int(below)) // 60, 60)
            yield f"UTC{'-' if below[0] == '-' else '+'}{hours:02}:{minutes:02}"
    for row, column in places:
        if key := _KEY.search(cell := title[row][column]):
            yield cell[key.end() :]
            yield from (
                each[column] for each in title[row + 1 : row + 2] if _NAMED.match(each[column])
            )
            yield from title[row][column + 1 : column + 2]
        elif (found := _IN_PASSING.search(cell)) and not re.search(
            r"\d:\d\d", cell[: found.start()]
        ):
            yield cell[found.start() :]  # but not the zone of "Printed at 10:00 (CET)"


def _zone(names: list[str]) -> datetime.tzinfo | None:
    """For the names that one statement has, such as CET and CEST."""
    if places := [name for name in names if "/" in name]:
        return zoneinfo.ZoneInfo(places[0])
    own = {name.upper() for name in names}
    for pair, place in _PLACES.items():
        if set(pair) <= own or (own == {pair[0]} and pair[0] not in ("GMT", *_UNCLEAR)):
            return zoneinfo.ZoneInfo(place)
    offsets = {_fixed_offset(name, names) for name in own}
    if len(offsets) != 1 or np.isnan(ahead := offsets.pop()):
        return None
    return datetime.timezone(datetime.timedelta(seconds=ahead))


def _fixed_offset(name: str, beside: list[str]) -> float:
    for pair, place in _PLACES.items():
        if name in pair and (name not in _UNCLEAR or set(pair) <= set(beside)):
            return _offsets(zoneinfo.ZoneInfo(place))[0] + 3600 * pair.index(name)
    return seconds_ahead(name.replace(" ", ""))


def _fits(given: datetime.tzinfo, names: list[str], stated: datetime.tzinfo | None) -> bool:
    """A name such as CET leaves open whether clocks change, so the user's zone decides."""
    is_winter_name = len(names) == 1 and any(names[0].upper() == pair[0] for pair in _PLACES)
    if isinstance(stated, zoneinfo.ZoneInfo):
        own, other = _offsets(given), _offsets(stated)
        return own[0] == other[0] if is_winter_name else own == other and "/" not in "".join(names)
    if stated is None:
        return any(given.tzname(day) in names for day in _SEASONS)
    return False


def _offsets(zone: datetime.tzinfo) -> list[float]:
    """In winter and in summer."""
    return sorted((zone.utcoffset(day) or datetime.timedelta()).total_seconds() for day in _SEASONS)


@functools.cache
def _all_zones() -> set[str]:
    return zoneinfo.available_timezones()
