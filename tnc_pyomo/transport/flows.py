"""The state of the network: what every parcel carries in every arc."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.grid import ParcelGrid


@dataclass(eq=False)
class Flows:
    """What has happened, and for the parcels under way, what is planned.

    Attributes:
        flux: entering each arc, indexed [path, arc, parcel]. Arc 0 is the inflow.
        supply: indexed [path, consumer, parcel].
    """

    grid: ParcelGrid
    flux: Floats
    supply: Floats

    @classmethod
    def at_start(cls, grid: ParcelGrid, paths: int) -> Flows:
        """Nothing injected, and the initial material split evenly until a planner does better."""
        tree = grid.tree
        flows = cls(
            grid,
            np.zeros((paths, len(tree), grid.count)),
            np.zeros((paths, len(tree.consumers), grid.count)),
        )
        start = grid.network.schedule.start
        for arc in range(1, len(tree) if grid.origin else 0):
            passage, tail = grid.passages[arc], tree.parent[arc]
            inside = slice(grid.first_from(arc, start), grid.first_from(tail, start))
            speed = passage.velocity(start)
            position = np.clip(speed * (start - grid.times[tail, inside]), 0, passage.length)
            density = grid.network.pipes[tree.names[arc]].initial_density(position)
            flows.flux[:, arc, inside] = speed * density

            share = flows.flux[:, arc] / grid.arc_gain(arc) / tree.outlets[arc]
            flows.flux[:, tree.children[arc]] = share[:, None]
            if arc in tree.column:
                flows.supply[:, tree.column[arc]] = share
        return flows

    def copy(self) -> Flows:
        return Flows(self.grid, self.flux.copy(), self.supply.copy())

    def forget_from(self, parcel: int) -> None:
        """Take back the injections that were planned from a parcel on."""
        self.flux[:, :, parcel:] = self.supply[:, :, parcel:] = 0.0

    def arriving(self, node: int, parcels: slice = slice(None)) -> Floats:
        """The flux that arrives at a node, which is all that leaves it, indexed [path, parcel]."""
        tree = self.grid.tree
        total = self.flux[:, :, parcels][:, tree.children[node]].sum(axis=1)
        if node in tree.column:
            total += self.supply[:, tree.column[node], parcels]
        return total

    def injected(self, before: int) -> Floats:
        """The volume of all injections before the given parcel, for each path."""
        parcels = slice(self.grid.origin, before)
        return (self.flux[:, 0, parcels] * self.grid.duration[0, parcels]).sum(axis=1)
