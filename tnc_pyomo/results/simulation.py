"""The result of replaying a control through the upwind simulator."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Indices
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.transport.simulator.arc import UpwindArc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ARCS, MOST_LINES = 5, 6
PLOTTED_TIMES, PLOTTED_POINTS = 1200, 201


class Simulation:
    """What the network does under a control, at the times of that control."""

    def __init__(
        self,
        _frame: pd.DataFrame,
        _arcs: Mapping[str, UpwindArc],
        _summary: dict[str, Any],
        _volume_unit: float,
    ) -> None:
        self._frame, self._arcs, self._summary, self._unit = _frame, _arcs, _summary, _volume_unit
        self._title = f"{_summary['scenario']}: upwind scheme at dx = {_summary['dx']:g}"

    @property
    def summary(self) -> dict[str, Any]:
        """`dx`, whether flows are `held` until the next row, and the volumes' `balance`."""
        return copy.deepcopy(self._summary)

    def to_frame(self) -> pd.DataFrame:
        """The control's rows, with `t`, `inflow`, `supply:NODE`, `level:TANK` and `spill:TANK`."""
        return self._frame.copy()

    def density(self, arc: str) -> pd.DataFrame:
        """In the arc of this name: a row for each `t`, a column for each `x`."""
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
        return pd.DataFrame(
            self._unit * values, pd.Index(times, name="t"), pd.Index(positions, name="x")
        )

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Density over time and space, levels and supplies. With a `path`, it is saved there.

        Of a large network it shows the longest arcs and the largest tanks and consumers.
        """
        from tnc_pyomo.core.figures import drawing

        longest = sorted(self._arcs, key=lambda name: -self._arcs[name].positions[-1])[:MOST_ARCS]
        shown = [name for name in self._arcs if name in longest]
        frame = self._frame
        clock = pd.DatetimeIndex(frame["time"]).to_pydatetime() if "time" in frame else frame["t"]
        x = np.asarray(clock)
        kinds = ["level"] * any(name.startswith("level:") for name in frame) + ["supply"]
        with drawing(9, 0.8 + 1.6 * (len(shown) + len(kinds)), path) as figure:
            panels = figure.subplots(len(shown) + len(kinds), sharex=True, squeeze=False)[:, 0]
            for axes, name in zip(panels, shown, strict=False):
                self._draw_density(axes, name, x)
            for axes, kind in zip(panels[len(shown) :], kinds, strict=True):
                self._draw_lines(axes, kind, x)
            panels[-1].set(xlabel="time" if "time" in frame else "t")
            note = f"\nthe longest {len(shown)} of {len(self._arcs)} arcs"
            figure.suptitle(self._title + note * (len(self._arcs) > len(shown)))
        return figure

    def __repr__(self) -> str:
        return f"<Simulation of {self._title}>"

    def _draw_lines(self, axes: Any, kind: str, x: Any) -> None:
        from tnc_pyomo.views.figures import legend

        frame = self._frame.filter(regex=f"^{kind}:")
        largest = frame.abs().mean().nlargest(MOST_LINES).index
        style = "steps-post" if kind == "supply" and self._summary["held"] else "default"
        lines = {
            name: axes.plot(x, frame[name].to_numpy(), drawstyle=style)[0]
            for name in frame
            if name in largest
        }
        legend(axes, [(line, name.partition(":")[2]) for name, line in lines.items()])
        axes.set(ylabel=kind)

    def _draw_density(self, axes: Any, name: str, x: Any) -> None:
        arc = self._arcs[name]
        rows, points = _thinned(len(x), PLOTTED_TIMES), _thinned(len(arc.positions), PLOTTED_POINTS)
        density = self._unit * arc.density(self._frame["t"].to_numpy()[rows], points)
        mesh = axes.pcolormesh(x[rows], arc.positions[points], density.T, rasterized=True)
        axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.02, 1)), label="density")
        axes.set(xlim=(x[0], x[-1]), ylim=(0, arc.positions[-1]), ylabel="x")
        axes.set_title(
            f"arc {name}" if self._summary["held"] else f"arc to {name}",
            loc="left",
            fontsize="medium",
        )
        axes.grid(False)


def _thinned(count: int, most: int) -> Indices:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
