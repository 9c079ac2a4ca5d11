"""On/off units from window to window: in runs, studies, back-tests and live."""

import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from on_off.stations import Station, keeps_least_times, live
from typer.testing import CliRunner

import tnc_pyomo as tnc
from tnc_pyomo.nlp import whole_columns
from tnc_pyomo.solving.engines import engine
from tnc_pyomo.solving.whole import search, searchers
from tnc_pyomo.transport.flows import Flows

pytestmark = pytest.mark.filterwarnings("ignore:.* varies faster than a step")
HOW = {"step": 1, "solver": "piqp"}
JUMPY = tnc.Table([0, 1], [1.0, 3.0], interpolation="step", period=2)
RANDOM = tnc.OrnsteinUhlenbeck(mean=10, kappa=0.5, sigma=1.5, initial=10)


def tower(demand=None, price=JUMPY, end=12, **pumps):
    """Without least times, its price would have the pumps run every other hour."""
    on_off = tnc.OnOff(**{"flow": 12, "count": 2, "min_on": 3, "min_off": 2} | pumps)
    return tnc.Scenario(
        [tnc.Arc("well", "tower", delay=0)],
        {"tower": demand or tnc.Deterministic(10)},
        source=tnc.Source(price=price, on_off=on_off),
        tanks={"tower": tnc.Tank(120, 60, min_level=20)},
        end=end,
        updates="1h",
    )


def is_kept(frame, initial=0):
    on = frame["on:well"].to_numpy()
    return keeps_least_times(on, 2, initial, 3, 2) and np.allclose(frame["inflow"], 12 * on)


@pytest.mark.parametrize("hedge", [False, 3])
@pytest.mark.parametrize("lookahead", [0, 2, None])
def test_least_times_and_starts_count_across_windows(lookahead, hedge):
    run = tnc.solve(tower(RANDOM, start_cost=2), lookahead=lookahead, hedge=hedge, **HOW)
    frame = run.to_frame()[:-1]
    starts = np.diff(frame["on:well"], prepend=0).clip(0).sum()
    assert is_kept(frame) and starts > 0
    assert run.summary["cost"]["start"] == 2 * starts
    assert run.summary["on_off"]["well"] == {
        "starts": starts,
        "running_time": frame["on:well"].sum(),
    }


def test_units_that_run_at_the_start_are_free_and_cost_no_start():
    dear_at_first = tnc.Table([0, 4, 12], [9, 1, 1], interpolation="step")
    run = tnc.solve(tower(price=dear_at_first, initial=2, start_cost=1), **HOW)
    assert run.to_frame()["on:well"][0] == 0
    assert tnc.solve(tower(initial=1, start_cost=999), **HOW).summary["cost"]["start"] == 0


@pytest.mark.parametrize("setting", ["MS2", "MS3"])
def test_an_arc_behind_a_delay_and_a_junction_keeps_its_least_times(setting):
    booster = tnc.OnOff(25, min_on=2, min_off=3, start_cost=1)
    scenario = tnc.Scenario(
        [
            tnc.Arc("well", "fork", delay=2),
            tnc.Arc("fork", "tower", delay=0, on_off=booster),
            tnc.Arc("fork", "town", delay=0),
        ],
        {"tower": RANDOM, "town": tnc.Deterministic(5, shortage_cost=9)},
        source=tnc.Source(price=JUMPY),
        tanks={"tower": tnc.Tank(120, 60, min_level=20)},
        end=16,
        updates="1h",
    )
    frame = tnc.solve(scenario, setting, **HOW).to_frame()[:-1]
    assert keeps_least_times(frame["on:tower"], 1, 0, 2, 3) and frame["on:tower"].any()
    np.testing.assert_allclose(frame["flux:tower"], 25 * frame["on:tower"], atol=1e-6)


def test_a_plan_is_whole_throughout_and_holds_over_skipped_calls(tmp_path):
    scenario, applied = tower(RANDOM, end=None), []
    controller = tnc.Controller(scenario, lookahead=50, **HOW)
    calls = [0, 1, 5, 6, 40, 42, 43, 44]
    for time, later in zip(calls, [*calls[1:], 45], strict=True):
        decision = controller.step(time, {"tower": 9 + time % 3})
        assert not (decision.plan["on:well"] % 1).any() and len(decision.plan) == 51
        applied.append(decision.plan[decision.plan["t"] < later])
        controller.save(tmp_path / "state.json")
        controller = tnc.Controller.load(tmp_path / "state.json", scenario)
        assert controller.last_decision.gap == decision.gap <= 0.005
    assert is_kept(pd.concat(applied))


def test_making_the_later_steps_whole_changes_no_decision(monkeypatch):
    monkeypatch.setattr(whole_columns, "AT_ONCE", 5)
    scenario = tower(RANDOM, flow=(9, 12))
    run = tnc.solve(scenario, **HOW).to_frame()
    controller = tnc.Controller(scenario, guard=False, **HOW)
    for time in range(6):
        decided = controller.step(time, {"tower": run["demand:tower"][time]}).to_frame()
        assert decided["inflow"][0] == pytest.approx(run["inflow"][time], abs=1e-6)


def running_at_two():
    """One pump has just been started, and has to run for another two hours."""
    price = tnc.Table([0, 1, 12], [9, 1, 1.5])
    scenario = tower(price=price, count=1, flow=13, start_cost=1)
    controller = tnc.Controller(scenario, **HOW)
    assert [controller.step(t).to_frame()["on:well"][0] for t in (0, 1)] == [0, 1]
    return controller


def test_a_pump_that_is_reported_as_off_rests_from_then_on():
    decision = running_at_two().step(2, running={"well": False})
    assert decision.plan["on:well"][:3].tolist() == [0, 0, 1]
    assert "'well' is reported with 0 running where 1 should" in decision.flags[0]
    assert decision.plan["level:tower"][0] == pytest.approx(60 - 20 + 13)


def test_a_report_that_agrees_or_is_out_of_date_changes_nothing():
    usual = running_at_two().step(2)
    for report in (1, None, (0.5, 0), (1, 0)):
        decision = running_at_two().step(2, running={"well": report})
        pd.testing.assert_frame_equal(decision.plan, usual.plan)
        assert decision.flags == []


def test_what_a_stopped_pump_did_not_send_is_missing_from_the_level():
    decision = running_at_two().step(4, running={"well": (2, 0)})
    assert decision.plan["level:tower"][0] == pytest.approx(60 - 40 + 13)
    assert decision.plan["on:well"][0] == 1


def test_a_pump_that_is_reported_as_on_runs_its_least_time():
    controller = tnc.Controller(tower(price=tnc.Table([0, 12], [9, 1])), **HOW)
    assert controller.step(0).plan["on:well"][:3].tolist() == [0, 0, 0]
    assert controller.step(1, running={"well": 1}).plan["on:well"][:3].tolist() == [1, 1, 1]


def test_a_report_that_cannot_be_true_is_left_out_with_a_flag():
    assert "no whole number from 0 to" in running_at_two().step(2, running={"well": 3}).flags[0]
    with pytest.raises(tnc.InputError, match="did you mean 'well'"):
        running_at_two().step(2, running={"wel": 1})


def ramped():
    source = tnc.Source(price=1, ramp=2, on_off=tnc.OnOff((1, 4), min_off=2))
    town = tnc.Deterministic(4, shortage_cost=50, surplus_cost=20)
    return tnc.Scenario(
        [tnc.Arc("well", "town", delay=0)], {"town": town}, source=source, end=6, updates=5
    )


def test_a_ramp_goes_on_from_what_was_reported():
    controller = tnc.Controller(ramped(), step=1)
    controller.step(0)
    plan = controller.step(1, running={"well": 0}).plan
    assert plan["inflow"][:4].tolist() == pytest.approx([0, 0, 2, 4], abs=1e-6)


@pytest.mark.parametrize("solver", ["cyipopt", "ipopt-bundled"])
def test_ipopt_survives_its_restoration_phase(solver, monkeypatch):
    """From a flow of 4, the ramp cannot be kept. A predictor step there would crash IPOPT."""
    pytest.importorskip("cyipopt")
    monkeypatch.setattr(Flows, "flux_before", lambda *_: np.full((1, 1), 4.0))
    controller = tnc.Controller(ramped(), step=1, solver=solver)
    controller.step(0)
    with pytest.raises(tnc.InfeasibleError, match="ramp by 2"):
        controller.step(1, running={"well": 0})


def test_an_outage_ends_a_least_time(tmp_path):
    running_at_two().save(tmp_path / "state.json")
    source = tower(count=1, flow=13).source
    source = tnc.Source(price=1, on_off=source.on_off, capacity="13*step(t - 3)")
    controller = tnc.Controller.load(tmp_path / "state.json", tower().replace(source=source))
    assert controller.step(2).to_frame()["on:well"][0] == 0


FILE = """
[time]
updates = "1h"
[source]
price = { t = [0, 1], values = [1, 3], interpolation = "step", period = 2 }
[source.on_off]
flow = [11, 13]
min_on = "3h"
min_off = "120min"
initial = 1
[[arcs]]
from = "well"
to = "tower"
delay = 0
[tanks.tower]
capacity = 120
initial = 60
min_level = 20
[demands.tower]
process = "deterministic"
theta = 10
"""


def test_the_command_takes_a_reading_of_what_runs(tmp_path):
    from tnc_pyomo.cli.app import app

    (tmp_path / "plant.toml").write_text(FILE)
    (tmp_path / "read.csv").write_text("t,on:well\n1,0\n")
    words = ["step", f"{tmp_path}/plant.toml", "--state", f"{tmp_path}/state.json", "--json"]
    words += ["--step", "1", "--solver", "piqp", "--gap", "0.01"]
    first = json.loads(CliRunner().invoke(app, [*words, "--time", "0"]).stdout)
    assert first["set_points"][0]["on:well"] == 1 and first["gap"] <= 0.01
    second = CliRunner().invoke(app, [*words, "--readings", f"{tmp_path}/read.csv"]).stdout
    assert [row["on:well"] for row in json.loads(second)["plan"][:2]] == [0, 0]
    assert "reported with 0 running where 1 should" in json.loads(second)["flags"][0]


def test_a_study_depends_on_no_worker_and_varies_the_units():
    scenario, how = tower(RANDOM, end=6, start_cost=2), HOW | {"progress": False, "settings": "MS2"}
    vary = {"source.on_off.start_cost": [0, 50]}
    one, two = (tnc.study(scenario, 6, vary=vary, workers=n, **how).summary for n in (1, 2))
    assert one == two and all(case["gap"] <= 0.005 for case in one["variants"])
    free, dear = (case["on_off"]["MS2"]["well"]["starts"]["value"] for case in one["variants"])
    assert free >= dear == pytest.approx(one["variants"][1]["cost"]["MS2"]["start"]["value"] / 50)


def test_a_back_test_keeps_the_least_times_in_every_policy():
    stamps = pd.date_range("2024-05-01", periods=24 * 15 + 9, freq="h")
    noise = np.random.default_rng(0).normal(0, 0.5, len(stamps))
    data = pd.DataFrame({"tower": 10 + np.sin(stamps.hour / 4) + noise}, stamps)
    scenario = tower(end=None, start_cost=2)
    result = tnc.backtest(data, stamps[-9], scenario=scenario, lookahead=6, **HOW)
    for policy, cost in result.summary["cost"].items():
        on = result.to_frame()[f"on:{policy}:well"][:-1]
        assert keeps_least_times(on, 2, 0, 3, 2)
        assert cost["start"] == 2 * np.diff(on, prepend=0).clip(0).sum()
        assert cost["total"] >= result.summary["cost"]["foresight"]["total"] * 0.995


def test_a_hooks_own_whole_numbers_are_the_same_in_every_future():
    def boost(m):
        m.boost = pyo.Var(m.injections, domain=pyo.Binary)
        m.most = pyo.Constraint(m.injections, rule=lambda m, k: m.inflow[k] <= 8 + 9 * m.boost[k])
        m.expected_cost.expr += 3 * sum(m.boost.values())

    scenario = tower(RANDOM, end=6).replace(source=tnc.Source(price=JUMPY))
    run = tnc.solve(scenario, hedge=3, extend=boost, **HOW)
    frame = run.to_frame()[:-1]
    assert set(frame["own:boost"]) == {0, 1}
    assert (frame["inflow"] <= 8 + 9 * frame["own:boost"] + 1e-6).all()
    assert run.summary["cost"]["own"] == pytest.approx(3 * frame["own:boost"].sum())


@pytest.fixture
def stopped_early(monkeypatch):
    """Every search stops at its first answer, as it might when its time is up."""
    usual = searchers.Highs.search
    monkeypatch.setattr(searchers.Highs, "search", lambda s, task: usual(s, task._replace(nodes=0)))


def test_at_the_time_limit_the_best_plan_so_far_is_used_and_flagged(stopped_early):
    station = Station(9)
    with pytest.warns(
        tnc.InputWarning, match="time_limit of 60 s ran out, so the best plan so far"
    ):
        run = tnc.solve(station.scenario(0), time_limit=60, **HOW)
    cost, gap = station.bill(run.to_frame()), run.summary["gap"]
    assert gap > 0.005 and cost * (1 - gap) <= station.least_bill(0.01)
    flags = tnc.Controller(station.scenario(0), time_limit=60, **HOW).step(0).flags
    assert "best plan so far" in flags[-1]


def test_without_any_plan_in_time_it_is_an_error():
    with pytest.raises(tnc.SolveError, match="time_limit"):
        tnc.solve(Station(9).scenario(0), time_limit=1e-9, **HOW)


def test_without_a_time_limit_no_result_depends_on_the_clock(monkeypatch):
    usual, ticks = tnc.solve(tower(RANDOM), **HOW).to_frame(), iter(range(0, 10**12, 10**4))
    monkeypatch.setattr(engine, "monotonic", lambda: next(ticks))
    pd.testing.assert_frame_equal(tnc.solve(tower(RANDOM), **HOW).to_frame(), usual)


def test_a_search_that_is_too_large_ends_and_says_so(monkeypatch):
    monkeypatch.setattr(search, "MOST_WORK", 1)
    monkeypatch.setattr(search, "FEWEST_NODES", 1)
    with pytest.warns(tnc.InputWarning, match="size limit"):
        assert tnc.solve(Station(9).scenario(0), gap=0, **HOW).summary["gap"] > 0


@pytest.mark.parametrize(
    ("wrong", "words"), [(0.3, "misses a whole number"), (1, "infeasible|contradict|ended")]
)
def test_a_wrong_answer_of_the_search_is_never_used(monkeypatch, wrong, words):
    usual = searchers.Highs.search

    def spoilt(self, task):
        if (found := usual(self, task)).y is not None and task.is_whole.any():
            found.y[task.is_whole] = wrong * (np.arange(task.is_whole.sum()) % 2)
        return found

    monkeypatch.setattr(searchers.Highs, "search", spoilt)
    with pytest.raises(tnc.SolveError, match=words):
        tnc.solve(tower(), **HOW)


def test_restarts_change_no_decision(tmp_path):
    applied = live(tower(start_cost=2), range(12), tmp_path, **HOW)
    run = tnc.solve(tower(start_cost=2), **HOW).to_frame()
    assert applied["on:well"].tolist() == run["on:well"].tolist()
