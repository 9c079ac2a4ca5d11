"""How a study's paths spread: bands over time, and the costs from the lowest to the highest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tnc_pyomo.views.blocks import (
    AMBER,
    GREY,
    INK,
    SETTING_COLOURS,
    TEAL,
    Axis,
    Chart,
    Line,
    Summary,
)
from tnc_pyomo.views.run_charts import FAR_LEVEL
from tnc_pyomo.views.run_tables import calendar_of
from tnc_pyomo.views.series import clock
from tnc_pyomo.views.words import UnitLabels, labelled

QUANTILES = (5, 25, 50, 75, 95)
WORST = 0.05  # of the paths
BANDS = "lines over time are medians, in bands that hold 50% and 90% of the paths"
PERCENTILES = Axis(np.linspace(0, 100, 201), "paths, from the cheapest to the dearest (%)")


class Bands:
    """The charts of one case, from its rows of a study's bands."""

    def __init__(self, rows: pd.DataFrame, summary: Summary, case: Summary) -> None:
        self._rows, self._units, self._bounds = rows, UnitLabels.of(summary), case.get("bounds", {})
        if calendar := summary.get("calendar") and calendar_of(summary):
            rows = pd.DataFrame({"time": calendar.stamps(rows["t"].to_numpy())})
        self._axis = clock(rows, self._units.time)

    def names(self, prefix: str) -> list[str]:
        start = f"{prefix}:q50:"
        return [column.removeprefix(start) for column in self._rows if column.startswith(start)]

    def supply(self, name: str, setting: str) -> Chart:
        demand = self._line("demand", "demand:q{:02}:", name, GREY)
        supply = self._line(setting, setting + ":q{:02}:", name, SETTING_COLOURS[setting])
        label = labelled("flow", self._units.flow)
        return Chart(f"Supply of {name} in {setting}", self._axis, label, [demand, supply], BANDS)

    def courses(self, setting: str, where: str = "") -> list[Chart]:
        """The levels and the inflow, if the case has them. `where` ends their titles."""
        if self._rows.get(f"inflow:{setting}:q50", pd.Series()).isna().all():
            return []
        where, units = f" in {setting}{where}", self._units
        charts = [
            Chart(f"Tank {name}{where}", self._axis, labelled("level", units.volume), lines, BANDS)
            for name in self.names(f"level:{setting}")
            if (lines := self._level(name, setting))
        ]
        inflow = self._line("inflow", f"inflow:{setting}:q{{:02}}", "", INK)
        label = labelled("inflow", units.flow)
        return [*charts, Chart(f"Inflow{where}", self._axis, label, [inflow], BANDS)]

    def _level(self, name: str, setting: str) -> list[Line]:
        level = self._line("level", f"level:{setting}:q{{:02}}:", name, TEAL)
        bounds, highest = self._bounds.get(name, {}), level.bands[0][1].max()
        return [level] + [
            Line(label, np.full_like(level.values, bound), colour, "dashed")
            for label, key, colour in (
                ("capacity", "capacity", INK),
                ("least level", "min_level", AMBER),
            )
            if (bound := bounds.get(key)) and bound <= FAR_LEVEL * highest
        ]

    def _line(self, label: str, pattern: str, name: str, colour: str) -> Line:
        q = {n: self._rows[pattern.format(n) + name].to_numpy(float) for n in QUANTILES}
        return Line(label, q[50], colour, bands=[(q[5], q[95]), (q[25], q[75])])


def cost_spread(
    costs: Mapping[str, pd.Series], colours: Mapping[str, str], title: str, currency: str
) -> list[Chart]:
    """A line for each of the labelled costs by path, unless none of them spreads."""
    costs = {label: each.dropna() for label, each in costs.items() if each.count() > 1}
    if not any(np.ptp(each) > 1e-6 * each.abs().max() for each in costs.values()):
        return []
    shares = PERCENTILES.values / 100
    lines = [Line(n, np.quantile(x, shares), colours[n]) for n, x in costs.items()]
    lines.append(Line(f"the worst {WORST:.0%}", 1.0 * (shares >= 1 - WORST), GREY, "shade"))
    return [Chart(title, PERCENTILES, labelled("cost", currency), lines)]
