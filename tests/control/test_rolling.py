"""What must hold across windows: conservation, causality, and the use of information."""

import numpy as np
import pandas as pd
import pytest
from networks import SETTINGS, WAYS, controls, fork, gap, random_tree, swinging

import tnc_pyomo as tnc


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("slow", [False, True])
def test_the_balance_closes(way, setting, slow):
    scenario = random_tree(1, slow=slow)
    run = tnc.solve(scenario, setting, observed=swinging(scenario, 1), step=0.04, **WAYS[way])
    volume = run.summary["balance"]
    supplied = volume["initial"] + volume["injected"]
    found = volume["delivered"] + volume["lost"] + volume["in_transit"]
    assert min(volume.values()) > 0
    assert found == pytest.approx(supplied, rel=0.01 if way == "upwind" else 1e-7)


@pytest.mark.parametrize("method", ["analytic", "nlp"])
def test_the_series_conserve_material_when_travel_spans_many_updates(method):
    """From the columns alone: without loss, what went in is delivered or entered an arc lately."""
    demand = tnc.Jacobi(0.5, kappa=0.5, sigma=2, initial=0.5)
    scenario = fork(demand, demand, velocities=(1, 2, 4), end=3, updates=14)
    frame = tnc.solve(scenario, seed=2, method=method, step=0.002).to_frame().set_index("t")

    def volume(column, since=0.0):
        return np.trapezoid(frame[column].loc[since:], dx=0.002)

    under_way = volume("flux:j", 2) + volume("flux:a", 2.5) + volume("flux:b", 2.75)
    delivered = volume("supply:a") + volume("supply:b")
    assert volume("inflow") == pytest.approx(delivered + under_way, rel=1e-3)
    arriving = frame["flux:a"] + frame["flux:b"]
    np.testing.assert_allclose(arriving.loc[1:], frame["flux:j"].loc[:2], atol=1e-6)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("slow", [False, True])
def test_a_later_observation_changes_no_earlier_decision(way, slow):
    scenario = random_tree(3, slow=slow)
    observed, cut = swinging(scenario, 3), scenario.updates[2]
    changed = observed.copy()
    changed.loc[changed["t"] >= cut, list(scenario.demands)] = 0.77
    first, second = (
        tnc.solve(scenario, observed=each, step=0.04, **WAYS[way]).to_frame().set_index("t")
        for each in (observed, changed)
    )
    decisions = first.filter(regex="^(?!demand)").columns
    pd.testing.assert_frame_equal(
        first.loc[:cut, decisions], second.loc[:cut, decisions], check_exact=True
    )
    assert not first["inflow"].equals(second["inflow"])


def test_an_observation_ages_from_its_own_time():
    """a was last read at t = 0.6. What is injected at 1 arrives at 1.75."""
    demand = tnc.OrnsteinUhlenbeck(1.0, kappa=2, sigma=1, initial=1.0)
    observed = pd.DataFrame({"t": [0.6, 1, 1.001, 2], "a": [3, np.nan, 9, 9], "b": 1.0})
    run = tnc.solve(fork(demand, demand, updates=[1]), "MS2", observed=observed, method="analytic")
    inflow = run.to_frame().set_index("t")["inflow"]
    assert inflow[1.0] == pytest.approx(2 + 2 * np.exp(-2 * 1.15))


def test_a_run_repeats_from_its_own_demand(tmp_path):
    scenario = tnc.load("paper-stochastic").replace(updates=4)
    run = tnc.solve(scenario, seed=5, method="analytic")
    run.save(tmp_path)
    for observed in (run.to_frame(), tmp_path / "series.csv"):
        assert gap(run, tnc.solve(scenario, observed=observed, method="analytic")) < 1e-12


def test_the_seed_fixes_the_path_whatever_the_step():
    scenario = tnc.load("paper-stochastic")
    fine, coarse, other = (
        tnc.solve(scenario, seed=seed, step=step, method="analytic").to_frame().set_index("t")
        for seed, step in ((1, 0.01), (1, 0.05), (2, 0.05))
    )
    np.testing.assert_allclose(fine.loc[coarse.index, "demand:v2"], coarse["demand:v2"])
    assert not np.allclose(other["demand:v2"], coarse["demand:v2"])


def test_updates_closer_than_a_step_are_harmless():
    scenario = tnc.load("paper-stochastic").replace(updates=[0.501, 0.502, 0.503, 2.5])
    runs = [tnc.solve(scenario, step=0.03, method=each) for each in ("nlp", "analytic")]
    assert gap(*runs) < 1e-5
    assert np.isfinite(controls(runs[0])).all(axis=None)


class Constant:
    """A process of the user's own: it stays at a level that is drawn once."""

    initial = 2.0

    def mean(self, t, since, value):
        return value

    def variance(self, t, since, value):
        return 0.0 if since > 0 else 1.0

    def sample(self, times, rng):
        return np.where(times > times[0], 2 + rng.random(), self.initial)


@pytest.mark.parametrize("method", ["analytic", "nlp"])
def test_a_users_own_process_is_followed(method):
    frame = tnc.solve(fork(Constant(), 1.0, updates=[0.5]), method=method, step=0.05).to_frame()
    assert frame["demand:a"].iloc[-1] > 2
    assert frame["supply:a"].iloc[-1] == pytest.approx(frame["demand:a"].iloc[-1])


TABLE = pd.DataFrame({"t": np.linspace(0, 2.5, 26), "v2": 0.5, "v3": 0.5})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": TABLE[:12]}, "ends early, at t = 1.1"),
        ({"observed": TABLE.drop(columns="v3")}, "no readings for the consumer 'v3'"),
        ({"observed": TABLE.drop(columns="t")}, "needs a column t"),
        ({"observed": TABLE.assign(v2="high")}, "'v2' reads 'high'"),
        ({"observed": TABLE.assign(v2=np.inf)}, "must be a finite number"),
        ({"observed": TABLE, "seed": 1}, "only one of them"),
        ({"seed": -1}, "seed is -1"),
        ({"setting": "MS4"}, "'MS4' is unknown"),
        ({"method": "analytical"}, "did you mean 'analytic'"),
        ({"formulation": "upwnd"}, "did you mean 'upwind'"),
        ({"step": 0}, "step is 0"),
        ({"step": 1e-12}, "the limit is 2,000,000"),
        ({"step": 1e-12, "method": "analytic"}, "the limit is 40,000,000"),
        ({"dx": 1e-9, "formulation": "upwind"}, "the limit is 2,000,000"),
        ({"dx": float("nan")}, "dx is nan"),
        ({"lookahead": -1}, "lookahead is -1"),
        ({"clip": True}, "analytic method"),
        ({"extend": 3}, "pass a function"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.solve(tnc.load("paper-stochastic"), **options)


def test_readings_outside_the_bounds_draw_a_warning():
    with pytest.warns(tnc.InputWarning, match="'v2' reads 40, outside its bounds"):
        tnc.solve(tnc.load("paper-stochastic"), observed=TABLE.assign(v2=40), method="analytic")
