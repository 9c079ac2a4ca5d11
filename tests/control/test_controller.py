"""The live controller."""

import json

import numpy as np
import pandas as pd
import pytest
from networks import SETTINGS, WAYS, fork, random_tree, swinging

import tnc_pyomo as tnc

WALK = tnc.OrnsteinUhlenbeck(1.0, kappa=1, sigma=0.5, initial=1.0)


def steer(controller, observed):
    return [controller.step(time, row) for time, row in observed.set_index("t").iterrows()]


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("way", [*WAYS, "limited"])
def test_it_decides_what_solve_does(setting, way):
    scenario, options = random_tree(1), WAYS.get(way, {}) | {"step": 0.05}
    if way == "limited":
        scenario = scenario.replace(source=tnc.Source(ramp=3, budget=3))
    observed = swinging(scenario, 1)
    decisions = steer(tnc.Controller(scenario, setting, **options), observed[:-1])
    live = pd.concat([each.to_frame() for each in decisions]).set_index("t")
    whole = tnc.solve(scenario, setting, observed=observed, **options).to_frame().set_index("t")
    pd.testing.assert_frame_equal(live.loc[whole.index], whole[live.columns], check_exact=True)


def test_a_decision_runs_from_now_to_the_next_update():
    controller = tnc.Controller(fork(1.0, 3.0, updates=[0.33, 1]), step=0.25, method="analytic")
    controller.step(0)
    decision = controller.step(0.33)
    assert (decision.time, decision.until) == (0.33, 1)
    assert decision.inflow.to_dict() == {0.33: 4, 0.5: 4, 0.75: 4}
    assert decision.splits.loc[0.75].to_dict() == {"j": 1, "a": 0.25, "b": 0.75}


def test_missing_and_late_readings():
    controller = tnc.Controller(fork(WALK, WALK, updates=3), "MS2", method="analytic")

    def expected(reading, age):
        return 2 + (reading - 1) * np.exp(-(age + 0.75))

    assert controller.step(0, {"a": 2.0}).inflow.iloc[0] == pytest.approx(expected(2, 0))
    gaps = {"a": None, "b": float("nan")}
    assert controller.step(0.5, gaps).inflow.iloc[0] == pytest.approx(expected(2, 0.5))
    assert controller.step(1, {"a": (0.8, 3)}).inflow.iloc[0] == pytest.approx(expected(3, 0.2))
    outdated = {"a": (0.6, 9)}
    assert controller.step(1.5, outdated).inflow.iloc[0] == pytest.approx(expected(3, 0.7))


def test_a_skipped_update_is_one_without_news():
    scenario = fork(WALK, WALK, updates=3, source=tnc.Source(ramp=1))
    skipping, steady = (tnc.Controller(scenario, step=0.05) for _ in range(2))
    for controller in (skipping, steady):
        controller.step(0, {"a": 2})
    steady.step(0.5)
    frames = [each.step(1, {"b": 3}).to_frame() for each in (skipping, steady)]
    pd.testing.assert_frame_equal(*frames, check_exact=True)


def test_an_early_step_takes_back_the_rest_of_the_plan():
    scenario = fork(WALK, WALK, source=tnc.Source(budget=3))
    controller = tnc.Controller(scenario, "MS2", step=0.05)
    first, second = controller.step(0).inflow, controller.step(1, {"a": 3}).inflow
    assert np.trapezoid([*first[first.index < 1], *second], dx=0.05) == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("setting", SETTINGS)
def test_it_resumes_from_its_file(setting, tmp_path):
    scenario = random_tree(1).replace(source=tnc.Source(ramp=3))
    observed, path = swinging(scenario, 1), tmp_path / "state.json"
    controller = tnc.Controller(scenario, setting, step=0.05, solver="piqp")
    steer(controller, observed[:3])
    controller.save(path)
    assert json.loads(path.read_text())["format"] == 4
    resumed = tnc.Controller.load(path, scenario)
    for ours, theirs in zip(
        steer(resumed, observed[3:]), steer(controller, observed[3:]), strict=True
    ):
        pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame(), check_exact=True)


def test_a_failed_step_leaves_the_state_untouched(tmp_path):
    def fail_at_the_source(model):
        if model.injections and model.decision_time == 1:
            model.inflow[model.injections.first()].setub(-1)

    controller = tnc.Controller(fork(WALK, WALK, updates=1), step=0.1, extend=fail_at_the_source)
    controller.step(0)
    controller.save(tmp_path / "before")
    with pytest.raises(tnc.SolveError):
        controller.step(1, {"a": 2})
    for time, readings in ((0.5, {"c": 1}), (0.5, {"a": (0.7, 1)}), (0.5, {"a": "x"}), (-1, {})):
        with pytest.raises(tnc.InputError):
            controller.step(time, readings)
    controller.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_a_state_is_refused_where_it_does_not_belong(tmp_path):
    scenario, path = fork(WALK, WALK, updates=1), tmp_path / "state.json"
    tnc.Controller(scenario, step=0.1, extend=lambda model: None).save(path)
    with pytest.raises(tnc.InputError, match="saved with a hook"):
        tnc.Controller.load(path, scenario)
    with pytest.raises(tnc.InputError, match="on the way to 'a'"):
        tnc.Controller.load(path, scenario.replace_arc("a", length=2), extend=[])
    path.write_text(path.read_text().replace('"format": 4', '"format": 5'))
    with pytest.raises(tnc.InputError, match="upgrade"):
        tnc.Controller.load(path, scenario)
    path.write_text(path.read_text()[:100])
    with pytest.raises(tnc.InputError, match="damaged"):
        tnc.Controller.load(path, scenario)


def test_calendar_time_across_a_clock_change():
    when = {"start": "2022-10-30T00:00", "end": "2022-10-30T06:00", "timezone": "Europe/Rome"}
    controller = tnc.Controller(fork(WALK, WALK, updates="1h", **when), method="analytic", step=0.5)
    decision = controller.step("2022-10-30T02:00+02:00", {"a": ("2022-10-30T01:45", 2.0)})
    assert decision.until.isoformat() == "2022-10-30T02:00:00+01:00"
    assert decision.inflow.iloc[0] == pytest.approx(2 + np.exp(-1))


def test_a_limit_that_comes_with_a_restart_holds_from_then_on(tmp_path):
    scenario = fork(WALK, WALK, updates=1)
    controller = tnc.Controller(scenario, step=0.1)
    controller.step(0)
    controller.save(tmp_path / "state.json")
    for source, inflow in ((tnc.Source(capacity=1.5), 1.5), (tnc.Source(budget=1), 0)):
        resumed = tnc.Controller.load(tmp_path / "state.json", scenario.replace(source=source))
        np.testing.assert_allclose(resumed.step(1).inflow, inflow, atol=1e-6)
