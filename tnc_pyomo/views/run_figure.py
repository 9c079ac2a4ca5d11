"""The figure of one run."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.views.figures import Target, drawing, legend, shortened
from tnc_pyomo.views.run_text import calendar_of, title

MOST_CONSUMERS = 4
MOST_LINES = 6
MOST_UPDATE_MARKS = 50


def run_figure(frame: pd.DataFrame, summary: dict[str, Any], path: Target) -> Figure:
    """Of a large network it shows the largest consumers, junctions and shadow prices."""
    consumers = _largest(frame, [f"supply:{name}" for name in summary["errors"]], MOST_CONSUMERS)
    binding = [f"price:{name}" for name, each in summary["limits"].items() if each["binds"]]
    rows = 2 + len(consumers) + bool(binding)
    with drawing(10, 0.7 + 1.7 * rows, path) as figure:
        panels = [_Panel(axes, frame) for axes in figure.subplots(rows, sharex=True)]
        panels[0].line("inflow", "inflow", color="black")
        panels[0].limit("source.capacity", "capacity")
        panels[0].finish("inflow")
        for panel, column in zip(panels[1:], consumers, strict=False):
            name = column.removeprefix("supply:")
            panel.line(f"demand:{name}", "demand", color="0.65", linewidth=0.8)
            panel.line(column, "supply", color="tab:blue")
            panel.limit(f"service_level:{name}", "service level")
            panel.finish(shortened(name))
        _splits(panels[1 + len(consumers)], frame)
        if binding:
            _prices(panels[-1], frame, _largest(frame, binding, MOST_LINES))
        _time_axis(panels, summary)
        count = len(summary["errors"])
        note = f"\nthe largest {len(consumers)} of {count} consumers" * (count > len(consumers))
        figure.suptitle(title(summary) + note)
    return figure


class _Panel:
    def __init__(self, axes: Any, frame: pd.DataFrame) -> None:
        self.axes, self._frame = axes, frame
        self.x = (
            pd.DatetimeIndex(frame["time"]).to_pydatetime()
            if "time" in frame
            else frame["t"].to_numpy()
        )
        self._entries: list[tuple[Any, str]] = []

    def line(self, column: str, label: str, **style: Any) -> Any:
        (line,) = self.axes.plot(self.x, self._frame[column].to_numpy(), **style)
        self._entries.append((line, label))
        return line

    def limit(self, name: str, label: str) -> None:
        """A limit that is far from mattering would only squeeze the curves."""
        if (column := f"limit:{name}") in self._frame:
            lower, upper = self.axes.get_ylim()
            self.line(column, label, color="tab:red", linestyle="--", linewidth=1)
            self.axes.set_ylim(lower, min(self.axes.get_ylim()[1], 2 * upper - lower))

    def finish(self, label: str) -> None:
        self.axes.set_ylabel(label)
        if self._entries:
            legend(self.axes, self._entries)


def _splits(panel: _Panel, frame: pd.DataFrame) -> None:
    arcs = [name.removeprefix("split:") for name in frame if name.startswith("split:")]
    shared = [arc for arc in arcs if np.ptp(frame[f"split:{arc}"].to_numpy()) > 1e-9]
    for column in _largest(frame, [f"flux:{arc}" for arc in shared or arcs], MOST_LINES):
        arc = column.removeprefix("flux:")
        panel.line(f"split:{arc}", f"to {arc}")
    lower, upper = panel.axes.get_ylim()
    panel.axes.set_ylim(np.clip(lower, -2, -0.03), np.clip(upper, 1.03, 3))
    panel.finish("split")


def _prices(panel: _Panel, frame: pd.DataFrame, columns: list[str]) -> None:
    """Each price, and below the axis a bar where its limit binds."""
    top = float(frame[columns].to_numpy().max()) or 1.0
    for row, column in enumerate(columns):
        name = column.removeprefix("price:")
        colour = panel.line(column, name).get_color()
        level, binds = -0.08 * top * (row + 1), frame[f"binds:{name}"].to_numpy() > 0
        panel.axes.fill_between(panel.x, level, level - 0.05 * top, where=binds, color=colour)
    panel.finish("shadow price\n(bars: binds)")


def _time_axis(panels: list[_Panel], summary: dict[str, Any]) -> None:
    calendar, updates = calendar_of(summary), np.array(summary["updates"])
    label = "t" if calendar is None else "time"
    if 0 < len(updates) <= MOST_UPDATE_MARKS:
        label += " (dotted: updates)"
        for panel in panels:
            panel.axes.grid(False, axis="x")
            for time in updates if calendar is None else calendar.stamps(updates):
                panel.axes.axvline(time, color="0.5", linestyle=":", linewidth=0.8)
    panels[-1].axes.set_xlabel(label)


def _largest(frame: pd.DataFrame, columns: list[str], count: int) -> list[str]:
    kept = set(frame[columns].abs().mean().nlargest(count).index)
    return [column for column in columns if column in kept]
