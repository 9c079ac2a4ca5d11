"""The paper's upwind scheme on one arc."""

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.checked_parts import Pipe
from tnc_pyomo.transport.simulator.fluxes import Flux

STEPS_AT_ONCE = 256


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

    def __init__(self, pipe: Pipe, dx: float, split: Flux, arriving: Flux) -> None:
        start, end = split.times[0], split.times[-1]
        cells, width = _cells(pipe.length, dx)
        self._width, self._kind = width, type(arriving)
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
        entering = arriving.part(split, self._times)
        # What passes the tail in turn, as though the initial material had come the same way.
        self._passing = np.append(
            pipe.initial_density(self.positions[:0:-1]), entering / self._velocity
        )

    def leaving(self) -> Flux:
        steps, last = np.arange(len(self._times)), np.array([len(self.positions) - 1])
        return self._kind(self._times, self._velocity * self._density(steps, last)[:, 0])

    def volumes(self, end: float) -> dict[str, float]:
        """What it held at first, has lost by `end` and then holds, from the fate of each cell."""
        cells, last = len(self.positions) - 1, len(self._times) - 1
        entered, volume = np.arange(-cells, last + 1), self._passing * self._width * self._reach

        def after(steps: int) -> tuple[float, float]:
            since, until = (np.clip(entered + each, 0, steps) for each in (0, cells))
            kept = np.exp(self._log_kept[until] - self._log_kept[since])
            is_inside = (entered < steps) & (entered + cells >= steps)
            return volume @ (1 - kept), volume @ (kept * is_inside)

        states = zip(("lost", "in_transit"), after(last - 1), after(last), strict=True)
        found = {key: float(np.interp(end, self._times[-2:], pair)) for key, *pair in states}
        return found | {"initial": float(volume[:cells].sum())}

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


def _cells(length: float, dx: float) -> tuple[float, float]:
    """How many cells an arc has, and their length: as near to `dx` as divides it."""
    cells = max(round(length / dx, 0), 1.0)
    return cells, length / cells if length > dx else dx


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
