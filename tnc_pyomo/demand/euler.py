"""The paper's truncated Euler-Maruyama scheme, for many paths and consumers at once."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.noise import Normals
from tnc_pyomo.profiles.profile import Profile

STEPS = 25_000  # the paper's 1e-4 on its horizon of 2.5
STEPS_PER_RELAXATION = 200
BLOCK_NUMBERS, SHORTEST_BLOCK = 1_000_000, 500  # normals that are drawn at once, and steps
FEWEST_FOR_ARRAYS = 16  # streams; with fewer, a NumPy call costs more than their arithmetic


@dataclass(frozen=True)
class Diffusion:
    """dD = κ(θ − D) dt + σ·g(D) dW, with g = √((D − lo)(hi − D)) given bounds, and 1 without."""

    theta: Profile
    kappa: float
    sigma: float
    initial: float
    bounds: tuple[float, float] | None

    def step_count(self, length: float) -> int:
        """Steps over a span: the paper's number, doubled until they resolve the process."""
        rate = max(self.kappa, self.sigma**2 if self.bounds else 0.0)
        needed = STEPS_PER_RELAXATION * rate * length
        sizes.require_at_most(
            needed / STEPS_PER_RELAXATION * 2,
            sizes.EULER_STEPS,
            f"{self.theta.place.removesuffix('.theta')}: sampling it takes {{}} Euler steps",
            "lower kappa or sigma, or shorten the horizon",
        )
        doublings = np.ceil(np.log2(max(needed / STEPS, 1.0)))
        return int(min(STEPS * 2**doublings, sizes.EULER_STEPS))


def euler_paths(
    diffusions: Sequence[Diffusion],
    generators: Sequence[Sequence[Normals]],
    span: tuple[float, float],
    count: int,
    times: Floats,
    integrals: Floats | None = None,
) -> Floats:
    """Paths at `times`, indexed [diffusion, path, time], from `count` steps over `span`.

    If `integrals` of that shape are passed, they receive each path's from the start to each time.

    `generators[diffusion][path]` gives one standard normal for each step, whatever the process.
    All diffusions must have bounds, or none.
    """
    start, dt = span[0], (span[1] - span[0]) / count
    bounded = diffusions[0].bounds is not None
    lo, hi = np.array([each.bounds or (0.0, 1.0) for each in diffusions]).T[..., None]
    numbers = np.array([(each.kappa, each.sigma, each.initial) for each in diffusions])
    kappa, sigma, initial = numbers.T[..., None]
    shape = (len(diffusions), len(generators[0]))
    streams = [generator for row in generators for generator in row]

    position = np.clip((times - start) / dt, 0, count)
    before = np.minimum(position.astype(int), count - 1)
    paths = np.empty((len(times), len(streams)))

    areas, so_far = np.zeros_like(paths), np.zeros(len(streams))
    block = int(np.clip(BLOCK_NUMBERS // len(streams), SHORTEST_BLOCK, count))
    normals = np.empty((len(streams), block))
    noise = np.empty((block, len(streams)))
    states = np.empty((block + 1, len(streams)))
    states[0] = np.broadcast_to((initial - lo) / (hi - lo), shape).ravel()
    keep = np.broadcast_to(1 - kappa * dt, shape).ravel()
    spread = np.broadcast_to(sigma * np.sqrt(dt), shape).ravel()
    advance = _advance if len(streams) >= FEWEST_FOR_ARRAYS else _advance_each
    for first in range(0, count, block):
        size = min(block, count - first)
        for row, stream in zip(normals, streams, strict=True):
            stream.standard_normal(out=row[:size])
        noise[:size] = normals.T[:size]
        noise[:size] *= spread
        step_times = start + dt * np.arange(first, first + size)
        theta = np.array([each.theta(step_times) for each in diffusions])
        pull = kappa * dt * (theta - lo) / (hi - lo)
        states[1 : size + 1].reshape(size, *shape)[:] = pull.T[..., None]
        advance(states[: size + 1], noise[:size], keep, bounded)
        wanted = np.flatnonzero((before >= first) & (before < first + size))
        rows, weight = before[wanted] - first, (position - before)[wanted, None]
        paths[wanted] = (1 - weight) * states[rows] + weight * states[rows + 1]
        if integrals is not None:  # of the straight lines between the steps
            sums = so_far + states[: size + 1].cumsum(axis=0) - states[0] / 2
            part = weight * (states[rows] + paths[wanted]) / 2
            areas[wanted], so_far = (
                sums[rows] - states[rows] / 2 + part,
                sums[-1] - states[size] / 2,
            )
        states[0] = states[size]
    lo, hi = lo[..., None], hi[..., None]
    if integrals is not None:
        integrals[:] = dt * (lo * position + (hi - lo) * areas.T.reshape(*shape, len(times)))
    drawn = lo + (hi - lo) * paths.T.reshape(*shape, len(times))
    return np.minimum(drawn, hi, out=drawn) if bounded else drawn  # rounding may overshoot


def _advance(states: Floats, noise: Floats, keep: Floats, bounded: bool) -> None:
    """Step in place on the unit scale. Each later row of `states` arrives holding κ·θ·Δt."""
    # This loop is most of an analytic study, hence no temporaries and no scalar arguments.
    work, zero, one = np.empty_like(keep), np.zeros_like(keep), np.ones_like(keep)
    add, multiply = np.add, np.multiply
    for (now, following), kick in zip(itertools.pairwise(states), noise, strict=True):
        if bounded:
            multiply(np.subtract(one, now, work), now, work)
            kick = multiply(np.sqrt(work, work), kick, work)
        add(following, kick, following)
        add(following, multiply(now, keep, work), following)
        if bounded:
            np.fmax(np.fmin(following, one, following), zero, following)


def _advance_each(states: Floats, noise: Floats, keep: Floats, bounded: bool) -> None:
    """The same operations in the same order, so to the same last digit, one stream at a time."""
    for column, kicks, kept in zip(states.T, noise.T, keep.tolist(), strict=True):
        now, *pulls = column.tolist()
        steps = zip(pulls, kicks.tolist(), strict=True)
        if not bounded:
            column[1:] = [now := pull + kick + now * kept for pull, kick in steps]
            continue
        path = []
        for pull, kick in steps:
            now = pull + math.sqrt((1.0 - now) * now) * kick + now * kept
            path.append(now := 1.0 if now > 1.0 else 0.0 if now < 0.0 else now)
        column[1:] = path
