"""The charts of a page as JSON, thinned to fit the room that is left for them."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.views.blocks import Axis, Chart
from tnc_pyomo.views.thinning import group_size, thinned, thinned_axis
from tnc_pyomo.views.words import printable

FEWEST_POINTS, MOST_POINTS = 24, 40_000  # of one line
VALUE_BYTES, AXIS_BYTES, LINE_BYTES = 4, 11, 220  # in the file


def packed(charts: Sequence[Chart], room: int) -> dict[str, Any]:
    """The `charts` and their `axes`, in about `room` bytes at most."""
    axes = list(dict.fromkeys(chart.axis for chart in charts))
    lines = [line for chart in charts for line in chart.lines]
    series = [each for line in lines for each in (line.values, *sum(line.bands, ()))]
    lengths = np.array([len(each) for each in series if not _is_constant(each)])
    axis_lengths = np.array([len(axis.values) for axis in axes])
    most = MOST_POINTS
    while most > FEWEST_POINTS and room < (
        VALUE_BYTES * np.minimum(lengths, most).sum()
        + AXIS_BYTES * np.minimum(axis_lengths, most).sum()
        + LINE_BYTES * len(lines)
    ):
        most = int(0.97 * most)
    sizes = {axis: 1 if axis.ticks else group_size(len(axis.values), most) for axis in axes}
    return {
        "axes": [_axis(axis, sizes[axis]) for axis in axes],
        "charts": [_chart(chart, axes.index(chart.axis), sizes[chart.axis]) for chart in charts],
    }


def _axis(axis: Axis, size: int) -> dict[str, Any]:
    values = thinned_axis(axis.values, size)
    return {
        "values": base64.b64encode(values.astype("<f8").tobytes()).decode(),
        "isTime": values.dtype.kind == "M",
        "label": axis.label,
        "ticks": axis.ticks and [printable(tick) for tick in axis.ticks],
        "group": size,
    }


def _chart(chart: Chart, axis: int, size: int) -> dict[str, Any]:
    lines = [
        {
            "label": printable(line.label),
            "values": _values(line.values, size),
            "colour": line.colour,
            "style": line.style,
            "bands": [[_values(edge, size) for edge in band] for band in line.bands],
            "isHeld": line.is_held,
        }
        for line in chart.lines
    ]
    texts = {"title": chart.title, "label": chart.label, "note": chart.note}
    return {key: printable(text) for key, text in texts.items()} | {"axis": axis, "lines": lines}


def _is_constant(values: Floats) -> bool:
    return bool((values == values[:1]).all())


def _values(values: Floats, size: int) -> str:
    """The upper three bytes of each float32, rounded: right to four digits. A constant is one."""
    kept = values[:1] if _is_constant(values) else thinned(values, size)
    bits = np.where(np.abs(kept) < 1e38, kept, np.nan).astype("<f4").view("<u4") + 0x80
    return base64.b64encode(bits.astype("<u4").view("u1").reshape(-1, 4)[:, 1:].tobytes()).decode()
