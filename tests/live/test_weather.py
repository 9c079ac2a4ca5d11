"""Drivers in scenarios, back-tests and live control."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from live.commands import exit_code
from made_up import heat_and_weather

import tnc_pyomo as tnc

HEAT, WEATHER, TRUTH = heat_and_weather(32)
FIRST, HOUR = 28 * 24, pd.Timedelta("1h")
START = HEAT.index[FIRST]
OPTIONS = {"method": "analytic", "step": 0.25, "lookahead": 0}
TOWN = """
time = { start = 2024-01-29T00:00:00, timezone = "Europe/Berlin", updates = "1h" }
arcs = [{ from = "plant", to = "heat", delay = 6 }]
demands.heat = { process = "learned", history = "heat.csv", drivers = { file = "weather.csv" } }
"""


def town(drivers=WEATHER, **keys):
    demands = {"heat": tnc.Learned(HEAT, drivers=drivers)}
    arcs = [tnc.Arc("plant", "heat", delay=6)]
    return tnc.Scenario(arcs, demands, **{"start": START, "updates": "1h"} | keys)


def sent(controller, hour, **news):
    decision = controller.step(START + hour * HOUR, {"heat": HEAT.iloc[FIRST + hour]}, **news)
    return decision.to_frame()["inflow"].iloc[0]


@pytest.fixture(scope="module")
def replayed():
    return tnc.backtest(HEAT, START, scenario=town(None), drivers=WEATHER, **OPTIONS)


def test_a_back_test_gains_and_says_that_it_knew_the_weather(replayed, tmp_path):
    plain = tnc.backtest(HEAT, START, lead="6h")
    driven = tnc.backtest(HEAT, START, lead="6h", drivers=WEATHER)
    assert driven.summary["rmse"]["MS2"]["heat"] < 0.75 < plain.summary["rmse"]["MS2"]["heat"]
    assert replayed.summary["drivers"] == ["temperature"]
    assert "observed values of 'temperature'" in str(replayed)
    assert "observed" not in str(plain)


def test_a_back_test_never_sees_later_readings_and_tells_of_missing_drivers(replayed):
    changed = HEAT + 5 * (HEAT.index > START + 30 * HOUR)
    scenario = town(WEATHER[: START + 60 * HOUR], start=START - 48 * HOUR)
    with pytest.warns(tnc.InputWarning, match="no value at 35 of 96 samples"):
        other = tnc.backtest(changed, START, scenario=scenario, **OPTIONS)
    before, after = (each.to_frame()["MS2:heat"][6:] for each in (replayed, other))
    assert np.allclose(before[:31], after[:31], atol=1e-3)
    assert not np.allclose(before, after, atol=1)


def test_live_equals_the_back_test_across_restarts_and_the_state_is_steady(replayed, tmp_path):
    """The scenario holds the weather up to the start, and each step brings that of a day."""
    scenario, path = town(WEATHER[:START]), tmp_path / "state.json"
    controller, inflows, sizes = tnc.Controller(scenario, "MS2", **OPTIONS), [], []
    for hour in range(80):
        coming = WEATHER.iloc[FIRST + hour :][:24]
        inflows.append(sent(controller, hour, drivers=coming if hour % 12 == 0 else None))
        if hour % 9 == 8:
            controller.save(path)
            sizes.append(len(json.dumps(json.loads(path.read_text())["learner"]["drivers"])))
            controller = pickle.loads(pickle.dumps(tnc.Controller.load(path, scenario)))
    assert inflows == pytest.approx(replayed.to_frame()["MS2:heat"][6:86].tolist(), abs=1e-9)
    assert len(set(sizes)) == 1


def test_step_reads_the_weather_anew_and_flags_its_end(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("town.toml").write_text(TOWN)
    HEAT[:START].to_csv("heat.csv", index_label="time")

    def step(weather):
        weather.to_csv("weather.csv", index_label="time")
        flags = ["--time", START.isoformat(), "--method", "analytic", "--lookahead", 3, "--json"]
        assert not exit_code("step", "town.toml", "--state", "state.json", *flags)
        controller = tnc.Controller.load("state.json", tnc.load("town.toml"))
        flags = " ".join(json.loads(capsys.readouterr().out)["flags"])
        return controller.last_decision.to_frame()["inflow"].iloc[0], flags

    assert "'temperature' has no value" in step(WEATHER[: START + 5 * HOUR])[1]
    (usual, flags), (colder, _) = step(WEATHER), step(WEATHER[START:] - 2)
    assert "temperature" not in flags
    assert usual == pytest.approx(TRUTH[START + 6 * HOUR], abs=1)
    assert 1 < colder - usual < 4


def test_the_commands_take_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    HEAT[: START + 12 * HOUR].to_csv("heat.csv", index_label="time")
    WEATHER.to_csv("weather.csv", index_label="time")
    for command in (["forecast", "--ahead=1d"], ["backtest", "--from=2024-01-29", "--lead=2h"]):
        assert not exit_code(*command, "heat.csv", "--drivers", "weather.csv", "--json")
        assert json.loads(capsys.readouterr().out)["drivers"] == ["temperature"]


def test_a_state_with_other_drivers_learns_anew(tmp_path):
    for before, after in ((None, WEATHER), (WEATHER, None)):
        tnc.Controller(town(before), **OPTIONS).save(tmp_path / "state.json")
        resumed = tnc.Controller.load(tmp_path / "state.json", town(after))
        assert sent(resumed, 0) == sent(tnc.Controller(town(after), **OPTIONS), 0)


def test_consumers_that_shared_their_weather_may_get_their_own(tmp_path):
    def pair(weather):
        demands = {"a": tnc.Learned(HEAT, drivers=WEATHER), "b": tnc.Learned(HEAT, drivers=weather)}
        arcs = [tnc.Arc("plant", name, delay=6) for name in demands]
        return tnc.Scenario(arcs, demands, start=START, updates="1h")

    tnc.Controller(pair(WEATHER), **OPTIONS).save(tmp_path / "state.json")
    resumed = tnc.Controller.load(tmp_path / "state.json", pair(WEATHER[START:] - 2))
    first = resumed.step(START).to_frame().iloc[0]
    assert 1 < first["flux:b"] - first["flux:a"] < 4


def test_newer_drivers_must_be_the_scenarios():
    with pytest.raises(tnc.InputError, match="'wind' is unknown"):
        sent(tnc.Controller(town(), **OPTIONS), 0, drivers=WEATHER.rename("wind"))
    with pytest.raises(tnc.InputError, match="no demand of the scenario has any"):
        sent(tnc.Controller(town(None), **OPTIONS), 0, drivers=WEATHER)


def test_runs_and_studies_follow_each_consumers_own_drivers():
    """Its times are numbers, and one consumer has no drivers."""
    hours = np.arange(len(HEAT), dtype=float) - FIRST
    heat, weather = HEAT.set_axis(hours), WEATHER.set_axis(hours)
    demands = {"with": tnc.Learned(heat, drivers=weather), "without": tnc.Learned(heat)}
    arcs = [tnc.Arc("plant", name, delay=6) for name in demands]
    scenario = tnc.Scenario(arcs, demands, end=72, updates=11)
    observed = pd.DataFrame(dict.fromkeys(demands, heat)).rename_axis("t")
    errors = tnc.solve(scenario, observed=observed, method="analytic").summary["errors"]
    assert errors["with"]["rmse"] < 0.75 < errors["without"]["rmse"]
    study = tnc.study(scenario, 20, settings="MS2", method="analytic")
    errors = study.summary["norm_rmse"]["MS2"]
    assert errors["with"]["value"] < errors["without"]["value"] / 2
    with pytest.warns(tnc.InputWarning, match="'temperature' has no value"):
        tnc.solve(scenario.replace(end=120), "MS1", method="analytic")
