"""Answers the problems of one pattern, and believes no answer without a check."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.core.errors import Ending, InputWarning, SolveError
from tnc_pyomo.solving.checking.magnified import HOLDING_FORCES, magnified
from tnc_pyomo.solving.checking.optimality import (
    STATIONARITY,
    NonlinearPoints,
    Point,
    Verdict,
    check,
    own_costs,
    quadratic_point,
)
from tnc_pyomo.solving.checking.unbounded import is_feasible, runaway
from tnc_pyomo.solving.engines.engine import Answer, Engine
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem
from tnc_pyomo.solving.shortcut.active_sets import ActiveSets
from tnc_pyomo.solving.shortcut.lean import Lean
from tnc_pyomo.solving.solver import Solver

Shortcut = Callable[[Numbers], tuple[Floats, Floats]]

# IPOPT spends a fixed time on each iteration however small the problem, so small problems of
# several paths go to it as one.
UNKNOWNS_PER_SOLVE = 1500
STEEP = 1e6  # a slope of the scaled cost beyond this takes other options
TOO_SMALL = (
    "its part of the cost is too small beside the rest; bring the weights, prices and sizes closer "
    "to each other"
)


class Runner:
    """Tries the shortcuts, then the solver, and refines an answer that is off in a small term.

    Beside high penalty prices each solver fails on a few QPs, but hardly ever on the same ones. So
    as a last resort, another stands in.

    It keeps an engine for each number of paths and kind of attempt. `names` are the unknowns'.
    """

    def __init__(
        self, scaled: ScaledProblem, solver: Solver, names: list[str], is_seldom: Mask
    ) -> None:
        self._scaled, self._solver, self._names = scaled, solver, names
        self._is_seldom = is_seldom
        self._point = quadratic_point if scaled.nonlinear is None else NonlinearPoints(scaled)
        self._active_sets = ActiveSets(scaled, self._point)
        self._engines: dict[tuple[int, bool, bool, bool], Engine] = {}

    def run(self, numbers: Numbers, roughly: bool) -> tuple[Floats, Floats]:
        """y and the multipliers of the rows, for each path."""
        y, multipliers = np.empty_like(numbers.gradient), np.empty_like(numbers.lower)
        left, record = np.arange(len(y)), self._solver.record
        for names, shortcut in self._shortcuts(numbers.scaled):
            own = numbers if len(left) == len(y) else numbers.of_paths(left)
            if left.size and not np.isnan((found := shortcut(own))[0][:, 0]).all():
                point, verdict = self._checked(own, *found)
                y[left], multipliers[left] = point.y, found[1]
                if answered := int(verdict.passes.sum()):
                    record |= {name: record.get(name, 0) + answered for name in names}
                left = left[~verdict.passes]
        for paths in _batches(left, numbers.scaled):
            point, verdict = self._solved(numbers.of_paths(paths))
            y[paths], multipliers[paths] = point.y, point.multipliers
            record["solver"] += len(paths)
            for path in paths[~verdict.passes & (not roughly)]:
                one = slice(path, path + 1)
                own = numbers.of_paths(one)
                mended = self._mended(own, self.point(own, y[one], multipliers[one]))
                y[one], multipliers[one] = mended.y, mended.multipliers
        return y, multipliers

    def point(self, numbers: Numbers, y: Floats, multipliers: Floats) -> Point:
        """The answer, moved into its bounds now because nothing may change after its check."""
        y = y.reshape(numbers.gradient.shape).clip(numbers.y_lower, numbers.y_upper)
        return self._point(numbers, y, multipliers.reshape(numbers.lower.shape))

    def _shortcuts(self, scaled: ScaledProblem) -> Iterator[tuple[list[str], Shortcut]]:
        """With the names under which the solver's record counts their answers."""
        if self._solver.shortcuts:
            yield ["linear_algebra"], self._active_sets.from_nothing
        if self._solver.tries_lean and self._is_seldom.any() and scaled.is_convex_qp:
            yield ["solver"] + ["stand_in"] * (self._solver.name != "piqp"), self._lean.solve

    @cached_property
    def _lean(self) -> Lean:
        return Lean(self._scaled, self._is_seldom, self._solver.deadline)

    def _checked(self, numbers: Numbers, y: Floats, multipliers: Floats) -> tuple[Point, Verdict]:
        point = self.point(numbers, y, multipliers)
        return point, check(numbers, point, y)

    @cached_property
    def _stand_in(self) -> "Runner":
        return Runner(self._scaled, self._solver.stand_in(), self._names, self._is_seldom)

    def _has_stand_in(self, numbers: Numbers) -> bool:
        return self._solver.takes_help and numbers.scaled.is_convex_qp

    def _solved(self, numbers: Numbers) -> tuple[Point, Verdict]:
        """By the solver, or by its stand-in if it fails on a QP that is feasible."""
        try:
            return self._attempts(numbers)
        except SolveError as error:
            may_help = Ending.of(error).may_be_a_conflict and self._has_stand_in(numbers)
            if not (may_help and is_feasible(numbers.as_one(), self._solver.seconds_left())):
                raise
            if (solved := self._second_opinion(numbers)) is None:
                if self._solver.deadline.has_passed():
                    raise self._solver.out_of_time() from None
                raise
        self._solver.record_stand_in(len(numbers.gradient))
        return solved

    def _second_opinion(self, numbers: Numbers) -> tuple[Point, Verdict] | None:
        if self._has_stand_in(numbers):
            with contextlib.suppress(SolveError):
                return self._stand_in._attempts(numbers)
        return None

    def _attempts(self, numbers: Numbers) -> tuple[Point, Verdict]:
        """Tries again only while that can help, and time is left."""
        solver, whole, paths = self._solver, numbers.as_one(), len(numbers.gradient)
        if solver.deadline.has_passed():
            raise solver.out_of_time()
        solver.start_problem()
        for attempt, widening in enumerate(solver.attempts(whole.scaled)):
            answer = self._engine(whole, paths, attempt == 0).solve(widening.of(whole))
            if answer.ending is Ending.SOLVED:
                point, verdict = self._checked(numbers, answer.y, answer.multipliers)
                if (fault := verdict.fault()) is None:
                    return point, verdict
                status = f"{answer.status}, but {fault}"
                answer = answer._replace(ending=Ending.BROKE_DOWN, status=status)
            if answer.ending is Ending.OUT_OF_TIME or not solver.seconds_left():
                raise solver.out_of_time(answer.status)
            # The first attempt has bolder options of ours, which the caller's may exclude.
            if answer.ending is Ending.BAD_OPTION and attempt:
                raise solver.bad_option(answer.status)
            if answer.ending is Ending.UNBOUNDED:
                self._raise_if_unbounded(whole, answer)
        if answer.ending is Ending.UNBOUNDED:  # the solver's verdict has not been borne out
            answer = answer._replace(ending=Ending.BROKE_DOWN)
        else:
            self._raise_if_unbounded(whole, answer)
        raise answer.ending.error(self._ended(answer), answer.status)

    def _engine(self, whole: Numbers, paths: int, is_first: bool) -> Engine:
        is_steep = bool(np.abs(whole.gradient).max() > STEEP)
        if (key := (paths, is_first, is_steep, whole.scaled.is_convex_qp)) not in self._engines:
            # Nonlinear terms are compiled once, for the problem that the checks use too.
            scaled = whole.scaled if self._scaled.nonlinear is None else self._scaled
            self._engines[key] = self._solver.engine(
                scaled, is_first_attempt=is_first, is_steep=is_steep
            )
        return self._engines[key]

    def _ended(self, answer: Answer) -> str:
        return f"{self._solver.name} ended with the status {answer.status}"

    def _raise_if_unbounded(self, whole: Numbers, answer: Answer) -> None:
        if (unknown := runaway(whole, answer, self._solver.seconds_left)) is not None:
            name = self._names[unknown % len(self._names)]
            raise Ending.UNBOUNDED.error(
                f"the problem is unbounded: its cost keeps falling as {name} runs off to "
                f"infinity; give {name} a bound, or a cost that rises ({self._ended(answer)})",
                answer.status,
            )

    def _mended(self, numbers: Numbers, rough: Point) -> Point:
        """For one path: an answer that is right in each small term, or this one and a warning."""
        if (point := self._refined(numbers, rough)) is not None:
            self._solver.record["refined"] += 1
            return point
        if (other := self._second_opinion(numbers)) is not None:
            point = other[0] if other[1].passes.all() else self._refined(numbers, other[0])
            if point is not None:
                self._solver.record_stand_in(1)
                return point
        self._warn(numbers, rough)
        return rough

    def _refined(self, numbers: Numbers, rough: Point) -> Point | None:
        """An interior-point method stops when the large terms are right. This goes on."""
        deadline = self._solver.deadline
        if deadline.has_passed():
            return None
        for y, multipliers in self._refinements(numbers, rough):
            point, verdict = self._checked(numbers, y, multipliers)
            if verdict.passes.all():
                return point
            if deadline.has_passed():
                break
        return None

    def _refinements(self, numbers: Numbers, rough: Point) -> Iterator[tuple[Floats, Floats]]:
        """Magnifying finds the limits that bind, but can leave the stiffest variables a little off.

        A guess that starts from there mends those.
        """
        deadline = self._solver.deadline
        yield self._active_sets.from_answer(numbers, rough, deadline)
        for force in HOLDING_FORCES:
            yield (closer := magnified(numbers, rough, deadline, force))
            yield self._active_sets.from_answer(numbers, self.point(numbers, *closer), deadline)

    def _warn(self, numbers: Numbers, rough: Point) -> None:
        doubt, deadline = check(numbers, rough, rough.y), self._solver.deadline
        is_off, own = ~(doubt.own_drift[0] <= STATIONARITY), own_costs(numbers, rough)[0]
        has_cost = is_off & (rough.gradient[0] != 0)  # the others only pass a flux on
        name = self._names[np.where(has_cost if has_cost.any() else is_off, own, np.inf).argmin()]
        cause = (
            "the time_limit ran out before it was refined" if deadline.has_passed() else TOO_SMALL
        )
        warnings.warn(
            f"{self._solver.name}'s answer is optimal as a whole, but {name} may be off, because "
            f"{cause}",
            InputWarning,
            stacklevel=2,
        )


def _batches(paths: Indices, scaled: ScaledProblem) -> list[Indices]:
    """Their sizes are powers of two, so that few engines are ever set up."""
    most = max(UNKNOWNS_PER_SOLVE // len(scaled.start), 1) if scaled.is_convex_qp else 1
    batches = []
    while len(paths):
        size = 2 ** int(np.log2(min(len(paths), most)))
        batches.append(paths[:size])
        paths = paths[size:]
    return batches
