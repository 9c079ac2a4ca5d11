"""A frame's columns as the lines of charts, and long lines in fewer points."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.views.blocks import BLUE, Axis, Line, Style, Summary
from tnc_pyomo.views.words import NOISE, UnitLabels, labelled

SHORT_SPAN = pd.Timedelta(days=14)
FLOWS = ("inflow", "flux", "supply", "demand", "spill")
# The columns that hold means over steps, by how their names begin. The others hold instants.
HELD_MEANS = (*FLOWS, "split", "tariff", "binds", "price", "limit", "on:", "own:")
BACKTEST_MEANS = ("inflow", "tariff", "on:")
BOUNDS_ON_LEVELS = "limit:tanks."


class Columns:
    """Only here is it known which columns are means over steps, and what in them is rounding."""

    def __init__(self, frame: pd.DataFrame, summary: Summary) -> None:
        self.frame, self._summary = frame, summary
        usual = BACKTEST_MEANS if summary.get("kind") == "backtest" else ()
        self._means = HELD_MEANS if summary.get("held") else usual

    @cached_property
    def axis(self) -> Axis:
        return clock(self.frame, UnitLabels.of(self._summary).time)

    @cached_property
    def largest_flow(self) -> float:
        flows = [column for column in self.frame if column.startswith(FLOWS)]
        return float(np.nanmax(np.abs(self.frame[flows].to_numpy(float)), initial=0))

    @cached_property
    def duration(self) -> float:
        return float(self.frame["t"].max() - self.frame["t"].min())

    def __contains__(self, column: str) -> bool:
        return column in self.frame

    def names(self, kind: str) -> list[str]:
        return [c.removeprefix(f"{kind}:") for c in self.frame if c.startswith(f"{kind}:")]

    def values(self, column: str) -> Floats:
        """The last row of means only closes the horizon, so it repeats the last step."""
        values = self.frame[column].to_numpy(float, copy=True)
        if self.is_held(column) and len(values) > 1:
            values[-1] = values[-2]
        if column.startswith(FLOWS):
            values[np.abs(values) <= NOISE * self.largest_flow] = 0
        return values

    def size(self, column: str) -> float:
        """The mean of its absolute values, without the gaps."""
        values = np.abs(self.values(column)[: -1 if self.is_held(column) else None])
        return float(np.nanmean(values)) if np.isfinite(values).any() else 0.0

    def sizes(self, kind: str) -> dict[str, float]:
        return {name: self.size(f"{kind}:{name}") for name in self.names(kind)}

    def line(self, label: str, column: str, colour: str = BLUE, style: Style = "solid") -> Line:
        return Line(label, self.values(column), colour, style, is_held=self.is_held(column))

    def is_held(self, column: str) -> bool:
        return column.startswith(self._means) and not column.startswith(BOUNDS_ON_LEVELS)


def clock(frame: pd.DataFrame, unit: str = "") -> Axis:
    """Local time if the frame has it, or else t.

    Over a few days a clock change would bend the curves, so those keep their first offset.
    """
    if "time" not in frame:
        return Axis(frame["t"].to_numpy(float), labelled("t", unit), is_series=True)
    stamps = pd.DatetimeIndex(frame["time"])
    local, zone = stamps.tz_localize(None), str(stamps.tz or "")
    if zone and len(stamps) and stamps[-1] - stamps[0] < SHORT_SPAN:
        steady = local[0] + (stamps - stamps[0])
        if (steady != local).any():
            local, zone = steady, f"UTC{stamps[0].isoformat()[-6:]}"
    return Axis(local.to_numpy("datetime64[ms]"), labelled("time", zone), is_series=True)


def group_size(axis: Axis, most: int) -> int:
    """How many rows must share two points, for about `most` points in all. 1 keeps every row."""
    rows = len(axis.values)
    return math.ceil(2 * rows / most) if axis.is_series and rows > most else 1


def thinned(values: Floats, size: int) -> Floats:
    """The lowest and the highest value of each `size` rows, in the order in which they came."""
    if size == 1:
        return values
    groups = _grouped(values, size)
    lowest = np.where(np.isnan(groups), np.inf, groups).argmin(axis=1)
    highest = np.where(np.isnan(groups), -np.inf, groups).argmax(axis=1)
    return np.take_along_axis(groups, np.sort([lowest, highest], axis=0).T, axis=1).ravel()


def thinned_axis(values: Any, size: int) -> Any:
    """Where those two values are drawn: at the first and the last row of their group."""
    return values if size == 1 else _grouped(values, size)[:, [0, -1]].ravel()


def _grouped(values: Any, size: int) -> Any:
    return np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
