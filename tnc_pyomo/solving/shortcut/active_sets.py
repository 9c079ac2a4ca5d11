"""Finds an optimum by guessing which limits bind: the primal-dual active-set method.

Each guess takes one linear solve, whose result mends the guess. That need not come to an end, so
this is only a try, and what it finds is checked like a solver's answer.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.checking.optimality import Point, own_costs
from tnc_pyomo.solving.engines.engine import Deadline
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem
from tnc_pyomo.solving.reading.problem import rows_of, times
from tnc_pyomo.solving.shortcut.newton import Band, Springs, Step, general_step

MOST_GUESSES = 14
MOST_MENDS = 30  # of a solver's answer, where there is nothing else to turn to
EXACT = 1e-10  # in the scaled problem: a smaller excess, or a push that moves less, counts as none
LAST_MOVE = 1e-5  # the error that a step leaves is about a millionth of its length
FARTHEST = 1e3  # an optimum without limits that lies beyond this says little about those that bind
LARGEST_PUSH = 1e9  # limits that contradict each other push without end
WALL = 10.0  # more than any excess in a scaled problem


class Guess(NamedTuple):
    """For each path. `held` and `sides` are 1 at an upper limit, −1 at a lower one, and else 0."""

    y: Floats
    multipliers: Floats
    held: Indices
    sides: Indices


class ActiveSets:
    """For the problems of one pattern. `point` evaluates them.

    Both methods give y and the multipliers of each path, for the check to judge.
    """

    def __init__(
        self, scaled: ScaledProblem, point: Callable[[Numbers, Floats, Floats], Point]
    ) -> None:
        self._pattern, self._point = scaled, point
        self._latest: tuple[ScaledProblem, Springs] | None = None

    @cached_property
    def _band(self) -> Band | None:
        scaled = self._pattern
        if (scaled.hessian.indices != rows_of(scaled.hessian)).any():
            return None
        return band if (band := Band(scaled.matrix)).is_narrow else None

    @cached_property
    def _ramps(self) -> Ramps:
        return Ramps(self._pattern.matrix, self._pattern.is_equality)

    def from_nothing(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """Starts at each variable's own optimum. y is NaN for a path that does not settle."""
        scaled, none = numbers.scaled, np.zeros(numbers.lower.shape)
        found, multipliers = np.full(numbers.gradient.shape, np.nan), none.copy()
        curvature = scaled.hessian.diagonal()
        if not scaled.is_convex_qp or (np.abs(numbers.gradient) > FARTHEST * curvature).any():
            return found, multipliers
        if self._latest is None or self._latest[0] is not scaled:
            self._latest = scaled, Springs(curvature, scaled.matrix, scaled.is_equality)
        if not (springs := self._latest[1]).is_firm or self._band is None:
            return found, multipliers
        y = -numbers.gradient / springs.stiffness
        held = _side(y > numbers.y_upper, y < numbers.y_lower) * (curvature > 0)
        guess, paths = Guess(y, none, held, none.astype(np.int8)), np.arange(len(y))
        with contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(MOST_GUESSES):
                guess, is_done = self._mended(numbers, guess, springs, self._band.step)
                if is_done.any():
                    found[paths[is_done]] = guess.y[is_done]
                    multipliers[paths[is_done]] = guess.multipliers[is_done]
                    if is_done.all():
                        break
                    paths, numbers = paths[~is_done], numbers.of_paths(~is_done)
                    guess = Guess._make(each[~is_done] for each in guess)
        return found, multipliers

    def from_answer(
        self, numbers: Numbers, point: Point, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        """For one path. Starts with the limits that push harder than they are far away."""
        point = point._replace(multipliers=np.nan_to_num(point.multipliers))
        curvature, least = np.abs(point.hessian.diagonal()), own_costs(numbers, point).min()
        springs = Springs(curvature, point.matrix, numbers.scaled.is_equality, least)
        y = point.y - point.slope(point.multipliers) / springs.stiffness
        values = point.values + point.multipliers * springs.row_give
        held = _side(y > numbers.y_upper, y < numbers.y_lower)
        sides = _side(values > numbers.upper, values < numbers.lower)
        guess = Guess(point.y, point.multipliers, held, sides)
        with contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(MOST_MENDS):
                guess, is_done = self._mended(numbers, guess, springs, general_step)
                if is_done.all() or deadline.has_passed():
                    break
        return guess.y, np.nan_to_num(guess.multipliers)

    @np.errstate(invalid="ignore", over="ignore")
    def _mended(
        self, numbers: Numbers, guess: Guess, springs: Springs, step: Step
    ) -> tuple[Guess, Mask]:
        """The next guess, and for which paths it is the optimum."""
        may_move, may_loosen = numbers.y_lower < numbers.y_upper, numbers.lower < numbers.upper
        is_free, binds = (guess.held == 0) & may_move, (guess.sides != 0) | ~may_loosen
        y = np.where(is_free, guess.y, np.where(guess.held > 0, numbers.y_upper, numbers.y_lower))
        multipliers = guess.multipliers.clip(-LARGEST_PUSH, LARGEST_PUSH) * binds
        target = np.where(binds, np.where(guess.sides > 0, numbers.upper, numbers.lower), 0.0)
        point = self._point(numbers, y, multipliers)
        for _ in range(springs.steps):
            move, push = step(point, springs, is_free, binds, point.values - target)
            point = self._point(numbers, point.y + move, point.multipliers + push)

        pull = point.slope(point.multipliers) / -springs.stiffness
        held = _next_sides(guess.held, pull, point.y, numbers.y_lower, numbers.y_upper) * may_move
        row_pull = point.multipliers * springs.row_give
        sides = _next_sides(guess.sides, row_pull, point.values, numbers.lower, numbers.upper)
        sides *= may_loosen
        is_stable = (held == guess.held).all(axis=1) & (sides == guess.sides).all(axis=1)
        is_done = is_stable & (np.abs(move).max(axis=1) <= LAST_MOVE)
        if is_done.any():
            is_done &= (np.abs(point.values - target) * binds).max(axis=1, initial=0) <= EXACT
        if step is not general_step and not is_stable.all() and self._ramps.rows.size:
            values = times(point.matrix, point.y.clip(numbers.y_lower, numbers.y_upper))
            excess = (values - numbers.upper - EXACT, numbers.lower - values - EXACT)
            self._ramps.extend(excess, guess.sides, sides, held)
        return Guess(point.y, point.multipliers, held, sides), is_done


def _next_sides(sides: Indices, pull: Floats, at: Floats, lower: Floats, upper: Floats) -> Indices:
    """A limit that pulls the wrong way is let go, and one that is broken binds."""
    broken = _side(at > upper + EXACT, at < lower - EXACT)
    return broken * (sides == 0) + sides * (sides * pull >= -EXACT)


def _side(is_above: Mask, is_below: Mask) -> Indices:
    return is_above.view(np.int8) - is_below.view(np.int8)


class Ramps:
    """The inequalities of two variables that share one of them with the next row or the last.

    A row that limits the change from one step to the next breaks only once the row before it binds.
    Found one at a time, a stretch of a hundred such rows would take a hundred linear solves.

    Attributes:
        rows: those rows, in order.
    """

    def __init__(self, pattern: sparse.csc_array, is_equality: Mask) -> None:
        is_pair = (np.bincount(pattern.indices, minlength=len(is_equality)) == 2) & ~is_equality
        entries = np.flatnonzero(is_pair[pattern.indices])
        entries = entries[np.argsort(pattern.indices[entries], kind="stable")]
        ends = rows_of(pattern)[entries].reshape(-1, 2)
        joined = ends[:-1, 1] == ends[1:, 0]
        before, after = np.append(False, joined)[: len(ends)], np.append(joined, False)[: len(ends)]
        kept = before | after
        self.rows: Indices = np.flatnonzero(is_pair)[kept]
        self._ends, self._is_end = ends[kept].T, (~before[kept], ~after[kept])

    def extend(
        self, excesses: tuple[Floats, Floats], was: Indices, sides: Indices, held: Indices
    ) -> None:
        """Pass each row's excess on to its neighbours, until their room has taken it up.

        Args:
            excesses: by how much all rows exceed their upper limits, and their lower ones.
            was, sides: where all rows have bound, and where they will. `sides` gains the stretch.
            held: where the variables will be held. Those that the stretch moves are let go.
        """
        was = was.take(self.rows, axis=1)
        now = sides.take(self.rows, axis=1) * (was != 0)
        # Where a stretch has just been cut short, the excesses stem from its wrong length.
        may_grow = (now == was).all(axis=1)
        is_held = [held.take(end, axis=1) != 0 for end in self._ends]
        for side, excess in zip((1, -1), excesses, strict=True):
            excess = np.where(was == 0, excess.take(self.rows, axis=1), -WALL).clip(-WALL)
            if not (paths := np.flatnonzero(may_grow & (excess > 0).any(axis=1))).size:
                continue
            excess, bound = excess[paths], was[paths] != 0
            for behind, way in enumerate((slice(None), slice(None, None, -1))):
                steps, starts = excess[:, way], self._is_end[behind][way]
                # With nothing firm behind it, a row passes half of its excess each way.
                is_firm = is_held[behind][paths][:, way]
                is_firm[:, 1:] |= bound[:, way][:, :-1] & ~starts[1:]
                gain = np.maximum(steps, 0) * np.where(is_firm, 1.0, 0.5)
                total = np.cumsum(gain + np.minimum(steps, 0) - WALL * starts, axis=1)
                path, row = np.nonzero((total > np.minimum.accumulate(total - gain, 1))[:, way])
                now[paths[path], row] = side
                goes_on = ~self._is_end[1 - behind][row]
                held[paths[path[goes_on]], self._ends[1 - behind][row[goes_on]]] = 0
        sides[:, self.rows] = now
