"""Has a solver solve problems of one pattern, and believes no status without a check."""

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.solving.optimality import NonlinearPoints, Point, check, quadratic_point
from tnc_pyomo.solving.solvers import Solver
from tnc_pyomo.solving.standard import Engine, Numbers, ScaledProblem

# IPOPT spends a fixed time on each iteration however small the problem, so small problems of
# several paths go to it as one.
UNKNOWNS_PER_SOLVE = 1500


class Runner:
    """Keeps an engine for each number of paths and kind of attempt."""

    def __init__(self, standard: ScaledProblem, solver: Solver) -> None:
        self._standard, self._solver = standard, solver
        self._point = quadratic_point if standard.nonlinear is None else NonlinearPoints(standard)
        self._engines: dict[tuple[int, bool, bool], Engine] = {}

    def run(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """y and the multipliers of the rows, for each path."""
        paths, count = numbers.gradient.shape
        most = max(UNKNOWNS_PER_SOLVE // count, 1) if numbers.standard.is_convex_qp else 1
        parts = np.array_split(np.arange(paths), -(-paths // most))
        points = [self._attempts(numbers.of_paths(part)) for part in parts]
        return np.vstack([p.y for p in points]), np.vstack([p.multipliers for p in points])

    def point(self, numbers: Numbers, y: Floats, multipliers: Floats) -> Point:
        """The answer, moved into its bounds now because nothing may change after its check."""
        y = np.clip(y.reshape(numbers.gradient.shape), numbers.y_lower, numbers.y_upper)
        return self._point(numbers, y, multipliers.reshape(numbers.lower.shape))

    def _attempts(self, numbers: Numbers) -> Point:
        whole = numbers.as_one()
        for attempt, widening in enumerate(self._solver.attempts(whole.standard)):
            answer = self._engine(whole, len(numbers.gradient), attempt == 0).solve(
                widening.of(whole)
            )
            status = answer.status
            if answer.solved:
                point = self.point(numbers, answer.y, answer.multipliers)
                if (fault := check(numbers, point, answer.y).fault()) is None:
                    self._solver.record["solver"] += len(point.y)
                    return point
                status = f"{status}, but {fault}"
        raise SolveError(f"{self._solver.name} ended with the status {status}", status)

    def _engine(self, whole: Numbers, paths: int, is_first: bool) -> Engine:
        if (key := (paths, is_first, whole.standard.is_convex_qp)) not in self._engines:
            # Nonlinear terms are compiled once, for the problem that the checks use too.
            standard = whole.standard if self._standard.nonlinear is None else self._standard
            self._engines[key] = self._solver.engine(standard, is_first_attempt=is_first)
        return self._engines[key]
