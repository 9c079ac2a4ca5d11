"""The result of replaying a control through the upwind simulator."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Indices
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.transport.simulator import UpwindArc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ARCS, MOST_CONSUMERS = 5, 6
PLOTTED_TIMES, PLOTTED_POINTS = 1200, 201


class Simulation:
    """What the network does under a control, at the times of that control."""

    def __init__(self, _frame: pd.DataFrame, _arcs: Mapping[str, UpwindArc], _title: str) -> None:
        self._frame, self._arcs, self._title = _frame, _arcs, _title

    def to_frame(self) -> pd.DataFrame:
        """One row for each of the control's, with `t`, `inflow` and `supply:NODE`."""
        return self._frame.copy()

    def density(self, arc: str) -> pd.DataFrame:
        """In the arc that leads to node `arc`: a row for each `t`, a column for each `x`."""
        if not self._arcs:
            raise InputError("density: every arc has length zero, so none holds anything")
        require_choice("density, among the arcs that have a length", str(arc), self._arcs)
        times, positions = self._frame["t"].to_numpy(), self._arcs[str(arc)].positions
        sizes.require_at_most(
            len(times) * len(positions),
            sizes.GRID_POINTS,
            f"the density of {arc!r} has {{}} values",
            "simulate with a larger dx, or a control with fewer rows",
        )
        values = np.empty((len(times), len(positions)))
        for rows in np.array_split(np.arange(len(times)), values.size // 1_000_000 + 1):
            values[rows] = self._arcs[str(arc)].density(times[rows], np.arange(len(positions)))
        return pd.DataFrame(values, pd.Index(times, name="t"), pd.Index(positions, name="x"))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Density over time and space, and the supplies. With a `path`, it is saved there.

        Of a large network it shows the longest arcs and the largest consumers.
        """
        from tnc_pyomo.core.figures import drawing
        from tnc_pyomo.views.figures import legend

        longest = sorted(self._arcs, key=lambda name: -self._arcs[name].positions[-1])[:MOST_ARCS]
        shown = [name for name in self._arcs if name in longest]
        frame = self._frame
        clock = pd.DatetimeIndex(frame["time"]).to_pydatetime() if "time" in frame else frame["t"]
        x = np.asarray(clock)
        with drawing(9, 2.4 + 1.6 * len(shown), path) as figure:
            *panels, last = figure.subplots(len(shown) + 1, sharex=True, squeeze=False)[:, 0]
            for axes, name in zip(panels, shown, strict=True):
                self._draw_density(axes, name, x)
            supplies = frame.filter(regex="^supply:").abs().mean().nlargest(MOST_CONSUMERS).index
            lines = {c: last.plot(x, frame[c].to_numpy())[0] for c in frame if c in supplies}
            legend(last, [(line, c.removeprefix("supply:")) for c, line in lines.items()])
            last.set(xlabel="time" if "time" in frame else "t", ylabel="supply")
            note = f"\nthe longest {len(shown)} of {len(self._arcs)} arcs"
            figure.suptitle(self._title + note * (len(self._arcs) > len(shown)))
        return figure

    def __repr__(self) -> str:
        return f"<Simulation of {self._title}>"

    def _draw_density(self, axes: Any, name: str, x: Any) -> None:
        arc = self._arcs[name]
        rows, points = _thinned(len(x), PLOTTED_TIMES), _thinned(len(arc.positions), PLOTTED_POINTS)
        density = arc.density(self._frame["t"].to_numpy()[rows], points)
        mesh = axes.pcolormesh(x[rows], arc.positions[points], density.T, rasterized=True)
        axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.02, 1)), label="density")
        axes.set(xlim=(x[0], x[-1]), ylim=(0, arc.positions[-1]), ylabel="x")
        axes.set_title(f"arc to {name}", loc="left", fontsize="medium")
        axes.grid(False)


def _thinned(count: int, most: int) -> Indices:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
