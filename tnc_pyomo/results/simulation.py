"""The result of replaying a control through the upwind simulator."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.results.result import Place, drawn
from tnc_pyomo.transport.simulator.arc import UpwindArc
from tnc_pyomo.views.blocks import Page, Table
from tnc_pyomo.views.page.notebook import notebook_html
from tnc_pyomo.views.simulation import simulation_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VALUES_AT_ONCE = 1_000_000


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
        for rows in np.array_split(np.arange(len(times)), values.size // VALUES_AT_ONCE + 1):
            values[rows] = self._arcs[str(arc)].density(times[rows], np.arange(len(positions)))
        return pd.DataFrame(
            self._unit * values, pd.Index(times, name="t"), pd.Index(positions, name="x")
        )

    def plot(self, path: Place | None = None) -> Figure:
        """Density over time and space, levels and supplies. With a `path`, it is saved there.

        Of a large network it shows the longest arcs and the largest tanks and consumers.
        """
        sheet = simulation_sheet(self._title, self._frame, self._summary, self._arcs, self._unit)
        return drawn(sheet, path)

    def _repr_html_(self) -> str:
        balance = Table("Balance", ["term", "volume"], list(self._summary["balance"].items()))
        page = Page(self._title, "What the network does under this control.", [], {"": [balance]})
        return notebook_html(page, self.plot())

    def __repr__(self) -> str:
        return f"<Simulation of {self._title}>"
