"""What a study says of costs and tanks."""

import warnings

import numpy as np
import pytest
from scipy import stats

import tnc_pyomo as tnc


def tower(demand, tank, **settings):
    arcs = [tnc.Arc("well", "tower", delay=0.5)]
    settings = {"source": tnc.Source(price=1), "end": 4, "updates": 3} | settings
    return tnc.Scenario(arcs, {"tower": demand}, tanks={"tower": tank}, **settings)


def study(scenario, runs, **options):
    return tnc.study(scenario, runs, **{"step": 0.5, "solver": "piqp", "progress": False} | options)


NOISY = tnc.OrnsteinUhlenbeck(5, kappa=1, sigma=2, initial=5, shortage_cost=9)
SMALL = tower(NOISY, tnc.Tank(3, 3, final=0, holding_cost=0.1))


@pytest.mark.parametrize("setting", ["MS1", "MS3"])
def test_one_path_costs_what_its_run_does(setting):
    found = study(SMALL, 1, seed=2, settings=setting).summary
    run = tnc.solve(SMALL, setting, seed=2, step=0.5, solver="piqp").summary
    assert {kind: e["value"] for kind, e in found["cost"][setting].items()} == pytest.approx(
        run["cost"], abs=1e-6
    )
    figures = found["tanks"][setting]["tower"]
    assert figures.pop("below_final")["value"] == 0
    for measure, entry in figures.items():
        assert entry["value"] == pytest.approx(run["tanks"]["tower"][measure], abs=1e-6)


class Offset:
    """A demand that lies one normal draw from 5 all the time. It notes its draws."""

    initial, shortage_cost = 5.0, 9

    def __init__(self):
        self.drawn = []

    def mean(self, t, since, value):
        return np.full_like(t, 5.0)

    def variance(self, t, since, value):
        return np.zeros_like(t)

    def sample(self, times, rng):
        self.drawn.append(rng.normal())
        return np.full_like(times, 5 + self.drawn[-1])


def test_under_one_plan_a_tank_runs_dry_or_over_as_on_paper():
    """The plan sends the mean, so in 4 hours a tank with 2 of 3 gains or loses four draws."""
    demand = Offset()
    arcs = [tnc.Arc("well", "tower", delay=0, min_flux=5, capacity=5, price=1)]
    scenario = tnc.Scenario(arcs, {"tower": demand}, tanks={"tower": tnc.Tank(3, 2)}, end=4)
    result = study(scenario, 60, settings="MS1")
    found, drawn = result.summary, np.array(demand.drawn)
    short, spill = np.maximum(4 * drawn - 2, 0), np.maximum(-4 * drawn - 1, 0)
    for entry, by_path in (
        (found["tanks"]["MS1"]["tower"]["shortage"], short),
        (found["tanks"]["MS1"]["tower"]["spill"], spill),
        (found["cost"]["MS1"]["shortage"], 9 * short),
        (found["cost"]["MS1"]["total"], 20 + 9 * short),
    ):
        assert entry["value"] == pytest.approx(by_path.mean(), abs=1e-5)
        interval = stats.ttest_1samp(by_path, 0).confidence_interval()
        assert entry["ci95"] == pytest.approx(list(interval), abs=1e-5)
    (row,) = result.to_frame("network").to_dict("records")
    assert (row["spill:tower"], row["cost:price"]) == pytest.approx((spill.mean(), 20), abs=1e-5)
    assert "share below min_level" in str(result)


def test_workers_report_the_same_costs_and_tanks():
    vary = {"tanks.tower.capacity": [3, 6]}
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # xdist's thread
        shared = study(SMALL, 30, vary=vary, workers=2, settings="MS2")
    assert shared.summary == study(SMALL, 30, vary=vary, settings="MS2").summary
    small, large = shared.to_frame()["spill:tower"]
    assert small >= large


def test_a_service_level_of_95_percent_leaves_the_tank_low_5_percent_of_the_time():
    """Holding costs, so the plan keeps the margin and no more. It binds from the first hour on."""
    demand = tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=1, initial=10)
    tank = tnc.Tank(100, 20, min_level=20, final=0, holding_cost=1, service_level=0.95)
    arcs = [tnc.Arc("well", "tower", delay=0)]
    scenario = tnc.Scenario(arcs, {"tower": demand}, tanks={"tower": tank}, end=6, updates=2)
    found = study(scenario, 2000, settings=["MS1", "MS2"]).summary
    for tanks in found["tanks"].values():
        assert 0.04 <= tanks["tower"]["share_below_min_level"]["value"] <= 0.06
