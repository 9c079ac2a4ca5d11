"""Seeded demand paths for all consumers of a network."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.euler import Diffusion, euler_paths
from tnc_pyomo.demand.forecast import checked_answer
from tnc_pyomo.demand.processes import dynamics_of, is_built_in


def sample_paths(
    demands: Mapping[str, Any],
    span: tuple[float, float],
    times: Floats,
    seed: int,
    paths: Sequence[int],
) -> Floats:
    """The numbered `paths` of a seed at the rising `times`, indexed [path, consumer, time].

    Each path of each consumer has a random stream of its own, keyed by the consumer's name. So a
    path does not depend on what is drawn with it, on the times asked for, or on the process:
    Jacobi and Ornstein-Uhlenbeck consumers of one name share their Brownian path, as long as both
    take the same number of Euler steps.
    """
    drawn = np.empty((len(paths), len(demands), len(times)))
    alike: dict[tuple[int, bool], list[tuple[int, str, Diffusion]]] = defaultdict(list)
    for column, (name, process) in enumerate(demands.items()):
        if not is_built_in(process):
            drawn[:, column] = [
                checked_answer(f"demands.{name}.sample", process.sample(times.copy(), rng), times)
                for rng in streams(seed, name, paths)
            ]
        elif (diffusion := dynamics_of(process, span).diffusion()) is None:
            drawn[:, column] = process.mean(times, span[0], process.initial)
        else:
            kind = (diffusion.step_count(span[1] - span[0]), diffusion.bounds is None)
            alike[kind].append((column, name, diffusion))
    for (count, _), members in alike.items():
        columns, names, diffusions = zip(*members, strict=True)
        rngs = [streams(seed, name, paths) for name in names]
        drawn[:, columns] = euler_paths(diffusions, rngs, span, count, times).swapaxes(0, 1)
        for column, name, _ in members:
            drawn[:, column] += dynamics_of(demands[name], span).added_mean(times)
    return drawn


def streams(seed: int, name: str, paths: Sequence[int]) -> list[np.random.Generator]:
    key = int.from_bytes(hashlib.blake2s(name.encode(), digest_size=8).digest())
    return [
        np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(key, path))))
        for path in paths
    ]
