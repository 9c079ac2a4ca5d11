"""A compiled model: new inputs in, checked solutions out."""

from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import Ending, SolveError
from tnc_pyomo.solving.checking.optimality import FEASIBILITY
from tnc_pyomo.solving.presolve.reduction import Layout, Reduction, nonzeros
from tnc_pyomo.solving.presolve.scaled_problem import Numbers
from tnc_pyomo.solving.reading.problem import Problem
from tnc_pyomo.solving.runner import Runner
from tnc_pyomo.solving.solver import Solver

KEPT_LAYOUTS = 16  # each holds its engines, and an input that is zero at times brings another
CONTRADICTION = ("its bounds contradict each other", "Infeasible_Problem_Detected")
NOT_FINITE = ("one of its numbers is not finite", "Invalid_Number_Detected")


@dataclass(frozen=True, eq=False)
class Solution:
    """x for each row of the inputs, and for the first one the scaled problem and its answer."""

    x: Floats
    inputs: Floats
    y: Floats
    of_rows: Floats
    numbers: Numbers


class Program:
    """Solves one problem again and again, changing only numbers.

    An answer depends on the inputs of its call alone, and never on earlier calls.
    """

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self._solver = problem, solver
        self._layouts: dict[bytes, tuple[Layout, Runner]] = {}
        self._latest: tuple[bytes, Reduction, Runner] | None = None
        shift = problem.entry_shift
        used = np.unique(problem.products.factors[[] if shift is None else shift.indices])
        self._coefficients = used[used < problem.products.inputs]

    def solve(self, inputs: Floats, *, roughly: bool = False) -> Solution:
        """Solve for each row of `inputs`, or raise `SolveError`.

        If only `roughly`, an answer must be right as a whole, and not in each small term.
        """
        if self._solver.deadline.has_passed():
            raise self._solver.out_of_time()
        self._solver.start_problem()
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
        return Solution(x, inputs[0], *first)

    def multipliers(self, solution: Solution) -> Floats:
        """For the first path: the cost that one more unit of each row's bound would save."""
        reduction, runner = self._prepared(solution.inputs)
        point = runner.point(solution.numbers, solution.y, solution.of_rows)
        of_bounds = -point.slope(point.multipliers)[0]
        return reduction.multipliers(solution.inputs, solution.y, solution.of_rows, of_bounds)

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

    def _names(self, layout: Layout) -> list[str]:
        """For each unknown, the family of its last variable."""
        last = np.zeros(layout.aliases.groups, dtype=int)
        last[layout.aliases.group] = np.arange(len(layout.aliases.group))
        return [self.problem.families[column] for column in last.tolist()]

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
            runner = (
                kept[1] if kept else Runner(reduction.scaled, self._solver, self._names(layout))
            )
            self._layouts[pattern.tobytes()] = (layout, runner)
            if len(self._layouts) > KEPT_LAYOUTS:
                del self._layouts[next(iter(self._layouts))]
            self._latest = (coefficients.tobytes(), reduction, runner)
        return self._latest[1:]
