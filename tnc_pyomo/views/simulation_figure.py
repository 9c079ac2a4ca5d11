"""The figure of a control that was replayed through the upwind simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.transport.simulator.arc import UpwindArc
from tnc_pyomo.views.figures import legend

MOST_ARCS, MOST_LINES = 5, 6
PLOTTED_TIMES, PLOTTED_POINTS = 1200, 201


def simulation_figure(
    title: str,
    frame: pd.DataFrame,
    arcs: Mapping[str, UpwindArc],
    volume_unit: float,
    is_held: bool,
    path: Target,
) -> Figure:
    """A panel for each of the longest arcs, one for the levels, and one for the supplies."""
    longest = sorted(arcs, key=lambda name: -arcs[name].positions[-1])[:MOST_ARCS]
    shown = [name for name in arcs if name in longest]
    clock = pd.DatetimeIndex(frame["time"]).to_pydatetime() if "time" in frame else frame["t"]
    x = np.asarray(clock)
    kinds = ["level"] * any(name.startswith("level:") for name in frame) + ["supply"]
    with drawing(9, 0.8 + 1.6 * (len(shown) + len(kinds)), path) as figure:
        panels = figure.subplots(len(shown) + len(kinds), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, shown, strict=False):
            _density(axes, arcs[name], frame["t"].to_numpy(), x, volume_unit)
            heading = f"arc {name}" if is_held else f"arc to {name}"
            axes.set_title(heading, loc="left", fontsize="medium")
        for axes, kind in zip(panels[len(shown) :], kinds, strict=True):
            _lines(axes, frame.filter(regex=f"^{kind}:"), x, is_held and kind == "supply")
            axes.set(ylabel=kind)
        panels[-1].set(xlabel="time" if "time" in frame else "t")
        note = f"\nthe longest {len(shown)} of {len(arcs)} arcs"
        figure.suptitle(title + note * (len(arcs) > len(shown)))
    return figure


def _lines(axes: Any, columns: pd.DataFrame, x: Any, as_steps: bool) -> None:
    largest = columns.abs().mean().nlargest(MOST_LINES).index
    style = "steps-post" if as_steps else "default"
    lines = {
        name: axes.plot(x, columns[name].to_numpy(), drawstyle=style)[0]
        for name in columns
        if name in largest
    }
    legend(axes, [(line, name.partition(":")[2]) for name, line in lines.items()])


def _density(axes: Any, arc: UpwindArc, times: Floats, x: Any, volume_unit: float) -> None:
    rows, points = _spread(len(x), PLOTTED_TIMES), _spread(len(arc.positions), PLOTTED_POINTS)
    density = volume_unit * arc.density(times[rows], points)
    mesh = axes.pcolormesh(x[rows], arc.positions[points], density.T, rasterized=True)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.02, 1)), label="density")
    axes.set(xlim=(x[0], x[-1]), ylim=(0, arc.positions[-1]), ylabel="x")
    axes.grid(False)


def _spread(count: int, most: int) -> Indices:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
