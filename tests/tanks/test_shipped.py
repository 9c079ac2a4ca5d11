"""The shipped models with tanks do what their guide says."""

import pytest
from networks import SETTINGS
from tanks.big_lp import gap_in_balance

import tnc_pyomo as tnc


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_towers_fill_at_night(setting):
    scenario = tnc.load("water-towers").replace(end=30, updates="5h")
    run = tnc.solve(scenario, setting, step=0.25)
    frame = run.to_frame().set_index("t")
    assert frame.loc[0:6.5, "inflow"].mean() > 1.5 * frame.loc[7:21.5, "inflow"].mean()
    assert 7 < frame.loc[:20, "level:centre"].idxmax() < 10
    assert gap_in_balance(run) < 1e-6
    replayed = tnc.simulate(scenario, run).to_frame().set_index("t").filter(regex="^level")
    assert (replayed - frame[replayed.columns]).abs().max().max() < 1  # m³


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_factory_builds_stock_before_its_line_closes(setting):
    run = tnc.solve(tnc.load("production-line").replace(updates=4), setting, step=1)
    frame = run.to_frame().set_index("t")
    assert frame.loc[23, "level:warehouse"] > 200
    assert frame["supply:export"].min() == pytest.approx(15, abs=1e-3)
    assert gap_in_balance(run) < 1e-6


def test_the_station_runs_both_pumps_only_at_night():
    scenario = tnc.load("pump-station").replace(end=24, updates="12h")
    frame = tnc.solve(scenario, "MS2", step=1, solver="piqp").to_frame().set_index("t")
    assert frame.loc[:6, "on:station"].max() == 2
    assert frame.loc[7:21, "on:station"].max() == 1
    assert list(frame["inflow"]) == pytest.approx(list(45 * frame["on:station"]), abs=1e-4)
