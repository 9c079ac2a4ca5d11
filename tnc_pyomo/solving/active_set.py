"""Finds an optimum by guessing which limits bind: the primal-dual active-set method.

Each guess takes one linear solve, whose result mends the guess. That need not come to an end, so
this is only a try, and what it finds is checked like a solver's answer.
"""

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.newton import Band, Springs, Step, general_step
from tnc_pyomo.solving.optimality import Point, own_costs
from tnc_pyomo.solving.ramps import Ramps
from tnc_pyomo.solving.reading.inputs import rows_of, times
from tnc_pyomo.solving.standard import Numbers, ScaledProblem

MOST_GUESSES = 14
MOST_MENDS = 30  # of a solver's answer, where there is nothing else to turn to
EXACT = 1e-10  # in the scaled problem: a smaller excess, or a push that moves less, counts as none
LAST_MOVE = 1e-5  # the error that a step leaves is about a millionth of its length
FARTHEST = 1e3  # an optimum without limits that lies beyond this says little about those that bind
LARGEST_PUSH = 1e9  # limits that contradict each other push without end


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
        self, standard: ScaledProblem, point: Callable[[Numbers, Floats, Floats], Point]
    ) -> None:
        self._pattern, self._point = standard, point
        self._latest: tuple[ScaledProblem, Springs] | None = None

    @cached_property
    def _band(self) -> Band | None:
        standard = self._pattern
        if (standard.hessian.indices != rows_of(standard.hessian)).any():
            return None
        return band if (band := Band(standard.matrix)).is_narrow else None

    @cached_property
    def _ramps(self) -> Ramps:
        return Ramps(self._pattern.matrix, self._pattern.is_equality)

    def from_nothing(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """Starts at each variable's own optimum. y is NaN for a path that does not settle."""
        standard, none = numbers.standard, np.zeros(numbers.lower.shape)
        found, multipliers = np.full(numbers.gradient.shape, np.nan), none.copy()
        curvature = standard.hessian.diagonal()
        if not standard.is_convex_qp or (np.abs(numbers.gradient) > FARTHEST * curvature).any():
            return found, multipliers
        if self._latest is None or self._latest[0] is not standard:
            self._latest = standard, Springs(curvature, standard.matrix, standard.is_equality)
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

    def from_answer(self, numbers: Numbers, point: Point) -> tuple[Floats, Floats]:
        """For one path. Starts with the limits that push harder than they are far away."""
        point = point._replace(multipliers=np.nan_to_num(point.multipliers))
        curvature, least = np.abs(point.hessian.diagonal()), own_costs(numbers, point).min()
        springs = Springs(curvature, point.matrix, numbers.standard.is_equality, least)
        y = point.y - point.slope(point.multipliers) / springs.stiffness
        values = point.values + point.multipliers * springs.row_give
        held = _side(y > numbers.y_upper, y < numbers.y_lower)
        sides = _side(values > numbers.upper, values < numbers.lower)
        guess = Guess(point.y, point.multipliers, held, sides)
        with contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(MOST_MENDS):
                guess, is_done = self._mended(numbers, guess, springs, general_step)
                if is_done.all():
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
