"""A compiled model: new inputs in, checked solutions out."""

import math
from dataclasses import dataclass

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.solving.derivatives import first_order
from tnc_pyomo.solving.problem import Problem
from tnc_pyomo.solving.reduction import Reduction
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.solving.standard import Answer, Engine, Numbers, ScaledProblem

# Tolerances in the scaled problem, where variables and rows are of size 1.
FEASIBILITY = 1e-7
STATIONARITY = 1e-4

# IPOPT spends a fixed time on each iteration however small the problem, so small problems of
# several paths go to it as one.
UNKNOWNS_PER_SOLVE = 1500


@dataclass(frozen=True, eq=False)
class Solution:
    """x for each row of the inputs, and the first one's multipliers in the scaled problem."""

    x: Floats
    inputs: Floats
    y: Floats
    of_rows: Floats
    of_bounds: Floats


class Program:
    """Solves one problem again and again, changing only numbers."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self._solver = problem, solver
        self.reduction = Reduction(problem)
        self._runners: dict[int, _Runner] = {}

    def solve(self, inputs: Floats) -> Solution:
        """Solve for each row of `inputs`, or raise `SolveError`."""
        standard, paths = self.reduction.standard, len(inputs)
        numbers, contradiction = self.reduction.numbers(inputs)
        if contradiction.max() > FEASIBILITY:
            raise SolveError("its bounds contradict each other", "Infeasible_Problem_Detected")
        (rows, count), is_qp = standard.matrix.shape, standard.is_convex_qp
        solves = math.ceil(paths / max(UNKNOWNS_PER_SOLVE // count, 1)) if is_qp else paths
        results = []
        for part in np.array_split(np.arange(paths), solves):
            if len(part) not in self._runners:
                stacked = standard.repeated(len(part)) if len(part) > 1 else standard
                self._runners[len(part)] = _Runner(stacked, self._solver)
            results.append(
                self._runners[len(part)].run(Numbers(*(n[part].ravel() for n in numbers)))
            )
        y = np.concatenate([result[0] for result in results]).reshape(paths, count)
        of_rows, of_bounds = results[0][1][:rows], results[0][2][:count]
        return Solution(self.reduction.variables(y), inputs[0], y[0], of_rows, of_bounds)

    def multipliers(self, solution: Solution) -> Floats:
        """For the first path: the cost that one more unit of each row's bound would save."""
        return self.reduction.multipliers(
            solution.inputs, solution.y, solution.of_rows, solution.of_bounds
        )


class _Runner:
    """Runs the attempts at one standard problem, and believes no status without a check."""

    def __init__(self, standard: ScaledProblem, solver: Solver) -> None:
        self._standard, self._solver = standard, solver
        self._first_order = first_order(standard)
        self._engines: dict[bool, Engine] = {}

    def run(self, numbers: Numbers) -> tuple[Floats, Floats, Floats]:
        """y, and the multipliers of the rows and of the bounds."""
        for attempt, widening in enumerate(self._solver.attempts(self._standard)):
            is_first = attempt == 0
            if is_first not in self._engines:
                engine = self._solver.engine(self._standard, is_first_attempt=is_first)
                self._engines[is_first] = engine
            answer = self._engines[is_first].solve(widening.of(numbers, self._standard))
            status = answer.status
            if answer.solved:
                values, slope = self._first_order(numbers, answer.y, answer.multipliers)
                if (fault := _fault(numbers, answer, values, slope)) is None:
                    y = np.clip(answer.y, numbers.y_lower, numbers.y_upper)
                    return y, answer.multipliers, -slope
                status = f"{status}, but {fault}"
        raise SolveError(f"{self._solver.name} ended with the status {status}", status)


def _fault(numbers: Numbers, answer: Answer, values: Floats, slope: Floats) -> str | None:
    """Check the Karush-Kuhn-Tucker conditions. A push on a row or bound must meet its limit."""
    points = np.append(answer.y, values)
    lower = np.append(numbers.y_lower, numbers.lower)
    upper = np.append(numbers.y_upper, numbers.upper)
    excess = np.abs(points - np.clip(points, lower, upper)) / np.maximum(np.abs(points), 1)
    if not excess.max() <= FEASIBILITY:
        return f"its answer breaks a constraint by {excess.max():.1e} of its scale"
    if np.isnan(answer.multipliers).any():
        return None
    push = np.append(-slope, answer.multipliers)
    drift = np.abs(np.clip(points + push, lower, upper) - points).max()
    if not drift <= STATIONARITY * max(1, np.abs(push).max(), np.abs(numbers.gradient).max()):
        return f"its multipliers miss the optimality conditions by {drift:.1e}"
    return None
