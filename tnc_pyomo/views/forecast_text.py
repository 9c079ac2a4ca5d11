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


def forecast_text(summary: dict[str, Any]) -> str:
    largest_first = sorted(summary["consumers"].items(), key=lambda each: -abs(each[1]["mean"]))
    listed = largest_first if len(largest_first) > MOST_ROWS else summary["consumers"].items()
    rows = [
        [name, to_the_minute(each["last_reading"]), *(each[key] for key in COLUMNS)]
        for name, each in listed
    ]
    header = ["consumer", "last reading", *COLUMNS.values()]
    totals = first_rows(Table(title="Consumers", header=header, rows=rows), MOST_ROWS)
    return f"{forecast_title(summary)}\n\n{totals}\n\na volume is the flow times hours"
