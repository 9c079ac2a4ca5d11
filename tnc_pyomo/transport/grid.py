"""The parcel grid: what leaves a source or a tank at each step, followed down its zone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import positive
from tnc_pyomo.profiles.means import PARTS, Course, means
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.passage import Passage, warn_if_held

TIE = 1e-6  # of a step: a parcel this close to a time passes at that time
MOST_GAIN = 1e12
TOTAL_LOSS = 100.0  # of ∫μ: far past MOST_GAIN, and still far from an overflow
FINEST_STEP = 1e4  # in units of the last place of the times


class ParcelGrid(ABC):
    """Times and gains of every parcel at every node, in arrays indexed [node, parcel].

    One parcel leaves the root of each zone at each tick of the clock. If arcs hold material at the
    start, earlier parcels stand for it, as though they had left before the start.

    A parcel is a sample of the flow at its tick (`SampledGrid`), or the whole stretch up to the
    next tick (`HeldGrid`). The grid averages and reads its own flows, so nobody else has to ask.

    Attributes:
        clock: the uniform times on which results are reported.
        origin: the parcel that leaves at the start.
        offset: turns the number of a parcel into its tick, which is the same on every leg.
        edges: when the stretch of each parcel begins at a root, and when the last one ends.
        times: when a parcel passes a node; if it is held, when it begins to.
        gain: the flux at the root that it takes for one unit of flux to arrive at the node.
        duration: the time that a parcel stands for at a node: its weight in an integral there.
        volume_per_flow: what a unit of flow at a root comes to in each step, in the user's unit.
    """

    def __init__(self, network: Network, step: float) -> None:
        self.network, self.tree = network, network.tree
        start, end = network.schedule.span
        self.step = positive("step", step)
        if self.step > end - start:
            raise InputError(
                f"step is {self.step:g}; it must not exceed the horizon: use a smaller step or dx"
            )
        ticks = self._ticks()
        self.edges = self._edges(ticks)
        self.count = len(self.edges) - 1
        self._numbers = np.arange(len(ticks), dtype=float)

        self._followed = np.tile(ticks, (len(self.tree), 1))
        self.times = self._followed[:, : self.count]
        self.duration = np.tile(np.diff(self.edges), (len(self.tree), 1))
        self.volume_per_flow = network.units.volume * self.duration[0]
        self.gain = np.ones_like(self.duration)
        self.passages: dict[int, Passage] = {}
        for arc in self.tree.arcs:
            self._follow(arc)
        self._passed: dict[int, Floats] = {}
        self.first_arrival = self.earliest(start)

    @abstractmethod
    def _edges(self, ticks: Floats) -> Floats: ...

    @abstractmethod
    def _stretch(self, passage: Passage, entry: Floats, leaving: Floats) -> Floats:
        """How much longer each parcel takes to leave an arc than to enter it."""

    @abstractmethod
    def moments(self, node: int, parcels: slice = slice(None)) -> Floats:
        """The times whose average stands for a parcel at a node, indexed [moment, parcel]."""

    @abstractmethod
    def limiting_moments(self, node: int) -> Floats:
        """The times at which a parcel has to keep a limit, indexed [moment, parcel]."""

    @abstractmethod
    def meeting(self, course: Course, knots: Floats, node: int, parcels: slice) -> Floats:
        """A course of time, which may kink or jump at `knots`, as parcels meet it at a node."""

    @abstractmethod
    def gone_before(self, node: int) -> Floats:
        """The share of each parcel that had passed the node at the start."""

    @abstractmethod
    def parcel_at(self, node: int, times: Floats, *, ended: bool = False) -> Indices:
        """The parcel that stands for each time at a node, or that has just `ended`; or −1."""

    @abstractmethod
    def breaks(self, setting: str, window_starts: Floats, is_plain: bool = True) -> list[Floats]:
        """For each node, the positions among the parcels that a reading must not reach across."""

    @abstractmethod
    def reader(self, node: int, breaks: Floats, times: Floats) -> Callable[[Floats], Floats]:
        """Turns fluxes at a node that are indexed [..., parcel] into ones indexed [..., time]."""

    def _ticks(self) -> Floats:
        start, end = self.network.schedule.span
        steps, earlier = (end - start) / self.step, self._initial_travel() / self.step
        sizes.require_at_most(
            (steps + earlier) * len(self.tree.branches),
            sizes.GRID_POINTS,
            f"a step of {self.step:g} makes a grid of {{}} points (nodes times steps)",
            "use a larger step",
        )
        if self.step < FINEST_STEP * np.spacing(max(abs(start), abs(end))):
            raise InputError(f"step is {self.step:g}, too fine so far from t = 0; shift the times")
        self.origin = math.ceil(earlier) + 1 if earlier else 0
        numbers = np.arange(-self.origin, math.floor(steps + TIE) + 1)
        ticks = ticks_at(start, self.step, numbers)
        ticks[self.origin] = start
        self.clock = ticks[self.origin :]
        self.offset = round((start - self.network.schedule.beginning) / self.step) - self.origin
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
        stretch = self._stretch(passage, entry, leaving)
        loss = np.minimum(passage.loss(self.moments(tail), self.moments(arc)), TOTAL_LOSS)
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
        return self._followed[node, -self.count :]

    def average(self, profile: Profile, node: int, parcels: slice = slice(None)) -> Floats:
        """A profile as some parcels meet it at a node. Before the start it has its first value."""
        times, start = self.times[node, parcels], self.network.schedule.start
        if profile.constant is not None or not times.size:
            return np.broadcast_to(profile.constant or 0.0, times.shape)
        knots = profile.knots(max(times[0], start), max(self.ends(node)[parcels][-1], start))
        return self.meeting(lambda t: profile(np.maximum(t, start)), knots, node, parcels)

    def position(self, node: int, times: Floats) -> Floats:
        """The parcel, as a fraction, that passes the node at each time; −1 before the first."""
        passing = self._followed[node]
        position = np.interp(times, passing, self._numbers)
        position = np.where(times < passing[0] - TIE * self.step, -1.0, position)
        return np.where(times > passing[-1] + TIE * self.step, self.count, position)

    def first_from(self, node: int, time: float) -> int:
        """The first parcel to pass the node at or after `time`."""
        return int(self.times[node].searchsorted(time - TIE * self.step))

    def step_at(self, times: Floats | float) -> Any:
        """The step of the clock that each time lies in. The end belongs to the last."""
        return np.minimum(self.edges.searchsorted(times + TIE * self.step), self.count) - 1

    def share_past(self, node: int, time: float) -> Floats:
        """How much of each parcel has passed a node by `time`."""
        left = np.interp(time, self._followed[node], self._followed[0])
        return np.clip((left - self.edges[:-1]) / self.duration[0], 0, 1)

    def time_between(self, node: int, since: float, until: float) -> Floats:
        """For how long each parcel passes a node between two times."""
        share = self.share_past(node, until) - self.share_past(node, since)
        return self.duration[node] * np.maximum(share, 0)

    def straddling(self, node: int) -> Floats:
        """0 for a parcel that passes the node within one step, and 1 if halved between two."""
        part = self.position(0, self.times[node]) % 1
        return np.where(np.minimum(part, 1 - part) > TIE, 4 * part * (1 - part), 0.0)

    def volume_past(self, node: int, flow: Floats, gone: Floats, times: Floats) -> Floats:
        """Flow × time that has passed a node by each time, less each parcel's share `gone`."""
        volumes = flow * self.duration[node] * (gone < 1)
        left = np.interp(times, self._followed[node], self._followed[0])
        first = np.interp(gone.sum(), np.arange(self.count + 1), self.edges)
        passed = np.interp(np.maximum(left, first), self.edges, np.append(0, volumes.cumsum()))
        return passed - volumes @ gone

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


class HeldGrid(ParcelGrid):
    """Each flow is held from its tick to the next, so that several zones can exchange volumes."""

    def _edges(self, ticks: Floats) -> Floats:
        return ticks

    def _stretch(self, passage: Passage, entry: Floats, leaving: Floats) -> Floats:
        return np.diff(leaving) / np.diff(entry)

    def moments(self, node: int, parcels: slice = slice(None)) -> Floats:
        begins, middles = self.times[node, parcels], (np.arange(PARTS)[:, None] + 0.5) / PARTS
        return begins + middles * (self.ends(node)[parcels] - begins)

    def limiting_moments(self, node: int) -> Floats:
        inside = TIE * self.step
        return np.vstack([self.times[node] + inside, self.moments(node), self.ends(node) - inside])

    def meeting(self, course: Course, knots: Floats, node: int, parcels: slice) -> Floats:
        edges = np.append(self.times[node, parcels], self.ends(node)[parcels][-1:])
        return means(course, knots, edges)

    def gone_before(self, node: int) -> Floats:
        """At the end of a zone, a parcel counts even if only its rest is still to come."""
        start = self.network.schedule.start
        if self.tree.children[node]:
            return 1.0 * (np.arange(self.count) < self.first_from(node, start))
        is_early = np.arange(self.count) < int(self.passed(node)[self.origin])
        return np.maximum(self.share_past(node, start), is_early)

    def parcel_at(self, node: int, times: Floats, *, ended: bool = False) -> Indices:
        parcel = np.floor(self.position(node, times) + TIE - ended)
        return np.clip(parcel.astype(int), -1, self.count - 1)

    def breaks(self, setting: str, window_starts: Floats, is_plain: bool = True) -> list[Floats]:
        return [np.empty(0)] * len(self.tree)

    def reader(self, node: int, breaks: Floats, times: Floats) -> Callable[[Floats], Floats]:
        """A flow is read as its mean over the step that the time lies in."""
        own = self.step_at(times)
        steps = slice(int(own[0]), int(own[-1]) + 1)
        parcels = slice(int(self.passed(node)[steps.start]), steps.stop)

        def mean(values: Floats) -> Floats:
            if self.tree.parent[node] < 0:
                return values[..., own]
            volumes = values[..., parcels] * self.duration[node, parcels]
            passing = self.by_step(node, volumes, parcels.start, steps)
            return (passing / self.duration[0, steps])[..., own - steps.start]

        return mean


def ticks_at(start: float, step: float, numbers: Floats | Indices) -> Floats:
    return np.round(start + step * numbers, 12 - math.floor(math.log10(step)))  # not 0.300…04
