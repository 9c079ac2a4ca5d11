"""Volumes and bills at any step, against integrals done on paper or on a fine grid."""

import numpy as np
import pandas as pd
import pytest
from whole.scenarios import Wave

import tnc_pyomo as tnc

pytestmark = pytest.mark.filterwarnings("ignore:.* varies faster than a step")
FAST = {"kappa": 10, "initial": 50}


def town(demand, tank=None, delay=0, end=4, **keys):
    arcs, tanks = [tnc.Arc("pump", "town", delay=delay)], {"town": tank} if tank else {}
    return tnc.Scenario(arcs, {"town": demand}, tanks=tanks, end=end, **keys)


def solved(scenario, step=1, **how):
    return tnc.solve(scenario, step=step, solver="piqp", **how)


@pytest.mark.parametrize("step", [2, 1, 0.25])
@pytest.mark.parametrize("tank", [tnc.Tank(100, 0), None])
def test_half_the_demand_is_met_if_the_pump_is_out_for_half_the_time(tank, step):
    """Without a tank, a second source makes the flows hold for a step too."""
    out = tnc.Source(capacity=tnc.Table([0, 2, 4], [0, 10, 10], interpolation="step"), price=1)
    scenario = town(tnc.Deterministic(10, shortage_cost=3), tank).replace(
        arcs=[tnc.Arc(name, "town", delay=0) for name in "ab"],
        sources={"a": out, "b": tnc.Source(capacity=0)},
    )
    run = solved(scenario, step)
    expected = {"first_arrival": 0, "rmse": 50**0.5, "mean_absolute": 5}
    expected |= {"undersupply": 20, "demand": 40}
    assert run.summary["errors"]["town"] == pytest.approx(expected, abs=1e-3)
    assert run.summary["cost"]["shortage"] == pytest.approx(60, abs=1e-3)
    assert "met 50" in str(run)


@pytest.mark.parametrize("step", [1, 0.3])
def test_a_priced_tree_bills_the_undersupply_that_it_reports(step):
    demand = tnc.Deterministic("10 + 5*sin(2*t)", shortage_cost=3)
    summary = solved(town(demand, delay=0.45, source=tnc.Source(capacity=11)), step).summary
    assert summary["errors"]["town"]["undersupply"] > 1
    assert summary["cost"]["shortage"] == pytest.approx(
        3 * summary["errors"]["town"]["undersupply"]
    )


@pytest.mark.parametrize(
    "demand",
    [
        tnc.OrnsteinUhlenbeck(50, sigma=40, **FAST),
        tnc.OrnsteinUhlenbeck(mean=tnc.Table([0, 1.3, 4], [50, 80, 40]), sigma=40, **FAST),
        tnc.OrnsteinUhlenbeck(70, sigma=0, kappa=0.7, initial=20),
        tnc.Jacobi(50, sigma=1, bounds=(10, 100), **FAST),
        Wave(50, 9),
    ],
)
@pytest.mark.parametrize("step", [2, 0.7])
def test_a_tank_loses_the_true_volume_of_a_sampled_path(demand, step):
    """Without a tank, the formulas give the same path on a very fine grid."""
    fine = tnc.solve(town(demand), method="analytic", step=4 / 25_000).to_frame()
    closed = tnc.Source(capacity=0)
    summary = solved(town(demand, tnc.Tank(900, 900, final=0), source=closed), step).summary
    volume = np.trapezoid(fine["demand:town"], fine["t"])
    assert 900 - summary["tanks"]["town"]["final"] == pytest.approx(volume, rel=1e-3)
    assert summary["errors"]["town"]["demand"] == pytest.approx(volume, rel=1e-3)


def test_the_simulator_follows_the_true_volumes_of_a_run():
    scenario = town(tnc.OrnsteinUhlenbeck(50, sigma=40, **FAST), tnc.Tank(300, 100), updates=3)
    run = solved(scenario)
    levels = (each.to_frame()["level:town"] for each in (run, tnc.simulate(scenario, run)))
    np.testing.assert_allclose(*levels, atol=1e-4)


def test_a_table_that_changes_within_a_step_counts_exactly():
    table = tnc.Table([0, 0.3, 4], [10, 20, 20], interpolation="step")
    source = tnc.Source(price=tnc.Table([0, 0.6, 4], [1, 3, 3], interpolation="step"))
    summary = solved(town(tnc.Deterministic(table), tnc.Tank(0), source=source)).summary
    assert summary["balance"]["delivered"] == pytest.approx(77, abs=1e-4)
    assert summary["cost"]["price"] == pytest.approx(17 * 1.8 + 60 * 3, abs=1e-3)


@pytest.mark.parametrize(("weight", "billed", "apart"), [(None, 0, 64), (2, 128, None)])
def test_a_bill_holds_only_the_squared_errors_whose_weight_is_stated(weight, billed, apart):
    source = tnc.Source(capacity=6, price=1)
    scenario = town(tnc.Deterministic(10, weight=weight), tnc.Tank(100, 0), source=source)
    summary = solved(scenario).summary
    assert summary["cost"]["total"] == pytest.approx(24 + billed, abs=1e-3)
    assert summary["expected_cost"] == pytest.approx(24 + billed, abs=1e-3)
    assert summary.get("unpriced_squared_error") == pytest.approx(apart, abs=1e-3)


def test_a_back_test_bills_no_unstated_weight_either():
    readings = pd.DataFrame({"town": 10.0}, pd.date_range("2024-01-01", periods=400, freq="h"))
    scenario = town(tnc.Deterministic(10), tnc.Tank(100, 0), source=tnc.Source(capacity=6, price=1))
    summary = tnc.backtest(readings, readings.index[-5], scenario=scenario, solver="piqp").summary
    assert summary["cost"]["MS2"]["total"] == pytest.approx(24, abs=1e-3)
    assert summary["unpriced_squared_error"]["MS2"] == pytest.approx(64, abs=1e-3)


@pytest.mark.parametrize("tank", [tnc.Tank(200, 50), None])
@pytest.mark.parametrize(
    "demand", [tnc.Deterministic("1 - t"), tnc.OrnsteinUhlenbeck(0.1, 1, sigma=3, initial=-1)]
)
def test_a_negative_demand_is_told(demand, tank):
    with pytest.warns(tnc.InputWarning, match="demands.town is negative for"):
        solved(town(demand, tank))


def test_a_controller_flags_a_negative_demand_on_a_tank():
    river = town(tnc.Deterministic(-10), tnc.Tank(200, 50))
    (flag,) = tnc.Controller(river, step=1, solver="piqp").step(0).flags
    assert "negative demand" in flag
    assert flag.endswith("by up to 40")


@pytest.mark.parametrize("updates", [0, 4])
def test_a_gap_in_the_readings_counts_for_nothing(updates):
    """The rows at 3 to 7 are missing, and 1 is short in the other five units of time."""
    observed = pd.DataFrame({"t": range(11), "town": [2, 2, 2, *[np.nan] * 5, 2, 2, 2]})
    demand, source = tnc.Deterministic(2, shortage_cost=5), tnc.Source(capacity=1)
    summary = solved(
        town(demand, source=source, end=10, updates=updates), observed=observed
    ).summary
    assert summary["errors"]["town"]["undersupply"] == pytest.approx(5, abs=1e-4)
    assert summary["cost"]["total"] == pytest.approx(25, abs=1e-3)
