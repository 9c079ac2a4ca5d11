"""The flags that say how to read a data file."""

from tnc_pyomo.cli.options import flag, keyword

PANEL = "Reading the data file"
READING_FLAGS = [
    keyword("timezone", str | None, None, flag("Of local times, like Europe/Rome.", PANEL, "ZONE")),
    keyword("date_order", str | None, None, flag("dmy, mdy or ymd.", PANEL, "ORDER")),
    keyword("decimal", str | None, None, flag("The decimal mark: . or ,", PANEL, "MARK")),
    keyword("encoding", str | None, None, flag("Of a text file, like cp1252.", PANEL, "NAME")),
    keyword("sheet", str | None, None, flag("Of a workbook.", PANEL, "NAME")),
    keyword(
        "columns",
        list[str] | None,
        None,
        flag("Read only these, like North,South.", PANEL, "NAMES"),
    ),
    keyword("layout", str | None, None, flag("wide, long, day-rows or periods.", PANEL, "NAME")),
    keyword(
        "stamps", str | None, None, flag("Times mark each interval's start or end.", PANEL, "SIDE")
    ),
    keyword("interval", str | None, None, flag("Of a period, like 30min.", PANEL, "TIME")),
    keyword(
        "cumulative", bool, False, flag("Difference meter totals.", PANEL, None, "--cumulative")
    ),
]
