"""A forecast's summary as text."""

from typing import Any

from tnc_pyomo.views.terminal import table

COLUMNS = {
    "readings": "readings",
    "held_back": "held back",
    "mean": "mean",
    "lowest": "lowest",
    "highest": "highest",
    "volume": "volume",
    "volume_sd": "its sd",
}


def forecast_title(summary: dict[str, Any]) -> str:
    return f"Forecast from {_minute(summary['start'])} to {_minute(summary['end'])}"


def forecast_text(summary: dict[str, Any]) -> str:
    rows = [
        [name, _minute(each["last_reading"]), *(each[key] for key in COLUMNS)]
        for name, each in summary["consumers"].items()
    ]
    totals = table(["consumer", "last reading", *COLUMNS.values()], rows)
    return f"{forecast_title(summary)}\n\n{totals}\n\na volume is the flow times hours"


def _minute(stamp: str) -> str:
    return stamp[:16].replace("T", " ")
