"""A compiled model: new inputs in, checked solutions out."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import Ending, InputError, SolveError
from tnc_pyomo.solving.checking.optimality import FEASIBILITY
from tnc_pyomo.solving.presolve.reduction import Layout, Reduction, nonzeros
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem
from tnc_pyomo.solving.reading.problem import Problem
from tnc_pyomo.solving.runner import Runner
from tnc_pyomo.solving.solver import Solver
from tnc_pyomo.solving.whole.guide import Guide
from tnc_pyomo.solving.whole.rows import counting
from tnc_pyomo.solving.whole.search import Search

KEPT_LAYOUTS = 16  # each holds its engines, and an input that is zero at times brings another
CONTRADICTION = ("its bounds contradict each other", "Infeasible_Problem_Detected")
NOT_FINITE = ("one of its numbers is not finite", "Invalid_Number_Detected")


@dataclass(frozen=True, eq=False)
class Solution:
    """x for each row of the inputs, and for the first one the scaled problem and its answer.

    Attributes:
        gap: with whole numbers, for each path: the share of its cost that may yet be saved.
        fixed: with whole numbers, the first path's program in which they are fixed.
        whole_steps: after so many steps, they may be fractions.
    """

    x: Floats
    inputs: Floats
    y: Floats
    of_rows: Floats
    numbers: Numbers
    gap: Floats | None = None
    fixed: "Program | None" = None
    whole_steps: float = np.inf


class Program:
    """Solves one problem again and again, changing only numbers.

    An answer depends on the inputs of its call alone, and never on earlier calls. Programs that
    are made `like` another share their engines, where the scaled matrices are the same.
    """

    def __init__(self, problem: Problem, solver: Solver, like: "Program | None" = None) -> None:
        self._runners: dict[tuple[Any, ...], Runner] | None = None
        if like is not None:
            self._runners = like._runners = like._runners or {}
        self.problem, self._solver = problem, solver
        self._layouts: dict[bytes, tuple[Layout, Runner]] = {}
        self._latest: tuple[bytes, Reduction, Runner] | None = None
        shift = problem.entry_shift
        used = np.unique(problem.products.factors[[] if shift is None else shift.indices])
        self._coefficients = used[used < problem.products.inputs]

    def solve(
        self, inputs: Floats, guide: Guide | None = None, *, roughly: bool = False
    ) -> Solution:
        """Solve for each row of `inputs`, or raise `SolveError`.

        If only `roughly`, an answer must be right as a whole, and not in each small term.
        """
        if self._solver.deadline.has_passed():
            raise self._solver.out_of_time()
        self._solver.start_problem()
        if self.problem.is_whole.any():
            return self._with_whole_numbers(
                inputs, guide or Guide.none(len(self.problem.start)), roughly
            )
        x, first = np.empty((len(inputs), len(self.problem.start))), None
        for paths in self._alike(inputs):
            reduction, runner = self._prepared(inputs[paths[0]])
            numbers, contradiction = reduction.numbers(inputs[paths])
            if np.isnan(contradiction).any() or not np.isfinite(numbers.gradient).all():
                raise SolveError(*NOT_FINITE)
            if contradiction.max() > FEASIBILITY:
                raise Ending.INFEASIBLE.error(*CONTRADICTION)
            y, of_rows = runner.run(numbers, roughly)
            x[paths] = reduction.variables(y)
            first = first or (y[0], of_rows[0], numbers.of_paths(slice(1)))
        assert first is not None
        return Solution(x, inputs, *first)

    def multipliers(self, solution: Solution) -> Floats:
        """For the first path: the cost that one more unit of each row's bound would save."""
        if solution.fixed is not None:
            return solution.fixed.multipliers(replace(solution, fixed=None))
        reduction, runner = self._prepared(solution.inputs[0])
        point = runner.point(solution.numbers, solution.y, solution.of_rows)
        of_bounds = -point.slope(point.multipliers)[0]
        return reduction.multipliers(solution.inputs[0], solution.y, solution.of_rows, of_bounds)

    def row_sizes(self, inputs: Floats) -> Floats:
        """The typical size of each row, for one path's inputs."""
        return 1 / np.abs(self._prepared(inputs)[0].row_factor[: len(self.problem.lower)])

    def solve_variant(self, variant: Problem, inputs: Floats) -> tuple[Floats, Floats] | None:
        """x and the multipliers of a problem that diagnoses this one, unless that fails too."""
        if not self._solver.seconds_left():
            return None
        program = Program(variant, self._solver.for_diagnosis())
        try:
            solution = program.solve(inputs[None], roughly=True)
        except SolveError:
            return None
        return solution.x[0], program.multipliers(solution)

    def _with_whole_numbers(self, inputs: Floats, guide: Guide, roughly: bool) -> Solution:
        """The paths share the time that is left."""
        found = []
        for path, own in enumerate(inputs):
            seconds = self._solver.deadline.left() / (len(inputs) - path)
            start = None if guide.start is None else guide.start[path]
            found.append(self._one_path(own, guide, start, seconds, roughly))
        x, gaps = (
            np.vstack([each.x for each in found]),
            np.ravel([cast(Floats, each.gap) for each in found]),
        )
        return replace(found[0], x=x, inputs=inputs, gap=gaps)

    def _one_path(
        self, inputs: Floats, guide: Guide, start: Floats | None, seconds: float, roughly: bool
    ) -> Solution:
        """A search settles them, and the solver the rest with them fixed, which checks all rows."""
        problem, solver = self.problem, self._solver
        is_near = problem.is_whole & (guide.steps < guide.near)
        if guide.settled is not None:
            solution = _with_fixed(problem, solver, guide.settled, inputs)
            return replace(solution, gap=np.zeros(1))
        goes_on = guide.kept is not None and (is_near != problem.is_whole).any()
        try:
            search = Search(problem, inputs, guide, solver, seconds / (1 + goes_on))
            x = search.near_steps(start)
        except SolveError as error:
            if Ending.of(error) is not Ending.OUT_OF_TIME:  # fractions may fail too, and tell why
                Program(replace(problem, is_whole=is_near & False), solver).solve(
                    inputs[None], roughly=True
                )
            raise
        solution = _with_fixed(problem, solver, x, inputs, roughly)
        solution = replace(
            solution, gap=np.array([search.gap(solution.x[0])]), whole_steps=guide.near
        )
        return self._completed(solution, guide) if goes_on else solution

    def _completed(self, solution: Solution, guide: Guide) -> Solution:
        """With whole numbers in the later steps too, if any are found that go with those kept."""
        problem, solver, (x,), (inputs,) = self.problem, self._solver, solution.x, solution.inputs
        assert guide.kept is not None
        kept = guide.kept | (problem.is_whole & (guide.steps < guide.near))
        lower, upper = (np.where(kept, x, each) for each in (problem.x_lower, problem.x_upper))
        rest = replace(problem, x_lower=lower, x_upper=upper)
        try:
            later = Search(
                rest, inputs, guide._replace(near=np.inf), solver, solver.deadline.left()
            ).all_steps()
        except SolveError:
            return solution
        with contextlib.suppress(SolveError, InputError):  # PIQP copes best with so little room
            later = _with_fixed(rest, Solver("piqp"), later, inputs, True).x[0]
        return replace(solution, x=np.where(kept, x, later)[None], whole_steps=np.inf)

    def _runner(self, reduction: Reduction, layout: Layout) -> Runner:
        scaled = reduction.scaled
        if self._runners is None or scaled.nonlinear is not None:
            return self._new_runner(scaled, layout)
        parts = [
            getattr(each, key)
            for each in (scaled.hessian, scaled.matrix)
            for key in ("indptr", "indices", "data")[: 3 - scaled.varies]
        ]
        key = (scaled.varies, *(each.tobytes() for each in (*parts, scaled.is_equality)))
        if key not in self._runners:
            self._runners.clear()
            self._runners[key] = self._new_runner(scaled, layout)
        return self._runners[key]

    def _new_runner(self, scaled: ScaledProblem, layout: Layout) -> Runner:
        """An unknown is named by its last variable, and is seldom needed if all of them are."""
        group, last = layout.aliases.group, np.zeros(layout.aliases.groups, dtype=int)
        last[group] = np.arange(len(group))
        names = [self.problem.families[column] for column in last.tolist()]
        return Runner(scaled, self._solver, names, np.bincount(group, ~self.problem.is_seldom) == 0)

    def _alike(self, inputs: Floats) -> list[Indices]:
        """The paths in groups with the same coefficients. The first path is in the first."""
        coefficients = inputs[:, self._coefficients]
        if (coefficients == coefficients[0]).all():
            return [np.arange(len(inputs))]
        groups: dict[bytes, list[int]] = {}
        for path, row in enumerate(coefficients):
            groups.setdefault(row.tobytes(), []).append(path)
        return [np.array(paths) for paths in groups.values()]

    def _prepared(self, inputs: Floats) -> tuple[Reduction, Runner]:
        coefficients = inputs[self._coefficients]
        if self._latest is None or self._latest[0] != coefficients.tobytes():
            if not np.isfinite(coefficients).all():
                raise SolveError(*NOT_FINITE)
            problem = self.problem.at(inputs)
            pattern = nonzeros(problem)
            kept = self._layouts.pop(pattern.tobytes(), None)
            layout = kept[0] if kept else Layout(self.problem, pattern)
            reduction = Reduction(problem, layout, self.problem)
            runner = kept[1] if kept else self._runner(reduction, layout)
            self._layouts[pattern.tobytes()] = (layout, runner)
            if len(self._layouts) > KEPT_LAYOUTS:
                del self._layouts[next(iter(self._layouts))]
            self._latest = (coefficients.tobytes(), reduction, runner)
        return self._latest[1:]


def _with_fixed(
    problem: Problem, solver: Solver, x: Floats, inputs: Floats, roughly: bool = False
) -> Solution:
    """With the whole numbers of x, and the fractions that stand for later ones.

    The best so far become a plan, even if the time is up.
    """
    columns = problem.is_whole | counting(problem.at(inputs))
    fixed = Program(problem.with_fixed(columns, x, inputs), solver)
    with solver.deadline.lifted():
        solution = fixed.solve(inputs[None], roughly=roughly)
    solution.x[0, columns] = x[columns]
    return replace(solution, fixed=fixed)
