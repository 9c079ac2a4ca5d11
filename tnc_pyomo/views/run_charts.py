"""The charts of a run. Red is for trouble."""

from dataclasses import replace

import numpy as np

from tnc_pyomo.views import run_tables as tables
from tnc_pyomo.views.blocks import (
    AMBER,
    BLUE,
    GREY,
    INK,
    PALETTE,
    RED,
    TEAL,
    Chart,
    Line,
    Summary,
    chosen,
)
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.words import (
    NOISE,
    UnitLabels,
    labelled,
    largest,
)

MOST_LINES = 6
NOTICEABLE = 1e-5  # of a level
# A bound this many times above the highest flow or level would only squeeze the curves.
FAR_FLOW, FAR_LEVEL = 2.5, 10
SHOWN_SPLITS = (-2, 3)  # where flows may be negative, a share of almost none can be of any size


class RunCharts:
    """Makes each from the columns that the run has."""

    def __init__(self, columns: Columns, summary: Summary) -> None:
        self._columns, self._summary, self._units = columns, summary, UnitLabels.of(summary)

    def inflow(self) -> list[Chart]:
        """The inflow, and under it the prices, if any of them varies."""
        line, units = self._columns.line, self._units
        sizes, tariffs = self._columns.sizes("inflow"), self._columns.names("tariff")
        sources = sorted(sizes, key=lambda name: -sizes[name])[:MOST_LINES]
        colours = dict(zip(sources, PALETTE, strict=False)) or dict.fromkeys(tariffs, AMBER)
        lines = [line("total", "inflow", INK, "thin") if sizes else line("inflow", "inflow", INK)]
        for name in sources:
            lines.append(line(name, f"inflow:{name}", colours[name]))
            limit = f"sources.{name}.capacity"
            lines += self._limit(limit, f"capacity of {name}", lines, colours[name])
        for name in () if sizes else self._summary["limits"]:
            if name.startswith(("source.", "sources.")) and name.endswith(".capacity"):
                lines += self._limit(name, "capacity", lines) + self._binds(name)
        note = f"the largest {MOST_LINES} of {len(sizes)} sources" * (len(sizes) > MOST_LINES)
        charts = [self._chart("Inflow", "inflow", units.flow, lines, note)]
        prices = [line(n, f"tariff:{n}", hue) for n, hue in colours.items() if n in tariffs]
        if any(np.ptp(each.values) for each in prices):
            charts.append(self._chart("Price", "price", units.cost_per(units.volume), prices))
        return charts

    def tank(self, name: str) -> Chart:
        columns, figures = self._columns, self._summary["tanks"][name]
        level = columns.line("level", f"level:{name}", TEAL, "filled")
        if not (figures["lowest"] or figures["highest"]):
            level = replace(level, values=np.zeros_like(level.values))
        lines, capacity = [level], figures["capacity"]
        if f"lowest_plan:{name}" in columns:
            low, high = (columns.values(f"{end}_plan:{name}") for end in ("lowest", "highest"))
            lines.append(
                Line("range of the plans", np.full_like(low, np.nan), GREY, bands=[(low, high)])
            )
        if capacity is not None and capacity <= FAR_LEVEL * max(level.values.max(), 0):
            lines.append(Line("capacity", np.full_like(level.values, capacity), INK, "dashed"))
        for label, column, colour in (
            ("least level", f"min_level:{name}", AMBER),
            ("service level", f"limit:tanks.{name}.service_level", BLUE),
        ):
            if column in columns and columns.values(column).any():
                lines.append(columns.line(label, column, colour, "dashed"))
        lines += self._shade("spills", f"spill:{name}", AMBER) if figures["spill"] else []
        if figures["share_below_min_level"]:
            lack = columns.values(f"min_level:{name}") - level.values
            if (is_low := lack > NOTICEABLE * largest([figures["highest"], lack.max()])).any():
                lines.append(Line("too low", 1.0 * is_low, RED, "shade"))
        return self._chart(f"Tank {name}", "level", self._units.volume, lines)

    def consumer(self, name: str) -> Chart:
        lines = [
            self._columns.line("demand", f"demand:{name}", GREY, "thin"),
            self._columns.line("supply", f"supply:{name}"),
        ]
        if self.is_served(name):
            lines = [replace(lines[1], label="demand, all of it met")]
        lines += self._limit(f"service_level:{name}", "service level", lines)
        lines += self._shade("short", f"unmet:{name}", RED) * self._has_gone_dry(name)
        return self._chart(f"Consumer {name}", "flow", self._units.flow, lines)

    def _has_gone_dry(self, name: str) -> bool:
        return bool((self._summary.get("tanks") or {}).get(name, {}).get("shortage"))

    def arc(self, name: str) -> Chart:
        lines = [self._columns.line("entering", f"flux:{name}")]
        lines += self._limit(f"capacity:{name}", "capacity", lines)
        lines += self._limit(f"min_flux:{name}", "least flow", lines, AMBER)
        lines += self._binds(f"capacity:{name}")
        return self._chart(f"Arc {name}", "flow", self._units.flow, lines)

    def variables(self) -> dict[str, Chart]:
        """A chart for each variable of the hooks that has values, with a line for each index."""
        members: dict[str, list[Line]] = {}
        for label in self._columns.names("own"):
            line = self._columns.line(label, f"own:{label}")
            if (is_known := np.isfinite(line.values)).any():
                # A value between two gaps shows only as a dot.
                line = line if is_known.all() else replace(line, style="readings")
                members.setdefault(label.partition("[")[0], []).append(line)
        charts = {}
        for name, lines in members.items():
            shown = [
                replace(x, colour=c) for x, c in zip(lines, PALETTE[:MOST_LINES], strict=False)
            ]
            note = f"the first {len(shown)} of {len(lines)} of {name}" * (len(lines) > len(shown))
            charts[name] = self._chart(f"Variable {name}", "value", "", shown, note)
        return charts

    def branches(self) -> list[str]:
        """The arcs whose share of what leaves their tail varies."""
        arcs = self._columns.names("split")
        return [arc for arc in arcs if np.ptp(self._columns.values(f"split:{arc}")) > NOISE]

    def splits(self) -> list[Chart]:
        """Those of the largest arcs whose share varies, if any does."""
        arcs = self.branches()
        names, _ = chosen(None, {a: self._columns.size(f"flux:{a}") for a in arcs}, MOST_LINES)
        whole = map(self._columns.line, names, [f"split:{name}" for name in names], PALETTE)
        lines = [replace(line, values=line.values.clip(*SHOWN_SPLITS)) for line in whole]
        note = f"the largest {len(lines)} of {len(arcs)} arcs" * (len(arcs) > len(lines))
        return [self._chart("Splits", "share", "", lines, note)] if lines else []

    def binding(self) -> list[str]:
        """The limits that ever bind, those of the highest shadow price first.

        One without a price would have an empty chart, and the table of limits tells when it binds.
        """
        limits, names = self._summary["limits"], tables.limit_table(self._summary).names()
        charted = (n for n in names if limits[n]["binds"] and f"price:{n}" in self._columns)
        return [name for name in charted if limits[name]["shadow_price"]]

    def shadow_price(self, name: str) -> Chart:
        units = tables.planned_units(self._summary)
        price = self._columns.line("shadow price", f"price:{name}")
        unit = units.cost_per(tables.limit_unit(name, units))
        is_once = name.endswith((".budget", ".final"))
        unit += f" and {units.time}" * bool(unit and not is_once)
        return self._chart(f"Limit {name}", "shadow price", unit, [price, *self._binds(name)])

    def _chart(self, title: str, what: str, unit: str, lines: list[Line], note: str = "") -> Chart:
        return Chart(title, self._columns.axis, labelled(what, unit), lines, note)

    def _limit(self, name: str, label: str, beside: list[Line], colour: str = INK) -> list[Line]:
        if f"limit:{name}" not in self._columns:
            return []
        limit = self._columns.line(label, f"limit:{name}", colour, "dashed")
        flows = (np.nan_to_num(line.values).max() for line in beside if line.style != "dashed")
        is_near = limit.values <= FAR_FLOW * largest(flows)
        near = replace(limit, values=np.where(is_near, limit.values, np.nan))
        return [near] if is_near.any() else []

    def _binds(self, name: str) -> list[Line]:
        return self._shade("at its limit", f"binds:{name}", GREY)

    def _shade(self, label: str, column: str, colour: str) -> list[Line]:
        """The times when a column is above 0, if there are any."""
        if column not in self._columns:
            return []
        line = self._columns.line(label, column, colour, "shade")
        return [replace(line, values=1.0 * (line.values > 0))] if line.values.any() else []

    def is_served(self, name: str) -> bool:
        """Whether it draws from a tank that never failed it, so that its supply is its demand."""
        return (
            name in (self._summary.get("tanks") or ()) and not self._summary["errors"][name]["rmse"]
        )
