"""`tnc-pyomo step` when it is repeated, refused, killed, or let down by its solver."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from live.commands import COMMAND, FLAGS, OPTIONS, TOWN, exit_code, numbers, step

import tnc_pyomo as tnc
from tnc_pyomo.nlp.planner import NlpPlanner

NEWS = {"hill": 12, "vale": 7, "level:hill": 41}
IMPOSSIBLE = TOWN.replace('to = "vale",', 'to = "vale", min_flux = 90,')
LINE = """
time = { end = 8, updates = 7 }
arcs = [{ from = "pump", to = "vale", delay = 1 }]
demands.vale = { process = "ornstein-uhlenbeck", theta = 5, kappa = 0.2, sigma = 1, initial = 5 }
"""
RAMP = LINE + "source = { ramp = 2 }"


@pytest.fixture
def broken(monkeypatch):
    """A switch that makes every solve fail."""
    decide = NlpPlanner.decide

    def fail(*_):
        raise tnc.SolveError("the solver gave up")

    return lambda is_on: monkeypatch.setattr(NlpPlanner, "decide", fail if is_on else decide)


def test_the_same_call_twice_gives_the_same_files(town):
    step("--time", 0)
    written = []
    for _ in range(2):
        step("--time", 1, readings=NEWS | {"vale": 65535})
        written.append([Path(name).read_text() for name in ("out.json", "state.json")])
    assert written[0] == written[1]
    assert "65535" in json.loads(written[1][0])["flags"][0]


def test_set_points_as_csv(town, capsys):
    assert exit_code(*COMMAND, *FLAGS, "--time", 0) == 0
    printed = capsys.readouterr().out
    assert exit_code(*COMMAND, "--time", 0, "--out", "out.csv", "--json") == 0
    answer, table = json.loads(capsys.readouterr().out), pd.read_csv("out.csv")
    assert Path("out.csv").read_text() == printed
    assert list(table["time"]) == ["2022-10-29T00:00:00+02:00", "2022-10-29T00:30:00+02:00"]
    assert list(table["status"]) == ["ok", "ok"]
    np.testing.assert_allclose(table["inflow"], numbers(answer["set_points"])["inflow"])


def test_a_new_tariff_that_starts_today_takes_effect(town):
    town.write_text(TOWN.replace('"0.3 + 0.2*sin(t/2)"', '{ file = "tariff.csv" }'))
    Path("tariff.csv").write_text("t,price\n0,1\n24,1")
    step("--time", 0)
    Path("tariff.csv").write_text("t,price\n1,9\n2,9\n2.01,0.1\n30,0.1")
    first = step("--time", 1, readings={"level:hill": 60})["set_points"][0]
    assert first["tariff:pump"] == 9
    assert first["flux:hill"] == pytest.approx(0, abs=1e-4)


def test_flags_take_effect_or_are_refused(town, capsys):
    step("--time", 0, "--setting", "ms2")
    state = Path("state.json").read_bytes()
    for flags in (["--step", 1], ["--setting", "MS3"], ["--time", -1], ["--time", 4e8]):
        step("--time", 1, *flags, code=2)
    assert "--step is 1.0, and" in capsys.readouterr().err
    for out in ("state.json", "town.toml", "town.toml/out.csv"):
        step("--time", 1, "--out", out, code=2)
    assert Path("state.json").read_bytes() == state
    step("--time", 1, "--lookahead", 5, "--no-guard", solving=[])
    answer = step("--time", 2, readings={"vale": 30}, solving=[])
    assert len(answer["plan"]) == 12
    assert answer["set_points"][0]["flux:vale"] > 15


@pytest.mark.parametrize("scenario", [TOWN, TOWN.replace("updates", "end = 8, updates"), LINE])
def test_failures_fall_back_on_the_plan_and_lose_nothing(scenario, town, broken):
    town.write_text(scenario)
    options = OPTIONS if scenario == TOWN else {"step": 0.5, "solver": "piqp"}
    flags = [f"--{key}={value}" for key, value in options.items()]
    plan = numbers(step("--time", 0, solving=flags)["plan"])
    unbroken = tnc.Controller.load("state.json", tnc.load(town))
    broken(True)
    for hour in (1, 2):
        answer = step("--time", hour, readings={"vale": 6 + hour}, code=3, solving=[])
        assert answer["status"] == "fallback"
        assert numbers(answer["set_points"]).equals(numbers(plan[plan["t"] >= hour]))
    broken(False)
    answer = step("--time", 3, solving=[])
    expected = unbroken.step(3, pd.DataFrame({"t": [1, 2], "vale": [7, 8]}))
    np.testing.assert_allclose(numbers(answer["plan"]), numbers(expected.plan), atol=1e-6)
    assert answer["set_points"][0]["supply:vale"] == pytest.approx(plan["flux:vale"][4], abs=1e-5)
    assert not Path("state.json.waiting").exists()


def test_an_impossible_scenario_leaves_the_plan_as_it_was_until_it_ends(town, capsys):
    plan = numbers(step("--time", 0)["plan"])
    town.write_text(IMPOSSIBLE)
    assert numbers(step("--time", 3, code=3)["set_points"]).equals(numbers(plan[6:]))
    answer = step("--time", 4, code=3)
    assert (answer["status"], answer["set_points"]) == ("none", [])
    assert "the last good plan ended at 2022-10-29 04:00" in capsys.readouterr().err


@pytest.mark.parametrize("scenario", [TOWN.replace("updates", "end = 8, updates"), RAMP])
def test_a_plan_that_was_applied_is_not_planned_anew_under_new_limits(scenario, town):
    town.write_text(scenario)
    plan = numbers(step("--time", 0, solving=["--step=0.5"])["plan"])
    town.write_text(scenario.replace('to = "vale",', 'to = "vale", capacity = 4.5,'))
    first = step("--time", 3, solving=[])["set_points"][0]
    assert first["supply:vale"] == pytest.approx(plan["flux:vale"][4])
    assert first["flux:vale"] == pytest.approx(4.5)


def test_a_meter_that_is_silent_for_a_day_is_flagged(town):
    assert step("--time", 25, readings={"hill": 9, "level:hill": 50})["flags"] == [
        "no reading of 'vale' has been used since 2022-10-29 01:00:00+02:00; the forecast stands in"
    ]


def test_a_first_call_that_fails_has_no_set_points(town, broken):
    broken(True)
    assert exit_code(*COMMAND, "--time", 2, "--out", "out.csv") == 3
    assert list(pd.read_csv("out.csv")["status"]) == ["none"]
    assert not Path("state.json").exists()


def test_a_state_from_python_has_a_plan_too(town, broken):
    controller = tnc.Controller(tnc.load(town), **OPTIONS)
    plan = controller.step(0).plan
    controller.save("state.json")
    broken(True)
    np.testing.assert_allclose(numbers(step("--time", 1, code=3)["plan"]), numbers(plan[2:]))


def test_a_second_call_waits_for_the_first(town):
    second = threading.Thread(target=step, args=("--time", 0))
    with FileLock("state.json.lock"):
        second.start()
        second.join(1.5)
        assert not Path("state.json").exists()
    second.join()
    assert json.loads(Path("state.json").read_text())["time"] == 0


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_while_writing_leaves_the_old_state_and_no_lock(town):
    step("--time", 0)
    state = Path("state.json").read_bytes()
    script = "import os, tnc_pyomo.cli.app as a; os.fsync = lambda _: os.kill(os.getpid(), 9)"
    command = [sys.executable, "-c", f"{script}; a.main()", *COMMAND, "--time=1", "--out=out.json"]
    assert subprocess.run(command, check=False).returncode == -9
    assert Path("state.json").read_bytes() == state
    assert list(Path().glob(".*.partial"))
    assert step("--time", 1)["status"] == "ok"
    assert not list(Path().glob(".*.partial"))
