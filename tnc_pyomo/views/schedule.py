"""A run as a table that an operator could print: what to send from when to when."""

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.views.blocks import Summary, Table
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.words import UnitLabels, Written, labelled, largest, sentences

FEWEST_ROWS, MOST_ROWS = 8, 400
HOUR = 3600
ROUND_SECONDS = (60, 300, 900, HOUR, 4 * HOUR, 24 * HOUR, 168 * HOUR)
MOST_COLUMNS = 14
KEPT_DIGITS = 10  # in the frame, since a solver gives no more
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
        is_held = columns.is_held(name) or name.startswith("tariff:")
        found[name] = _rounded(_means(times, columns.values(name), edges, is_held))
    for name in (f"level:{each}" for each in columns.names("level")):
        found[name] = _rounded(columns.values(name)[edges[1:]])
    return pd.DataFrame(found)


def schedule_tables(columns: Columns, summary: Summary) -> list[Table]:
    rows = schedule(columns, summary)
    return [_runs_table(rows, columns), _rows_table(rows, columns, summary)]


def _rows_table(rows: pd.DataFrame, columns: Columns, summary: Summary) -> Table:
    units = UnitLabels.of(summary)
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
    header, cells = ["from", "to"], _spans(rows["from"], rows["to"])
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
        "The levels are those of one random draw of the demand."
        * (summary.get("demand") == "random" and bool(columns.names("level"))),
        "schedule.csv has all columns." * (len(names) > MOST_COLUMNS),
    )
    return Table("Schedule", header, list(zip(*cells, strict=True)), note)


def _runs_table(rows: pd.DataFrame, columns: Columns) -> Table:
    """Each stretch in which the same number of on/off units runs."""
    found = []
    for name in columns.names("on"):
        count = rows[f"on:{name}"]
        stretches = rows[count > 0].groupby((count.diff() != 0).cumsum()[count > 0])
        times = _spans(stretches["from"].first(), stretches["to"].last())
        found += [[name, *row] for row in zip(*times, stretches[count.name].first(), strict=True)]
    return Table("When the units run", ["on/off", "from", "to", "running"], found)


def _edges(columns: Columns, summary: Summary) -> Indices:
    """The rows of the run at which those of the schedule begin, and its last one."""
    times, step, updates = columns.frame["t"].to_numpy(), summary["step"], summary["updates"]
    if FEWEST_ROWS <= len(updates) + 1 <= MOST_ROWS:
        wanted = np.array(updates)
    else:
        interval, clock = max(_round_interval(columns, summary), step), times - times[0]
        if (calendar := summary["calendar"]) and interval * calendar["unit_seconds"] > HOUR:
            local = pd.DatetimeIndex(columns.frame["time"]).tz_localize(None)
            clock = (local - local[0]).total_seconds().to_numpy() / calendar["unit_seconds"]
        wanted = times[1:][np.diff(np.maximum.accumulate((clock + step / 2) // interval)) > 0]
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


def _rounded(values: Floats) -> Floats:
    size = largest(values.tolist()) or 1
    return values.round(KEPT_DIGITS - 1 - int(np.floor(np.log10(size))))


def _spans(starts: pd.Series, ends: pd.Series) -> list[list[object]]:
    """The columns "from" and "to". An end has a day only if that is not its row's."""
    if not pd.api.types.is_datetime64_any_dtype(starts):
        return [[Written.of(x, f"{x:.10g}") for x in each] for each in (starts, ends)]
    has_two_offsets = len({x.utcoffset() for x in (*starts, *ends)}) > 1
    clock = ("%H:%M:%S" if starts.dt.second.any() else "%H:%M") + " %Z" * has_two_offsets
    day = f"%a %Y-%m-%d {clock}"
    is_within = (ends - pd.Timedelta("1us")).dt.date == starts.dt.date
    is_within &= ends - starts < pd.Timedelta(hours=23)
    texts = starts.dt.strftime(day), ends.dt.strftime(clock).where(is_within, ends.dt.strftime(day))
    return [[Written.of(row, text) for row, text in enumerate(each)] for each in texts]


def _numbers(values: Floats) -> list[object]:
    """With the same number of decimals all down the column."""
    size = largest(values.tolist())
    decimals = max(DIGITS - 1 - int(np.floor(np.log10(size))), 0) if size else 0
    decimals *= values.dtype.kind == "f"
    return [Written.of(each, f"{each:z,.{decimals}f}") for each in values.tolist()]
