"""The parcel grid: what leaves a source or a tank at each step, followed down its zone."""

import math

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import positive
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.passage import Passage, warn_if_held

TIE = 1e-6  # of a step: a parcel this close to a time passes at that time
MOST_GAIN = 1e12
MOMENTS = (np.arange(4)[:, None] + 0.5) / 4


class ParcelGrid:
    """Times and gains of every parcel at every node, in arrays indexed [node, parcel].

    One parcel leaves the root of each zone at each tick of the clock. If arcs hold material at the
    start, earlier parcels stand for it, as though they had left before the start.

    In one zone a parcel is a sample of the flow at its tick. Several zones must exchange volumes,
    so there the flow is *held* from the tick to the next, and a parcel is that whole stretch.

    Attributes:
        clock: the uniform times on which results are reported.
        origin: the parcel that leaves at the start.
        edges: when the stretch of each parcel begins at a root, and when the last one ends.
        times: when a parcel passes a node; if it is held, when it begins to.
        gain: the flux at the root that it takes for one unit of flux to arrive at the node.
        duration: the time that a parcel stands for at a node: its weight in an integral there.
    """

    def __init__(self, network: Network, step: float) -> None:
        self.network, self.tree, self.is_held = network, network.tree, network.tree.has_zones
        start, end = network.schedule.span
        self.step = positive("step", step)
        if self.step > end - start:
            raise InputError(
                f"step is {self.step:g}; it must not exceed the horizon: use a smaller step or dx"
            )
        self.edges = ticks = self._ticks()
        self.count = len(ticks) - self.is_held
        self._numbers = np.arange(len(ticks), dtype=float)
        if not self.is_held:
            # The trapezoid rule on the horizon, and the rest of the time to the earlier parcels.
            self.edges = np.concatenate([ticks[:1], (ticks[1:] + ticks[:-1]) / 2, [end]])
            self.edges[self.origin] = start

        self._followed = np.tile(ticks, (len(self.tree), 1))
        self.times = self._followed[:, : self.count]
        self.duration = np.tile(np.diff(self.edges), (len(self.tree), 1))
        self.gain = np.ones_like(self.duration)
        self.passages: dict[int, Passage] = {}
        for arc in self.tree.arcs:
            self._follow(arc)
        self._passed: dict[int, Floats] = {}
        self.first_arrival = self.earliest(start)

    def _ticks(self) -> Floats:
        start, end = self.network.schedule.span
        steps, earlier = (end - start) / self.step, self._initial_travel() / self.step
        sizes.require_at_most(
            (steps + earlier) * len(self.tree.branches),
            sizes.GRID_POINTS,
            f"a step of {self.step:g} makes a grid of {{}} points (nodes times steps)",
            "use a larger step",
        )
        if self.step < 1e4 * np.spacing(max(abs(start), abs(end))):
            raise InputError(f"step is {self.step:g}, too fine so far from t = 0; shift the times")
        self.origin = math.ceil(earlier) + 1 if earlier else 0
        numbers = np.arange(-self.origin, math.floor(steps + TIE) + 1)
        ticks = ticks_at(start, self.step, numbers)
        ticks[self.origin] = start
        self.clock = ticks[self.origin :]
        return np.append(ticks, end) if end - ticks[-1] > TIE * self.step else ticks

    def _initial_travel(self) -> float:
        """How long before the start the farthest initial material would have left its root."""
        tree, start = self.tree, self.network.schedule.start
        travel, longest = [0.0] * len(tree), 0.0
        for arc in tree.arcs:
            pipe = self.network.pipes[tree.arc_names[arc]]
            travel[arc] = travel[tree.parent[arc]] + pipe.length / float(pipe.velocity(start))
            if pipe.initial_density.constant != 0 and pipe.length:
                longest = max(longest, travel[arc])
        return longest

    def _follow(self, arc: int) -> None:
        """γ = λ(s)/λ(s')·exp(∫μ) and ds'/ds = λ(s)/λ(s'), for entry at s and exit at s'."""
        tail, pipe = self.tree.parent[arc], self.network.pipes[self.tree.arc_names[arc]]
        entry = self._followed[tail]
        passage = self.passages[arc] = Passage(pipe, self.network.schedule.start, float(entry[-1]))
        self._followed[arc] = leaving = passage.exit_time(entry)
        if not (np.diff(leaving) > 0).all():
            raise InputError(f"{pipe.velocity.place}: travel takes too long for this step")
        if self.is_held:
            stretch = np.diff(leaving) / np.diff(entry)
        else:
            stretch = passage.velocity(entry) / passage.velocity(leaving)
        loss = np.minimum(passage.loss(self.moments(tail), self.moments(arc)), 100.0)
        self.duration[arc] = self.duration[tail] * stretch
        self.gain[arc] = self.gain[tail] * stretch / np.exp(-loss).mean(axis=0)
        if self.gain[arc].max() > MOST_GAIN:
            raise InputError(
                f"{pipe.damping.place}: less than {1 / MOST_GAIN:g} of the inflow reaches "
                f"{self.tree.names[arc]!r}; check the units of damping, length and velocity"
            )
        for profile in (pipe.velocity, pipe.damping):
            warn_if_held(profile, float(leaving[-1]))

    def tail(self, arc: int) -> int:
        """The node at which the arc's flux enters. What leaves a root counts as its own flux."""
        return arc if self.tree.parent[arc] < 0 else self.tree.parent[arc]

    def arc_gain(self, arc: int, parcels: slice = slice(None)) -> Floats:
        """The entering flux that it takes for one unit to leave the arc."""
        return self.gain[arc, parcels] / self.gain[self.tail(arc), parcels]

    def ends(self, node: int) -> Floats:
        """When each parcel has passed the node."""
        return self._followed[node, self.is_held :]

    def moments(self, node: int, parcels: slice = slice(None)) -> Floats:
        """The times whose average stands for a parcel at a node, indexed [moment, parcel]."""
        times = self.times[node, parcels]
        return times + MOMENTS * (self.ends(node)[parcels] - times) if self.is_held else times[None]

    def average(self, profile: Profile, node: int) -> Floats:
        """A profile as each parcel meets it at a node."""
        if profile.constant is not None:
            return np.broadcast_to(profile.constant, self.count)
        return profile(np.maximum(self.moments(node), self.network.schedule.start)).mean(axis=0)

    def position(self, node: int, times: Floats) -> Floats:
        """The parcel, as a fraction, that passes the node at each time; −1 before the first."""
        passing = self._followed[node]
        position = np.interp(times, passing, self._numbers)
        position = np.where(times < passing[0] - TIE * self.step, -1.0, position)
        return np.where(times > passing[-1] + TIE * self.step, self.count, position)

    def first_from(self, node: int, time: float) -> int:
        """The first parcel to pass the node at or after `time`."""
        return int(self.times[node].searchsorted(time - TIE * self.step))

    def share_past(self, node: int, time: float) -> Floats:
        """How much of each parcel has passed a node by `time`."""
        left = np.interp(time, self._followed[node], self._followed[0])
        return np.clip((left - self.edges[:-1]) / self.duration[0], 0, 1)

    def earliest(self, time: float) -> Floats:
        """When each node is first reached by what sources and tanks send from `time` on."""
        tree, times = self.tree, np.full(len(self.tree), float(time))
        merges = {cut.root: cut.inlets for cut in tree.cuts if cut.name not in self.network.tanks}
        for node, tail in enumerate(tree.parent):
            if tail >= 0:
                times[node] = self.arrival(tail, node, times[tail])
            elif node in merges:
                times[node] = times[merges[node]].min()
        return times

    def arrival(self, tail: int, node: int, time: float) -> float:
        """When what passes `tail` at `time` passes a node below it."""
        entry = self._followed[tail]
        return float(np.interp(time, entry, self._followed[node]) + max(time - entry[-1], 0))

    def passed(self, node: int) -> Floats:
        """How many held parcels, as a fraction, have passed the node by each of the `edges`."""
        if node not in self._passed:
            count = np.maximum(self.position(node, self.edges), 0)
            self._passed[node] = np.where(abs(count - count.round()) <= TIE, count.round(), count)
        return self._passed[node]

    def by_step(self, node: int, volumes: Floats, first: int, steps: slice) -> Floats:
        """What passes the node in each step of the clock, of held parcels from `first` on.

        Parcels and steps exchange volume by their overlap in time, which loses none.
        """
        count = volumes.shape[-1]
        passed = np.clip(self.passed(node)[steps.start : steps.stop + 1] - first, 0, count)
        whole, zero = passed.astype(int), np.zeros((*volumes.shape[:-1], 1))
        padded = np.concatenate([volumes, zero], axis=-1)
        total = padded.cumsum(axis=-1)[..., whole] - (whole + 1 - passed) * padded[..., whole]
        return np.diff(total)


def ticks_at(start: float, step: float, numbers: Floats | Indices) -> Floats:
    return np.round(start + step * numbers, 12 - math.floor(math.log10(step)))  # not 0.300…04
