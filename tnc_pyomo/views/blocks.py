"""What there is to show of a result: tables and charts, apart from where they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.views.words import labelled

BLUE, GREY, RED, TEAL, AMBER, INK = "#2563a8", "#98a2ae", "#cf3f2f", "#1593a5", "#d98a1b", "#1d2935"
PALETTE = (BLUE, AMBER, "#2e8b57", "#7a5ea8", TEAL, "#b5567f", "#8a6d3b", "#5b6b7c")
SETTING_COLOURS = {"MS1": "#1f77b4", "MS2": "#ff7f0e", "MS3": "#2ca02c"}
SHORT_SPAN = pd.Timedelta(days=14)


@dataclass(frozen=True)
class Table:
    """A cell is text, a number or None. The first rows are those that matter most."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""


@dataclass(frozen=True, eq=False)
class Axis:
    """Numbers, or `datetime64`s as a clock shows them. Charts that share one zoom together.

    Attributes:
        ticks: a name for each value, where the axis is a list of cases.
    """

    values: np.ndarray[Any, Any]
    label: str
    ticks: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Line:
    """A value for each of its chart's axis, with NaN in gaps.

    Attributes:
        style: "shade" tints the background wherever the value is 1.
        bands: lower and upper edges around the line. "points" show the first as error bars.
        is_held: each value lasts until the next.
    """

    label: str
    values: Floats
    colour: str = BLUE
    style: Literal["solid", "thin", "dashed", "filled", "points", "shade"] = "solid"
    bands: Sequence[tuple[Floats, Floats]] = ()
    is_held: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    axis: Axis
    label: str
    lines: Sequence[Line]
    note: str = ""


def cases(names: Sequence[object], label: str) -> Axis:
    return Axis(np.arange(len(names), dtype=float), label, [str(name) for name in names])


def clock(frame: pd.DataFrame, unit: str = "") -> Axis:
    """Local time if the frame has it, or else t.

    Over a few days a clock change would bend the curves, so those keep their first offset.
    """
    if "time" not in frame:
        return Axis(frame["t"].to_numpy(float), labelled("t", unit))
    stamps = pd.DatetimeIndex(frame["time"])
    local, zone = stamps.tz_localize(None), str(stamps.tz or "")
    if zone and len(stamps) and stamps[-1] - stamps[0] < SHORT_SPAN:
        steady = local[0] + (stamps - stamps[0])
        if (steady != local).any():
            local, zone = steady, f"UTC{stamps[0].isoformat()[-6:]}"
    return Axis(local.to_numpy("datetime64[ms]"), labelled("time", zone))
