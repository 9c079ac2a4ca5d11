"""Demands that move together: as stated, and as learned."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tnc_pyomo as tnc
from tnc_pyomo.control.readings.observations import first_known, sampled
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.scenario.scenario import network_of
from tnc_pyomo.studies.backtest.network import moved
from tnc_pyomo.transport.gridded import GriddedNetwork

SLOW = tnc.OrnsteinUhlenbeck(9, kappa=1, sigma=1, initial=9)
JACOBI = tnc.Jacobi(0.5, kappa=1, sigma=0.1, initial=0.5)
DAILY, COUNTED = tnc.PerPeriod(9, 1), tnc.PerPeriod(4, law="poisson")
KNOWN = tnc.Deterministic(1)
START = pd.Timestamp("2024-03-01")


def star(correlation, end=2, start=0, **demands):
    arcs = [tnc.Arc("works", name, delay=0.5) for name in demands]
    return tnc.Scenario(arcs, demands, start=start, end=end, correlation=correlation)


def paths(scenario, numbers, times=(0, 1, 2)):
    """By consumer, indexed [path, time]."""
    network = network_of(scenario)
    drawn = sampled(network, np.array(times, float), 0, numbers)
    values = drawn.values[..., drawn.times.searchsorted(times)]
    return dict(zip(network.demands, values.swapaxes(0, 1), strict=True))


def assert_correlated(first, second, expected):
    """Within four standard errors of Fisher's z."""
    found = np.corrcoef(first, second)[0, 1]
    assert np.arctanh(found) == pytest.approx(np.arctanh(expected), abs=4 / np.sqrt(len(first)))


def planned(scenario):
    network = network_of(scenario)
    matrix = GriddedNetwork(network, 0.5).forecasts.correlation(first_known(network, True))
    return pd.DataFrame(matrix, list(network.demands), list(network.demands))


def test_consumers_of_all_kinds_share_their_noise():
    """Each is ∫ f dW, so two have the correlation ρ·∫fg / √(∫f²·∫g²)."""
    fast = tnc.OrnsteinUhlenbeck(9, kappa=70, sigma=1, initial=9)  # it takes twice the Euler steps
    short = tnc.PerPeriod(9, 1, period=1 / 3)
    drawn = paths(
        star(0.9, slow=SLOW, jacobi=JACOBI, fast=fast, day=DAILY, short=short), range(500)
    )
    last, of_slow = {name: each[:, -1] for name, each in drawn.items()}, (1 - np.exp(-4)) / 2
    assert_correlated(last["slow"], last["jacobi"], 0.9)
    assert_correlated(last["slow"], last["day"], 0.9 * (1 - np.exp(-1)) / np.sqrt(of_slow))
    assert_correlated(last["day"], last["short"], 0.9 / np.sqrt(3))
    assert_correlated(last["slow"], last["fast"], 0.9 / 71 / np.sqrt(of_slow / 140))
    assert_correlated(drawn["day"][:, 1], last["short"], 0)
    variances = [last[name].var() for name in ("slow", "fast", "day", "short")]
    assert_allclose(variances, [of_slow, 1 / 140, 1, 1], rtol=4 * np.sqrt(2 / 500))


def test_at_full_correlation_a_period_has_the_rise_of_the_brownian_path():
    walk = tnc.OrnsteinUhlenbeck(mean=9, kappa=0, sigma=1, initial=9)
    drawn = paths(star([["a", "b", -1]], a=walk, b=DAILY), range(3))
    assert_allclose(np.diff(drawn["a"]), 9 - drawn["b"][:, 1:], atol=1e-9)


def test_counts_rise_with_the_normal_that_they_share():
    drawn = paths(star(1, a=DAILY, b=COUNTED), range(2000))
    counts = drawn["b"][:, 1][drawn["a"][:, 1].argsort()]
    assert (np.diff(counts) >= 0).all()
    assert counts.mean() == pytest.approx(4, abs=4 * np.sqrt(4 / 2000))


def test_a_path_depends_neither_on_its_batch_nor_on_the_times():
    scenario = star(0.5, a=SLOW, b=JACOBI, c=DAILY, d=SLOW)
    many, alone = paths(scenario, range(40)), paths(scenario, [7], np.arange(9) / 4)
    for name, each in many.items():
        assert_array_equal(each[7], alone[name][0, ::4])


def test_a_consumer_in_no_pair_keeps_its_path():
    usual, paired = (
        paths(star(each, a=SLOW, b=SLOW, c=SLOW), range(2)) for each in (0, [("a", "b", 0.5)])
    )
    assert_array_equal(usual["c"], paired["c"])
    assert not np.allclose(usual["a"], paired["a"])


def test_the_plan_gets_the_matrix_of_the_random_consumers():
    found = planned(star(0.4, a=SLOW, b=KNOWN, c=COUNTED)).loc[list("abc"), list("abc")]
    assert_array_equal(found, [[1, 0, 0.4], [0, 1, 0], [0.4, 0, 1]])


@pytest.mark.parametrize(
    ("key", "stated"), [("correlation", 0), ("correlation[0]", [("a", "b", 0)])]
)
def test_a_study_varies_it(key, stated):
    """The squared errors of two consumers who mirror each other are the same."""
    scenario, how = star(stated, a=DAILY, b=DAILY), {"method": "analytic", "progress": False}
    study = tnc.study(scenario, 5, settings="MS1", vary={key: [0, -1]}, **how)
    apart, mirrored = (each["norm_rmse"]["MS1"] for each in study.summary["variants"])
    assert mirrored["a"]["value"] == pytest.approx(mirrored["b"]["value"])
    assert apart["a"]["value"] != pytest.approx(apart["b"]["value"])
    assert key in str(study)


@pytest.fixture(scope="module")
def history():
    """Two share a slow wander, which counts in volumes, beside noise of their own."""
    rng, stamps = np.random.default_rng(0), pd.date_range(end=START, periods=24 * 120, freq="h")
    wander = np.convolve(rng.normal(0, 0.5, len(stamps)), np.ones(4), "same")
    own = pd.DataFrame(rng.normal(20, 1, (len(stamps), 3)), stamps, list("abc"))
    return own + np.outer(wander, [1, 0, 1])


@pytest.fixture(scope="module")
def learning(history):
    return star(0, start=START, **{name: tnc.Learned(history) for name in "cab"}, d=SLOW)


def test_learned_demands_measure_the_correlation_of_their_volumes(learning):
    """Of a six-hour volume, the wander has a variance near 18, and the noise 5.25.

    A forecast foresees about a fifth of the wander. Errors an hour ahead correlate far less.
    """
    found = planned(learning)
    error = 4 / np.sqrt(65 * 4)  # of so many independent volumes in the fading memory
    assert np.arctanh(found["a"]["c"]) == pytest.approx(np.arctanh(14.4 / 19.65), abs=error)
    assert abs(found["a"]["b"]) < error
    assert_array_equal(found["d"], found.index == "d")
    assert np.linalg.eigvalsh(found).min() > 0


def test_a_state_keeps_the_measured_correlation_and_an_older_one_has_that_of_flows(learning):
    shared = network_of(learning).learning
    learner = shared.at_start(True)
    document = json.loads(json.dumps(learner.to_document()))
    skill = Learner.from_document(document, shared.calendar).skill
    assert_array_equal(skill.volume_correlation, learner.skill.volume_correlation)
    del document["skill"]["volumes_together"]
    skill = Learner.from_document(document, shared.calendar).skill
    assert_allclose(skill.volume_correlation, learner.skill.correlation)


def test_a_back_test_drops_the_pairs_of_those_that_it_learns(history):
    scenario = moved(star([("a", "b", 0.5)], a=DAILY, b=SLOW), history, 2000, None)
    assert scenario.correlation == ()
    assert {type(each) for each in scenario.demands.values()} == {tnc.Learned}


class Own(tnc.OrnsteinUhlenbeck):
    pass


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (1.2, r"correlation is 1.2; it must lie within \[-1, 1\]"),
        (-0.6, "no 3 random demands .* at least -0.5"),
        (float("nan"), "correlation is nan"),
        ("high", "must be a number, or a list"),
        (["north", "south", 0.5], r"correlation\[0\] is 'north'; it must be \[name, name, value\]"),
        ([["north", "suoth", 0.5]], r"correlation\[0\].*suoth.*'south'"),
        ([["north", "north", 1]], "with itself"),
        ([["north", "south", 0.5], ["south", "north", 0.5]], r"like correlation\[0\]"),
        ([["north", "south", "much"]], r"correlation\[0\]\[2\] is 'much'"),
        ([["north", "south", 0.9], ["north", "west", 0.9]], "not positive semidefinite"),
        ([["north", "known", 0.5]], "'known' is deterministic"),
        ([["north", "own", 0.5]], "'own' has a process of your own"),
        ([["north", "a", 0.5]], "'a' is learned"),
    ],
)
def test_bad_values_are_refused(history, stated, message):
    others = {"known": KNOWN, "own": Own(9, 1, 1, 9), "a": tnc.Learned(history)}
    with pytest.raises(tnc.InputError, match=message):
        star(stated, start=START, north=SLOW, south=DAILY, west=JACOBI, **others)


def test_the_lowest_possible_value_makes_the_sum_certain():
    drawn = paths(star(-0.5, a=DAILY, b=DAILY, c=DAILY), range(3))
    assert_allclose(sum(drawn.values()), 27)


@pytest.mark.parametrize("stated", [0.5, [("a", "b", 0.5)]])
def test_without_two_random_demands_it_has_no_effect(stated):
    with pytest.warns(tnc.InputWarning, match="^correlation"):
        tnc.solve(star(stated, a=SLOW, b=tnc.PerPeriod(9, 0)), method="analytic")
