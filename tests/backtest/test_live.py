"""A controller that is fed the same readings, with restarts, gives the back-test's numbers."""

import numpy as np
import pandas as pd
import pytest
from live.towers import START, learned, meters

import tnc_pyomo as tnc
from tnc_pyomo.control import legs

READINGS = meters(days_before=15, days_after=3)
READINGS.iloc[[365, 366, *range(375, 383)], 0] = np.nan
HOUR = pd.Timedelta("1h")


def lived(scenario, setting, readings, folder, every=1, **options):
    """The rows of each decision. The controller is restarted every seven updates."""
    controller, frames = tnc.Controller(scenario, setting, **options), []
    for count, when in enumerate(readings[START:].index[::every]):
        frames.append(controller.step(when, readings[START:when].tail(every)).to_frame())
        if count % 7 == 6:
            controller.save(folder / "state.json")
            controller = tnc.Controller.load(folder / "state.json", scenario)
    return pd.concat(frames).set_index("time")


def assert_same(live, replayed, columns):
    replayed = replayed.to_frame().set_index("time").iloc[3:]
    ours, theirs = replayed[list(columns)], live.loc[replayed.index, list(columns.values())]
    np.testing.assert_allclose(ours, theirs, atol=1e-6, rtol=0, equal_nan=False)


def test_behind_a_trunk_through_legs_gaps_and_a_faulty_reading(tmp_path, monkeypatch):
    monkeypatch.setitem(legs.LEG, "updates", 24)
    readings, holidays = READINGS.copy(), ["2022-10-29"]
    readings.iloc[390, 1] = 65535
    with pytest.warns(tnc.InputWarning, match="1 readings seem faulty"):
        result = tnc.backtest(readings, START, lead="2h", holidays=holidays)
    assert result.summary["held_back"] == {"hill": 0, "vale": 1}
    arcs = [tnc.Arc("source", "junction", delay=1.8)]
    arcs += [tnc.Arc("junction", name, delay=0.2) for name in readings]
    demands = {name: tnc.Learned(readings) for name in readings}
    scenario = tnc.Scenario(arcs, demands, start=START, updates="1h", holidays=holidays)
    for setting in ("MS2", "MS3"):
        with pytest.warns(tnc.InputWarning, match="65535"):
            live = lived(scenario, setting, readings, tmp_path, solver="piqp")
        assert_same(live, result, {f"{setting}:{name}": f"supply:{name}" for name in readings})


def test_a_live_scenario_keeps_its_history_holidays_updates_and_defaults(tmp_path):
    readings = READINGS[START : START + 24 * HOUR]
    source = tnc.Source(capacity=70, price="0.3 + 0.2*sin(t/2)")
    history = 1.1 * READINGS[: START - HOUR]
    scenario = learned(history, source=source, updates="2h", holidays=["2022-10-28"])
    result = tnc.backtest(readings, START, scenario=scenario, solver="piqp")
    assert [result.summary[key] for key in ("step", "lookahead")] == [0.5, 48]
    live = lived(scenario, "MS3", readings, tmp_path, every=2, solver="piqp")
    assert_same(live, result, {"inflow:MS3": "inflow", "MS3:vale": "supply:vale"})


def test_a_long_plan_of_ms1_is_that_of_one_model():
    readings = meters(days_before=15, days_after=4)
    scenario = learned(readings, tanks={}, source=tnc.Source(ramp=2.5))
    result = tnc.backtest(readings, START, scenario=scenario, solver="piqp", lookahead=1)
    run = tnc.solve(scenario.replace(end=96), "MS1", observed=readings, step=0.25, solver="piqp")
    assert_same(run.to_frame().set_index("time"), result, {"MS1:vale": "supply:vale"})


def test_a_later_start_keeps_the_dates_of_prices_and_learns_from_the_days_between():
    def scenario(start, history, price):
        meter = tnc.Learned(history.rename(columns={"vale": "FT-7"}), "FT-7", weight=2)
        arcs, source = [tnc.Arc("pump", "vale", delay=1)], tnc.Source(price=price)
        return tnc.Scenario(arcs, {"vale": meter}, source=source, start=start, updates="1h")

    later, data = START + 48 * HOUR, READINGS.rename(columns={"vale": "FT-7"})
    scenarios = scenario(START, READINGS[:START], "t/10"), scenario(later, READINGS, "(t + 48)/10")
    first, second = (tnc.backtest(data, later, scenario=each).to_frame() for each in scenarios)
    pd.testing.assert_frame_equal(first, second, atol=1e-9)
