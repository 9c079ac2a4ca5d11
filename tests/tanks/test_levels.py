"""What a tank does at its bounds, wherever it stands, on cases that can be solved on paper."""

import numpy as np
import pandas as pd
import pytest
from networks import SETTINGS
from scipy.stats import norm
from tanks.big_lp import gap_in_balance, hourly
from tanks.wavy import tower

import tnc_pyomo as tnc


def solved(scenario, setting="MS1", step=1, **options):
    run = tnc.solve(scenario, setting, step=step, **options)
    assert gap_in_balance(run) < 1e-6
    return run.to_frame(), run.summary


def close(values, expected, tolerance=1e-4):
    np.testing.assert_allclose(np.asarray(values)[: len(expected)], expected, atol=tolerance)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_tank_that_runs_dry_leaves_its_consumer_short(setting):
    source = tnc.Source(capacity=1, price=1)
    frame, summary = solved(tower(2, tank=tnc.Tank(10, 4), source=source, updates=3), setting)
    close(frame["level:tower"], [4, 2, 1, 0, 0, 0, 0, 0, 0])
    close(frame["supply:tower"], [2, 2, 2, 1, 1, 1, 1, 1])
    assert summary["tanks"]["tower"]["shortage"] == pytest.approx(5, abs=1e-4)
    assert summary["limits"]["tanks.tower.final"]["shortfall"]["volume"] == pytest.approx(4)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_forced_inflow_spills_only_once_the_tank_is_full(setting):
    scenario = tower(1, tank=tnc.Tank(10, 5), arc={"min_flux": 3}, updates=3)
    frame, summary = solved(scenario, setting)
    close(frame["level:tower"], [5, 4, 6, 8, 10, 10, 10, 10, 10])
    close(frame["spill:tower"], [0, 0, 0, 0, 2, 2, 2, 2])
    assert summary["balance"]["spilled"] == pytest.approx(8, abs=1e-4)


def test_demand_that_stays_away_makes_the_tank_spill():
    process = tnc.OrnsteinUhlenbeck(2, kappa=1, sigma=0.1, initial=2)
    observed = pd.DataFrame({"t": [0, 1, 8], "tower": [2, 0, 0]})
    frame, _ = solved(tower(process, tank=tnc.Tank(6, 5), delay=0), observed=observed)
    close(frame["level:tower"], [5, 6, 6, 6], 1e-3)
    close(frame["spill:tower"], [0, 2, 2, 2], 1e-3)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_level_below_its_bound_returns_as_fast_as_it_can(setting):
    source = tnc.Source(capacity=3, price=hourly([9, 9, 9, 1, 1, 1, 1, 1, 1]))
    scenario = tower(1, tank=tnc.Tank(10, 2, min_level=6), source=source, updates=3)
    frame, summary = solved(scenario, setting)
    close(frame["level:tower"], [2, 1, 3, 5, 6, 6, 6, 6, 6], 1e-3)
    assert summary["limits"]["tanks.tower.min_level"]["shortfall"]["volume"] == pytest.approx(5)


def test_a_tank_on_a_source_buys_while_it_is_cheap():
    scenario = tnc.Scenario(
        [tnc.Arc("s", "town", delay=0)],
        {"town": tnc.Deterministic(2, shortage_cost=50)},
        source=tnc.Source(price=hourly([1, 5, 4, 3, 3])),
        tanks={"s": tnc.Tank(3)},
        end=4,
    )
    frame, summary = solved(scenario)
    close(frame["inflow"], [5, 0, 1, 2])
    close(frame["level:s"], [0, 3, 1, 0, 0])
    assert summary["cost"]["total"] == pytest.approx(15, abs=1e-4)
    close(tnc.simulate(scenario, frame).to_frame()["level:s"], [0, 3, 1, 0, 0])


@pytest.mark.parametrize("setting", SETTINGS)
def test_tanks_in_series_both_fill_while_it_is_cheap(setting):
    scenario = tnc.Scenario(
        [tnc.Arc(*ends.split(), delay=0) for ends in ("s a", "a b", "b town")],
        {"town": tnc.Deterministic(2, shortage_cost=50), "a": tnc.Deterministic(1)},
        source=tnc.Source(price=hourly([1, 5, 4, 3, 3])),
        tanks={"a": tnc.Tank(3), "b": tnc.Tank(2)},
        end=4,
        updates=3,
    )
    frame, _ = solved(scenario, setting)
    close(frame["inflow"], [8, 0, 1, 3])
    close(frame["level:a"] + frame["level:b"], [0, 5, 2, 0, 0])


def test_what_the_pipe_holds_at_the_start_fills_the_tank():
    arc = {"initial_density": 3}
    frame, summary = solved(tower(1, tank=tnc.Tank(10, 1), delay=1.5, arc=arc))
    close(frame["level:tower"], [1, 3])
    assert summary["balance"]["initial"] == pytest.approx(1 + 4.5)
    assert summary["cost"]["price"] == pytest.approx(8 - 4.5, rel=0.02)


@pytest.mark.parametrize("delay", [0.1, 0.37, 1.25, 2.49])
def test_a_delay_that_is_no_multiple_of_the_step(delay):
    """Without a choice, the level is known at any time, and the loss on the way too."""
    arc = {"min_flux": 2, "capacity": 2, "damping": 0.1}
    frame, _ = solved(tower(1, tank=tnc.Tank(20, 5), delay=delay, arc=arc), step=0.5)
    t = frame["t"]
    close(frame["level:tower"], 5 - t + 2 * np.exp(-0.1 * delay) * np.maximum(t - delay, 0), 1e-6)


def deviation_of_volume(tau, kappa, sigma):
    x = kappa * tau
    return np.sqrt(sigma**2 / kappa**3 * (x - 2 * (1 - np.exp(-x)) + (1 - np.exp(-2 * x)) / 2))


@pytest.mark.parametrize(
    ("keys", "probability"),
    [
        ({"holding_cost": 1, "backlog_cost": 19}, 0.95),
        ({"holding_cost": 2, "backlog_cost": 1}, 1 / 3),
        ({"holding_cost": 1, "service_level": 0.9}, 0.9),
    ],
)
@pytest.mark.parametrize(("setting", "updates"), [("MS1", 0), ("MS2", 5)])
def test_the_base_stock_level(keys, probability, setting, updates):
    """Demand stays at its mean. With updates, its deviation has grown for the reaction time."""
    process = tnc.OrnsteinUhlenbeck(10, kappa=0.5, sigma=1.5, initial=10)
    tank = tnc.Tank(80, 10, final=0, **keys)
    scenario = tower(process, tank=tank, source=tnc.Source(), end=6, updates=updates)
    observed = pd.DataFrame({"t": range(7), "tower": 10})
    frame, _ = solved(scenario, setting, step=0.5, observed=observed)
    t, level = frame[["t", "level:tower"]].iloc[4:-2].to_numpy().T
    age = np.where(t % 1, 1.5, 2.0) if updates else t
    close(level, norm.ppf(probability) * deviation_of_volume(age, 0.5, 1.5), 0.01)
