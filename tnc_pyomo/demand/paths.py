"""Seeded demand paths for all consumers of a network."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.euler import Diffusion, euler_paths
from tnc_pyomo.demand.forecast import checked_answer
from tnc_pyomo.demand.noise import Noise, streams
from tnc_pyomo.demand.periods import Periods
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
    correlation: Floats | None = None,
) -> Floats:
    """The numbered `paths` of a seed at the rising `times`, indexed [path, consumer, time].

    Each path of each consumer has a random stream of its own, keyed by the consumer's name. So a
    path does not depend on what is drawn with it, on the times asked for, or on the process:
    Jacobi and Ornstein-Uhlenbeck consumers of one name share their Brownian path, as long as both
    take the same number of Euler steps. `correlation` is indexed [consumer, consumer], and mixes
    the streams. Demand with periods is given as it is read: by the period that leads up to a time.

    `volumes` has an array [path, time] for some consumers. It receives the integral of each path
    from the start, with all that the path does between the times.
    """
    drawn, volumes = np.empty((len(paths), len(demands), len(times))), volumes or {}
    columns = {name: column for column, name in enumerate(demands)}
    periodic: dict[Periods, list[str]] = defaultdict(list)
    diffusing: dict[tuple[int, bool], dict[str, Diffusion]] = defaultdict(dict)
    for column, (name, process) in enumerate(demands.items()):
        if not is_built_in(process):
            for row, rng in enumerate(streams(seed, name, paths)):
                volume = volumes[name][row] if name in volumes else None
                drawn[row, column] = _users_path(name, process, times, rng, volume)
        elif periods := periods_of(process):
            periodic[periods].append(name)
        elif (diffusion := dynamics_of(process, span).diffusion()) is None:
            mean: Course = partial(process.mean, since=span[0], value=process.initial)
            drawn[:, column] = mean(times)
            if name in volumes:
                volumes[name][:] = _integral(mean, process.theta.knots(*span), times)
        else:
            kind = (diffusion.step_count(span[1] - span[0]), diffusion.bounds is None)
            diffusing[kind][name] = diffusion

    edges: dict[str, Floats] = {}
    if correlation is not None:
        for periods, names in periodic.items():
            edges |= dict.fromkeys(names, (periods.edges(*span) - span[0]) / (span[1] - span[0]))
        for (count, _), members in diffusing.items():
            edges |= dict.fromkeys(members, np.arange(count + 1) / count)
    noise = Noise(seed, paths, *_correlated(edges, columns, correlation))

    for periods, names in periodic.items():
        starts, read = periods.edges(*span)[:-1], periods.read_at(times).astype(int)
        for name, of_paths in zip(names, noise.of(names), strict=True):
            normals, process = np.empty((len(paths), len(starts))), demands[name]
            for out, stream in zip(normals, of_paths, strict=True):
                stream.standard_normal(out=out)
            flows = period_forecast(process).flows(normals, starts)
            # No period leads up to the start.
            drawn[:, columns[name]] = np.where(read < 0, process.initial, flows[:, read])
    for (count, _), members in diffusing.items():
        names, diffusions = list(members), list(members.values())
        shape = (len(names), len(paths), len(times))
        integrals = np.empty(shape) if volumes.keys() & set(names) else None
        found = euler_paths(diffusions, noise.of(names), span, count, times, integrals)
        for row, name in enumerate(names):
            mean = dynamics_of(demands[name], span).added_mean
            drawn[:, columns[name]] = found[row] + mean(times)
            if integrals is not None and name in volumes:
                added = _integral(mean, demands[name].theta.knots(*span), times)
                volumes[name][:] = integrals[row] + added
    return drawn


def _correlated(
    edges: dict[str, Floats], columns: dict[str, int], correlation: Floats | None
) -> tuple[dict[str, Floats], Floats]:
    """Only the consumers that are correlated with another, so that the rest keep their paths."""
    if correlation is None:
        return {}, np.eye(0)
    names = sorted(name for name in edges if np.count_nonzero(correlation[columns[name]]) > 1)
    rows = [columns[name] for name in names]
    return {name: edges[name] for name in names}, correlation[np.ix_(rows, rows)]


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
