"""What a live controller makes of call times, readings, levels and the user's own forecasts."""

import numpy as np
import pandas as pd
import pytest
from live.towers import START, learned, meters, steer

import tnc_pyomo as tnc

WALK = tnc.OrnsteinUhlenbeck(1, kappa=0.1, sigma=1, initial=1)
LINE = tnc.Scenario([tnc.Arc("plant", "town", delay=1)], {"town": WALK}, end=6, updates=5)
TANK = tnc.Scenario(
    [tnc.Arc("plant", "town", delay=1)],
    {"town": tnc.Deterministic(10)},
    source=tnc.Source(capacity=30, price=1),
    tanks={"town": tnc.Tank(100, 50, min_level=20)},
    updates="1h",
)


@pytest.mark.parametrize("step", [1, 0.25])
@pytest.mark.parametrize("seconds", [-20, 1, 90])
@pytest.mark.parametrize("scenario", [LINE, LINE.replace(end=None, updates="1h")])
def test_a_call_that_is_seconds_off_acts_like_a_punctual_one(scenario, seconds, step):
    controller = tnc.Controller(scenario, "MS2", step=step)
    controller.step(seconds / 3600, {"town": 1})
    decision = controller.step(1 + seconds / 3600, {"town": 3})
    assert (decision.time, decision.until) == (1, 2)
    assert decision.inflow.iloc[0] == pytest.approx(1 + 2 * np.exp(-0.1))


def test_a_call_that_has_missed_its_only_tick_still_counts():
    decision = tnc.Controller(LINE, "MS2", step=1).step(1.3, {"town": 3})
    assert decision.inflow.iloc[0] == pytest.approx(1 + 2 * np.exp(-0.1))


def test_a_wild_reading_neither_steers_nor_teaches():
    readings = meters()
    scenario, live = learned(readings), readings[START:]
    wild, silent = (tnc.Controller(scenario, step=0.5, lookahead=4) for _ in range(2))
    for controller in (wild, silent):
        steer(controller, live[:2])
    with pytest.warns(tnc.InputWarning, match="'vale' reads 65535"):
        decision = wild.step(live.index[2], {"hill": 9, "vale": 65535})
    assert "'vale' reads 65535" in decision.flags[0]
    pd.testing.assert_frame_equal(decision.plan, silent.step(live.index[2], {"hill": 9}).plan)
    pd.testing.assert_frame_equal(*(steer(each, live[3:5])[-1].plan for each in (wild, silent)))


def test_a_growing_table_has_its_wild_reading_flagged_for_one_update():
    readings = meters(days_after=1)
    readings.iloc[-23:, 1] = [65535] + [np.nan] * 22
    controller = tnc.Controller(learned(readings), step=0.5, lookahead=4)
    with pytest.warns(tnc.InputWarning, match="65535"):
        first, again = (controller.step(2, readings) for _ in range(2))
    assert first.flags == again.flags
    assert controller.step(3, readings).flags == []


def test_a_run_holds_back_what_the_controller_would():
    readings = meters(days_after=1)
    scenario, faulty, gap = learned(readings, end=6), readings.copy(), readings.copy()
    faulty.iloc[-22, 1], gap.iloc[-22, 1] = 65535, np.nan
    with pytest.warns(tnc.InputWarning, match="'vale' reads 65535"):
        run = tnc.solve(scenario, observed=faulty, step=0.5)
    assert run.to_frame().equals(tnc.solve(scenario, observed=gap, step=0.5).to_frame())


def test_a_lasting_jump_is_accepted_and_the_guard_can_be_turned_off():
    guarded, trusting = (tnc.Controller(LINE, "MS2", guard=on) for on in (True, False))
    assert trusting.step(0, {"town": 20}).inflow.iloc[0] == pytest.approx(1 + 19 * np.exp(-0.1))
    with pytest.warns(tnc.InputWarning, match="held back"):
        orders = [guarded.step(t, {"town": 20 + t}).inflow.iloc[0] for t in range(4)]
    assert orders[0] == pytest.approx(1)
    assert orders[3] == pytest.approx(1 + 22 * np.exp(-0.1))


def test_a_level_is_measured_or_else_follows_the_readings():
    controller = tnc.Controller(TANK, step=0.5, lookahead=4)

    def level(*call, **keywords):
        return controller.step(*call, **keywords).to_frame()["level:town"][0]

    assert level(0, {"town": 10}, levels={"town": 80}) == 80
    assert level(1, {"town": 14}) == pytest.approx(80 - 12)
    assert level(2, {"town": 14}, levels={"town": (1.5, 70)}) == pytest.approx(
        70 - 7 + 0.5 * (50 + 50 - 80) / 4
    )


def test_a_level_below_its_bound_returns_as_fast_as_it_can():
    decision = tnc.Controller(TANK, step=0.25, lookahead=6).step(0, levels={"town": 12})
    plan = decision.plan.set_index("t")
    np.testing.assert_allclose(plan.loc[:0.5, "inflow"], 30, atol=1e-5)
    assert plan.loc[2, "level:town"] >= 20 - 1e-6
    assert decision.flags == [
        "from t = 0.25, the tank 'town' falls below its min_level by up to 18"
    ]


def test_a_wild_level_is_held_back_and_an_overfull_tank_spills():
    controller = tnc.Controller(TANK, step=0.5, lookahead=4)
    with pytest.warns(tnc.InputWarning, match="level of 'town' reads 65535"):
        assert controller.step(0, levels={"town": 65535}).to_frame()["level:town"][0] == 50
    decision = controller.step(1, levels={"town": 120})
    assert decision.to_frame()["level:town"][1] == pytest.approx(100)
    assert any("spills" in flag for flag in decision.flags)


def test_an_own_forecast_counts_as_far_as_it_reaches():
    controller = tnc.Controller(LINE.replace(end=None, updates="1h"), step=1, lookahead=4)
    plan = controller.step(0, forecasts={"town": pd.Series([5, 6, 7], [0.0, 1.0, 2.0])}).plan
    np.testing.assert_allclose(plan["inflow"], [6, 7, 1, 1, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"levels": {"twon": 1}}, "levels: 'twon' is unknown; did you mean 'town'"),
        ({"levels": {"town": "full"}}, "levels: 'town' reads 'full'"),
        ({"levels": 3}, "levels is 3"),
        ({"forecasts": {"city": 1}}, "forecasts: 'city' is unknown"),
        ({"forecasts": {"town": [1, 2]}}, r"forecasts\['town'\] is \[1, 2\]"),
    ],
)
def test_bad_news_is_refused(keywords, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.Controller(TANK).step(0, **keywords)


def test_learned_demand_is_what_forecast_gives_and_can_be_sampled(tmp_path):
    readings = meters(days_after=1)
    readings.tz_localize(None).to_csv(tmp_path / "meters.csv", index_label="time")
    (tmp_path / "town.toml").write_text(
        """
        time = { start = 2022-10-28T00:00:00, end = 12, timezone = "Europe/Rome", updates = "1h" }
        arcs = [{ from = "s", to = "hill", delay = 0 }, { from = "s", to = "town", delay = 0 }]
        demands.hill = { process = "learned", history = "meters.csv" }
        demands.town = { process = "learned", history = "meters.csv", column = "vale" }
        """
    )
    scenario = tnc.load(tmp_path / "town.toml")
    plan = tnc.solve(scenario, "MS1", step=1).to_frame()
    forecast = tnc.forecast(readings[:START], "12h").to_frame()
    np.testing.assert_allclose(plan["supply:town"][1:], forecast["mean:vale"], rtol=1e-6)
    study = tnc.study(scenario, 100, method="analytic", step=1, progress=False).summary
    error = study["norm_rmse"]["MS1"]["town"]["value"]
    assert error == pytest.approx(forecast["sd:vale"].mean(), rel=0.15)
