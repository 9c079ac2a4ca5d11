"""Every route to a solver, on models whose answers are known."""

import sys
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from networks import gap, line

import tnc_pyomo as tnc
from tnc_pyomo.solving.engines import bundled_ipopt
from tnc_pyomo.solving.presolve.reduction import Reduction
from tnc_pyomo.solving.presolve.scaled_problem import derivatives_of
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.solver import Solver

LIMITED = tnc.load("capacity-limited")
needs_cyipopt = pytest.mark.skipif(sys.version_info >= (3, 14), reason="it has no wheel there")
IPOPTS = ["ipopt-bundled", pytest.param("cyipopt", marks=needs_cyipopt)]


def hs71():
    """Problem 71 of Hock and Schittkowski."""
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in range(4)) == 40)
    return m


@pytest.mark.parametrize("solver", [*IPOPTS, "ipopt-executable"])
def test_a_nonlinear_program_and_its_duals(solver, request):
    if solver == "ipopt-executable":
        request.getfixturevalue("idaes_ipopt")
    tnc.solve_model(model := hs71(), solver=solver)
    assert [x.value for x in model.x.values()] == pytest.approx(
        [1, 4.743, 3.82115, 1.379408], abs=1e-5
    )
    assert model.dual[model.product] == pytest.approx(0.552294, abs=1e-5)
    assert model.dual[model.sphere] == pytest.approx(-0.161469, abs=1e-5)


def test_derivatives_are_exact():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=pyo.exp(m.x) * pyo.sin(m.y) + 3 * m.x * m.y)
    m.row = pyo.Constraint(expr=pyo.log(m.x) / m.y + 2 * m.y <= 9)
    reduction = Reduction(ModelReader(m).problem)
    derivatives, (x, y) = derivatives_of(reduction.scaled), (0.7, 1.3)
    size = reduction.row_factor[0]
    slope = derivatives.gradient([x, y], [0, 0])[1].full().ravel()
    np.testing.assert_allclose(
        slope, [np.exp(x) * np.sin(y) + 3 * y, np.exp(x) * np.cos(y) + 3 * x], 1e-14
    )
    row = derivatives.jacobian([x, y], [0, 0])[1].full().ravel() / size
    np.testing.assert_allclose(row, [1 / (x * y), 2 - np.log(x) / y**2], 1e-14)
    second = casadi.densify(derivatives.hessian([x, y], [0, 0], 1, 1 / size)).full()
    expected = [
        [np.exp(x) * np.sin(y) - 1 / (x**2 * y), np.exp(x) * np.cos(y) + 3 - 1 / (x * y**2)],
        [0, -np.exp(x) * np.sin(y) + 2 * np.log(x) / y**3],
    ]
    np.testing.assert_allclose(second, expected, 1e-13)


@pytest.mark.parametrize("solver", [*IPOPTS, "highs", "object", "ipopt-executable"])
def test_every_route_gives_the_same_run_and_is_recorded(solver, request):
    if solver == "ipopt-executable":
        request.getfixturevalue("idaes_ipopt")
    scenario, common = LIMITED.replace(updates=2), {"seed": 1, "step": 0.05}
    chosen = pyo.SolverFactory("highs") if solver == "object" else solver
    run, fast = (tnc.solve(scenario, solver=each, **common) for each in (chosen, "piqp"))
    assert gap(run, fast) < 1e-5
    for name, limit in run.summary["limits"].items():
        assert limit["shadow_price"] == pytest.approx(
            fast.summary["limits"][name]["shadow_price"], abs=1e-4
        )
    assert run.summary["solver"]["name"] == solver or solver == "object"
    assert any(each.isdigit() for each in run.summary["solver"]["version"])


@needs_cyipopt
def test_ipopt_prefers_cyipopt_and_falls_back(monkeypatch):
    assert Solver("ipopt").name == "cyipopt"
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert Solver("ipopt").name == "ipopt-bundled"
    with pytest.raises(tnc.InputError, match="extra cyipopt"):
        Solver("cyipopt")


@pytest.mark.parametrize("solver", IPOPTS)
def test_the_callers_options_reach_ipopt(solver, tmp_path):
    (path := tmp_path / "mine.opt").write_text("# two steps\nmax_iter 2\nmax_cpu_time 60\n")
    for options in (path, {"max_iter": 2}):
        with pytest.raises(
            tnc.SolveError, match=r"window 0 .*'v0'.*Maximum_Iterations_Exceeded"
        ) as caught:
            tnc.solve(LIMITED, solver=solver, solver_options=options, step=0.05)
        assert type(caught.value) is tnc.SolveError
    with pytest.raises(tnc.InputError, match="solver options"):
        tnc.solve(LIMITED, solver=solver, solver_options={"max_itr": 2}, step=0.05)


@pytest.mark.parametrize("solver", IPOPTS)
def test_options_that_the_convex_profile_excludes_still_work(solver):
    options = {"mu_strategy": "monotone", "corrector_type": "none"}
    run = tnc.solve(LIMITED, "MS1", solver=solver, solver_options=options, step=0.05)
    assert gap(run, tnc.solve(LIMITED, "MS1", solver="piqp", step=0.05)) < 1e-5


def test_the_shipped_profiles_are_read(monkeypatch):
    seen, build = [], bundled_ipopt.BundledIpopt.__init__

    def watched(self, scaled, setup):
        seen.append(setup.options)
        build(self, scaled, setup)

    monkeypatch.setattr(bundled_ipopt.BundledIpopt, "__init__", watched)
    tnc.solve(LIMITED, "MS1", solver="ipopt-bundled", step=0.1)
    lines = (Path(__file__).parents[2] / "solvers" / "convex.opt").read_text().splitlines()
    assert {line.split()[0] for line in lines if line[:1].isalpha()} < seen[0].keys()
    assert seen[0]["compl_inf_tol"] == 1e-12


def test_a_failure_in_a_node_model_carries_the_windows_before():
    def undefined(m):
        if m.kind == "node" and m.decision_time > 1:
            m.expected_cost.expr += pyo.log(-1 - m.flux["v2", m.steps["v2"].first()])

    scenario = tnc.load("paper-stochastic")
    with pytest.raises(tnc.SolveError, match=r"window 3 .*'v1'.*Invalid_Number") as caught:
        tnc.solve(scenario, extend=undefined, step=0.02)
    partial = caught.value.partial.to_frame()
    whole = tnc.solve(scenario, step=0.02, extend=lambda _: None).to_frame()
    assert partial["t"].iloc[-1] == 1.06
    np.testing.assert_allclose(partial, whole[: len(partial)], atol=1e-6)


@pytest.mark.parametrize(
    ("error", "message"), [(1.0, "breaks a constraint"), (-0.01, "optimality")]
)
def test_a_claimed_success_is_checked(error, message, monkeypatch):
    honest = bundled_ipopt.BundledIpopt.solve

    def wrong(self, numbers):
        answer = honest(self, numbers)
        return answer._replace(y=answer.y + error)

    monkeypatch.setattr(bundled_ipopt.BundledIpopt, "solve", wrong)
    scenario = line(1.0, source=tnc.Source(capacity=1.3))
    with pytest.raises(tnc.SolveError, match=message):
        tnc.solve(scenario, solver="ipopt-bundled", solver_options={"max_iter": 99}, step=0.1)
    run = tnc.solve(scenario, solver="ipopt-bundled", step=0.1)
    assert run.summary["solves"]["stand_in"] > 0


def test_piqp_refuses_what_is_no_convex_qp():
    def concave(m):
        m.expected_cost.expr -= 9 * sum(each**2 for each in m.inflow.values())

    with pytest.raises(tnc.InputError, match="not convex"):
        tnc.solve(LIMITED, solver="piqp", step=0.1, extend=concave)
    with pytest.raises(tnc.InputError, match="nonlinear terms"):
        tnc.solve(LIMITED, solver="piqp", step=0.1, formulation="upwind")


def test_an_unknown_or_missing_solver_is_named(monkeypatch, tmp_path):
    with pytest.raises(tnc.InputError, match="did you mean 'ipopt'"):
        tnc.solve(LIMITED, solver="ipopd")
    for name in ("PATH", "HOME", "IDAES_DATA"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(tnc.InputError, match="idaes get-extensions"):
        tnc.solve(LIMITED, solver="ipopt-executable")


def test_padding_fills_blocks_of_neighbours_and_stays_in_proportion():
    """A chain of 1,000 unknowns, with a row between each and the next."""
    pytest.importorskip("cyipopt")
    from tnc_pyomo.solving.engines.cyipopt_engine import BLOCK, padding

    row = np.arange(999)
    jacobian = np.array([np.tile(row, 2), np.append(row, row + 1)])
    hessian, rows = padding(np.empty((2, 0), dtype=int), jacobian, (999, 1000))
    assert (hessian[0] < hessian[1]).all()
    assert hessian.max() < 1000
    assert 1000 < hessian.shape[1] + rows.shape[1] < 1000 * BLOCK
    assert np.median(np.abs(rows[0] - rows[1])) < BLOCK
