"""Seeded demand paths for all consumers of a network."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.stored import as_utf8
from tnc_pyomo.demand.euler import Diffusion, euler_paths
from tnc_pyomo.demand.forecast import checked_answer
from tnc_pyomo.demand.processes import dynamics_of, is_built_in, period_forecast, periods_of
from tnc_pyomo.profiles.means import Course, means

# For a volume, a path without Euler steps is taken in so many parts between two times. A random
# walk then misses 0.03% of the variance of its volume.
PARTS = 32


def sample_paths(
    demands: Mapping[str, Any],
    span: tuple[float, float],
    times: Floats,
    seed: int,
    paths: Sequence[int],
    volumes: Mapping[str, Floats] | None = None,
) -> Floats:
    """The numbered `paths` of a seed at the rising `times`, indexed [path, consumer, time].

    Each path of each consumer has a random stream of its own, keyed by the consumer's name. So a
    path does not depend on what is drawn with it, on the times asked for, or on the process:
    Jacobi and Ornstein-Uhlenbeck consumers of one name share their Brownian path, as long as both
    take the same number of Euler steps.

    `volumes` has an array [path, time] for some consumers. It receives the integral of each path
    from the start, with all that the path does between the times.
    """
    drawn, volumes = np.empty((len(paths), len(demands), len(times))), volumes or {}
    alike: dict[tuple[int, bool], list[tuple[int, str, Diffusion]]] = defaultdict(list)
    for column, (name, process) in enumerate(demands.items()):
        if not is_built_in(process):
            for row, rng in enumerate(streams(seed, name, paths)):
                volume = volumes[name][row] if name in volumes else None
                drawn[row, column] = _users_path(name, process, times, rng, volume)
        elif periods := periods_of(process):
            starts = periods.edges(*span)[:-1]
            normals = [rng.standard_normal(len(starts)) for rng in streams(seed, name, paths)]
            flows = period_forecast(process).flows(np.array(normals), starts)
            flows = np.insert(flows, 0, process.initial, axis=1)  # no period leads up to the start
            drawn[:, column] = flows[:, periods.read_at(times).astype(int) + 1]
        elif (diffusion := dynamics_of(process, span).diffusion()) is None:
            mean: Course = partial(process.mean, since=span[0], value=process.initial)
            drawn[:, column] = mean(times)
            if name in volumes:
                volumes[name][:] = _integral(mean, process.theta.knots(*span), times)
        else:
            kind = (diffusion.step_count(span[1] - span[0]), diffusion.bounds is None)
            alike[kind].append((column, name, diffusion))
    for (count, _), members in alike.items():
        columns, names, diffusions = zip(*members, strict=True)
        rngs = [streams(seed, name, paths) for name in names]
        shape = (len(names), len(paths), len(times))
        integrals = np.empty(shape) if volumes.keys() & set(names) else None
        found = euler_paths(diffusions, rngs, span, count, times, integrals)
        for row, (column, name) in enumerate(zip(columns, names, strict=True)):
            mean = dynamics_of(demands[name], span).added_mean
            drawn[:, column] = found[row] + mean(times)
            if integrals is not None and name in volumes:
                added = _integral(mean, demands[name].theta.knots(*span), times)
                volumes[name][:] = integrals[row] + added
    return drawn


def _users_path(
    name: str, process: Any, times: Floats, rng: np.random.Generator, volume: Floats | None
) -> Floats:
    """For a `volume`, the process is asked at many times in between as well."""
    parts = 1 if volume is None else PARTS
    fine = _divided(times, parts)
    path = checked_answer(f"demands.{name}.sample", process.sample(fine.copy(), rng), fine)
    if volume is not None:
        volume[:] = np.append(0, np.cumsum((path[1:] + path[:-1]) / 2 * np.diff(fine)))[::parts]
    return path[::parts]


def _integral(course: Course, knots: Floats, times: Floats) -> Floats:
    knots = np.append(knots, _divided(times, PARTS))
    return np.append(0, np.cumsum(means(course, knots, times) * np.diff(times)))


def _divided(times: Floats, parts: int) -> Floats:
    return np.interp(np.arange(parts * (len(times) - 1) + 1) / parts, np.arange(len(times)), times)


def streams(seed: int, name: str, paths: Sequence[int]) -> list[np.random.Generator]:
    key = int.from_bytes(hashlib.blake2s(as_utf8(name), digest_size=8).digest())
    return [
        np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(key, path))))
        for path in paths
    ]
