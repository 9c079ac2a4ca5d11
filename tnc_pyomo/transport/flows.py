"""The state of the network: what every parcel carries in every arc, and what the tanks hold."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.grid import TIE, ParcelGrid
from tnc_pyomo.transport.own import Own

ARRAYS = ("flux", "supply", "level", "spill", "drawn", "on", "switched")


@dataclass(eq=False)
class Flows:
    """What has happened, and for the parcels under way or yet to leave, what is planned.

    Attributes:
        flux: entering each arc, indexed [path, arc, parcel]. For a root, all that leaves it.
        supply: indexed [path, consumer, parcel].
        level: when each parcel's step begins, and at the end, indexed [path, tank, parcel].
        spill, drawn: the overflow of each tank, and the demand of its consumer, as flows.
        on: how many on/off units run, indexed [path, source or arc that has some, parcel].
        switched: how many more ran as a parcel began than at the end of the one before, though no
            plan had switched them: those that run at the start, and those that were reported.
        first: the first parcel that is remembered. A controller without end forgets earlier ones.
        planned: the parcel before which the latest plan ends.
        gap: for each path, the widest that a search for whole numbers has left, if any ran.
    """

    grid: ParcelGrid
    flux: Floats
    supply: Floats
    level: Floats
    spill: Floats
    drawn: Floats
    on: Floats
    switched: Floats
    first: int = 0
    planned: int = 0
    own: Own = field(default_factory=Own)
    gap: Floats | None = None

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
            *np.zeros((2, paths, len(grid.network.on_off), grid.count)),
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
        for row, units in enumerate(grid.network.on_off.values()):
            first = grid.first_from(tail := grid.tail(units.node), start)
            most = np.maximum(grid.average(units.most, tail), np.finfo(float).eps)
            needed = np.ceil(flows.flux[:, units.node] / most - TIE).clip(0, units.count)
            flows.on[:, row, first:], flows.switched[:, row, first] = (
                needed[:, first:],
                units.initial,
            )
        return flows

    @property
    def first_whole_step(self) -> int:
        """From this step on, all that reaches a tank or merge is remembered."""
        grid = self.grid
        if self.first <= grid.origin:
            return grid.origin
        return grid.first_from(0, grid.times[:, self.first].max())

    def note_gap(self, gap: Floats | None) -> None:
        if gap is not None:
            self.gap = np.maximum(gap, np.zeros(len(self.flux)) if self.gap is None else self.gap)

    def forget(self, parcels: slice) -> None:
        """Take back the flows that were planned for parcels that have yet to leave the roots."""
        self.flux[:, :, parcels] = self.supply[:, :, parcels] = 0.0

    def hold(self, parcels: slice) -> None:
        """Let some parcels carry what the one before them did."""
        for values in (self.flux, self.supply, self.drawn, self.on):
            values[:, :, parcels] = values[:, :, max(parcels.start - 1, 0), None]

    def flux_before(self, node: int, parcels: slice) -> Floats:
        """What each parcel's flux changes from: the one before, or what was reported."""
        flux = self.flux[:, node, earlier := np.arange(parcels.start, parcels.stop) - 1]
        for row, units in enumerate(self.grid.network.on_off.values()):
            if units.node == node and (switched := self.switched[:, row, parcels]).any():
                running, tail = self.on[:, row, earlier] + switched, self.grid.tail(node)
                ends = (
                    running * self.grid.average(x, tail, parcels) for x in (units.least, units.most)
                )
                flux = np.where(switched != 0, flux.clip(*ends), flux)
        return flux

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
        own, gap: as in `Flows`. The bookings and the gap are those of the last update alone.
    """

    first: int
    arrays: dict[str, Floats]
    own: Own = field(default_factory=Own)
    gap: Floats | None = None

    @classmethod
    def of(cls, flows: Flows, first: int, stop: int) -> Stretch:
        ends = {name: stop + (name == "level") for name in ARRAYS}
        arrays = {name: getattr(flows, name)[0, :, first:end].copy() for name, end in ends.items()}
        return cls(
            first + flows.grid.offset,
            arrays,
            flows.own.since(first + flows.grid.offset - 1),
            flows.gap,
        )

    def parcels(self, grid: ParcelGrid) -> range:
        """Where it lies on a grid with the same ticks, which may not reach that far."""
        first = self.first - grid.offset
        return range(first, first + self.arrays["flux"].shape[1])

    def add_to(self, flows: Flows) -> None:
        """For flows that collect one update after another."""
        self._lay(flows)
        flows.own.replace(np.inf, self.own.values)
        flows.own.bookings += self.own.bookings
        flows.note_gap(self.gap)

    def _lay(self, flows: Flows) -> Flows:
        """Write its arrays into the flows, as far as their grid reaches."""
        first = self.parcels(flows.grid).start
        for name, values in self.arrays.items():
            target = getattr(flows, name)[0, :, max(first, 0) :]
            within = values[:, max(-first, 0) :]
            target[:, : within.shape[1]] = within[:, : target.shape[1]]
        return flows

    def on(self, grid: ParcelGrid) -> Flows:
        flows, parcels = self._lay(Flows.at_start(grid, 1)), self.parcels(grid)
        flows.first, flows.planned = max(parcels.start, 0), parcels.stop
        flows.own.replace(np.inf, self.own.values)
        return flows
