"""The upwind grid of one arc, and how it meets the parcels at both ends."""

import math

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.transport.grid import TIE


def _dx(builder: ModelBuilder, arc: int) -> float:
    return builder.dx / builder.grid.network.stretch[builder.tree.arc_names[arc]]


def cell_count(builder: ModelBuilder, arc: int) -> int:
    return math.ceil(builder.grid.passages[arc].length / _dx(builder, arc) - 1e-9)


def cuts(builder: ModelBuilder, arc: int) -> np.ndarray:
    """The model's parcels, counted from its first, at which another decision may take over."""
    subproblem = builder.subproblem
    breaks = builder.gridded.breaks[subproblem.is_rolling][builder.tree.parent[arc]]
    inner = np.ceil(breaks - TIE).astype(int) - subproblem.parcels.start
    return np.union1d(np.clip(inner, 0, len(subproblem.parcels)), [0, len(subproblem.parcels)])


def slug_estimate(builder: ModelBuilder, arc: int) -> float:
    """About how many time steps of the arc's grid the model's parcels take to enter."""
    length = builder.grid.passages[arc].length
    if length < _dx(builder, arc) / 2:
        return len(builder.steps)
    return _lengths(builder, arc)[builder.subproblem.view].sum() / length * cell_count(builder, arc)


def _lengths(builder: ModelBuilder, arc: int) -> Floats:
    """How long each parcel is inside the arc."""
    tail, grid = builder.tree.parent[arc], builder.grid
    return grid.passages[arc].velocity(grid.times[tail]) * grid.duration[tail]


class ArcGrid:
    """Time steps with λ·Δt = Δx, so that the content of a cell, a slug, moves one cell each step.

    At the nodes, slugs and parcels exchange material by their overlap, which loses none. A step in
    which another decision may take over is cut in two there, so that no decision blurs into an
    earlier one. An arc shorter than half a cell keeps the time steps of the parcels.

    Attributes:
        times: when each slug is at each cell edge, indexed [slug, edge].
        decay: the splitting step's 1 − Δt·μ, from each edge to the next.
        entering: the density of each slug per entering flux of each parcel.
        leaving: the leaving flux of each parcel per density of each slug.
    """

    def __init__(self, builder: ModelBuilder, arc: int) -> None:
        grid, view = builder.grid, builder.subproblem.view
        passage, self.cells = grid.passages[arc], cell_count(builder, arc)
        self.dx = passage.length / self.cells
        entry = grid.times[builder.tree.parent[arc], view]
        parcel_edges = np.append(0, np.cumsum(_lengths(builder, arc)))[view.start : view.stop + 1]
        slug_edges = parcel_edges
        if passage.length >= _dx(builder, arc) / 2:
            slug_edges = _cell_edges(parcel_edges[cuts(builder, arc)], self.dx)

        overlap = _overlap(slug_edges, parcel_edges)
        by_slug = sparse.diags_array(1 / overlap.sum(axis=1)) @ overlap
        by_parcel = sparse.diags_array(1 / overlap.sum(axis=0)) @ overlap.T
        self.entering = (by_slug @ sparse.diags_array(1 / passage.velocity(entry))).tocsr()
        leaving_speed = passage.velocity(grid.times[arc, view])
        self.leaving = (sparse.diags_array(leaving_speed) @ by_parcel).tocsr()

        self.times = passage.time_at(
            (by_slug @ entry)[:, None], self.dx * np.arange(self.cells + 1)
        )
        self.decay = 1 - np.diff(self.times) * passage.damping(self.times[:, :-1])
        if self.decay.min() <= 0:
            place = grid.network.pipes[builder.tree.arc_names[arc]].damping.place
            raise InputError(f"{place} takes more than a whole cell in one step; use a smaller dx")


def _cell_edges(cut_at: Floats, dx: float) -> Floats:
    regular = dx * np.arange(math.ceil(cut_at[0] / dx), math.floor(cut_at[-1] / dx) + 1)
    after = np.clip(cut_at.searchsorted(regular), 1, len(cut_at) - 1)
    room = np.minimum(regular - cut_at[after - 1], cut_at[after] - regular)
    return np.union1d(regular[room > 1e-3 * dx], cut_at)


def _overlap(rows: Floats, columns: Floats) -> sparse.csr_array:
    """The length that each interval between `rows` shares with each between `columns`."""
    edges = np.union1d(rows, columns)
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    real = widths > 1e-6 * min(np.diff(rows).min(), np.diff(columns).min())
    at = (rows.searchsorted(middles[real]) - 1, columns.searchsorted(middles[real]) - 1)
    return sparse.csr_array((widths[real], at), shape=(len(rows) - 1, len(columns) - 1))
