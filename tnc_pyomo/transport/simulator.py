"""The paper's upwind scheme, as a plant that knows nothing of parcels or arrival times."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.checked_parts import Pipe
from tnc_pyomo.scenario.network import Network

STEPS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Control:
    """What is set at the rising `times`. It is linear between them.

    Attributes:
        splits: for each arc, its share of the flux that arrives at its tail.
        draws: for each consumer, its share of the flux that arrives at its node.
    """

    times: Floats
    inflow: Floats
    splits: Mapping[str, Floats]
    draws: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Flux:
    """A flux on the time grid of one arc. Other grids read it by linear interpolation."""

    times: Floats
    values: Floats

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.values)


class UpwindArc:
    """The density z[j, i] at the times t_j and the points i·Δx of an arc with a length.

    Each step takes Δt_j = Δx/λ(t_j). At that CFL number of 1 the upwind step is a shift by one
    cell, and damping follows it:

        z[j + 1, i] = (1 − Δt_j·μ(t_j))·z[j, i − 1],    z[j, 0] = entering flux(t_j)/λ(t_j).

    So the values at the tail and the running product of those factors hold the whole solution.

    Attributes:
        positions: of the points. An arc shorter than Δx ends within its only cell, where it is
            read by linear interpolation; a cell of its own length would take too many steps.
    """

    def __init__(
        self, pipe: Pipe, dx: float, control: Control, split: Floats, arriving: Flux
    ) -> None:
        start, end = control.times[0], control.times[-1]
        cells, width = _cells(pipe.length, dx)
        self.positions = np.linspace(0, pipe.length, int(cells) + 1)
        self._reach = min(pipe.length / width, 1.0)
        self._times = _time_grid(pipe.velocity, width, start, end)
        moments = np.minimum(self._times, end)
        self._velocity = pipe.velocity(moments)

        lost = np.diff(self._times) * pipe.damping(moments[:-1])
        if lost.max() >= 1:
            raise InputError(
                f"{pipe.damping.place} takes {lost.max():.3g} times the density in one step at "
                f"dx = {dx:g}; use a smaller dx"
            )
        self._log_kept = np.append(0, np.cumsum(np.log1p(-lost)))
        entering = np.interp(self._times, control.times, split) * arriving.at(self._times)
        # What passes the tail in turn, as though the initial material had come the same way.
        self._passing = np.append(
            pipe.initial_density(self.positions[:0:-1]), entering / self._velocity
        )

    def leaving(self) -> Flux:
        steps, last = np.arange(len(self._times)), np.array([len(self.positions) - 1])
        return Flux(self._times, self._velocity * self._density(steps, last)[:, 0])

    def density(self, times: Floats, points: Indices) -> Floats:
        """Indexed [time, point], and linear between the arc's own times."""
        after = np.clip(np.searchsorted(self._times, times), 1, len(self._times) - 1)
        earlier, later = self._times[after - 1], self._times[after]
        weight = ((times - earlier) / (later - earlier))[:, None]
        before = self._density(after - 1, points)
        return before + weight * (self._density(after, points) - before)

    def _density(self, steps: Indices, points: Indices) -> Floats:
        def z(points: Indices) -> Floats:
            entered = steps[:, None] - points
            kept = np.exp(self._log_kept[steps, None] - self._log_kept[np.maximum(entered, 0)])
            return self._passing[entered + len(self.positions) - 1] * kept

        if self._reach == 1:
            return z(points)
        return self._reach * z(points) + (1 - self._reach) * z(np.zeros_like(points))


def run_plant(
    network: Network, control: Control, dx: float
) -> tuple[dict[str, Floats], dict[str, UpwindArc]]:
    """Each consumer's supply at the control's times, and the arcs that have a length.

    Nothing flows back, so each arc is run to the end before those below it.
    """
    _require_room(network, control, dx)
    supplies: dict[str, Floats] = {}
    arcs = {}
    fluxes = {network.tree.names[0]: Flux(control.times, control.inflow)}
    for node, branches in network.tree.branches.items():
        arriving = fluxes.pop(node)
        if node in control.draws:
            supplies[node] = control.draws[node] * arriving.at(control.times)
        for name in branches:
            pipe, split = network.pipes[name], control.splits[name]
            if pipe.length:
                arcs[name] = UpwindArc(pipe, dx, control, split, arriving)
                fluxes[name] = arcs[name].leaving()
            else:
                times = np.union1d(arriving.times, control.times)
                share = np.interp(times, control.times, split)
                fluxes[name] = Flux(times, share * arriving.at(times))
    return supplies, arcs


def _cells(length: float, dx: float) -> tuple[float, float]:
    """How many cells an arc has, and their length: as near to `dx` as divides it."""
    cells = max(round(length / dx, 0), 1.0)
    return cells, length / cells if length > dx else dx


def workload(network: Network, control: Control) -> tuple[float, float]:
    """How many values the simulator keeps at dx = 1, and the highest velocity."""
    size, fastest = 0.0, 1e-300
    span = (control.times[0], control.times[-1])
    for pipe in network.pipes.values():
        if pipe.length:
            times = pipe.velocity.samples(*span)
            velocity = pipe.velocity(times)
            size += pipe.length + 4 * float(np.trapezoid(velocity, times))
            fastest = max(fastest, velocity.max())
    return size, fastest


def _require_room(network: Network, control: Control, dx: float) -> None:
    size, fastest = workload(network, control)
    what = f"at dx = {dx:g} the simulator keeps {{}} values"
    sizes.require_at_most(size / dx if size else 0, sizes.GRID_POINTS, what, "use a larger dx")
    if size and dx / fastest < 1e4 * np.spacing(np.abs(control.times).max()):
        raise InputError(f"dx is {dx:g}, too fine so far from t = 0; shift the times")


def _time_grid(velocity: Profile, width: float, start: float, end: float) -> Floats:
    """t_(j+1) = t_j + Δx/λ(t_j), up to the first time at or after the end.

    A block of steps is repeated until it no longer changes. Each pass settles at least one more
    step, and usually a few settle all, which is much faster than asking for one λ at a time.
    """
    blocks = [np.array([start])]
    while (first := blocks[-1][-1]) < end:
        block = np.full(STEPS_AT_ONCE + 1, first)
        for _ in range(STEPS_AT_ONCE):
            steps = width / velocity(np.minimum(block[:-1], end))
            block, guess = np.cumsum(np.append(first, steps)), block
            if (block == guess).all():
                break
        blocks.append(block[1:])
    times = np.concatenate(blocks)
    return times[: np.searchsorted(times, end) + 1]
