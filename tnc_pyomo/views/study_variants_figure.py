"""The figure of a study with variants: cost and error against the first key."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.blocks import SETTING_COLOURS
from tnc_pyomo.views.figures import legend
from tnc_pyomo.views.study_text import (
    entry_at,
    study_title,
    value_label,
    variants_by_line,
    with_unit,
)

MOST_LINES, MOST_TICKS = 20, 8


def variants_figure(summary: dict[str, Any], consumers: list[str], path: Target) -> Figure:
    """With one key, each setting is a line. With more, it is a column, and the others are lines."""
    (key, values), *others = summary["vary"].items()
    groups = variants_by_line(summary)
    shown = list(groups.items())[:MOST_LINES]
    colours = mpl.colormaps["tab10" if len(shown) <= 10 else "tab20"]
    is_numeric = all(isinstance(value, int | float) for value in values)
    x = np.array(values if is_numeric else range(len(values)), float)
    settings = summary["settings"]
    columns = len(settings) if others else 1
    rows = {
        with_unit("cost", summary, "currency"): ("cost", "total"),
        with_unit("network error", summary, "flow"): ("network_error",),
        **{f"normRMSE\n{name}": ("norm_rmse", name) for name in consumers},
    }
    width = 4.5 + 3 * columns + 0.07 * max(map(len, groups))
    with drawing(width, 1 + 2.5 * len(rows), path) as figure:
        panels = figure.subplots(len(rows), columns, sharex=True, sharey="row", squeeze=False)
        entries = {}
        for s, setting in enumerate(settings):
            column = panels[:, s if others else 0]
            column[0].set_title(setting if others else "", fontsize="medium")
            for number, (label, variants) in enumerate(shown):
                nth, count = (number, len(shown)) if others else (s, len(settings))
                # Side by side, so that equal results do not hide one another.
                at = x + min(0.012, 0.05 / count) * np.ptp(x) * (nth - (count - 1) / 2)
                colour = colours(number) if others else SETTING_COLOURS[setting]
                for axes, (measure, *within) in zip(column, rows.values(), strict=True):
                    estimates = [entry_at(each, measure, setting, *within) for each in variants]
                    entries[label or setting] = _line(axes, at, estimates, colour)
                    entries |= _marks(axes, at, variants, colour)
        for axes, label in zip(panels[:, 0], rows, strict=True):
            axes.set_ylabel(label)
        for axes in panels[-1]:
            axes.set_xlabel(key)
        if not is_numeric or (len(x) <= MOST_TICKS and _are_apart(x)):
            panels[-1, 0].set_xticks(x, map(value_label, values))
        legend(panels[0, -1], [(drawn, label) for label, drawn in entries.items()])
        cut = f"; the first {len(shown)} of {len(groups)} lines" * (len(groups) > len(shown))
        figure.suptitle(f"{study_title(summary)}\nBars are 95% intervals{cut}", fontsize="medium")
    return figure


def _line(axes: Any, x: Any, entries: list[Any], colour: Any) -> Any:
    """A variant without a result leaves a gap."""
    y = np.array([entry and entry["value"] for entry in entries], float)
    high = np.array([entry and entry["ci95"] and entry["ci95"][1] for entry in entries], float)
    order, margin = np.argsort(x), np.nan_to_num(high - y)
    style = {"fmt": "o-", "markersize": 3, "capsize": 3, "color": colour}
    return axes.errorbar(x[order], y[order], margin[order], **style)


def _marks(axes: Any, x: Any, variants: list[Any], colour: Any) -> dict[str, Any]:
    """On the axis, where not all runs were solved."""
    entries = {}
    for status, marker in (("infeasible", "x"), ("failed", "s"), ("partly solved", "^")):
        if at := [place for place, v in zip(x, variants, strict=True) if v["status"] == status]:
            style: Any = {"marker": marker, "linestyle": "none", "fillstyle": "none"}
            edge = {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 3}
            axes.plot(at, [0] * len(at), color=colour, markersize=8, **edge, **style)
            entries[status] = Line2D([], [], color="black", **style)
    return entries


def _are_apart(x: Any) -> bool:
    """Whether each value has room for a label of its own."""
    return bool(np.diff(np.sort(x)).min(initial=np.inf) >= np.ptp(x) / 10)
