"""The flags that say how to read a data file."""

from typing import Any

import tnc_pyomo as tnc
from tnc_pyomo.cli.options import flag, keyword

PANEL = "Reading the data file"
READING_FLAGS = [
    keyword(
        "timezone",
        str | None,
        None,
        flag("The zone of local times, like Europe/Rome.", PANEL, "ZONE"),
    ),
    keyword(
        "date_order",
        str | None,
        None,
        flag("The order in a date: dmy, mdy or ymd.", PANEL, "ORDER"),
    ),
    keyword("decimal", str | None, None, flag("The decimal mark: . or ,", PANEL, "MARK")),
    keyword("encoding", str | None, None, flag("The text encoding, like cp1252.", PANEL, "NAME")),
    keyword("sheet", str | None, None, flag("The sheet of a workbook.", PANEL, "NAME")),
    keyword(
        "columns",
        list[str] | None,
        None,
        flag("Read only these columns, like North,South.", PANEL, "NAMES"),
    ),
    keyword("layout", str | None, None, flag("wide, long, day-rows or periods.", PANEL, "NAME")),
    keyword(
        "stamps", str | None, None, flag("Times mark each interval's start or end.", PANEL, "SIDE")
    ),
    keyword(
        "interval",
        str | None,
        None,
        flag("The length of a period or a held mean, like 30min.", PANEL, "TIME"),
    ),
    keyword(
        "cumulative",
        bool,
        False,
        flag("The readings are running totals.", PANEL, None, "--cumulative"),
    ),
    keyword("scale", float | None, None, flag("Multiply the values by this.", PANEL, "FACTOR")),
    keyword(
        "unit",
        str | None,
        None,
        flag("The file's unit, like m3/h, to convert to the scenario's.", PANEL, "UNIT", "--unit"),
    ),
    keyword("time_column", str | None, None, flag("The column of the times.", PANEL, "NAME")),
    keyword(
        "hold", bool, False, flag("Each value holds until the next row.", PANEL, None, "--hold")
    ),
]


def read_alone(file: str, **reading: Any) -> Any:
    """A meter file where there is no scenario, whose units `--unit` would convert to."""
    from tnc_pyomo.datafiles.notes import warn_unused

    if reading.get("unit") is not None:
        warn_unused("--unit", "there is no scenario to convert to; --scale changes the values")
    return tnc.read_demand(file, **reading)
