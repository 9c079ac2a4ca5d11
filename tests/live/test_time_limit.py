"""`time_limit` on every way in. No solver meets one of a nanosecond."""

import json

import pandas as pd
import pytest
from live.commands import step

import tnc_pyomo as tnc

TOWERS = tnc.load("water-towers").replace(end=3)
NO_TIME = {"time_limit": 1e-9}
READINGS = pd.DataFrame({"a": 1.0}, pd.date_range("2024-01-01", periods=400, freq="h"))


@pytest.mark.parametrize(
    "action",
    [
        lambda: tnc.solve(TOWERS, step=1, **NO_TIME),
        lambda: tnc.study(TOWERS, 2, step=1, progress=False, **NO_TIME),
        lambda: tnc.Controller(TOWERS, step=1, **NO_TIME).step(0),
        lambda: tnc.solve_model(tnc.build_model(TOWERS, step=1), **NO_TIME),
        lambda: tnc.check(tnc.load("paper-stochastic"), step=0.1, **NO_TIME),
        lambda: tnc.backtest(
            READINGS,
            READINGS.index[-5],
            scenario=tnc.Scenario(
                [tnc.Arc("s", "a", delay=1)],
                {"a": tnc.Deterministic(1)},
                tanks={"a": tnc.Tank(5, 2)},
                end=4,
            ),
            **NO_TIME,
        ),
    ],
)
def test_a_window_that_runs_out_of_time_fails_and_says_so(action):
    with pytest.raises(tnc.SolveError, match=r"time.limit") as caught:
        action()
    assert not isinstance(caught.value, tnc.InfeasibleError)


def test_a_limit_that_is_not_reached_changes_nothing():
    free, limited = (tnc.solve(TOWERS, step=1, time_limit=each) for each in (None, 1e4))
    assert free.summary == limited.summary


@pytest.mark.parametrize(
    "keys", [{"time_limit": 0}, {"time_limit": "1s"}, {"time_limit": 1, "method": "analytic"}]
)
def test_a_limit_that_cannot_be_meant_is_refused(keys):
    with pytest.raises(tnc.InputError, match="time_limit"):
        tnc.solve(tnc.load("paper-stochastic"), **keys)


def test_a_live_step_falls_back_and_a_state_remembers_its_limit(town, tmp_path):
    first = step("--time", 0, "--time-limit", 1e4)
    assert json.loads((tmp_path / "state.json").read_text())["choices"]["time_limit"] == 1e4
    late = step("--time", 1, "--time-limit", 1e-9, code=3)
    assert late["status"] == "fallback"
    assert late["set_points"] == first["plan"][2:]
    assert step("--time", 1)["status"] == "ok"
