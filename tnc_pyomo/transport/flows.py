"""The state of the network: what every parcel carries in every arc, and what the tanks hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.grid import ParcelGrid

ARRAYS = ("flux", "supply", "level", "spill", "drawn")


@dataclass(eq=False)
class Flows:
    """What has happened, and for the parcels under way or yet to leave, what is planned.

    Attributes:
        flux: entering each arc, indexed [path, arc, parcel]. For a root, all that leaves it.
        supply: indexed [path, consumer, parcel].
        level: when each parcel's step begins, and at the end, indexed [path, tank, parcel].
        spill, drawn: the overflow of each tank, and the demand of its consumer, as flows.
        first: the first parcel that is remembered. A controller without end forgets earlier ones.
    """

    grid: ParcelGrid
    flux: Floats
    supply: Floats
    level: Floats
    spill: Floats
    drawn: Floats
    first: int = 0

    @classmethod
    def at_start(cls, grid: ParcelGrid, paths: int) -> Flows:
        """Nothing injected, and the initial material split evenly until a planner does better."""
        tree, tanks = grid.tree, grid.network.tanks
        levels = np.array([tank.initial for tank in tanks.values()])
        flows = cls(
            grid,
            np.zeros((paths, len(tree), grid.count)),
            np.zeros((paths, len(tree.consumers), grid.count)),
            np.tile(levels[:, None], (paths, 1, grid.count + 1)),
            *np.zeros((2, paths, len(tanks), grid.count)),
        )
        start = grid.network.schedule.start
        for arc in tree.arcs if grid.origin else ():
            passage, tail = grid.passages[arc], tree.parent[arc]
            inside = slice(int((grid.gone_before(arc) == 1).sum()), grid.first_from(tail, start))
            speed, entry = passage.velocity(start), grid.moments(tail, inside)
            position = np.clip(speed * (start - entry), 0, passage.length)
            density = grid.network.pipes[tree.arc_names[arc]].initial_density(position)
            flows.flux[:, arc, inside] = speed * density.mean(axis=0) * (passage.length > 0)

            share = flows.flux[:, arc] / grid.arc_gain(arc) / max(tree.outlets[arc], 1)
            flows.flux[:, tree.children[arc]] = share[:, None]
            if arc in tree.column:
                flows.supply[:, tree.column[arc]] = share
        return flows

    @property
    def first_whole_step(self) -> int:
        """From this step on, all that reaches a tank or merge is remembered."""
        grid = self.grid
        if self.first <= grid.origin:
            return grid.origin
        return grid.first_from(0, grid.times[:, self.first].max())

    def forget(self, parcels: slice) -> None:
        """Take back what was planned for parcels that have yet to leave the roots."""
        self.flux[:, :, parcels] = self.supply[:, :, parcels] = 0.0

    def hold(self, parcels: slice) -> None:
        """Let some parcels carry what the one before them did."""
        for values in (self.flux, self.supply, self.drawn):
            values[:, :, parcels] = values[:, :, max(parcels.start - 1, 0), None]

    def arriving(self, node: int, parcels: slice = slice(None)) -> Floats:
        """The flux that arrives at a node, which is all that leaves it, indexed [path, parcel]."""
        tree = self.grid.tree
        total = self.flux[:, :, parcels][:, tree.children[node]].sum(axis=1)
        if node in tree.column:
            total += self.supply[:, tree.column[node], parcels]
        return total

    def filling(self, inlet: int, steps: slice, before: int) -> Floats:
        """What the parcels before `before` bring to a tank or merge in each step: flow × time."""
        grid = self.grid
        first = int(grid.passed(inlet)[steps.start])
        parcels = slice(first, min(before, steps.stop))
        per_flux = grid.duration[inlet, parcels] / grid.arc_gain(inlet, parcels)
        return grid.by_step(inlet, self.flux[:, inlet, parcels] * per_flux, first, steps)

    def level_at(self, row: int, times: Floats) -> Floats:
        """A tank's level, which is straight within a step, indexed [path, time]."""
        grid, steps = self.grid, self.grid.step_at(times)
        begun, ended = self.level[:, row, steps], self.level[:, row, steps + 1]
        return begun + (times - grid.edges[steps]) / grid.duration[0, steps] * (ended - begun)

    def injected(self, source: int, before: int) -> Floats:
        """The volume that a source has sent before the given parcel, for each path."""
        parcels, unit = slice(self.grid.origin, before), self.grid.network.units.volume
        return unit * (self.flux[:, source, parcels] * self.grid.duration[0, parcels]).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A piece of `Flows` that can be laid on any grid with the same ticks.

    Attributes:
        first: the step of its first parcel, counted from the scenario's start.
        arrays: those of `Flows`, without the path.
    """

    first: int
    arrays: dict[str, Floats]

    @classmethod
    def of(cls, flows: Flows, first: int, stop: int) -> Stretch:
        ends = {name: stop + (name == "level") for name in ARRAYS}
        arrays = {name: getattr(flows, name)[0, :, first:end].copy() for name, end in ends.items()}
        return cls(first + _offset(flows.grid), arrays)

    def parcels(self, grid: ParcelGrid) -> range:
        """Where it lies on a grid with the same ticks, which may not reach that far."""
        first = self.first - _offset(grid)
        return range(first, first + self.arrays["flux"].shape[1])

    def lay(self, flows: Flows) -> Flows:
        """Write it into the flows, as far as their grid reaches."""
        first = self.parcels(flows.grid).start
        for name, values in self.arrays.items():
            target = getattr(flows, name)[0, :, max(first, 0) :]
            within = values[:, max(-first, 0) :]
            target[:, : within.shape[1]] = within[:, : target.shape[1]]
        return flows

    def on(self, grid: ParcelGrid) -> Flows:
        flows = self.lay(Flows.at_start(grid, 1))
        flows.first = max(self.parcels(grid).start, 0)
        return flows


def _offset(grid: ParcelGrid) -> int:
    schedule = grid.network.schedule
    return round((schedule.start - schedule.beginning) / grid.step) - grid.origin
