"""The charts of a run, which both its figure and its page show."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.views.blocks import AMBER, BLUE, GREY, INK, PALETTE, RED, TEAL, Chart, Line, clock
from tnc_pyomo.views.run_tables import limit_unit
from tnc_pyomo.views.words import UnitLabels, labelled

MOST_LINES = 6
FAR = 2.5  # a limit this many times above the highest flow would only squeeze the curves


class RunCharts:
    """Makes each chart from the columns that the run has."""

    def __init__(self, frame: pd.DataFrame, summary: dict[str, Any]) -> None:
        self._frame, self._summary = frame, summary
        self._units, self._is_held = UnitLabels.of(summary), bool(summary.get("held"))
        self.axis = clock(frame, self._units.time)

    def sizes(self, kind: str) -> dict[str, float]:
        """The mean size of each column `KIND:NAME`, by name."""
        return {
            name: float(np.abs(self._column(f"{kind}:{name}")).mean()) for name in self._names(kind)
        }

    def inflow(self) -> list[Chart]:
        """The inflow, and under it the price, if there is one."""
        sizes, tariffs = self.sizes("inflow"), self._names("tariff")
        sources = sorted(sizes, key=lambda name: -sizes[name])[:MOST_LINES] or tariffs
        colours = dict(zip(sources, PALETTE, strict=False))
        lines = [
            self._line("total" if sizes else "inflow", "inflow", INK, "thin" if sizes else "solid")
        ]
        for name in sources if sizes else []:
            lines.append(self._line(name, f"inflow:{name}", colours[name]))
            lines += self._limit(
                f"sources.{name}.capacity", f"capacity of {name}", lines, colours[name]
            )
        if not sizes:
            only = (n for n in self._summary["limits"] if n.startswith(("source.", "sources.")))
            for name in (name for name in only if name.endswith(".capacity")):
                lines += self._limit(name, "capacity", lines) + self._binding(name)
        note = f"the largest {MOST_LINES} of {len(sizes)} sources" * (len(sizes) > MOST_LINES)
        charts = [Chart("Inflow", self.axis, labelled("inflow", self._units.flow), lines, note)]
        prices = [
            self._line(name, f"tariff:{name}", colours[name] if sizes else AMBER)
            for name in sources
            if name in tariffs
        ]
        if prices:
            label = labelled("price", self._units.cost_per(self._units.volume))
            charts.append(Chart("Price", self.axis, label, prices))
        return charts

    def tank(self, name: str) -> Chart:
        level = self._column(f"level:{name}")
        lines = [Line("level", level, TEAL, "filled")]
        capacity = self._summary["tanks"][name]["capacity"]
        if capacity is not None and capacity <= 10 * max(level.max(), 0):
            lines.append(Line("capacity", np.full(len(level), capacity), INK, "dashed"))
        if f"min_level:{name}" in self._frame:
            lines.append(Line("least level", self._column(f"min_level:{name}"), RED, "dashed"))
        if (margin := f"limit:tanks.{name}.service_level") in self._frame:
            lines.append(Line("service level", self._column(margin), BLUE, "dashed"))
        if f"spill:{name}" in self._frame:
            spills = self._column(f"spill:{name}") > 1e-6 * self._frame["inflow"].abs().max()
            if spills.any():
                lines.append(Line("spills", spills.astype(float), AMBER, "shade", is_held=True))
        return Chart(f"Tank {name}", self.axis, labelled("level", self._units.volume), lines)

    def consumer(self, name: str) -> Chart:
        lines = [
            self._line("demand", f"demand:{name}", GREY, "thin"),
            self._line("supply", f"supply:{name}", BLUE),
        ]
        lines += self._limit(f"service_level:{name}", "service level", lines)
        return Chart(f"Consumer {name}", self.axis, labelled("flow", self._units.flow), lines)

    def arc(self, name: str) -> Chart:
        lines = [self._line("entering", f"flux:{name}", BLUE)]
        lines += self._limit(f"capacity:{name}", "capacity", lines)
        lines += self._limit(f"min_flux:{name}", "least flow", lines, AMBER)
        lines += self._binding(f"capacity:{name}")
        return Chart(f"Arc {name}", self.axis, labelled("flow", self._units.flow), lines)

    def branches(self) -> list[str]:
        """The arcs whose share of what leaves their tail varies."""
        return [arc for arc in self._names("split") if np.ptp(self._column(f"split:{arc}")) > 1e-9]

    def splits(self) -> list[Chart]:
        """Those of the largest arcs whose share varies, if any does."""
        sizes, arcs = self.sizes("flux"), self.branches()
        largest = set(sorted(arcs, key=lambda arc: -sizes[arc])[:MOST_LINES])
        lines = [
            # A share of almost no flow can be of any size, where flows may be negative.
            Line(arc, self._column(f"split:{arc}").clip(-2, 3), colour, is_held=self._is_held)
            for arc, colour in zip((a for a in arcs if a in largest), PALETTE, strict=False)
        ]
        note = f"the largest {len(lines)} of {len(arcs)} arcs" * (len(arcs) > len(lines))
        return [Chart("Splits", self.axis, "share", lines, note)] if lines else []

    def binding(self) -> list[str]:
        """The limits that ever bind, those of the highest shadow price first."""
        limits = self._summary["limits"]
        names = [
            name for name in limits if limits[name]["binds"] and f"price:{name}" in self._frame
        ]
        return sorted(names, key=lambda name: -abs(limits[name]["shadow_price"] or 0))

    def shadow_price(self, name: str) -> Chart:
        lines = [self._line("shadow price", f"price:{name}", RED), *self._binding(name)]
        unit = self._units.cost_per(limit_unit(name, self._units))
        is_once = name.endswith((".budget", ".final"))
        unit += f" and {self._units.time}" * bool(unit and not is_once)
        return Chart(f"Limit {name}", self.axis, labelled("shadow price", unit), lines)

    def _names(self, kind: str) -> list[str]:
        return [c.removeprefix(f"{kind}:") for c in self._frame if c.startswith(f"{kind}:")]

    def _column(self, column: str) -> Floats:
        return self._frame[column].to_numpy(float)

    def _line(self, label: str, column: str, colour: str, style: Any = "solid") -> Line:
        return Line(label, self._column(column), colour, style, is_held=self._is_held)

    def _limit(self, name: str, label: str, beside: list[Line], colour: str = RED) -> list[Line]:
        if f"limit:{name}" not in self._frame:
            return []
        limit = self._column(f"limit:{name}")
        is_near = limit <= FAR * max(np.nan_to_num(line.values).max() for line in beside[:2])
        line = Line(label, np.where(is_near, limit, np.nan), colour, "dashed", (), self._is_held)
        return [line] if is_near.any() else []

    def _binding(self, name: str) -> list[Line]:
        if f"binds:{name}" not in self._frame or not self._column(f"binds:{name}").any():
            return []
        return [self._line("binds", f"binds:{name}", RED, "shade")]
