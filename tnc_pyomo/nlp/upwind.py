"""The paper's NLP: a density for each cell and time step, and splits as variables."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.nlp.builder import ModelBuilder, require_size
from tnc_pyomo.nlp.objective import add_costs
from tnc_pyomo.transport.grid import TIE

SMOOTHING = 0.1  # see `_add_smoothing`
THINNEST_SLUG = 1e-3  # of a cell: a cut nearer to a cell's edge takes its place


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
    return np.union1d(regular[room > THINNEST_SLUG * dx], cut_at)


def _overlap(rows: Floats, columns: Floats) -> sparse.csr_array:
    """The length that each interval between `rows` shares with each between `columns`."""
    edges = np.union1d(rows, columns)
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    real = widths > TIE * min(np.diff(rows).min(), np.diff(columns).min())
    at = (rows.searchsorted(middles[real]) - 1, columns.searchsorted(middles[real]) - 1)
    return sparse.csr_array((widths[real], at), shape=(len(rows) - 1, len(columns) - 1))


class Upwind:
    """With CFL = 1, time step n of cell j is the slug that entered at step n − j.

    inlet[arc, n]:          density[n, 0] = the entering flux over λ, averaged over the step
    transport[arc, n, j]:   density[n + 1, j + 1] = (1 − Δt·μ)·density[n, j]
    outlet[arc, k]:         outflux = λ·density at the last cell, averaged over the parcel
    flux_coupling[arc, k]:  flux = split·arriving at its tail
    consumption[node, k]:   supply = draw·arriving
    distribution[node, k]:  Σ split + draw = 1
    """

    def __init__(self, m: Any, builder: ModelBuilder) -> None:
        self._builder = builder
        long_arcs = {name: arc for name, arc in builder.arcs.items() if cell_count(builder, arc)}
        require_size(
            sum(
                slug_estimate(builder, a) * (cell_count(builder, a) + 1) for a in long_arcs.values()
            )
        )
        self._grids = {name: ArcGrid(builder, arc) for name, arc in long_arcs.items()}

    def add_rows(self, m: Any) -> None:
        self._add_arcs(m)
        self._add_nodes(m)
        self._add_smoothing(m)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Upwind":
        return self

    def arriving(self, m: Any, node: int, k: int) -> Any:
        if node == self._builder.subproblem.node:
            return self._builder.entering(m, node, k)
        arc = self._builder.tree.arc_names[node]
        return m.outflux[arc, k] if arc in self._grids else m.flux[arc, k]

    def points(self, arc: str) -> list[tuple[int, int]]:
        slugs, edges = self._grids[arc].times.shape if arc in self._grids else (0, 0)
        return [(slug + j, j) for slug in range(slugs) for j in range(edges)]

    def place(self, arc: str, n: int, j: int) -> tuple[float, float]:
        """The time and the position of a point."""
        return float(self._grids[arc].times[n - j, j]), j * self._grids[arc].dx

    def _add_arcs(self, m: Any) -> None:
        builder, grids = self._builder, self._grids
        numbers = [builder.arcs[name] for name in grids]
        points = [(arc, *point) for arc in grids for point in self.points(arc)]
        m.points = pyo.Set(initialize=points, dimen=3)
        m.density = pyo.Var(m.points)
        m.outflux = pyo.Var(list(grids), m.parcels)
        sizes = [
            np.full(
                grid.times.size,
                builder.forecasts.flux_scale[arc] * grid.entering.sum(axis=1).mean(),
            )
            for arc, grid in zip(numbers, grids.values(), strict=True)
        ]
        builder.set_sizes(m.density, np.concatenate([[], *sizes]))
        builder.set_sizes(
            m.outflux, builder.forecasts.arriving_scale[numbers].repeat(len(builder.steps))
        )
        decay = {arc: grid.decay.tolist() for arc, grid in grids.items()}
        first = builder.steps.start

        @m.Constraint([(arc, n) for arc, n, j in points if j == 0])
        def inlet(m: Any, arc: str, n: int) -> Any:
            parts = _row(grids[arc].entering, n)
            return m.density[arc, n, 0] == sum(share * m.flux[arc, first + k] for k, share in parts)

        @m.Constraint([(arc, n, j) for arc, n, j in points if j < grids[arc].cells])
        def transport(m: Any, arc: str, n: int, j: int) -> Any:
            return m.density[arc, n + 1, j + 1] == decay[arc][n - j][j] * m.density[arc, n, j]

        @m.Constraint(list(grids), m.parcels)
        def outlet(m: Any, arc: str, k: int) -> Any:
            j, parts = grids[arc].cells, _row(grids[arc].leaving, k - first)
            return m.outflux[arc, k] == sum(share * m.density[arc, n + j, j] for n, share in parts)

    def _add_nodes(self, m: Any) -> None:
        builder, tree = self._builder, self._builder.tree
        junctions = {name: None for name, node in builder.nodes.items() if tree.is_junction[node]}
        tails = {name: tree.names[tree.parent[arc]] for name, arc in builder.arcs.items()}
        # The fluxes carry the sign condition. Repeating it here would make zero flow degenerate.
        m.split = pyo.Var(m.arcs, m.parcels)
        m.draw = pyo.Var(m.consumers, m.parcels)

        def shares(node: str, k: int) -> list[Any]:
            arcs = [
                m.split[tree.arc_names[child], k] for child in tree.children[builder.nodes[node]]
            ]
            return [*arcs, m.draw[node, k]] if node in builder.consumers else arcs

        def part(share: Any, node: str, k: int) -> Any:
            trickle, outlets = builder.trickle(builder.nodes[node])
            return share * (self.arriving(m, builder.nodes[node], k) + trickle) - trickle / outlets

        for node in builder.nodes:
            for k in builder.steps:
                for share in (all_shares := shares(node, k)):
                    share.set_value(1 / len(all_shares))
                    share.fixed = node not in junctions

        @m.Constraint(m.arcs, m.parcels)
        def flux_coupling(m: Any, arc: str, k: int) -> Any:
            return m.flux[arc, k] == part(m.split[arc, k], tails[arc], k)

        @m.Constraint(m.consumers, m.parcels)
        def consumption(m: Any, node: str, k: int) -> Any:
            return m.supply[node, k] == part(m.draw[node, k], node, k)

        @m.Constraint(list(junctions), m.parcels)
        def distribution(m: Any, node: str, k: int) -> Any:
            return sum(shares(node, k)) == 1

    def _add_smoothing(self, m: Any) -> None:
        """0.1·Δt²·∫(d flux/dt)² on the arcs whose flux is chosen.

        The objective cannot see a wiggle that averages out within one time step further down. This
        term picks the smooth control, and vanishes with Δx².
        """
        builder, tree, terms = self._builder, self._builder.tree, []
        slowest = dict.fromkeys(builder.nodes.values(), 0.0)
        for name, arc in reversed(builder.arcs.items()):
            if name in self._grids:
                slowest[arc] = max(slowest[arc], float(np.diff(self._grids[name].times).mean()))
            tail = tree.parent[arc]
            slowest[tail] = max(slowest[tail], slowest[arc])
            if slowest[arc] and (tail == 0 or tree.is_junction[tail]):
                supplies = builder.forecasts.supply_scale[tree.columns_from(arc)]
                in_supply = supplies @ supplies / builder.forecasts.flux_scale[arc] ** 2
                in_supply *= np.mean(builder.costs.planning_weight[tree.columns_from(arc)])
                weight = SMOOTHING * in_supply * slowest[arc] ** 2 / builder.grid.duration[tail]
                jumps = set((cuts(builder, arc) + builder.steps.start).tolist())
                terms += [
                    each * (m.flux[name, k] - m.flux[name, k - 1]) ** 2
                    for k, each in builder.by_step(m, weight).items()
                    if k not in jumps
                ]
        m.smoothing = pyo.Expression(expr=pyo.quicksum(terms))
        add_costs(m, [m.smoothing])


def _row(matrix: sparse.csr_array, row: int) -> list[tuple[int, float]]:
    part = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return list(zip(matrix.indices[part].tolist(), matrix.data[part].tolist(), strict=True))
