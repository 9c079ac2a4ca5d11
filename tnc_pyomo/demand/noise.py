"""The seeded standard normals that drive the stated demands, correlated where that is asked."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.stored import as_utf8

CHUNK = 1024  # steps that are mixed at once. It is fixed, so that no batch changes a last digit
TIE = 1e-11  # of the span: two consumers' steps that end this close end together
ROUNDING = 1e-12  # of the largest eigenvalue: a smaller one is zero


class Normals(Protocol):
    """One consumer's stream on one path, of which each step takes one number."""

    def standard_normal(self, *, out: Floats) -> Any: ...


def streams(seed: int, name: str, paths: Sequence[int]) -> list[np.random.Generator]:
    key = int.from_bytes(hashlib.blake2s(as_utf8(name), digest_size=8).digest())
    return [
        np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(key, path))))
        for path in paths
    ]


class Noise:
    """A step's normal is the rise of a Brownian motion over that step, scaled to variance 1.

    Correlated consumers each draw an independent motion on the steps of all of them together, and
    are driven by a mix of those. So their own steps may differ, as Euler steps and periods do.

    Args:
        edges: of the steps of each correlated consumer, as shares of the span.
        correlation: of those consumers, in the same order.
    """

    def __init__(
        self, seed: int, paths: Sequence[int], edges: Mapping[str, Floats], correlation: Floats
    ) -> None:
        self._seed, self._paths, self._edges = seed, paths, edges
        values, vectors = np.linalg.eigh(correlation)
        values = np.where(values > ROUNDING * values.max(initial=0), values, 0.0)
        # The symmetric root keeps each consumer closest to the path that it has alone.
        self._mixing = dict(zip(edges, (vectors * np.sqrt(values)) @ vectors.T, strict=True))

    def of(self, names: Sequence[str]) -> list[Sequence[Normals]]:
        """Indexed [consumer][path], for consumers that take the same steps."""
        found: dict[str, Sequence[Normals]] = {
            name: streams(self._seed, name, self._paths)
            for name in names
            if name not in self._edges
        }
        if mixed := [name for name in names if name in self._edges]:
            mixing = np.array([self._mixing[name] for name in mixed])
            steps = self._chunks(self._edges[mixed[0]])
            mixers = [_Mixer(self._rises(path, steps), mixing) for path in self._paths]
            found |= {n: [_Tap(each, row) for each in mixers] for row, n in enumerate(mixed)}
        return [found[name] for name in names]

    @cached_property
    def _all_edges(self) -> Floats:
        distinct = {id(each): each for each in self._edges.values()}
        edges = np.unique(np.concatenate(list(distinct.values())))
        return edges[np.diff(edges, prepend=-np.inf) > TIE]

    def _chunks(self, edges: Floats) -> list[tuple[Floats, Indices]]:
        """For each chunk, the weights of the shared steps, and which of them begin an own step."""
        places = self._all_edges.searchsorted(edges + TIE) - 1
        widths = np.diff(self._all_edges[places[0] : places[-1] + 1])
        places -= places[0]
        weights = np.sqrt(widths / np.repeat(np.add.reduceat(widths, places[:-1]), np.diff(places)))
        cuts = np.unique(places.searchsorted([*range(0, places[-1], CHUNK), places[-1]]))
        return [
            (weights[places[first] : places[stop]], places[first:stop] - places[first])
            for first, stop in itertools.pairwise(cuts)
        ]

    def _rises(self, path: int, chunks: list[tuple[Floats, Indices]]) -> Iterator[Floats]:
        """Of the independent motions on one path, indexed [consumer, step]."""
        generators = [streams(self._seed, name, [path])[0] for name in self._edges]
        for weights, firsts in chunks:
            normals = (each.standard_normal(len(weights)) for each in generators)
            yield np.array([np.add.reduceat(weights * each, firsts) for each in normals])


class _Mixer:
    """Keeps the mixed normals of one path until each consumer has taken its own."""

    def __init__(self, rises: Iterator[Floats], mixing: Floats) -> None:
        self._rises, self._mixing = rises, mixing
        self._waiting: list[list[Floats]] = [[] for _ in mixing]

    def take(self, row: int, out: Floats) -> None:
        waiting = self._waiting[row]
        count = sum(map(len, waiting))
        while count < len(out):
            for each, mixed in zip(self._waiting, self._mixing @ next(self._rises), strict=True):
                each.append(mixed)
            count += len(waiting[-1])
        joined = np.concatenate(waiting)
        out[:], waiting[:] = joined[: len(out)], [joined[len(out) :].copy()]


class _Tap:
    def __init__(self, mixer: _Mixer, row: int) -> None:
        self._mixer, self._row = mixer, row

    def standard_normal(self, *, out: Floats) -> None:
        self._mixer.take(self._row, out)
