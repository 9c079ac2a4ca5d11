"""Monte Carlo estimates and their intervals."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import fork, line

import tnc_pyomo as tnc

PAPER = tnc.load("paper-stochastic")


def study(scenario, runs, **options):
    return tnc.study(scenario, runs, **{"method": "analytic", "progress": False} | options)


@pytest.fixture(scope="module")
def large():
    return study(PAPER, 5000).summary


def test_ms3_matches_the_reference(large):
    """From 20,000 paths of an independent program."""
    for name, reference in (("v2", 0.3049), ("v3", 0.2465)):
        assert large["norm_rmse"]["MS3"][name]["value"] == pytest.approx(reference, abs=0.004)


def test_more_information_helps_and_the_paired_intervals_show_it(large):
    for name in ("v2", "v3"):
        errors = {setting: each[name] for setting, each in large["norm_rmse"].items()}
        assert errors["MS3"]["value"] < errors["MS2"]["value"] < errors["MS1"]["value"]
        paired = large["differences"]["MS2-MS3"][name]
        assert 0 < np.ptp(paired["ci95"]) < np.ptp(errors["MS3"]["ci95"]) / 2
        assert paired["ci95"][0] > 0
        assert errors["MS2"]["exact"] == pytest.approx(errors["MS2"]["value"], abs=0.004)
        assert "exact" not in errors["MS3"]


def test_the_solver_and_the_formulas_agree_on_the_same_paths():
    frames = [study(PAPER, 30, method=each, step=0.01).to_frame() for each in ("nlp", "analytic")]
    pd.testing.assert_frame_equal(*frames, atol=1e-6, rtol=0)


def test_damping_hardly_changes_the_errors():
    undamped = PAPER
    for arc in PAPER.arcs:
        undamped = undamped.replace_arc(arc.head, damping=0)
    errors = [study(each, 200).to_frame()["norm_rmse"] for each in (PAPER, undamped)]
    np.testing.assert_allclose(*errors, atol=5e-4)


def test_one_run_is_the_run_of_solve():
    errors = study(PAPER, 1, seed=7).summary["norm_rmse"]["MS3"]["v2"]
    run = tnc.solve(PAPER, seed=7, method="analytic")
    assert errors["value"] == pytest.approx(run.summary["errors"]["v2"]["mean_absolute"], rel=2e-3)
    assert errors["ci95"] is None


class Walk:
    """Brownian motion, sampled exactly, so that no Euler bias enters."""

    initial = 50.0

    def mean(self, t, since, value):
        return value

    def variance(self, t, since, value):
        return t - since

    def sample(self, times, rng):
        return 50 + np.cumsum(
            np.sqrt(np.diff(times, prepend=times[0])) * rng.normal(size=len(times))
        )


def test_the_intervals_cover_the_truth_95_times_in_100():
    """The error at t is √t under MS1, and √(t − 1) under MS2 once the update has arrived."""
    scenario = tnc.Scenario(
        [tnc.Arc("s", "a", velocity=1 / 0.51)], {"a": Walk()}, end=2, updates=[1]
    )
    ms1 = 2 / 3 * (2**1.5 - 0.51**1.5) / 1.49
    ms2 = 2 / 3 * (1.51**1.5 - 2 * 0.51**1.5 + 1) / 1.49
    covered = []
    for seed in range(300):
        found = study(scenario, 100, seed=seed, step=0.02, settings=["MS1", "MS2"]).summary
        entries = [*found["norm_rmse"].values(), found["differences"]["MS1-MS2"]]
        truths = zip(entries, (ms1, ms2, ms1 - ms2), strict=True)
        covered.append([e["a"]["ci95"][0] <= truth <= e["a"]["ci95"][1] for e, truth in truths])
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=3 * np.sqrt(0.95 * 0.05 / 300))


def test_updates_that_arrive_on_the_ticks_do_not_bias_the_estimate():
    """The error grows like √age, from the age 0.5 to 1.5, again and again."""
    scenario = tnc.Scenario([tnc.Arc("s", "a", velocity=2)], {"a": Walk()}, end=20, updates=19)
    found = study(scenario, 4000, step=0.1, settings="MS2").summary["norm_rmse"]["MS2"]["a"]
    truth = 2 / 3 * (19 * (1.5**1.5 - 0.5**1.5) + 1 - 0.5**1.5) / 19.5
    assert found["value"] == pytest.approx(truth, abs=np.ptp(found["ci95"]))


@pytest.mark.filterwarnings("ignore:The sampled demand of a is negative")
def test_the_intervals_have_the_right_width_where_the_error_swings_widely():
    demand = Walk()
    demand.initial = 0.0
    demand.mean = lambda t, since, value: value + 20 * (np.sin(6 * t) - np.sin(6 * since))
    demand.sample = lambda times, rng: Walk().sample(times, rng) - 50 + 20 * np.sin(6 * times)
    scenario = tnc.Scenario([tnc.Arc("s", "a", velocity=5)], {"a": demand}, end=24, updates=3)
    found = [
        study(scenario, 50, seed=seed, step=0.1).summary["differences"]["MS1-MS2"]["a"]
        for seed in range(60)
    ]
    claimed = np.mean([np.ptp(each["ci95"]) / 4 for each in found])
    assert np.std([each["value"] for each in found]) == pytest.approx(claimed, rel=3 / np.sqrt(120))


def test_each_consumer_that_has_an_exact_error_shows_it():
    found = study(fork(Walk(), tnc.Jacobi(0.5, 1, 1, 0.5)), 2).summary
    assert ["exact" in each for each in found["norm_rmse"]["MS2"].values()] == [False, True]
    assert list(found["error_floor"]) == ["b"]


def test_undersupply_on_paper():
    scenario = line(1.0, source=tnc.Source(capacity="1 - 0.4*step(t - 1.001)"), end=2.5)
    found = study(scenario, 2, method="nlp", step=0.002).summary["undersupply"]["MS3"]["a"]
    assert (found["value"], found["share_of_time"]) == pytest.approx((0.2, 0.5), abs=1e-3)


def test_a_sweep_uses_the_same_paths(tmp_path):
    swept = study(PAPER, 50, sweep=[12, 0, 6], out=tmp_path)
    errors = swept.to_frame().set_index(["updates", "setting", "consumer"])["norm_rmse"]
    assert [each["updates"] for each in swept.summary["sweep"]] == [0, 6, 12]
    assert errors[0, "MS3", "v2"] == errors[6, "MS1", "v2"]
    alone = study(PAPER.replace(updates=12), 50).summary["norm_rmse"]["MS3"]["v3"]["value"]
    assert errors[12, "MS3", "v3"] == pytest.approx(alone, rel=1e-12)
    assert tnc.Study.load(tmp_path).summary == swept.summary
    bands = pd.read_csv(tmp_path / "bands.csv")
    assert (bands["demand:q05:v2"] <= bands["demand:q95:v2"]).all()


def test_no_exact_value_stands_beside_a_limited_study():
    found = study(tnc.load("capacity-limited"), 2, method="nlp", step=0.1).summary
    assert "exact" not in found["norm_rmse"]["MS1"]["v2"]
    assert found["error_floor"] is None


def test_a_consumer_that_nothing_reaches_in_time_has_no_error():
    result = study(fork(1, 1, velocities=(2, 4, 0.1)), 2)
    assert result.summary["norm_rmse"]["MS2"]["b"]["value"] is None
    assert result.summary["norm_rmse"]["MS2"]["a"]["value"] == pytest.approx(0, abs=1e-12)
    assert "normRMSE" in str(result)


def test_failed_runs_are_counted_and_reported():
    def follow(m):
        """Cannot hold on the paths whose forecast is above the capacity."""
        m.follow = pyo.Constraint(
            expr=m.supply["v3", m.parcels.first()] >= m.forecast["v3", m.parcels.first()]
        )

    scenario = PAPER.replace(updates=1).replace_arc("v3", capacity=0.8)
    with pytest.warns(RuntimeWarning, match="of 12 runs failed"):
        result = study(scenario, 12, method="nlp", extend=follow, step=0.1, settings="MS2")
    summary = result.summary
    assert 0 < summary["failed"] == len(summary["failures"]) < 12
    assert "model.follow" in summary["failures"][0]["message"]
    assert f"{summary['failed']} of 12 runs failed" in str(result)
    with pytest.raises(tnc.SolveError, match="all 3 runs failed"):
        study(PAPER, 3, method="nlp", solver_options={"max_iter": 1}, step=0.1, settings="MS2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs is 0"),
        ({"runs": 10**12}, "the limit is"),
        ({"workers": 0}, "workers is 0"),
        ({"workers": 2, "scheduler": "x"}, "either workers or scheduler"),
        ({"settings": None}, "settings is None"),
        ({"settings": []}, "settings is empty"),
        ({"sweep": [-1]}, "sweep is -1"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.study(PAPER, **options)
