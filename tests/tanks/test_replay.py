"""The simulator on networks with several zones: on paper, and against runs."""

import numpy as np
import pandas as pd
import pytest
from tanks.big_lp import gap_in_balance, hourly
from tanks.wavy import tower, wavy

import tnc_pyomo as tnc


def test_a_tank_fills_spills_and_runs_dry():
    control = pd.DataFrame({"t": np.arange(9.0), "inflow": [4, 4, 4, 0, 0, 0, 0, 0, 0]})
    simulation = tnc.simulate(tower(2, tank=tnc.Tank(5, 3)), control)
    frame = simulation.to_frame()
    np.testing.assert_allclose(frame["level:tower"], [3, 1, 3, 5, 5, 3, 1, 0, 0], atol=1e-9)
    np.testing.assert_allclose(frame["spill:tower"], [0, 0, 0, 2, 0, 0, 0, 0, 0], atol=1e-9)
    np.testing.assert_allclose(frame["supply:tower"], [2, 2, 2, 2, 2, 2, 1, 0, 0], atol=1e-9)
    volumes = {"initial": 3, "injected": 12, "delivered": 13, "spilled": 2}
    assert simulation.summary["balance"] == pytest.approx(
        volumes | {"lost": 0, "in_transit": 0, "stored": 0}, abs=1e-9
    )


def test_a_leaking_tank_follows_its_exponential():
    t = np.linspace(0, 8, 33)
    scenario = tower(1, tank=tnc.Tank(20, 5, loss=0.3), delay=0)
    frame = tnc.simulate(scenario, pd.DataFrame({"t": t, "inflow": 4})).to_frame()
    np.testing.assert_allclose(frame["level:tower"], 10 - 5 * np.exp(-0.3 * t), atol=1e-4)


def test_a_backlog_is_owed_and_then_served():
    scenario = tower(1, tank=tnc.Tank(5, 1, backlog_cost=1), delay=0, end=5)
    control = pd.DataFrame({"t": np.arange(5.0), "inflow": [0, 0, 0, 4, 0]})
    frame = tnc.simulate(scenario, control).to_frame()
    np.testing.assert_allclose(frame["level:tower"], [1, 0, -1, -2, 1], atol=1e-9)
    np.testing.assert_allclose(frame["supply:tower"], [1, 0, 0, 3, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("setting", "keys"),
    [("MS1", {}), ("MS2", {"sigma": 0.3}), ("MS3", {"sigma": 0.3, "filled": True, "end": 7.93})],
)
def test_a_run_is_met_where_delays_and_losses_vary_on_every_arc(setting, keys):
    scenario = wavy(int(setting[-1]), **keys)
    run = tnc.solve(scenario, setting, step=0.1, seed=2)
    simulation = tnc.simulate(scenario, run)
    ours, planned = simulation.to_frame(), run.to_frame()
    gaps = (ours - planned[ours.columns]).abs()
    assert gaps.filter(like="level:").max().max() < 0.1  # of levels that swing by 5 or more
    # A jump inside a row moves a part of that row's volume, so compare the running totals.
    flows = (ours - planned[ours.columns]).filter(regex="supply:|spill:")
    assert (flows.cumsum().abs().max() < planned["supply:farm"].mean() / 2).all()
    assert np.ptp(planned["level:upper"]) > 4
    assert simulation.summary["balance"] == pytest.approx(run.summary["balance"], abs=0.1)
    assert gap_in_balance(simulation) < 1e-9
    assert gap_in_balance(run) < 1e-6


def test_delays_beside_lengths_and_units(tmp_path):
    """3.6 km at 1 m/s take an hour, and 10 L/s are 36 m³ an hour, or 0.01 m³ in each metre."""
    scenario = tnc.Scenario(
        [
            tnc.Arc("a", "tank", length=3600, velocity=1, name="rising main"),
            tnc.Arc("b", "tank", delay="30min"),
            tnc.Arc("b", "tank", length=5, velocity=0.5, name="stub"),
            tnc.Arc("tank", "town", delay="2h"),
            tnc.Arc("tank", "nowhere", delay=0),
        ],
        {"town": tnc.Deterministic(5, weight=1)},
        sources={"a": tnc.Source(), "b": tnc.Source()},
        tanks={"tank": tnc.Tank(500, 100)},
        units={"flow": "L/s", "volume": "m3", "length": "m", "velocity": "m/s"},
        end=4,
    )
    control = {"t": np.arange(5.0), "inflow:a": 10, "inflow:b": 20, "flux:town": 5}
    control |= {"split:b->tank": 0.5, "split:stub": 0.5, "flux:nowhere": 1}
    simulation = tnc.simulate(scenario, pd.DataFrame(control))
    frame = simulation.to_frame()
    filled = 36 * (3 + 3.5 + 4 - 10 / 3600)
    assert frame["level:tank"].iloc[-1] == pytest.approx(100 + filled - 4 * 6 * 3.6)
    np.testing.assert_allclose(frame["supply:town"], [0, 0, 5, 5, 5], atol=1e-9)
    np.testing.assert_allclose(simulation.density("rising main").loc[2.0], 0.01)
    assert simulation.summary["balance"]["lost"] == pytest.approx(4 * 3.6)
    assert gap_in_balance(simulation) < 1e-9
    assert "level" in [axes.get_ylabel() for axes in simulation.plot(tmp_path / "s.png").axes]


def test_a_stepped_demand_and_a_gap_in_the_readings():
    process = tnc.OrnsteinUhlenbeck(mean=hourly([1, 3] * 5), kappa=1, sigma=0.2, initial=1)
    scenario = tower(process, tank=tnc.Tank(30, 15), updates=15)
    t = np.arange(0, 8.1, 0.5)
    readings = np.where((t > 2) & (t < 6), np.nan, 1.2 + 2 * (t % 2 >= 1))
    run = tnc.solve(scenario, "MS2", step=0.5, observed=pd.DataFrame({"t": t, "tower": readings}))
    levels = tnc.simulate(scenario, run).to_frame()["level:tower"]
    np.testing.assert_allclose(levels, run.to_frame()["level:tower"], atol=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns="inflow:well"), "'inflow:well' is missing"),
        (lambda f: f.drop(columns="flux:upper->lower"), "'flux:upper->lower' is missing"),
        (lambda f: f.drop(columns="demand:upper"), "'demand:upper' is missing"),
        (lambda f: f.assign(**{"inflow:wel": 1}), "inflow:wel does not fit.*well"),
        (lambda f: f.assign(**{"flux:upper->lower": -1}), "is -1 at t = 0; it must not be neg"),
    ],
)
def test_a_control_that_does_not_fit(change, message):
    flows = ["inflow:well", "inflow:river", "flux:upper->lower", "demand:upper", "demand:lower"]
    splits = ["split:upper", "split:farm", "split:river->merge", "split:river->lower"]
    frame = pd.DataFrame({"t": [0, 1]} | dict.fromkeys(flows, 1) | dict.fromkeys(splits, 0.5))
    with pytest.raises(tnc.InputError, match=message):
        tnc.simulate(wavy(sigma=0.1), change(frame))


def test_pumps_are_steadied_at_next_to_no_cost(monkeypatch):
    """A merge averages over a step in the plan, but passes every pulse on in the simulator."""
    scenario = wavy(1)

    def pulses_and_cost():
        run = tnc.solve(scenario, "MS1", step=0.05)
        gap = tnc.simulate(scenario, run).to_frame()["supply:farm"] - run.to_frame()["supply:farm"]
        return gap.abs().max(), run.summary["expected_cost"]

    pulses, cost = pulses_and_cost()
    monkeypatch.setattr("tnc_pyomo.nlp.tanks.STEADINESS", 0.0)
    raw_pulses, least_cost = pulses_and_cost()
    assert pulses < raw_pulses / 3
    assert cost == pytest.approx(least_cost, rel=1e-3)


def test_a_delay_beside_a_length_in_metres_gets_cells_of_its_own():
    arcs = [tnc.Arc("s", "a", length=3600, velocity=3600), tnc.Arc("a", "b", delay=2, damping=0.2)]
    scenario = tnc.Scenario(arcs, {"b": tnc.Deterministic("2 + sin(t)")}, end=6)
    run, on_cells = (
        tnc.solve(scenario, step=0.1, formulation=f) for f in ("characteristics", "upwind")
    )
    exact = run.to_frame()
    assert (on_cells.to_frame()["inflow"] / exact["inflow"] - 1).abs().mean() < 0.01
    replayed = tnc.simulate(scenario, run).to_frame()
    np.testing.assert_allclose(replayed["supply:b"][31:], exact["supply:b"][31:], rtol=1e-3)
