"""Settles the whole numbers of one path's problem, and proves how good they are."""

import math
from collections.abc import Callable

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.core.errors import Ending, SolveError
from tnc_pyomo.solving.checking.optimality import FEASIBILITY
from tnc_pyomo.solving.engines.engine import Deadline
from tnc_pyomo.solving.presolve.reduction import Layout, Reduction, nonzeros
from tnc_pyomo.solving.presolve.scaled_problem import Numbers
from tnc_pyomo.solving.reading.problem import Problem
from tnc_pyomo.solving.solver import Solver
from tnc_pyomo.solving.whole.guide import Guide
from tnc_pyomo.solving.whole.rows import for_searching
from tnc_pyomo.solving.whole.searchers import Found, Task, searcher_for

AT_ONCE = 32  # whole numbers that are settled together where a problem is taken in turns
# Without a time limit, a search ends after this many nodes times rows, so that none is endless
# and none depends on the clock. A turn is only a first guess, and gets less.
MOST_WORK, MOST_WORK_A_TURN = 2_000_000, 200_000
MOST_SUMMED = 128  # steps of a balance. With fractions in the later steps, sums gain nothing.
PREVIEW_GAP = 0.015  # for steps that are shown, and that a later plan will decide
FEWEST_NODES = 50
FIRST_TRY = 0.6  # of the time that is left, so that a second try has some
ROUNDING = 1e-7  # in the scaled problem
WHOLE = 1e-5  # an answer that is farther from a whole number is none
NOISE = 1e-5  # of a cost: a smaller gap is what the squares that break ties are worth
NEGLIGIBLE = 1e-2  # of a step's typical cost: a share of less than that means nothing

# Searches these numbers, from a start if there is one, for so many seconds.
Try = Callable[[Numbers, Floats | None, float], Found]


class Search:
    """Works on the scaled problem, without the squares that break ties.

    A price alone would let a plan miss a bound by a little to save a start. So penalties are first
    made as low as they can be, and then the real cost, with the penalties capped.
    """

    def __init__(
        self, problem: Problem, inputs: Floats, guide: Guide, solver: Solver, seconds: float
    ) -> None:
        self._problem, self._guide, self._solver = problem, guide, solver
        self._inputs, self._deadline = inputs.copy(), Deadline(seconds)
        self._deadline.start()
        self._inputs[guide.ties] = 0.0
        at = problem.at(self._inputs)
        self._reduction = Reduction(at, Layout(problem, nonzeros(at)), problem)
        numbers, self._contradiction = self._reduction.numbers(self._inputs[None])
        self._is_whole = self._by_unknown(problem.is_whole) > 0
        self._is_penalty = self._by_unknown(guide.is_penalty) > 0
        self._steps = self._by_unknown(guide.steps * problem.is_whole)
        self._numbers = _within_whole_bounds(numbers.of_paths(0), self._is_whole)
        self._constant = problem.cost_factor * problem.constant_at(self._inputs)
        self._searcher = searcher_for(self._numbers.scaled, solver)
        solver.searcher = {"whole_numbers": self._searcher.name}
        self._cost, self._real_cost, self._bound = math.nan, math.nan, -math.inf

    def near_steps(self, start: Floats | None) -> Floats:
        """x, with whole numbers in the steps that are near."""
        is_near = self._is_whole & (self._steps < self._guide.near)
        # What a rolling plan wastes in the near steps is wasted again by each one after it.
        gap = self._solver.gap * is_near.sum() / self._is_whole.sum()
        given = (
            None if start is None else self._by_unknown(np.where(self._problem.is_whole, start, 0))
        )
        if given is not None and not (given[is_near] % 1 == 0).all():
            given = None
        found = self._with_least_penalties(lambda *task: self._best(is_near, gap, *task), given)
        assert found.y is not None
        x = self._variables(found.y, is_near)
        self._cost, self._bound = self._problem.cost(x, self._inputs), found.bound
        self._real_cost = self._problem.cost_factor * self._cost - self._penalty(found.y)
        return x

    def all_steps(self) -> Floats:
        """x, with whole numbers throughout, but without a proof."""

        def in_turns(numbers: Numbers, start: Floats | None, seconds: float) -> Found:
            is_done = start is not None
            return (
                Found(Ending.SOLVED, "", start)
                if is_done
                else self._in_turns(self._is_whole, PREVIEW_GAP, numbers, seconds)
            )

        found = self._with_least_penalties(in_turns, None)
        assert found.y is not None
        return self._variables(found.y, self._is_whole)

    def gap(self, x: Floats) -> float:
        """Of the plan that the solver has made of these whole numbers, as a share of its cost."""
        problem = self._problem
        worse = problem.cost_factor * max(problem.cost(x, self._inputs) - self._cost, 0)
        above = self._real_cost - self._bound + worse
        size = max(abs(self._real_cost), NEGLIGIBLE)
        return min(above / size, 1.0) if above > NOISE * size + ROUNDING else 0.0

    def _with_least_penalties(self, best: Try, start: Floats | None) -> Found:
        """Tries the penalties that fractions could not avoid either, and then any."""
        numbers, left = self._numbers, self._deadline.left
        if (
            not self._contradiction.max() <= FEASIBILITY
            or (numbers.y_lower > numbers.y_upper).any()
        ):
            raise self._error(Found(Ending.INFEASIBLE, "Infeasible"))
        if not self._is_penalty.any():
            return self._required(best(numbers, start, left()), numbers)
        relaxed = self._searcher.search(
            self._task(numbers, np.zeros_like(self._is_whole), 0, math.inf, left())
        )
        if relaxed.y is None:
            raise self._error(relaxed)
        capped = self._capped(relaxed.y)
        found = best(capped, start, FIRST_TRY * left())
        if found.y is None:
            found = self._required(best(numbers, start, FIRST_TRY * left()), numbers)
            assert found.y is not None
            capped, found = self._capped(found.y), found._replace(bound=-math.inf)
        elif found.ending is Ending.SOLVED or not self._deadline.is_set:
            return found
        again = best(capped, found.y, left()) if left() else found
        return found if again.y is None else again._replace(bound=max(found.bound, again.bound))

    def _required(self, found: Found, numbers: Numbers) -> Found:
        """Where a search has run out of nodes without an answer, it goes on until it has one."""
        if found.y is None and found.ending is Ending.OUT_OF_TIME and self._deadline.left():
            is_near = self._is_whole & (self._steps < self._guide.near)
            found = self._searcher.search(
                self._task(numbers, is_near, self._solver.gap, 0, self._deadline.left())
            )
        if found.y is None:
            raise self._error(found)
        return found

    def _best(
        self, is_whole: Mask, gap: float, numbers: Numbers, start: Floats | None, seconds: float
    ) -> Found:
        began, guess = self._deadline.spent(), None
        if start is None and len(self._turns(is_whole)) > 2:
            guess = self._in_turns(is_whole, gap / 2, numbers, FIRST_TRY * seconds)
            start = guess.y
        work = MOST_WORK if self._steps.any() and not self._deadline.is_set else math.inf
        task = self._task(
            numbers, is_whole, gap, work, max(seconds - self._deadline.spent() + began, 0)
        )
        found = self._searcher.search(task._replace(start=start))
        if guess is None or guess.y is None:
            return found
        bound = max(found.bound, guess.bound)
        is_better = found.y is not None and self._scaled_cost(
            found.y, numbers
        ) <= self._scaled_cost(guess.y, numbers)
        return (found if is_better else found._replace(y=guess.y))._replace(bound=bound)

    def _in_turns(self, is_whole: Mask, gap: float, numbers: Numbers, seconds: float) -> Found:
        """Some steps at a time, with fractions after them. The first turn's bound holds for all.

        A turn that finds nothing takes the one before it up again.
        """
        turns, until = self._turns(is_whole), self._deadline.spent() + seconds
        bound, settled = -math.inf, numbers.y_lower
        for number, stop in enumerate(turns):
            for kept in (number, number - 1)[: 1 + (number > 0)]:
                is_kept = is_whole & (self._steps < (turns[kept - 1] if kept else -math.inf))
                lower, upper = (
                    np.where(is_kept, settled, x) for x in (numbers.y_lower, numbers.y_upper)
                )
                share = max(until - self._deadline.spent(), 0) / min(len(turns) - number, 3)
                own = (
                    numbers._replace(y_lower=lower, y_upper=upper),
                    is_whole & (self._steps < stop),
                )
                found = self._searcher.search(self._task(*own, gap, MOST_WORK_A_TURN, share))
                if found.y is not None:
                    break
            if found.y is None:
                return found
            bound, settled = bound if number else found.bound, found.y.round()
        return found._replace(bound=bound)

    def _turns(self, is_whole: Mask) -> list[float]:
        """The step before which each turn ends."""
        is_open = is_whole & (self._numbers.y_lower < self._numbers.y_upper)
        steps = np.sort(self._steps[is_open])
        return [*np.unique(steps[AT_ONCE - 1 : -1 : AT_ONCE] + 1).tolist(), math.inf]

    def _task(
        self, numbers: Numbers, is_whole: Mask, gap: float, work: float, seconds: float
    ) -> Task:
        nodes = work and max(work / max(len(numbers.lower), 1), FEWEST_NODES)
        is_part = bool((self._is_whole & ~is_whole).any()) or work == MOST_WORK_A_TURN
        if numbers.scaled.nonlinear is None:
            numbers = for_searching(numbers, self._is_whole, 0 if is_part else MOST_SUMMED)
        return Task(numbers, is_whole, self._constant, gap, nodes, seconds, is_part=is_part)

    def _capped(self, y: Floats) -> Numbers:
        """With no penalty above that in y, and free up to there."""
        numbers, is_penalty = self._numbers, self._is_penalty
        most = np.where(y > ROUNDING, y + ROUNDING, 0).clip(numbers.y_lower, numbers.y_upper)
        return numbers._replace(
            gradient=numbers.gradient * ~is_penalty,
            y_upper=np.where(is_penalty, most, numbers.y_upper),
        )

    def _penalty(self, y: Floats) -> float:
        return float(self._numbers.gradient[self._is_penalty] @ y[self._is_penalty])

    def _scaled_cost(self, y: Floats, numbers: Numbers) -> float:
        """By the prices of these numbers, which may leave the penalties out."""
        cost = self._problem.cost(self._reduction.variables(y[None])[0], self._inputs)
        return self._problem.cost_factor * cost + float(
            (numbers.gradient - self._numbers.gradient) @ y
        )

    def _by_unknown(self, values: Floats | Indices | Mask) -> Floats:
        aliases = self._reduction.layout.aliases
        return np.bincount(aliases.group, values, aliases.groups).astype(float)

    def _variables(self, y: Floats, is_whole: Mask) -> Floats:
        if not (off := np.abs(y - y.round())[is_whole].max(initial=0)) <= WHOLE:
            raise Ending.BROKE_DOWN.error(
                f"{self._searcher.name}'s answer misses a whole number by {off:.2g}; choose a "
                "solver that takes them, such as scip",
                "not whole",
            )
        return self._reduction.variables(np.where(is_whole, y.round() + 0.0, y)[None])[0]

    def _error(self, found: Found) -> SolveError:
        if found.ending is Ending.OUT_OF_TIME and self._deadline.is_set:
            return self._solver.out_of_time()
        said = f"{self._searcher.name} ended with the status {found.status}"
        causes = {Ending.INFEASIBLE: "no whole numbers fit the constraints"}
        ending = Ending.BROKE_DOWN if found.ending is Ending.OUT_OF_TIME else found.ending
        return ending.error(
            f"{causes.get(ending, 'no whole numbers were found')} ({said})", found.status
        )


def _within_whole_bounds(numbers: Numbers, is_whole: Mask) -> Numbers:
    lower, upper = np.ceil(numbers.y_lower - WHOLE), np.floor(numbers.y_upper + WHOLE)
    return numbers._replace(
        y_lower=np.where(is_whole, lower, numbers.y_lower),
        y_upper=np.where(is_whole, upper, numbers.y_upper),
    )
