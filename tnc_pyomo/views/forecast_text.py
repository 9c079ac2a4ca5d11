"""A forecast's summary as text."""

from typing import Any

from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.terminal import first_rows
from tnc_pyomo.views.words import to_the_minute

MOST_ROWS = 15
COLUMNS = {
    "held_back": "held back",
    "mean": "mean",
    "lowest": "lowest",
    "highest": "highest",
    "volume": "volume",
    "volume_sd": "its sd",
}


def forecast_title(summary: dict[str, Any]) -> str:
    return f"Forecast from {to_the_minute(summary['start'])} to {to_the_minute(summary['end'])}"


def forecast_table(summary: dict[str, Any], largest_first: bool = True) -> Table:
    consumers = list(summary["consumers"].items())
    if largest_first:
        consumers.sort(key=lambda each: -abs(each[1]["mean"]))
    rows = [
        [name, to_the_minute(each["last_reading"]), *(each[key] for key in COLUMNS)]
        for name, each in consumers
    ]
    note = "A volume is the flow times hours, and sd is its standard deviation."
    return Table("Consumers", ["consumer", "last reading", *COLUMNS.values()], rows, note)


def forecast_text(summary: dict[str, Any]) -> str:
    table = forecast_table(summary, largest_first=len(summary["consumers"]) > MOST_ROWS)
    totals = first_rows(table, MOST_ROWS)
    return f"{forecast_title(summary)}\n\n{totals}\n\na volume is the flow times hours"
