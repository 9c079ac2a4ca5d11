"""A run's summary as text."""

from typing import Any

import pandas as pd

from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.views.terminal import table

MOST_SPANS = 3


def calendar_of(summary: dict[str, Any]) -> Calendar | None:
    if not (stored := summary["calendar"]):
        return None
    origin = pd.Timestamp(stored["start"])
    if stored["timezone"]:
        origin = origin.tz_convert(stored["timezone"])
    return Calendar(origin, pd.Timedelta(seconds=stored["unit_seconds"]))


def title(summary: dict[str, Any]) -> str:
    how = "the formulas"
    if solver := summary["solver"]:
        how = f"{solver['name']} ({summary['formulation']})"
    count = len(summary["updates"])
    updates = f"{count} update{'' if count == 1 else 's'}"
    ending = "" if summary["complete"] else ", up to a failed window"
    return f"{summary['scenario']}: {summary['setting']} with {updates}, by {how}{ending}"


def run_text(summary: dict[str, Any]) -> str:
    errors = [
        (name, each["rmse"], each["mean_absolute"], each["undersupply"])
        for name, each in summary["errors"].items()
    ]
    volume = {name: f"{value:.5g}" for name, value in summary["balance"].items()}
    initial = f"initial {volume['initial']} + " if summary["balance"]["initial"] else ""
    parts = [
        title(summary) + (f"\n{summary['solver']['version']}" if summary["solver"] else ""),
        table(["consumer", "RMSE", "mean |error|", "undersupply"], errors),
        f"expected cost {summary['expected_cost']:.6g}\n"
        f"{initial}injected {volume['injected']} = delivered {volume['delivered']} "
        f"+ lost {volume['lost']} + in transit {volume['in_transit']}",
    ]
    calendar = calendar_of(summary)
    if limits := summary["limits"]:
        rows = [
            (n, each["shadow_price"], _spans(each["binds"], calendar)) for n, each in limits.items()
        ]
        parts.append(table(["limit", "shadow price", "binds"], rows))
    short = [
        (name, each["volume"], each["largest"], _spans(each["during"], calendar))
        for name, limit in limits.items()
        if (each := limit.get("shortfall")) and each["during"]
    ]
    if short:
        parts.append(table(["shortfall", "volume", "largest", "during"], short))
    return "\n\n".join(parts)


def _spans(spans: list[list[float]], calendar: Calendar | None) -> str:
    label = "{:.4g}".format if calendar is None else lambda time: calendar.label(time)[:16]
    shown = [" to ".join(dict.fromkeys(map(label, span))) for span in spans[:MOST_SPANS]]
    more = f" and {len(spans) - MOST_SPANS} more" if len(spans) > MOST_SPANS else ""
    return ", ".join(shown) + more if spans else "never"
