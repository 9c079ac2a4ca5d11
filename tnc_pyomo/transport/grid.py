"""The parcel grid: what is injected at each step, followed down the tree."""

import math

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import positive
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.transport.passage import Passage, warn_if_held

TIE = 1e-6  # of a step: a parcel this close to a time passes at that time
MOST_GAIN = 1e12


class ParcelGrid:
    """Times and gains of every parcel at every node, in arrays indexed [node, parcel].

    One parcel is injected at each tick of the clock. If arcs hold material at the start, earlier
    parcels stand for it, as though they had been injected before the start.

    Attributes:
        clock: the uniform times on which results are reported.
        origin: the parcel that is injected at the start.
        times: when a parcel passes a node.
        gain: the inflow that it takes for one unit of flux to arrive at the node.
        duration: the time that a parcel stands for at a node: its weight in an integral there.
    """

    def __init__(self, network: Network, step: float) -> None:
        self.network, self.tree = network, network.tree
        start, end = network.schedule.span
        self.step = positive("step", step)
        if self.step > end - start:
            raise InputError(
                f"step is {self.step:g}; it must not exceed the horizon: use a smaller step or dx"
            )
        injections = self._injections()
        self.count = len(injections)
        self._numbers = np.arange(self.count, dtype=float)

        shape = (len(self.tree), self.count)
        self.times, self.gain, self.duration = np.empty(shape), np.ones(shape), np.empty(shape)
        self.times[0] = injections
        # The trapezoid rule on the horizon, and the rest of the time to the earlier parcels.
        self.edges = np.concatenate([injections[:1], (injections[1:] + injections[:-1]) / 2, [end]])
        self.edges[self.origin] = start
        self.duration[0] = np.diff(self.edges)
        self.passages: dict[int, Passage] = {}
        for arc in range(1, len(self.tree)):
            self._follow(arc)

    def _injections(self) -> Floats:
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
        ticks = start + self.step * np.arange(-self.origin, math.floor(steps + TIE) + 1)
        ticks = np.round(ticks, 12 - math.floor(math.log10(self.step)))  # 0.3, not 0.300…04
        ticks[self.origin] = start
        self.clock = ticks[self.origin :]
        return np.append(ticks, end) if end - ticks[-1] > TIE * self.step else ticks

    def _initial_travel(self) -> float:
        """How long before the start the farthest initial material would have left the source."""
        tree, start = self.tree, self.network.schedule.start
        travel, longest = [0.0], 0.0
        for arc in range(1, len(tree)):
            pipe = self.network.pipes[tree.names[arc]]
            travel.append(travel[tree.parent[arc]] + pipe.length / float(pipe.velocity(start)))
            if pipe.initial_density.constant != 0 and pipe.length:
                longest = max(longest, travel[arc])
        return longest

    def _follow(self, arc: int) -> None:
        """γ = λ(s)/λ(s')·exp(∫μ) and ds'/ds = λ(s)/λ(s'), for entry at s and exit at s'."""
        tail, pipe = self.tree.parent[arc], self.network.pipes[self.tree.names[arc]]
        entry = self.times[tail]
        passage = self.passages[arc] = Passage(pipe, self.network.schedule.start, float(entry[-1]))
        self.times[arc] = leaving = passage.exit_time(entry)
        stretch = passage.velocity(entry) / passage.velocity(leaving)
        loss = np.minimum(passage.loss(entry, leaving), 100.0)
        self.duration[arc] = self.duration[tail] * stretch
        self.gain[arc] = self.gain[tail] * stretch * np.exp(loss)
        if self.gain[arc].max() > MOST_GAIN:
            raise InputError(
                f"{pipe.damping.place}: less than {1 / MOST_GAIN:g} of the inflow reaches "
                f"{self.tree.names[arc]!r}; check the units of damping, length and velocity"
            )
        if not (np.diff(leaving) > 0).all():
            raise InputError(f"{pipe.velocity.place}: travel takes too long for this step")
        for profile in (pipe.velocity, pipe.damping):
            warn_if_held(profile, float(leaving[-1]))

    def tail(self, arc: int) -> int:
        """The node at which the arc's flux enters. The inflow counts as the flux of node 0."""
        return max(self.tree.parent[arc], 0)

    def arc_gain(self, arc: int) -> Floats:
        """The entering flux that it takes for one unit to leave the arc."""
        return self.gain[arc] / self.gain[self.tail(arc)]

    def position(self, node: int, times: Floats) -> Floats:
        """The parcel, as a fraction, that passes the node at each time; −1 before the first."""
        passing = self.times[node]
        position = np.interp(times, passing, self._numbers)
        position = np.where(times < passing[0] - TIE * self.step, -1.0, position)
        return np.where(times > passing[-1] + TIE * self.step, self.count, position)

    def first_from(self, node: int, time: float) -> int:
        """The first parcel to pass the node at or after `time`."""
        return int(self.times[node].searchsorted(time - TIE * self.step))


def step_for(network: Network, options: SolveOptions) -> float:
    """Without an arc grid of its own, `dx` spaces the parcels at the highest velocity."""
    if options.step is not None:
        return float(options.step)
    if options.dx is None or options.formulation == "upwind":
        return _default_step(network)
    span = network.schedule.span
    return options.dx / max(pipe.velocity.lowest(*span, -1)[1] for pipe in network.pipes.values())


def _default_step(network: Network) -> float:
    """A round step that gives 1,000 steps or more, and two or more between updates on average."""
    schedule = network.schedule
    most = (schedule.end - schedule.start) / max(1000, 2 * len(schedule.window_starts))
    if schedule.calendar is not None:
        unit = schedule.calendar.unit.total_seconds()
        for seconds in (86400, 21600, 3600, 1800, 900, 600, 300, 120, 60, 30, 15, 10, 5, 2, 1):
            if seconds / unit <= most:
                return seconds / unit
    exponent = math.floor(math.log10(most))
    round_steps = (float(f"{digits}e{exponent}") for digits in (10, 5, 2.5, 2, 1))
    return next(step for step in round_steps if step <= most * (1 + 1e-9))
