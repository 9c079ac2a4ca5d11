"""The picture of a network."""

from typing import Any

from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.scenario.layout import COLOURS, FONT, Layout, lay_out

# Matplotlib's marker for each kind of node, and its width in points.
MARKERS = {
    "source": (">", 14),
    "tank": ("s", 17),
    "merge": ("D", 8),
    "consumer": ("o", 9),
    "junction": ("o", 4),
}
LARGEST, SMALLEST = 2400.0, 480.0  # of the picture's sides, in points
HEAD, FOOT = 34.0, 34.0
SMALLEST_FONT = 3.5  # below it, names are left out
INCH = 72  # points


def network_figure(
    description: dict[str, Any], path: Target = None, title: str = "", time_unit: str | None = None
) -> Figure:
    """Sources on the left, and what they feed to the right. Small networks show travel times."""
    layout = lay_out(description)
    scale = min(1.0, LARGEST / layout.width, LARGEST / layout.height)
    width, height = max(layout.width * scale, SMALLEST), layout.height * scale + HEAD + FOOT
    with drawing(width / INCH, height / INCH, path) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, FOOT / height, 1, 1 - (HEAD + FOOT) / height))
        spare = (width / scale - layout.width) / 2
        axes.set(xlim=(-spare, layout.width + spare), ylim=(layout.height, 0))
        axes.set_axis_off()
        _links(axes, layout, scale, time_unit)
        _nodes(axes, layout, scale)
        figure.legend(loc="lower center", ncols=len(MARKERS), frameon=False, markerscale=0.8)
        count = len(description["arcs"])
        remark = ", those in a row drawn as one" * (len(layout.links) < count)
        remark += ", with travel times" * layout.is_detailed
        arcs = f"{count} arc{'s' * (count != 1)}{remark}"
        figure.suptitle(f"{title}: {arcs}" if title else arcs, y=1 - 10 / height)
    return figure


def _links(axes: Any, layout: Layout, scale: float, time_unit: str | None) -> None:
    curves = [
        Path(link.curve, [Path.MOVETO] + [Path.CURVE4] * (len(link.curve) - 1))
        for link in layout.links
    ]
    style: Any = {"facecolors": "none", "edgecolors": "#a9b6c4", "linewidths": max(2 * scale, 0.4)}
    axes.add_collection(PathCollection(curves, **style), autolim=False)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    for link in layout.links if layout.is_detailed else []:
        text = f"{link.travel_time:.3g} {time_unit or ''}".strip()
        text += f", {link.on_off}" * bool(link.on_off)
        size = 0.85 * FONT * scale
        axes.text(*link.middle, text, size=size, color="0.35", ha="center", va="center", bbox=box)


def _nodes(axes: Any, layout: Layout, scale: float) -> None:
    for kind, (marker, size) in MARKERS.items():
        if places := [(node.x, node.y) for node in layout.nodes if kind in node.kinds]:
            edge = {"markeredgecolor": "white", "markeredgewidth": 0.8 * scale}
            style = {"color": COLOURS[kind], "markersize": size * max(scale, 0.3), "label": kind}
            axes.plot(*zip(*places, strict=True), marker, **edge, **style)
    for node in layout.nodes if FONT * scale >= SMALLEST_FONT else []:
        reach, font = 3 + MARKERS[node.kinds[0]][1] / 2, FONT * scale
        if node.on_off:
            below: Any = {"size": 0.85 * font, "color": "0.35", "ha": "center", "va": "top"}
            axes.text(node.x, node.y + reach, node.on_off, **below)
        if node.is_last:
            axes.text(node.x + reach, node.y, node.label, size=font, ha="left", va="center")
        else:
            axes.text(node.x, node.y - reach, node.label, size=font, ha="center", va="bottom")
