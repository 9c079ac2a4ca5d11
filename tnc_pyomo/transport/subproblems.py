"""What is decided in each window of the rolling horizon, in the three settings."""

from dataclasses import dataclass
from typing import Literal

from tnc_pyomo.scenario.forest import Forest
from tnc_pyomo.transport.grid import ParcelGrid


@dataclass(frozen=True)
class Subproblem:
    """One decision: how some consecutive parcels flow from a node down to the consumers.

    Attributes:
        kind: "horizon" chooses what leaves the roots too. "node" splits anew what is given to
            arrive at a junction, and "initial" does that for what the arcs hold at the start.
        nodes: those that it covers.
        parcels: those in view. Those before `commit` are decided, and the rest looked ahead to.
        time: when the decision is made.
        is_rolling: whether updates may follow.
        weighs_equally: the consumers, as the paper's lemma does, and not by their arrival times.
        earlier: with several zones, for each node, how many earlier parcels are still open there.
    """

    kind: Literal["horizon", "node", "initial"]
    nodes: range
    parcels: range
    commit: int
    time: float
    is_rolling: bool
    weighs_equally: bool = False
    earlier: tuple[int, ...] = ()

    @property
    def node(self) -> int:
        return self.nodes.start

    @property
    def length(self) -> int:
        """How many steps it decides."""
        return self.commit - self.parcels.start

    @property
    def view(self) -> slice:
        return slice(self.parcels.start, self.parcels.stop)

    @property
    def reach(self) -> slice:
        """The parcels that are open at any node."""
        return slice(self.parcels.start - max(self.earlier, default=0), self.parcels.stop)

    def open(self, node: int) -> slice:
        """The parcels whose way on from the node is chosen."""
        first = self.parcels.start - (self.earlier[node] if self.earlier else 0)
        return slice(first, self.parcels.stop)

    def in_reach(self, parcels: slice) -> slice:
        """The same parcels, counted from the first in reach."""
        return slice(parcels.start - self.reach.start, parcels.stop - self.reach.start)

    def decided(self, node: int) -> slice:
        return slice(self.open(node).start, self.commit)

    def columns(self, tree: Forest) -> slice:
        """The consumers that it covers."""
        return slice(*tree.consumers.searchsorted([self.nodes.start, self.nodes.stop]).tolist())

    def timed_at(self, consumer: int) -> int:
        """The node whose time the costs of a consumer are integrated over."""
        return self.node if self.weighs_equally else consumer


class Windows:
    """Cuts the parcels into subproblems, window by window.

    `is_plain` says that there are no limits, costs or hooks, as in the paper. With any of them, a
    junction has to value a parcel as its horizon model did, or it would re-split without news.
    """

    def __init__(self, grid: ParcelGrid, setting: str, lookahead: float, is_plain: bool) -> None:
        self._grid, self._setting = grid, setting
        self._lookahead, self._is_plain = lookahead, is_plain

    def subproblems(self, start: float, stop: float) -> list[Subproblem]:
        """The decisions of the window [start, stop), in the order in which to make them."""
        grid, first = self._grid, self._grid.first_from
        is_rolling, is_one_tree = self._setting != "MS1", not grid.tree.holds_flows
        resplits = start == grid.network.schedule.start or self._setting == "MS3"
        subproblems = self._at_junctions(start, stop) if resplits and is_one_tree else []
        if own := range(first(0, start), first(0, stop)):
            parcels = range(own.start, first(0, stop + self._lookahead))
            earlier = self._earlier(start) if resplits and not is_one_tree else ()
            nodes = range(len(grid.tree))
            subproblems.append(
                Subproblem("horizon", nodes, parcels, own.stop, start, is_rolling, earlier=earlier)
            )
        return subproblems

    def _at_junctions(self, start: float, stop: float) -> list[Subproblem]:
        """From the consumers upwards, so that on any arc the earlier parcels are decided first."""
        tree, first = self._grid.tree, self._grid.first_from
        is_later = start != self._grid.network.schedule.start
        kind: Literal["initial", "node"] = "node" if is_later else "initial"
        is_rolling, weighs_equally = self._setting != "MS1", self._is_plain and is_later
        found = []
        for node in (node for node in reversed(tree.arcs) if tree.is_junction[node]):
            # What passes the junction above in this window is split there, all the way down.
            end = first(tree.junction_above[node], start)
            if is_later:
                end = min(end, first(node, stop))
            if parcels := range(first(node, start), end):
                nodes = tree.nodes_from(node)
                found.append(
                    Subproblem(kind, nodes, parcels, end, start, is_rolling, weighs_equally)
                )
        return found

    def _earlier(self, time: float) -> tuple[int, ...]:
        """A parcel is open from the next junction on that it has not passed."""
        tree, first = self._grid.tree, self._grid.first_from
        earlier = [0] * len(tree)
        for arc in tree.arcs:
            own = first(0, time) - first(arc, time)
            earlier[arc] = own if tree.is_junction[arc] else earlier[tree.parent[arc]]
        return tuple(earlier) if any(earlier) else ()
