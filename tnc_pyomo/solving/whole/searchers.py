"""The solvers that search for whole numbers: HiGHS where all is linear, and else one of Pyomo's."""

import math
from typing import Any, NamedTuple, Protocol

import highspy
import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.core.errors import Ending, InputError
from tnc_pyomo.solving.engines import highs_engine, pyomo_engine
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem
from tnc_pyomo.solving.solver import Solver

TOLERANCE = 1e-8  # a large bound that a whole number switches would leak through a looser one
HIGHS = {"mip_feasibility_tolerance": TOLERANCE, "mip_abs_gap": 0.0, "parallel": "off"}
# With a tightened tolerance, SCIP asks more of its LP solver than that can give, and breaks down.
SCIP = {"limits/absgap": 10 * TOLERANCE, "constraints/nonlinear/tightenlpfeastol": False}
FOR_A_PART = {
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")},
    **{"mip_heuristic_run_feasibility_jump": False, "mip_allow_restart": False},
}
STOPPED = ("kTimeLimit", "kSolutionLimit", "kIterationLimit", "kInterrupt")
NEEDS_SCIP = (
    "this model has whole numbers, and {}; HiGHS takes those with linear costs only. Install the "
    "extra scip (pip install 'tnc-pyomo[scip]'), or choose a Pyomo solver that takes them{}"
)


class Task(NamedTuple):
    """One search in a scaled problem.

    Attributes:
        constant: the part of the cost that no variable is in.
        nodes: the most that the search may visit. It stops at its first answer if this is 0.
        is_part: whether it is about a few steps of many, where heuristics cost more than they save.
    """

    numbers: Numbers
    is_whole: Mask
    constant: float
    gap: float
    nodes: float
    seconds: float
    start: Floats | None = None
    is_part: bool = False


class Found(NamedTuple):
    """The best answer, if there is any, and a `bound` that no cost can be below."""

    ending: Ending
    status: str
    y: Floats | None = None
    bound: float = -math.inf


class Searcher(Protocol):
    name: str

    def search(self, task: Task) -> Found: ...


def searcher_for(scaled: ScaledProblem, solver: Solver) -> Searcher:
    if scaled.nonlinear is None and not scaled.hessian.count_nonzero():
        return Highs()
    if (chosen := solver.from_pyomo()) is not None and "ipopt" not in pyomo_engine.name_of(
        chosen
    ).lower():
        return PyomoSearcher(chosen, solver.options)
    if scaled.nonlinear is not None and scaled.nonlinear.original.has_shortages:
        raise InputError(
            "this model has whole numbers, and expected shortages that are curves; build it with "
            "tie_break=False, or add the whole numbers by extend="
        )
    if (scip := pyomo_engine.scip()) is None:
        mend = "; or give each consumer a shortage_cost in place of a weight"
        cause = ("squared terms", mend) if scaled.nonlinear is None else ("nonlinear terms", "")
        raise InputError(NEEDS_SCIP.format(*cause))
    return PyomoSearcher(scip, {})


class Highs:
    name = "HiGHS"

    def search(self, task: Task) -> Found:
        numbers, options = task.numbers, HIGHS | (FOR_A_PART if task.is_part else {})
        options |= {"mip_rel_gap": task.gap, "time_limit": task.seconds}
        if task.nodes < math.inf:
            options |= (
                {"mip_max_nodes": int(task.nodes)} if task.nodes else {"mip_max_improving_sols": 1}
            )
        highs = highs_engine.instance(options)
        highs_engine.pass_linear(highs, numbers)
        highs.changeObjectiveOffset(task.constant)
        whole = np.flatnonzero(task.is_whole).astype(np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        if task.start is not None and whole.size:
            highs.setSolution(len(whole), whole, task.start[whole])
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        ending = highs_engine.ENDINGS.get(status.name, Ending.BROKE_DOWN)
        ending = Ending.OUT_OF_TIME if status.name in STOPPED else ending
        found = Found(ending, highs.modelStatusToString(status))
        has_answer = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (
            ending is Ending.SOLVED or (ending is Ending.OUT_OF_TIME and has_answer and whole.size)
        ):
            return found
        bound = info.mip_dual_bound if whole.size else info.objective_function_value
        return found._replace(y=np.array(highs.getSolution().col_value), bound=bound)


class PyomoSearcher:
    """SCIP, or the caller's own solver. Only SCIP's options are known here."""

    def __init__(self, solver: Any, options: dict[str, Any]) -> None:
        self._solver, self._options = solver, options
        self._is_scip = "scip" in (name := pyomo_engine.name_of(solver)).lower()
        self.name = "SCIP" if self._is_scip else name

    def search(self, task: Task) -> Found:
        model = pyomo_engine.scaled_model(task.numbers, task.constant)
        del model.dual
        for column in np.flatnonzero(task.is_whole).tolist():
            model.y[column].domain = pyo.Integers
        options: dict[str, Any] = {}
        if self._is_scip:
            options = SCIP | {"limits/gap": task.gap}
            if task.nodes < math.inf:
                options |= (
                    {"limits/totalnodes": int(task.nodes)}
                    if task.nodes
                    else {"limits/solutions": 1}
                )
        return Found(
            *pyomo_engine.best_found(
                self._solver, model, options | self._options, task.seconds, task.gap
            )
        )
