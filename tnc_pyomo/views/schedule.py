"""A run as a table that an operator could print: what to send from when to when."""

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.views.blocks import Summary, Table
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.words import UnitLabels, Written, labelled, largest, sentences

FEWEST_ROWS, MOST_ROWS = 8, 400
ROUND_SECONDS = (60, 300, 900, 3600, 4 * 3600, 86400, 7 * 86400)
MOST_COLUMNS = 14
DIGITS = 3  # of a column's largest value, or all that are before the point


def schedule(columns: Columns, summary: Summary) -> pd.DataFrame:
    """Flows and prices are means over each row, and levels are those at its end.

    A row also ends where a unit is switched, so `on:NAME` holds all through it.
    """
    frame, network = columns.frame, summary.get("network", {})
    times, edges = frame["t"].to_numpy(), _edges(columns, summary)
    clock = frame["time" if "time" in frame else "t"]
    found = {"from": clock.array[edges[:-1]], "to": clock.array[edges[1:]]}
    tails = [arc["from"] for arc in network.get("arcs", ())]
    set_apart = (
        arc["name"]
        for arc in network.get("arcs", ())
        if tails.count(arc["from"]) > 1 or arc["from"] in network["tanks"]
    )
    flows = [f"inflow:{name}" for name in columns.names("inflow")] or ["inflow"]
    flows += [f"flux:{name}" for name in set_apart]
    for name in (f"on:{each}" for each in columns.names("on")):
        found[name] = columns.values(name)[edges[:-1]].round().astype(int)
    for name in (*flows, *(f"tariff:{each}" for each in columns.names("tariff"))):
        found[name] = _means(times, columns.values(name), edges, columns.is_held(name))
    for name in (f"level:{each}" for each in columns.names("level")):
        found[name] = columns.values(name)[edges[1:]]
    return pd.DataFrame(found)


def schedule_table(columns: Columns, summary: Summary) -> Table:
    rows, units = schedule(columns, summary), UnitLabels.of(summary)
    headings = {
        "on": "{} running",
        "inflow": labelled("from {}", units.flow),
        "flux": labelled("into {}", units.flow),
        "tariff": labelled("price at {}", units.cost_per(units.volume)),
        "level": labelled("level of {}", units.volume),
    }
    names = [
        n
        for n in rows.columns[2:]
        if not n.startswith("tariff:") or np.ptp(rows[n] if len(rows) else 0)
    ]
    header, cells = ["from", "to"], [_times(rows["from"], True), _times(rows["to"], False)]
    for name in names[:MOST_COLUMNS]:
        kind, _, part = name.partition(":")
        header.append(headings[kind].format(part) if part else labelled("inflow", units.flow))
        cells.append(_numbers(rows[name].to_numpy()))
    note = sentences(
        "Flows are means over each row"
        + ", and levels are those at its end" * bool(columns.names("level"))
        + ".",
        "Each update planned anew with the demand up to then, so other demand gives other rows."
        * bool(summary["updates"] and summary.get("demand") != "known"),
        "schedule.csv has all columns." * (len(names) > MOST_COLUMNS),
    )
    return Table("Schedule", header, list(zip(*cells, strict=True)), note)


def _edges(columns: Columns, summary: Summary) -> Indices:
    """The rows of the run at which those of the schedule begin, and its last one."""
    times, step, updates = columns.frame["t"].to_numpy(), summary["step"], summary["updates"]
    if FEWEST_ROWS <= len(updates) + 1 <= MOST_ROWS:
        wanted = np.array(updates)
    else:
        wanted = np.arange(times[0], times[-1], max(_round_interval(columns, summary), step))
    places = [0, len(times) - 1, *times.searchsorted(wanted - step / 2)]
    for name in columns.names("on"):
        places += (np.flatnonzero(np.diff(columns.values(f"on:{name}"))) + 1).tolist()
    return np.unique(np.minimum(places, len(times) - 1))


def _round_interval(columns: Columns, summary: Summary) -> float:
    """The longest that gives some rows, or that of at most `MOST_ROWS`."""
    if calendar := summary["calendar"]:
        choices = np.array(ROUND_SECONDS) / calendar["unit_seconds"]
    else:
        choices = np.outer(10.0 ** np.arange(-6, 9), [1, 2, 5]).ravel()
    fitting = choices[choices * 2 * FEWEST_ROWS <= columns.duration]
    return max(fitting.max(initial=0), columns.duration / MOST_ROWS)


def _means(times: Floats, values: Floats, edges: Indices, is_held: bool) -> Floats:
    heights = values[:-1] if is_held else (values[:-1] + values[1:]) / 2
    volumes = np.append(0, (heights * np.diff(times)).cumsum())
    return np.diff(volumes[edges]) / np.diff(times[edges])


def _times(times: pd.Series, with_day: bool) -> list[object]:
    if not pd.api.types.is_datetime64_any_dtype(times):
        return [Written.of(each, f"{each:.6g}") for each in times]
    clock = "%H:%M:%S" if times.dt.second.any() else "%H:%M"
    is_daily = len(times) > 1 and times.diff().min() >= pd.Timedelta(hours=23)
    texts = times.dt.strftime(f"%a %Y-%m-%d {clock}" if with_day or is_daily else clock)
    return [Written.of(row, text) for row, text in enumerate(texts)]


def _numbers(values: Floats) -> list[object]:
    """With the same number of decimals all down the column."""
    size = largest(values.tolist())
    decimals = max(DIGITS - 1 - int(np.floor(np.log10(size))), 0) if size else 0
    decimals *= values.dtype.kind == "f"
    return [Written.of(each, f"{each:z,.{decimals}f}") for each in values.tolist()]
