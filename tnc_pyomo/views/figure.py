"""Draws a sheet with Matplotlib."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.blocks import INK, MARKS, Axis, Bars, Chart, Density, Line, Panel, Sheet
from tnc_pyomo.views.series import group_size, thinned, thinned_axis
from tnc_pyomo.views.words import cell_text, printable

MOST_POINTS = 4_000
TITLE_LETTERS, LEGEND_LETTERS, LABEL_LETTERS, SHORT_LABEL = 60, 48, 24, 16
LETTERS_PER_INCH, LINE_INCHES, MARGIN_INCHES = 11, 0.2, 0.7
LABEL_PARTS = 3  # of a name with line breaks
HANDLE_LETTERS = 9  # what the sample of a line takes in a legend
STEADY = 1e-5  # a line that varies by less than this share would fill its panel with rounding
DODGE, WIDEST_DODGE = 0.012, 0.05  # of the axis: between two estimates, and across all
MARGIN = 0.04  # of the axis, at both ends, so that the outer points show whole
LANE = 0.35  # half the height of a bar in a timeline, whose lanes are 1 apart
STYLES: dict[str, Any] = {
    "thin": {"linewidth": 0.9},
    "wide": {"linewidth": 4, "alpha": 0.45},
    "dashed": {"linestyle": "--", "linewidth": 1},
    "dotted": {"linewidth": 1.8, "dashes": (1.5, 1.5)},
    "readings": {"linewidth": 0.7, "marker": ".", "markersize": 3},
    "dots": {"linestyle": "none", "marker": ".", "markersize": 2.5},
    "crosses": {"linestyle": "none", "marker": "x", "markersize": 6, "zorder": 3},
}
MARKED: Any = {"linestyle": "none", "fillstyle": "none", "markersize": 10}


def sheet_figure(sheet: Sheet, path: Target) -> Figure:
    letters = int(LETTERS_PER_INCH * sum(sheet.widths))
    of_charts = [each.note for row in sheet.rows for each in row if isinstance(each, Chart)]
    notes = "; ".join(dict.fromkeys(filter(None, [*of_charts, *sheet.notes])))
    parts = [*sheet.title.split("\n"), notes]
    heading = [line for part in parts for line in textwrap.wrap(printable(part), letters)]
    height = MARGIN_INCHES + LINE_INCHES * len(heading) + sheet.height * len(sheet.rows)
    with drawing(sum(sheet.widths), height, path) as figure:
        entries: dict[str, Any] = {}
        for panel, axes in (panels := _panels(figure, sheet)):
            if isinstance(panel, Bars):
                _bars(axes, panel)
            elif isinstance(panel, Density):
                _density(axes, panel)
            else:
                entries |= (own := _chart(axes, panel))
                if own and not sheet.has_one_legend:
                    _legend(axes, own, loc="upper left", bbox_to_anchor=(1, 1))
            for place in sheet.rules:
                axes.grid(False, axis="x")
                axes.axvline(place, color="0.5", linestyle=":", linewidth=0.8)
        for _, axes in panels:  # only now, since neighbours may share their range
            low, high = axes.get_ylim()
            if abs(high - low) < STEADY * abs(high):
                axes.set_ylim(sorted([0, 1.1 * high]))
        if sheet.has_one_legend and entries:
            widest = HANDLE_LETTERS + min(max(map(len, entries)), LEGEND_LETTERS)
            rows = math.ceil(len(entries) / max(letters // widest, 1))
            columns = math.ceil(len(entries) / rows)
            _legend(figure, entries, loc="outside lower center", ncols=columns)
            figure.set_figheight(height + LINE_INCHES * rows)
        figure.suptitle("\n".join(heading), fontsize="medium")
    return figure


def _panels(figure: Figure, sheet: Sheet) -> list[tuple[Panel, Any]]:
    """Each with its axes. Neighbours state only once what they have in common."""
    grid = figure.add_gridspec(len(sheet.rows), len(sheet.widths), width_ratios=sheet.widths)
    cells = {(r, c): panel for r, row in enumerate(sheet.rows) for c, panel in enumerate(row)}
    made: dict[tuple[int, int], Any] = {}
    first_over: dict[Axis, Any] = {}
    for (r, c), panel in cells.items():
        above, below, left = cells.get((r - 1, c)), cells.get((r + 1, c)), cells.get((r, c - 1))
        axes = made[r, c] = figure.add_subplot(grid[r, c])
        if above is None or above.title != panel.title:
            title = _shortened(panel.title, TITLE_LETTERS)
            axes.set_title(title, loc="left", fontsize="medium", pad=3)
        if isinstance(panel, Bars):
            continue
        if first_over.setdefault(panel.axis, axes) is not axes:
            axes.sharex(first_over[panel.axis])
        if not isinstance(below, Chart | Density) or below.axis.label != panel.axis.label:
            axes.set_xlabel(printable(panel.axis.label))
        elif below.axis is panel.axis:
            axes.tick_params(labelbottom=False)
            axes.xaxis.offsetText.set_visible(False)
        if isinstance(panel, Chart) and isinstance(left, Chart) and left.label == panel.label:
            axes.sharey(made[r, c - 1])
        elif isinstance(panel, Chart):
            axes.set_ylabel(_side_label(panel.label), fontsize="small")
    return [(cells[place], axes) for place, axes in made.items()]


def _chart(axes: Any, chart: Chart) -> dict[str, Any]:
    """Returns the entries of its legend."""
    size = group_size(chart.axis, MOST_POINTS)
    x = thinned_axis(chart.axis.values, size)
    estimates = [line for line in chart.lines if line.style == "estimates"]
    entries: dict[str, Any] = {}
    marks: dict[str, Any] = {}
    if lanes := [line for line in chart.lines if line.style == "lane"]:
        _lanes(axes, x, lanes, size)
    for line in (line for line in chart.lines if line not in lanes):
        at = _dodged(x, estimates.index(line), len(estimates)) if line in estimates else x
        entries[line.label] = _line(axes, at, line, size)
        marks |= _marks(axes, at, line)
    axes.margins(x=0 if chart.axis.is_series else MARGIN)
    if ticks := chart.axis.ticks:
        axes.set_xticks(list(ticks), map(printable, ticks.values()))
    if estimates and len(x) == 1:
        axes.set_xlim(x[0] - 2 * MARGIN, x[0] + 2 * MARGIN)
    if chart.span:
        axes.set_ylim(chart.span)
    return entries | marks


def _lanes(axes: Any, x: Any, lanes: list[Line], size: int) -> None:
    for n, lane in enumerate(lanes):
        top = -n - LANE + 2 * LANE * thinned(lane.values, size)
        axes.fill_between(x, -n - LANE, top, step="post", color=lane.colour, linewidth=0)
    axes.set_yticks(-np.arange(len(lanes)), [_shortened(n.label, LABEL_LETTERS) for n in lanes])


def _dodged(x: Any, nth: int, count: int) -> Any:
    """Side by side, so that equal estimates do not hide one another."""
    return x + min(DODGE, WIDEST_DODGE / count) * (np.ptp(x) or 1) * (nth - (count - 1) / 2)


def _line(axes: Any, x: Any, line: Line, size: int) -> Any:
    y = thinned(line.values, size)
    fill = {"color": line.colour, "alpha": 0.17, "linewidth": 0}
    if line.style == "shade":
        step = "post" if line.is_held else "mid"
        return axes.fill_between(x, y, step=step, transform=axes.get_xaxis_transform(), **fill)
    if line.style == "stems":
        return axes.vlines(x, 0, y, color=line.colour)
    if line.style == "estimates":
        margin = np.nan_to_num(line.bands[0][1] - y)
        return axes.errorbar(x, y, margin, fmt="o-", markersize=3, capsize=3, color=line.colour)
    for low, high in line.bands:
        axes.fill_between(x, thinned(low, size), thinned(high, size), **fill)
    if line.style == "filled":
        axes.fill_between(x, y, **fill)
    if line.style == "count":
        axes.fill_between(x, y, step="post", **fill)
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    style = {"marker": "_" if len(x) == 1 else ""} | STYLES.get(line.style, {})
    steps = "steps-post" if line.is_held else "default"
    return axes.plot(x, y, color=line.colour, drawstyle=steps, **style)[0]


def _marks(axes: Any, x: Any, line: Line) -> dict[str, Any]:
    on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    for place, value, mark in zip(x, line.values, line.marks, strict=False):
        if mark:
            y, where = (0, on_axis) if np.isnan(value) else (value, {})
            axes.plot(place, y, marker=MARKS[mark][0], color=line.colour, **MARKED, **where)
    shown = [mark for mark in MARKS if mark in line.marks]
    return {mark: Line2D([], [], marker=MARKS[mark][0], color=INK, **MARKED) for mark in shown}


def _bars(axes: Any, bars: Bars) -> None:
    drawn = axes.barh(list(bars.values), list(bars.values.values()), color=bars.colours)
    axes.bar_label(drawn, list(map(cell_text, bars.values.values())), padding=2, fontsize="small")
    axes.tick_params(labelsize="small")
    axes.set(xticks=[], xmargin=0.4)
    if not any(bars.values.values()):
        axes.set_xlim(0, 1)
    axes.spines["bottom"].set_visible(False)
    axes.invert_yaxis()
    axes.grid(False)


def _density(axes: Any, density: Density) -> None:
    x, positions = density.axis.values[density.rows], density.positions
    mesh = axes.pcolormesh(x, positions, density.values.T, rasterized=True)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.02, 1)), label="density")
    axes.set(xlim=(x[0], x[-1]), ylim=(0, positions[-1]), ylabel="x")
    axes.grid(False)


def _legend(owner: Any, entries: Mapping[str, Any], **place: Any) -> None:
    """The labels are set afterwards, since Matplotlib would drop those that start with "_"."""
    drawn = owner.legend(list(entries.values()), [" "] * len(entries), frameon=False, **place)
    for text, label in zip(drawn.get_texts(), entries, strict=True):
        text.set_text(_shortened(label, LEGEND_LETTERS))


def _side_label(label: str) -> str:
    """In lines that fit beside a low panel. The unit gets its own if there is too little room."""
    parts = (label.replace(" (", "\n(", 1) if len(label) > SHORT_LABEL else label).split("\n")
    parts = [_shortened(part, TITLE_LETTERS) for part in parts[:LABEL_PARTS]]
    return "\n".join(textwrap.fill(part, LABEL_LETTERS) for part in parts)


def _shortened(text: str, most: int) -> str:
    return printable(text if len(text) <= most else text[: most - 1] + "…")
