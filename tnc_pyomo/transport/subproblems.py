"""What is decided in each window of the rolling horizon, in the three settings."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.processes import Deterministic
from tnc_pyomo.transport.grid import ParcelGrid


@dataclass(frozen=True)
class Subproblem:
    """One decision: how some consecutive parcels flow from a node down to the consumers.

    Attributes:
        kind: "horizon" chooses the inflow too. "node" splits anew what is given to arrive at a
            junction, and "initial" does that for the material that the arcs hold at the start.
        parcels: those in view. Those before `commit` are decided, and the rest looked ahead to.
        time: when the decision is made.
        is_rolling: whether updates may follow.
    """

    kind: Literal["horizon", "node", "initial"]
    node: int
    parcels: range
    commit: int
    time: float
    is_rolling: bool

    @property
    def view(self) -> slice:
        return slice(self.parcels.start, self.parcels.stop)

    @property
    def committed(self) -> slice:
        return slice(self.parcels.start, self.commit)

    def weights(self, grid: ParcelGrid) -> Floats:
        """Of each squared error in the objective, indexed [consumer, parcel].

        The horizon objective integrates over each consumer's arrival time. The MS3 node problem
        weighs the consumers equally, as the paper's lemma does.
        """
        consumers = grid.tree.consumers[grid.tree.columns_from(self.node)]
        nodes = np.full_like(consumers, self.node) if self.kind == "node" else consumers
        return grid.duration[nodes, self.view]


class Windows:
    """Cuts the parcels into subproblems, window by window."""

    def __init__(self, grid: ParcelGrid, setting: str, lookahead: float) -> None:
        self._grid, self._setting, self._lookahead = grid, setting, lookahead
        tree = grid.tree
        # From the consumers upwards, so that on any arc the earlier parcels are decided first.
        self._junctions = [
            (n, tree.junction_above[n]) for n in range(len(tree) - 1, 0, -1) if tree.is_junction[n]
        ]

    def subproblems(self, start: float, stop: float) -> list[Subproblem]:
        """The decisions of the window [start, stop), in the order in which to make them."""
        first = self._grid.first_from
        is_first_window = start == self._grid.network.schedule.start
        is_rolling = self._setting != "MS1"
        subproblems = []
        if is_first_window or self._setting == "MS3":
            for node, above in self._junctions:
                # What passes the junction above in this window is split there, all the way down.
                end = first(above, start)
                if not is_first_window:
                    end = min(end, first(node, stop))
                if parcels := range(first(node, start), end):
                    kind: Literal["initial", "node"] = "initial" if is_first_window else "node"
                    subproblems.append(Subproblem(kind, node, parcels, end, start, is_rolling))
        if own := range(first(0, start), first(0, stop)):
            parcels = range(own.start, first(0, stop + self._lookahead))
            subproblems.append(Subproblem("horizon", 0, parcels, own.stop, start, is_rolling))
        return subproblems


def breaks(grid: ParcelGrid, setting: str, window_starts: Floats) -> list[Floats]:
    """For each node, the positions among the parcels at which the flows that leave it may jump.

    They jump where an update met the parcels at a node that decides, here or upstream, and where
    the initial material of one arc gives way to that of the next.
    """
    tree = grid.tree
    found = [grid.position(0, window_starts)]
    for node in range(1, len(tree)):
        times = window_starts[: 1 if grid.origin else 0]
        if setting == "MS3" and tree.is_junction[node]:
            times = window_starts
        inherited = found[tree.parent[node]]
        found.append(np.union1d(inherited, grid.position(node, times)) if len(times) else inherited)
    if setting == "MS2" and all(
        type(each) is Deterministic for each in grid.network.demands.values()
    ):
        # Updates bring no news. Only near the source must a reading stop at what is decided.
        unbroken = breaks(grid, "MS1", window_starts[:1])
        is_far = (grid.times - grid.times[0]).min(axis=1) > grid.step
        return [unbroken[node] if is_far[node] else found[node] for node in range(len(tree))]
    return found
