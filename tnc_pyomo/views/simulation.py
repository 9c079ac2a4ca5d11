"""The figure of a control that was replayed through the upwind simulator."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Indices
from tnc_pyomo.transport.simulator.arc import UpwindArc
from tnc_pyomo.views.blocks import PALETTE, Chart, Density, Panel, Sheet, Summary, chosen
from tnc_pyomo.views.series import Columns

MOST_ARCS, MOST_LINES = 5, 6
PLOTTED_TIMES, PLOTTED_POINTS = 1200, 201


def simulation_sheet(
    title: str, frame: pd.DataFrame, summary: Summary, arcs: Mapping[str, UpwindArc], unit: float
) -> Sheet:
    """A panel for each of the longest arcs, one for the levels, and one for the supplies."""
    columns, rows = Columns(frame, summary), _spread(len(frame), PLOTTED_TIMES)
    shown, _ = chosen(None, {name: arc.positions[-1] for name, arc in arcs.items()}, MOST_ARCS)
    panels: list[Panel] = []
    for name in shown:
        points = _spread(len(arcs[name].positions), PLOTTED_POINTS)
        density = unit * arcs[name].density(frame["t"].to_numpy()[rows], points)
        # In one tree, an arc bears the name of the node that it leads to.
        heading = f"arc {name}" if summary["held"] else f"arc to {name}"
        panels.append(Density(heading, columns.axis, rows, arcs[name].positions[points], density))
    for kind in ("level", "supply"):
        names, _ = chosen(None, columns.sizes(kind), MOST_LINES)
        if lines := list(map(columns.line, names, [f"{kind}:{name}" for name in names], PALETTE)):
            panels.append(Chart("", columns.axis, kind, lines))
    note = f"the longest {len(shown)} of {len(arcs)} arcs" * (len(arcs) > len(shown))
    return Sheet(title, [[panel] for panel in panels], [note], (9,), has_one_legend=False)


def _spread(count: int, most: int) -> Indices:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
