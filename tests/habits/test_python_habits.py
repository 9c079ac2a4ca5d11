"""Public calls are safe from threads, and public objects can be pickled and copied."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import fork, line
from tanks.wavy import tower

import tnc_pyomo as tnc

DEMAND = tnc.OrnsteinUhlenbeck("1 + 0.1*t", kappa=0.5, sigma=0.2, initial=1)
FORK = fork(DEMAND, DEMAND, updates=1)
TOWER = tower(DEMAND, updates=1, units={"flow": "m3/h"})
TWINS = [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]


def test_threads_get_what_they_would_get_alone():
    calls = [
        lambda: tnc.solve(FORK, "MS2", seed=1, step=0.1),
        lambda: tnc.solve(FORK, seed=2, step=0.1, solver_options={"max_iter": 99}),
        lambda: tnc.solve(TOWER, step=1),
        lambda: tnc.solve(TOWER, step=1, solver="highs"),
        lambda: tnc.solve_model(tnc.build_model(TOWER, step=1), solver="piqp"),
        lambda: tnc.simulate(FORK, tnc.solve(FORK, method="analytic", step=0.1)),
    ]
    alone, stdout, interval = [c().to_frame() for c in calls], sys.stdout, sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(6) as pool:
            together = list(pool.map(lambda call: call().to_frame(), calls * 3))
    finally:
        sys.setswitchinterval(interval)
    assert sys.stdout is stdout
    for ours, theirs in zip(together, alone * 3, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def meter():
    times = pd.date_range("2024-01-01", periods=24 * 30, freq="h")
    noise = np.random.default_rng(0).normal(0, 0.1, len(times) + 2)
    cycle = 5 + np.sin(2 * np.pi * np.arange(len(times)) / 24)
    return pd.DataFrame({"a": cycle + np.convolve(noise, [1, 1, 1], "valid")}, times)


RESULTS = {
    "Run": lambda: tnc.solve(TOWER, step=1),
    "Simulation": lambda: tnc.simulate(TOWER, tnc.solve(TOWER, step=1)),
    "Check": lambda: tnc.check(FORK, step=0.25),
    "Study": lambda: tnc.study(FORK, runs=4, step=0.25, method="analytic"),
    "Fit": lambda: tnc.fit(meter()),
    "Forecast": lambda: tnc.forecast(meter(), ahead="1d"),
    "Backtest": lambda: tnc.backtest(meter(), "2024-01-28", lead="2h"),
    "Decision": lambda: tnc.Controller(FORK, step=0.25).step(0, {"a": 1, "b": 1}),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_and_its_twins_read_the_same(kind):
    result = RESULTS[kind]()
    assert type(result) is getattr(tnc, kind)
    for twin in TWINS:
        assert str(twin(result)) == str(result)


@pytest.mark.parametrize("twin", TWINS)
def test_what_the_user_states_equals_its_twin(twin):
    table = tnc.Table([0, 1], [1, 2])
    processes = [DEMAND, tnc.Deterministic(table), tnc.Jacobi(0.5, 1, 1, 0.5)]
    for each in [TOWER, *TOWER.arcs, TOWER.source, TOWER.tanks["tower"], table, *processes]:
        assert twin(each) == each


@pytest.mark.parametrize("twin", TWINS)
def test_an_error_keeps_what_it_carries(twin):
    scenario = line(1, source=tnc.Source(capacity=1), arc={"min_flux": "2*step(t - 1)"}, updates=1)
    with pytest.raises(tnc.InfeasibleError) as caught:
        tnc.solve(scenario, step=0.25)
    error, other = caught.value, twin(caught.value)
    assert (str(other), other.conflicts, other.window) == (str(error), error.conflicts, 1)
    assert str(other.partial) == str(error.partial)


@pytest.mark.parametrize("twin", TWINS[1:])
def test_the_twin_of_a_controller_goes_on_alone(twin):
    live = tnc.Controller(FORK, step=0.25)
    live.step(0, {"a": 1, "b": 1})
    twin(live).step(1, {"a": 3, "b": 3})
    assert str(twin(live).step(1, {"a": 2, "b": 1})) == str(live.step(1, {"a": 2, "b": 1}))


@pytest.mark.parametrize("twin", [lambda model: model.clone(), *TWINS[1:]])
def test_the_twin_of_a_model_can_be_changed_and_solved(twin):
    model = twin(tnc.build_model(line(1), step=0.5))
    model.early = pyo.Constraint(expr=model.inflow[0] <= 0.5)
    np.testing.assert_allclose(tnc.solve_model(model).to_frame()["inflow"][:2], [0.5, 1], atol=1e-6)
