"""How a solve ends: at the deadline, at a solver's own limit, or with a verdict."""

import multiprocessing
import os
import pickle

import highspy
import numpy as np
import piqp
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.contrib.solver.solvers.ipopt import Ipopt

import tnc_pyomo as tnc
from tnc_pyomo.core.errors import Ending
from tnc_pyomo.solving.checking.conflicts import conflicts
from tnc_pyomo.solving.engines import engine
from tnc_pyomo.solving.program import Program
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.reading.scales import vouch_for_scales
from tnc_pyomo.solving.solver import Solver

NO_INPUTS = np.empty((1, 0))
AT_ONCE = 1e-9  # seconds, in which no solver gets anywhere


@pytest.fixture(params=["ipopt-bundled", "cyipopt", "piqp", "highs"])
def name(request):
    if request.param == "cyipopt":
        pytest.importorskip("cyipopt")
    return request.param


@pytest.fixture
def clock(monkeypatch):
    """Stands still, unless a test moves it or has it `tick` at each look."""

    class Clock:
        now = tick = 0.0

        def __call__(self):
            self.now += self.tick
            return self.now

    monkeypatch.setattr(engine, "monotonic", clock := Clock())
    return clock


@pytest.fixture
def starts(monkeypatch):
    """For each start of an engine, in order: that engine, and its answer."""
    seen, make = [], Solver.engine

    class Watched:
        def __init__(self, inner):
            self.inner = inner

        def solve(self, numbers):
            seen.append((self, answer := self.inner.solve(numbers)))
            return answer

    monkeypatch.setattr(Solver, "engine", lambda *given, **how: Watched(make(*given, **how)))
    return seen


def tank(steps=48, most=1.2, tie_break=1e-2):
    """A pump below 0.4 cannot keep the tank from running dry."""
    m = pyo.ConcreteModel()
    m.pump, m.level = pyo.Var(range(steps), bounds=(0, None)), pyo.Var(range(steps), bounds=(1, 9))
    m.capacity = pyo.Constraint(range(steps), rule=lambda m, k: m.pump[k] <= most)
    m.balance = pyo.ConstraintList()
    for k in range(steps):
        arriving = 0.6 * m.pump[k] + 0.4 * m.pump[max(k - 1, 0)]
        m.balance.add(m.level[k] == (m.level[k - 1] if k else 5) + arriving - 0.5)
    m.cost = pyo.Objective(
        expr=sum((2 + np.sin(k)) * pump + tie_break * pump**2 for k, pump in m.pump.items())
    )
    return m


def program(solver, model=None):
    return Program(ModelReader(model or tank()).problem, solver)


def failure(failing, match):
    with pytest.raises(tnc.SolveError, match=match) as caught:
        failing.solve(NO_INPUTS)
    return caught.value


def test_an_error_keeps_its_ending_when_pickled():
    error = pickle.loads(pickle.dumps(Ending.OUT_OF_TIME.error("late", "its word")))
    assert (Ending.of(error), error.status, str(error)) == (Ending.OUT_OF_TIME, "its word", "late")
    assert Ending.of(tnc.InfeasibleError("no")) is Ending.INFEASIBLE
    assert not Ending.OUT_OF_TIME.may_be_a_conflict


def test_a_time_limit_that_suffices_changes_no_digit_and_keeps_the_engine(name, starts):
    free = program(Solver(name)).solve(NO_INPUTS).x
    starts.clear()
    limited = program(solver := Solver(name, time_limit=1e6))
    for _ in range(3):
        solver.start_window()
        np.testing.assert_array_equal(limited.solve(NO_INPUTS).x, free)
    assert len(starts) == 3
    assert len({each for each, _ in starts}) == 1


@pytest.mark.usefixtures("shortcuts")
def test_a_time_limit_leaves_the_shortcuts_on():
    assert Solver("piqp", time_limit=5).shortcuts


def test_each_window_has_its_own_time(name, clock, starts):
    limited = program(solver := Solver(name, time_limit=60))
    clock.now = 1000  # the first solve starts the clock
    first = limited.solve(NO_INPUTS).x
    clock.now += 60
    assert Ending.of(failure(limited, "time_limit of 60 s ran out")) is Ending.OUT_OF_TIME
    assert len(starts) == 1
    solver.start_window()
    np.testing.assert_array_equal(limited.solve(NO_INPUTS).x, first)


@pytest.mark.parametrize("name", ["ipopt-bundled", "cyipopt"], indirect=True)
def test_ipopt_is_stopped_between_iterations(name, clock, starts):
    clock.tick = 10
    error = failure(program(Solver(name, time_limit=80)), "time_limit of 80 s ran out")
    assert (error.status, len(starts)) == ("User_Requested_Stop", 1)


@pytest.mark.parametrize(("solver", "steps"), [("piqp", 48), ("highs", 500)])
def test_piqp_gets_the_iterations_that_fit(solver, steps, clock, monkeypatch):
    class Slow(piqp.SparseSolver):
        def solve(self):
            status = super().solve()
            clock.now += 1 + self.result.info.iter
            return status

    monkeypatch.setattr(piqp, "SparseSolver", Slow)
    failure(program(Solver(solver, time_limit=7.5), tank(steps)), "time_limit of 7.5 s ran out")
    assert clock.now == 7


def test_one_slow_moment_does_not_stop_piqp_for_good(clock, monkeypatch):
    solve, delays = piqp.SparseSolver.solve, [1000]

    def stalling(self):
        clock.now += delays.pop() if delays else 0.01
        return solve(self)

    monkeypatch.setattr(piqp.SparseSolver, "solve", stalling)
    failure(limited := program(solver := Solver("piqp", time_limit=60)), "ran out")
    solver.start_window()
    assert limited.solve(NO_INPUTS).x == pytest.approx(program(Solver("piqp")).solve(NO_INPUTS).x)


def test_highs_gets_what_is_left_and_runs_once(clock, monkeypatch):
    limits, run = [], highspy.Highs.run

    def timed(highs):
        limits.append(highs.getOptionValue("time_limit")[1])
        clock.now = 1
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", timed)
    limited = program(solver := Solver("highs", {"time_limit": 60}, time_limit=1))
    solver.start_window()
    clock.now = 1 - AT_ONCE
    error = failure(limited, "time_limit of 1 s ran out")
    assert error.status == "Time limit reached"
    assert limits == [pytest.approx(AT_ONCE)]


@pytest.mark.parametrize("interface", ["name", "classic", "contrib"])
def test_an_executable_gets_what_is_left(interface, idaes_ipopt, clock, starts):
    path = str(idaes_ipopt)
    choice = {
        "name": "ipopt-executable",
        "classic": pyo.SolverFactory("ipopt", executable=path, options={"max_cpu_time": 99}),
        "contrib": Ipopt(executable=path),
    }[interface]
    limited = program(solver := Solver(choice, {"sb": "yes"}, time_limit=50))
    solver.start_window()
    assert limited.solve(NO_INPUTS).x.max() > 1
    clock.now = 50 - AT_ONCE
    failure(limited, "time_limit of 50 s ran out|reached its limit max_cpu_time")
    assert [answer.ending for _, answer in starts] == [Ending.SOLVED, Ending.OUT_OF_TIME]


def test_an_executable_that_hangs_is_ended(idaes_ipopt, clock, starts, monkeypatch):
    monkeypatch.setenv("HANGS", "yes")
    solver = Solver(Ipopt(executable=str(idaes_ipopt)), {"sb": "yes", "tol": 1e-8}, time_limit=1e-3)
    failure(program(solver), "time_limit of 0.001 s ran out")
    assert len(starts) == 1


@pytest.mark.parametrize(
    ("solver", "option", "value"),
    [
        *((route, "max_iter", 2) for route in ("ipopt-bundled", "cyipopt", "ipopt-executable")),
        *((route, "max_wall_time", AT_ONCE) for route in ("ipopt-bundled", "cyipopt")),
        ("ipopt-executable", "max_cpu_time", AT_ONCE),
        ("piqp", "max_iter", 2),
        ("highs", "time_limit", AT_ONCE),
        ("highs", "simplex_iteration_limit", 2),
        ("highs", "qp_iteration_limit", 1),
        (Highs, "time_limit", AT_ONCE),
        (Highs, "qp_iteration_limit", 1),
    ],
)
def test_a_solvers_own_limit_ends_the_solve(solver, option, value, idaes_ipopt, clock, starts):
    if solver == "cyipopt":
        pytest.importorskip("cyipopt")
    chosen = Solver(solver if isinstance(solver, str) else solver(), {option: value})
    error = failure(program(chosen, tank(tie_break=1)), f"reached its limit {option} = {value}")
    assert [answer.ending for _, answer in starts] == [Ending.of(error)] == [Ending.OUT_OF_TIME]


def test_an_infeasible_problem_is_explained_under_generous_limits(name):
    options = {"time_limit": 1e6} if name == "highs" else {"max_iter": 1000}
    infeasible = program(Solver(name, options, time_limit=1e6), tank(most=0.25))
    assert Ending.of(failure(infeasible, "ended with")).may_be_a_conflict
    (found,) = conflicts(infeasible, NO_INPUTS[0], {"capacity": np.arange(48)})
    assert found.excess == pytest.approx(0.5 - 4 / 48 - 0.25, rel=1e-4)


@pytest.mark.parametrize("limit", [{"time_limit": 60}, {"options": {"max_cpu_time": 60}}])
def test_retries_and_diagnosis_share_the_time(limit, clock, starts, monkeypatch):
    infeasible = program(Solver("ipopt-bundled", **limit), tank(most=0.25))
    monkeypatch.setattr(Solver, "attempts", slow_attempts(clock, 40))
    assert Ending.of(failure(infeasible, "60")) is Ending.OUT_OF_TIME
    assert conflicts(infeasible, NO_INPUTS[0], {"capacity": np.arange(48)}) == []
    assert len(starts) == 2


def slow_attempts(clock, seconds):
    attempts = Solver.attempts

    def slow(*given):
        for attempt in attempts(*given):
            clock.now += seconds
            yield attempt

    return slow


def test_an_answer_that_comes_late_is_kept_and_its_doubt_is_told(clock, monkeypatch):
    m = pyo.ConcreteModel()
    m.scaling_factor = pyo.Suffix()
    m.large, m.small = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.capacity = pyo.Constraint(expr=m.large + m.small <= 5e6)
    m.cost = pyo.Objective(expr=(m.large - 4e6) ** 2 + (m.small - 0.8) ** 2)
    m.scaling_factor.update([(m.large, 1 / 4e6), (m.small, 1), (m.cost, 1 / 4e6**2)])
    vouch_for_scales(m, list(m.scaling_factor), list(m.scaling_factor.values()))
    solve = piqp.SparseSolver.solve

    def late(self):
        status = solve(self)
        clock.now += 60 * (status == piqp.PIQP_SOLVED)
        return status

    monkeypatch.setattr(piqp.SparseSolver, "solve", late)
    with pytest.warns(tnc.InputWarning, match="small may be off, because the time_limit ran out"):
        solution = program(Solver("piqp", time_limit=60), m).solve(NO_INPUTS)
    assert solution.x[0, 0] == pytest.approx(4e6)


def test_a_proven_unbounded_problem_is_not_tried_again(starts):
    (m := tank(tie_break=0)).bonus = pyo.Var(bounds=(0, None))
    m.floor = pyo.Constraint(expr=m.bonus >= m.pump[0])
    m.cost.expr -= m.bonus
    error = failure(program(Solver("highs"), m), "unbounded.*bonus")
    assert (Ending.of(error), len(starts)) == (Ending.UNBOUNDED, 1)


@pytest.mark.parametrize(
    ("solver", "option", "value"),
    [
        ("piqp", "eps_abs", 0.0),
        ("piqp", "tau", 2.0),
        ("piqp", "max_iter", 0),
        ("piqp", "max_iter", "many"),
        ("piqp", "eps_duality_gap_abs", -1.0),
        ("piqp", "kkt_solver", piqp.KKTSolver.dense_cholesky),
        ("highs", "solver", "fastest"),
        ("highs", "threads", -1),
        ("appsi_highs", "time_limit", -1),
        ("ipopt-bundled", "max_wall_time", 0),
        ("ipopt-bundled", "max_iter", "many"),
    ],
)
def test_a_rejected_option_is_named_before_any_solve(solver, option, value):
    with pytest.raises(tnc.InputError, match=f"rejects {option} = "):
        Solver(solver, {option: value})


def cost_on(threads):
    tnc.solve_model(m := tank(), solver="highs", solver_options={"threads": threads})
    return pyo.value(m.cost)


def test_highs_takes_another_number_of_threads():
    assert cost_on(2) == cost_on(3) == cost_on(1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize("starter", ["the package", "the caller"])
def test_a_forked_process_does_not_wait_for_the_threads_of_highs(starter):
    right = cost_on(2)
    if starter == "the caller":
        (own := highspy.Highs()).resetGlobalScheduler(True)
        own.silent()
        own.setOptionValue("threads", 3)
        own.minimize(own.addVariable(lb=1))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(cost_on, [2]).get(timeout=120) == right
