"""The figure of one run."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.blocks import Chart, Line
from tnc_pyomo.views.consumers import Consumers, choice_note, chosen
from tnc_pyomo.views.figures import legend, shortened
from tnc_pyomo.views.run_charts import RunCharts
from tnc_pyomo.views.run_tables import tank_table, title
from tnc_pyomo.views.thinning import group_size, thinned, thinned_axis
from tnc_pyomo.views.words import printable

MOST_CONSUMERS, MOST_TANKS, MOST_LIMITS = 4, 3, 2
MOST_UPDATE_MARKS = 20
MOST_POINTS = 4_000
STYLES: dict[str, Any] = {"thin": {"linewidth": 0.9}, "dashed": {"linestyle": "--", "linewidth": 1}}


def run_figure(
    frame: pd.DataFrame, summary: dict[str, Any], path: Target, consumers: Consumers = None
) -> Figure:
    """Of a large network it shows the largest consumers, and the tanks and limits that matter."""
    made = RunCharts(frame, summary)
    sizes, limits = made.sizes("supply"), made.binding()
    names = chosen(consumers, sizes, MOST_CONSUMERS)
    tanks = [str(row[0]) for row in tank_table(summary).rows]
    charts = [
        *made.inflow(),
        *map(made.tank, tanks[:MOST_TANKS]),
        *map(made.consumer, names),
        *made.splits(),
        *map(made.shadow_price, limits[:MOST_LIMITS]),
    ]
    notes = [
        choice_note(consumers, len(names), len(sizes)),
        f"{MOST_TANKS} of {len(tanks)} tanks" * (len(tanks) > MOST_TANKS),
        f"{MOST_LIMITS} of {len(limits)} binding limits" * (len(limits) > MOST_LIMITS),
    ]
    with drawing(10, 0.8 + 1.6 * len(charts), path) as figure:
        panels = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
        for axes, chart in zip(panels, charts, strict=True):
            _draw(axes, chart)
        label, updates = made.axis.label, summary["updates"]
        if 0 < len(updates) <= MOST_UPDATE_MARKS:
            label += "; dotted: updates"
            _mark(panels, frame["t"].to_numpy(), made.axis.values, updates)
        panels[-1].set_xlabel(label)
        figure.suptitle(f"{printable(title(summary))}\n{', '.join(filter(None, notes))}".strip())
    return figure


def _draw(axes: Any, chart: Chart) -> None:
    size = group_size(len(chart.axis.values), MOST_POINTS)
    x = thinned_axis(chart.axis.values, size)
    legend(axes, [(_line(axes, x, line, size), shortened(line.label, 30)) for line in chart.lines])
    heading = shortened(chart.title, 60) + f" ({chart.note})" * bool(chart.note)
    axes.set_title(heading, loc="left", fontsize="medium", pad=3)
    parts = printable(chart.label).replace(" (", "\n(", 1).splitlines()
    axes.set_ylabel("\n".join(textwrap.fill(part, 24) for part in parts), fontsize="small")
    axes.margins(x=0)
    low, high = axes.get_ylim()
    if high - low < 1e-5 * abs(high):  # a steady flow, whose rounding would fill the panel
        axes.set_ylim(sorted([0, 1.1 * high]))


def _line(axes: Any, x: Any, line: Line, size: int) -> Any:
    y = thinned(line.values, size)
    fill = {"color": line.colour, "alpha": 0.13, "linewidth": 0}
    if line.style == "shade":
        step = "post" if line.is_held else "mid"
        return axes.fill_between(x, y, step=step, transform=axes.get_xaxis_transform(), **fill)
    if line.style == "filled":
        axes.fill_between(x, y, **fill)
    steps = "steps-post" if line.is_held else "default"
    return axes.plot(x, y, color=line.colour, drawstyle=steps, **STYLES.get(line.style, {}))[0]


def _mark(panels: Any, t: Any, x: Any, times: list[float]) -> None:
    places = np.interp(times, t, x.astype(float)).astype(x.dtype)
    for axes in panels:
        axes.grid(False, axis="x")
        for place in places:
            axes.axvline(place, color="0.5", linestyle=":", linewidth=0.8)
