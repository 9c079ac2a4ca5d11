"""PIQP, the fast engine for convex quadratic programs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from tnc_pyomo.core.errors import Ending, require_choice
from tnc_pyomo.solving.engines.engine import TIME_IS_UP, Answer, Setup
from tnc_pyomo.solving.engines.options import refusal
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem
from tnc_pyomo.solving.reading.problem import numbered, with_entries

# PIQP's own defaults leave a ramp-limited objective off in the seventh digit.
SETTINGS = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-15,
    "eps_duality_gap_rel": 1e-13,
    # The problem arrives scaled, and rescaling at each update would leave traces in the last digit.
    "preconditioner_iter": 0,
}
GAP = 1e-10  # between the cost and its dual bound, without penalty prices
# What counts as vanished in an answer that has stalled: the residuals, and the complementarity.
STALLED_RESIDUAL, STALLED_MU = 1e-8, 1e-13
STEEP = 1e3  # a gradient beyond this holds penalty prices
ENDINGS = {
    "PIQP_SOLVED": Ending.SOLVED,
    "PIQP_PRIMAL_INFEASIBLE": Ending.INFEASIBLE,
    "PIQP_DUAL_INFEASIBLE": Ending.UNBOUNDED,
    "PIQP_INVALID_SETTINGS": Ending.BAD_OPTION,
}
# Beside penalty prices PIQP's other verdicts can be wrong, so the next way gets its turn.
FINAL = (Ending.SOLVED, Ending.OUT_OF_TIME, Ending.BAD_OPTION)


class Way(NamedTuple):
    """One try at a problem. Beside high penalty prices, each way fails on some that another solves.

    Attributes:
        refines: its linear solves, which takes a third longer.
        steepest: a cost with a steeper slope is scaled down to this.
    """

    refines: bool
    iterations: int
    steepest: float = np.inf


FIRST_WAYS = [Way(False, 60), Way(True, 120)]
LATER_WAYS = [Way(True, 250), Way(False, 250), Way(True, 250, 1e6), Way(False, 250, 1e4)]


class Piqp:
    def __init__(self, scaled: ScaledProblem, setup: Setup, gap: float = GAP) -> None:
        self._gap = gap
        self._setup, self._scaled, self._solver = setup, scaled, piqp.SparseSolver()
        self._is_set_up = False
        self._pace: float | None = None  # seconds for an iteration, as last measured
        hessian, rows = numbered(scaled.hessian), numbered(scaled.matrix)
        parts = {"P": hessian, "A": rows[scaled.is_equality], "G": rows[~scaled.is_equality]}
        self._places = {name: sparse.csc_matrix(part) for name, part in parts.items()}
        for name, value in (SETTINGS | dict(setup.options)).items():
            setattr(self._solver.settings, name, value)

    @staticmethod
    def version() -> str:
        return f"PIQP {piqp.__version__}"

    @staticmethod
    def try_options(given: Mapping[str, Any]) -> None:
        """PIQP checks values only when it solves, and does not say which one it refuses."""
        for name, value in given.items():
            solver = piqp.SparseSolver()
            known = (each for each in dir(solver.settings) if not each.startswith("_"))
            require_choice("solver options", name, known)
            try:
                setattr(solver.settings, name, value)
            except TypeError:
                kind = type(getattr(solver.settings, name)).__name__
                raise refusal("PIQP", {name: value}, f"it takes a value of type {kind}") from None
            solver.settings.verbose = False
            solver.setup(sparse.csc_matrix([[1.0]]), np.ones(1), x_l=np.zeros(1))
            if solver.solve() in (piqp.PIQP_INVALID_SETTINGS, piqp.PIQP_UNSOLVED):
                raise refusal("PIQP", {name: value}, "the value is not among those allowed")

    def solve(self, numbers: Numbers) -> Answer:
        for way in FIRST_WAYS if self._setup.is_first_attempt else LATER_WAYS:
            if (answer := self._in_time(numbers, way)).ending in FINAL:
                break
        return answer

    def _in_time(self, numbers: Numbers, way: Way) -> Answer:
        """PIQP has no clock and cannot be interrupted, so it gets the iterations that fit.

        Their pace is known after a run of one, and finding the start counts as one more. A run
        that was cut short counts for nothing, so that no answer depends on the clock.
        """
        deadline, allowed = self._setup.deadline, self._setup.given.get("max_iter")
        most = allowed or way.iterations
        if self._setup.is_first_attempt:  # a higher limit is for the more careful ways
            most = min(most, way.iterations)
        tried = 0
        while (fitting := min(self._iterations_left(), most)) > tried:
            before, tried = deadline.spent(), int(fitting)
            answer = self._tried(numbers, way._replace(iterations=tried))
            self._pace = (deadline.spent() - before) / (self._solver.result.info.iter + 1)
            if answer.status != piqp.PIQP_MAX_ITER_REACHED.name:
                return answer
            if tried == most:
                is_spent = answer.ending is not Ending.SOLVED and most == allowed
                return answer._replace(ending=Ending.OUT_OF_TIME) if is_spent else answer
        return Answer.without_point(Ending.OUT_OF_TIME, TIME_IS_UP, numbers)

    def _iterations_left(self) -> float:
        if not (deadline := self._setup.deadline).is_set:
            return np.inf
        if (left := deadline.left()) == 0:
            return 0
        if self._pace is None:
            return 1
        # At least one, which measures the pace again: it may stem from a moment of heavy load.
        return max(left // self._pace - 1, 1) if self._pace else np.inf

    def _tried(self, numbers: Numbers, way: Way) -> Answer:
        solver, equal = self._solver, self._scaled.is_equality
        steepest = max(float(np.abs(numbers.gradient).max()), STEEP)
        factor = min(way.steepest / steepest, 1.0)
        given = {
            "c": factor * numbers.gradient,
            "b": numbers.lower[equal],
            "h_l": numbers.lower[~equal],
            "h_u": numbers.upper[~equal],
            "x_l": numbers.y_lower,
            "x_u": numbers.y_upper,
        }
        if not self._is_set_up:
            solver.setup(**self._matrices(numbers.scaled, factor), **given)
            self._is_set_up = True
        if self._scaled.varies or not self._setup.is_first_attempt:
            given |= self._matrices(numbers.scaled, factor)
        # Also the first time, so that not even the last digit depends on what was solved before.
        solver.update(**given)
        rounding = factor * steepest / STEEP  # by which penalty prices enlarge its errors
        settings = {
            "eps_duality_gap_abs": self._gap * rounding,
            "iterative_refinement_always_enabled": way.refines,
        }
        for name in settings.keys() - self._setup.given.keys():
            setattr(solver.settings, name, settings[name])
        solver.settings.max_iter = way.iterations
        status, result = solver.solve(), solver.result
        multipliers = np.empty(len(equal))
        multipliers[equal], multipliers[~equal] = result.y, result.z_u - result.z_l
        ending = ENDINGS.get(status.name, Ending.BROKE_DOWN)
        if _has_stalled(result.info, rounding):
            ending = Ending.SOLVED
        return Answer(ending, status.name, result.x.copy(), multipliers / factor)

    def _matrices(self, scaled: ScaledProblem, factor: float) -> dict[str, Any]:
        rows = scaled.matrix.data
        entries = {"P": factor * scaled.hessian.data, "A": rows, "G": rows}
        return {
            name: with_entries(places, entries[name][places.data - 1])
            for name, places in self._places.items()
        }


def _has_stalled(info: Any, rounding: float) -> bool:
    """Whether only the gap is left: the multipliers times what rounding leaves of the residuals.

    With penalty prices that may never vanish, though all else has: mu is the complementarity.
    """
    is_stalled = info.status == piqp.PIQP_MAX_ITER_REACHED
    residual = max(info.primal_res, info.dual_res / rounding)
    return bool(is_stalled and residual < STALLED_RESIDUAL and info.mu < STALLED_MU * rounding)
