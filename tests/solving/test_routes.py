"""What each route says when its solver is missing, dies or rejects an option."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.contrib.solver.solvers.ipopt import Ipopt

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import main
from tnc_pyomo.solving.engines.options import TRIALS, for_ipopt, given_options
from tnc_pyomo.solving.program import Program
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.solver import Solver


def nearest_point():
    """Of x + y ≥ 4, to the origin: (2, 2), and one more unit of the 4 costs 4."""
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    m.cost = pyo.Objective(expr=m.x**2 + m.y**2)
    m.enough = pyo.Constraint(expr=m.x + m.y >= 4)
    return m


def assert_solves(solver, options=None):
    tnc.solve_model(m := nearest_point(), solver=solver, solver_options=options)
    assert [m.x.value, m.y.value, m.dual[m.enough]] == pytest.approx([2, 2, 4], abs=1e-5)


def test_option_files_follow_ipopts_syntax(tmp_path):
    (path := tmp_path / "mine.opt").write_text(
        'tol 1d-8 # tight\noutput_file "my #1 log.txt"\nmu_strategy "adaptive"\n'
        "max_iter +50#few\n\tbound_push .1D+0  mu_init 1.\n"
    )
    assert given_options(path) == {
        "tol": 1e-8,
        "output_file": "my #1 log.txt",
        "mu_strategy": "adaptive",
        "max_iter": 50,
        "bound_push": 0.1,
        "mu_init": 1.0,
    }
    assert for_ipopt({"option_file_name": path, "OF_sb": True})["max_iter"] == 50
    for text, message in [("\ntol", "line 2: write one"), ('output_file "a b', "not closed")]:
        path.write_text(text)
        with pytest.raises(tnc.InputError, match=message):
            given_options(path)
    with pytest.raises(tnc.InputError, match="'tol' = None is unusable"):
        Solver("ipopt", {"tol": None})


def test_options_take_any_natural_form(any_ipopt, tmp_path, capfd):
    log = tmp_path / "my log.txt"
    assert_solves(any_ipopt, {"max_iter": 1e3, "tol": "1d-8", "output_file": log})
    assert log.exists()
    assert_solves(any_ipopt, {"max_iter": np.int64(99), "max_cpu_time": 60})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("option", "words"),
    [("max_itr 5", "not a valid option"), ("linear_solver ma57", "not available|hsl")],
)
def test_a_rejected_option_is_named_in_ipopts_words(any_ipopt, option, words, tmp_path, capfd):
    (path := tmp_path / "mine.opt").write_text(f"max_iter 99\n{option}\n")
    with pytest.raises(tnc.InputError, match=rf"rejects {option.split()[0]} = \S+: .*({words})"):
        assert_solves(any_ipopt, path)
    with pytest.raises(SystemExit, match="2"):
        main(["run", "capacity-limited", "--solver", any_ipopt, "--solver-options", str(path)])
    printed = capfd.readouterr()
    assert not printed.out and printed.err.count("\n") == 1


def test_an_option_that_kills_ipopt_kills_only_its_trial(monkeypatch):
    dying = "import os; print('bad library', flush=True); os._exit(9)"
    monkeypatch.setitem(TRIALS, "ipopt-bundled", dying)
    with pytest.raises(tnc.InputError, match=r"hsllib = 'half.so': it died \(9\). bad library"):
        Solver("ipopt-bundled", {"hsllib": "half.so"})


def test_the_stand_in_is_as_strict_as_ipopt_3_13(idaes_ipopt):
    done = subprocess.run([idaes_ipopt, "a.nl", "-AMPL", "sb=yes"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, 'Unknown keyword "sb"\n')


def test_an_executable_without_mumps_goes_without_its_options(idaes_ipopt, monkeypatch):
    monkeypatch.setenv("LACKS", "mumps_scaling")
    assert_solves("ipopt-executable")


def test_an_executable_that_dies_or_cannot_start(idaes_ipopt, monkeypatch, capfd):
    monkeypatch.setenv("DIES", "out of memory")
    with pytest.raises(SystemExit, match="3"):
        main(["run", "capacity-limited", "--solver", "ipopt-executable", "--step", "0.1"])
    assert "out of memory" in capfd.readouterr().err
    idaes_ipopt.write_bytes(b"\0built for another machine")
    with pytest.raises(tnc.InputError, match="ipopt cannot be started"):
        Solver("ipopt-executable")


def test_solver_objects_of_either_interface(idaes_ipopt):
    path = str(idaes_ipopt)
    for solver in (Ipopt(executable=path), pyo.SolverFactory("ipopt", executable=path)):
        assert_solves(solver, {"sb": "yes"})
        with pytest.raises(tnc.InputError, match="rejects max_itr"):
            assert_solves(solver, {"max_itr": 5})
    assert_solves(Highs())
    with pytest.raises(tnc.SolveError, match="iterationLimit"):
        assert_solves(Ipopt(executable=path, solver_options={"max_iter": 1}), {"sb": "yes"})


def test_missing_and_unfit_solvers_are_named(monkeypatch, tmp_path):
    with pytest.raises(tnc.InputError, match=r"appsi_highs cannot take this model.*solver highs"):
        assert_solves("appsi_highs")
    missing = pyo.SolverFactory("cbc", executable=str(tmp_path / "cbc"), validate=False)
    monkeypatch.setattr(missing, "executable", lambda: None)
    with pytest.raises(tnc.InputError, match="'cbc' is not installed"):
        Solver(missing)
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.raises(tnc.InputError, match="install the extra cyipopt"):
        Solver("cyipopt")


@pytest.mark.parametrize("name", ["ipopt", "ipopt-bundled", "ipopt-executable", "piqp", "highs"])
def test_a_named_solver_is_copied_and_leaves_stdout_alone(name, idaes_ipopt):
    solver = copy.deepcopy(pickle.loads(pickle.dumps(Solver(name))))
    problem, stdout, seen = ModelReader(nearest_point()).problem, sys.stdout, set()
    sys.setprofile(lambda *_: seen.add(sys.stdout is stdout))
    try:
        solution = Program(problem, solver).solve(np.empty((1, 0)))
    finally:
        sys.setprofile(None)
    assert seen == {True}
    assert solution.x[0] == pytest.approx([2, 2], abs=1e-6)
