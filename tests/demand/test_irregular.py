"""Demand that is not a town's: rare orders, seasons, other weekends and weekly readings."""

import json

import holidays
import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.profiles.calendar import Calendar

START = pd.Timestamp("2024-01-01")
BAND = 1.645
SEEDS = 8  # consumers of one law


def stamps(count, freq="1h"):
    return pd.date_range(START, periods=count, freq=freq)


def learned(values, freq="1h", holidays=None):
    """From values[consumer, row]. The last row is at t = 0, and t counts in rows."""
    index = stamps(values.shape[1], freq)
    history = pd.DataFrame(values.T, index).rename(columns=str)
    return Learner.from_history(history, Calendar(index[-1], pd.Timedelta(freq)), holidays)


def orders(chance, count):
    """Of 20 to 40: their mean is 30, and their mean square 933."""
    rng = np.random.default_rng(0)
    return (rng.random((SEEDS, count)) < chance) * rng.uniform(20, 40, (SEEDS, count))


@pytest.mark.parametrize(
    ("freq", "count", "chance", "unit", "standby"),
    [
        ("1h", 2400, 0.01, 1, 0),
        ("1h", 1000, 0.05, 1e6, 0),
        ("1h", 1000, 0.05, 1, 1),
        ("1h", 500, 0.4, 1e-5, 0),
        ("1D", 364, 0.1, 1, 0),
        ("7D", 150, 0.3, 1, 0),
    ],
)
def test_rare_orders_have_their_mean_and_deviation(freq, count, chance, unit, standby):
    idle = standby * np.random.default_rng(1).uniform(0.8, 1.2, (SEEDS, count))
    learner, t = learned(unit * (orders(chance, count) + idle), freq), np.arange(1, 29.0)
    variance = 933 * chance - (30 * chance) ** 2
    assert not any(learner.held_back)
    # The rate of the 190 orders or more is itself unsure by up to 7%.
    assert learner.mean(t).mean() / unit - standby == pytest.approx(30 * chance, rel=0.2)
    assert learner.variance(t).mean() / unit**2 == pytest.approx(variance, rel=0.2)
    of_volume = learner.volume_variance(0, t[-1:]).mean() / unit**2
    assert of_volume == pytest.approx(27.25 * variance, rel=0.25)


def test_orders_keep_to_their_opening_hours():
    times = stamps(13 * 168)
    is_open = np.asarray((times.hour >= 8) & (times.hour < 16) & (times.day_of_week < 5))
    mean = learned(orders(0.2, len(times)) * is_open).mean(np.arange(1, 169.0))[0].mean(axis=0)
    assert mean[is_open[:168]].mean() == pytest.approx(6, rel=0.2)
    assert mean[~is_open[:168]].mean() < 0.3


@pytest.mark.parametrize(("before", "after"), [(0, 0.05), (0.02, 0.2), (0.3, 0.05)])
def test_a_new_rate_of_orders_is_found(before, after):
    values = orders(np.repeat([before, after], [900, 700]), 1600)
    assert learned(values).mean(np.arange(1, 169.0)).mean() == pytest.approx(30 * after, rel=0.2)


@pytest.mark.parametrize(("freq", "period", "weeks"), [("1h", 168, 14), ("1D", 7, 20)])
def test_a_weekly_order_keeps_to_its_day(freq, period, weeks):
    is_due = np.arange(period * weeks) % period == period // 2
    mean = learned(orders(1, len(is_due)) * is_due, freq).mean(np.arange(1, 4.0 * period + 1))[0]
    assert mean[:, is_due[: 4 * period]].mean() == pytest.approx(30, rel=0.2)
    assert mean.sum(axis=1).mean() == pytest.approx(4 * 30, rel=0.1)


def test_an_order_that_lasts_is_expected_to_go_on():
    starts = orders(0.02, 1207) > 0
    values = 30.0 * np.stack([np.convolve(each, np.ones(8), "valid") > 0 for each in starts])
    mean = learned(values).observe(1, np.full((1, SEEDS), 30.0)).mean(np.array([2.0, 100]))[0]
    assert (mean[:, 0] > 20).all()
    assert mean[:, 1].mean() == pytest.approx(30 * (1 - 0.98**8), rel=0.2)


def test_a_few_orders_say_that_they_are_few():
    with pytest.warns(tnc.InputWarning, match="rests on under 10 of them"):
        learned(orders(0.005, 700))


def test_sampled_orders_are_never_negative_and_have_the_stated_moments():
    learner, t = learned(orders(0.1, 500)), np.arange(1, 49.0)
    paths = learner.sample(t, np.random.default_rng(0).spawn(200))
    assert paths.min() > -1e-9
    assert paths.mean() == pytest.approx(learner.mean(t).mean(), rel=0.05)
    assert paths.var(axis=0).mean() == pytest.approx(learner.variance(t).mean(), rel=0.05)


def season(is_on, days, level=100):
    """Draws of level ± 10% from midnight to 08:00, on the days for which `is_on` holds."""
    day, hour = np.divmod(np.arange(24 * days), 24)
    draws = np.random.default_rng(0).normal(level, level / 10, (SEEDS, len(day)))
    return draws * (is_on(day) & (hour < 8))


@pytest.mark.parametrize(("first", "level"), [(20, 100), (0, 1e6), (0, 1e-3)])
def test_a_season_or_a_new_consumer_is_learned_afresh(first, level):
    learner = learned(season(lambda day: (day < first) | (day >= 50), 68, level))
    t = np.arange(1, 25.0)
    mean, deviation = learner.mean(t)[0] / level, np.sqrt(learner.variance(t)[0]) / level
    later = np.random.default_rng(1).normal(1, 0.1, (500, SEEDS, 8))
    assert not any(learner.held_back)
    assert mean[:, :8].mean() == pytest.approx(1, abs=0.03)
    assert mean[:, 8:].mean() < 0.02
    assert 0.85 < np.mean(np.abs(later - mean[:, :8]) < BAND * deviation[:, :8]) < 0.95


def test_a_young_season_is_followed_and_says_that_it_is_young():
    with pytest.warns(tnc.InputWarning, match="under 14 days of readings since '0'.* began"):
        learner = learned(season(lambda day: day >= 30, 33))
    assert learner.mean(np.arange(1, 9.0)).mean() == pytest.approx(100, rel=0.05)


def test_a_pause_is_followed_and_forgotten():
    values = season(lambda day: (day < 28) | (day >= 32), 33)
    paused, resumed = learned(values[:, :-24]), learned(values[:, :-20])
    assert paused.mean(np.arange(1, 25.0)).max() == 0
    assert resumed.mean(np.arange(1, 5.0)).mean() > 70


def test_an_idle_season_expects_nothing():
    learner, t = learned(season(lambda day: day < 20, 40)), np.arange(1, 169.0)
    assert learner.mean(t).max() < 0.01
    assert learner.variance(t).max() < 0.01


def test_a_restart_changes_nothing_through_seasons_and_orders():
    values = np.stack([season(lambda day: (day < 16) | (day > 28), 36)[0], orders(0.1, 864)[0]])
    learner = restarted = learned(values[:, :360])
    calendar, size = learner.clock.calendar, len(json.dumps(learner.to_document()))
    for time, read in enumerate(values[:, 360:].T, 1):
        learner, restarted = (each.observe(time, read[None]) for each in (learner, restarted))
        if time % 31 == 0:
            text = json.dumps(restarted.to_document(), allow_nan=False)
            restarted = Learner.from_document(json.loads(text), calendar)
    t = 504 + np.arange(100.0)
    np.testing.assert_allclose(restarted.mean(t), learner.mean(t), rtol=1e-12)
    np.testing.assert_allclose(restarted.variance(t), learner.variance(t), rtol=1e-12)
    assert len(text) == pytest.approx(size, rel=1e-3)


def test_a_state_without_orders_or_latest_errors_opens():
    learner = learned(season(lambda day: day >= 0, 20))
    document, t = learner.to_document(), np.arange(1, 25.0)
    del document["orders"], document["skill"]["lately"]
    older = Learner.from_document(document, learner.clock.calendar)
    np.testing.assert_allclose(older.mean(t), learner.mean(t))
    np.testing.assert_allclose(older.variance(t).mean(), learner.variance(t).mean(), rtol=0.2)


def test_a_controller_supplies_a_consumer_whose_history_is_all_zero():
    history = pd.Series(0.0, stamps(24 * 15))
    start = START + pd.Timedelta(days=15)
    arcs, demands = [tnc.Arc("source", "shop", delay=1)], {"shop": tnc.Learned(history)}
    scenario = tnc.Scenario(arcs, demands, start=start, updates="1h")
    live, supply = tnc.Controller(scenario, "MS2", method="analytic", step=1, lookahead=2), []
    for hour, demand in enumerate(season(lambda day: day >= 0, 4)[0]):
        supply.append(live.step(hour, {"shop": demand}).to_frame()["supply:shop"].iloc[0])
    assert sum(supply[-24:]) == pytest.approx(800, rel=0.15)


@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 1)])
def test_the_deviation_follows_the_errors_of_the_season_while_the_level_drifts(before, after):
    size = np.repeat([before, after], [24 * 80, 24 * 18])
    noise = size * np.random.default_rng(0).normal(size=(SEEDS, len(size)))
    learner = learned(100 + np.arange(len(size)) / 24 + noise)
    t = np.array([24.0])
    bias = learner.mean(t) - (100 + (len(size) + 23) / 24)
    exact = np.sqrt(after**2 + np.mean(bias**2))
    assert np.sqrt(learner.variance(t)).mean() == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(
    ("country", "rest", "eve", "holiday"),
    [("IL", 5, 4, "2025-09-23"), ("SA", 4, 5, "2025-09-23"), ("DE", 6, 5, "2025-05-01")],
)
def test_a_holiday_is_like_the_countrys_day_of_rest(country, rest, eve, holiday):
    days = pd.date_range(end=pd.Timestamp(holiday) - pd.Timedelta(days=2), periods=200)
    free = holidays.country_holidays(country, years=[2024, 2025])
    is_rest = [day.weekday() == rest or day in free for day in days]
    level = np.where(is_rest, 20, np.where(days.day_of_week == eve, 60, 100))
    data = pd.Series(level + np.random.default_rng(0).normal(0, 2, len(days)), days, name="a")
    mean = tnc.forecast(data, "2d", holidays=country).to_frame()["mean:a"]
    np.testing.assert_allclose(mean, [100, 20], atol=8)


def sales(freq, count=104, tz=None):
    index = pd.date_range("2021-01-04", periods=count, freq=freq, tz=tz)
    values = np.random.default_rng(0).normal(100, 10, (count, SEEDS))
    return pd.DataFrame(values, index).rename(columns=str)


@pytest.mark.parametrize("freq", ["36h", "2D", "5D", "W-MON", "14D"])
def test_readings_that_are_days_apart(freq):
    data = sales(freq, 108, "Europe/Rome")
    ahead = data.index[-1] - data.index[103] + pd.Timedelta(hours=2)
    frame = tnc.forecast(data[:104], ahead, holidays="IT").to_frame()
    assert frame["time"].tolist() == data.index[104:].tolist()
    assert frame.filter(like="mean:").to_numpy().mean() == pytest.approx(100, abs=3)
    assert frame.filter(like="sd:").to_numpy().mean() == pytest.approx(10, rel=0.25)


def test_readings_every_other_day_know_their_weekday():
    data = sales("2D", 157)
    data[data.index.day_of_week == 6] -= 80
    frame = tnc.forecast(data[:150], "14d").to_frame().set_index("time").filter(like="mean:")
    np.testing.assert_allclose(
        frame.mean(axis=1), 100 - 80 * (frame.index.day_of_week == 6), atol=10
    )


def test_a_weekly_controller_decides_as_the_back_test_does():
    data = sales("7D", 70)[["0"]]
    arcs, demands = [tnc.Arc("source", "0", delay=1)], {"0": tnc.Learned(data[:60])}
    scenario = tnc.Scenario(arcs, demands, start=data.index[60], time_unit="week", updates="1w")
    how = {"method": "analytic", "step": 0.25, "lookahead": 2}
    tested = tnc.backtest(data, data.index[60], scenario=scenario, **how).to_frame()["MS2:0"]
    live = tnc.Controller(scenario, "MS2", **how)
    sent = [live.step(when, row).inflow.iloc[0] for when, row in data[60:].iterrows()]
    np.testing.assert_allclose(sent[:-1], tested[1:], rtol=1e-6)
    assert np.mean(sent) == pytest.approx(100, abs=10)


def test_monthly_readings_are_refused():
    data = sales("MS", 40)
    with pytest.raises(tnc.InputError, match="months are uneven"):
        tnc.forecast(data, "90d")
    with pytest.raises(tnc.InputError, match="months are uneven"), pytest.warns(tnc.InputWarning):
        tnc.backtest(data, data.index[30], lead="31d")


def weekly(days, hours=range(24)):
    return lambda times: np.isin(times.day_of_week, days) & np.isin(times.hour, hours)


@pytest.mark.parametrize(
    ("freq", "is_on", "standby"),
    [
        ("1h", lambda t: weekly([0], range(6, 10))(t) | weekly([3], range(18, 22))(t), 0),
        ("1h", lambda t: weekly([0], range(6, 10))(t) | weekly([3], range(18, 22))(t), 5),
        ("1h", weekly([5, 6], range(8, 18)), 0),
        ("1h", weekly([0, 2, 4], range(7, 15)), 2),
        ("1D", weekly([5]), 20),
        ("1D", weekly([0, 2, 4]), 0),
    ],
)
def test_a_weekly_schedule_is_not_taken_for_orders(freq, is_on, standby):
    week = pd.Timedelta("7D") // pd.Timedelta(freq)
    truth = standby + 100 * is_on(stamps(13 * week, freq))
    values = truth * np.random.default_rng(0).normal(1, 0.05, (SEEDS, len(truth)))
    learner, t = learned(values[:, :-week], freq), np.arange(1.0, week + 1)
    assert not any(learner.held_back)
    mean, deviation, truth = learner.mean(t)[0], np.sqrt(learner.variance(t)[0]), truth[-week:]
    assert np.abs(mean - truth).mean() < 0.1 * truth.mean()
    assert deviation[:, truth > standby].mean() < 15  # that of orders is at least 22
    if freq == "1h":  # in daily data, all weekdays share one band
        is_inside = np.abs(values[:, -week:] - mean) < BAND * deviation
        assert is_inside[:, truth > standby].mean() > 0.85


@pytest.mark.parametrize("back", [52, 54, 55])  # a Thursday, a Saturday and a Sunday
def test_a_plant_keeps_its_week_through_a_shutdown(back):
    times = stamps(24 * (back + 9))
    day = np.arange(len(times)) // 24
    truth = np.where(times.day_of_week < 5, 100.0, 30) * ((day < back - 10) | (day >= back))
    values = truth * np.random.default_rng(0).normal(1, 0.05, (SEEDS, len(truth)))
    with pytest.warns(tnc.InputWarning, match="under 14 days|seems stuck"):
        mean = learned(values[:, :-168]).mean(np.arange(1.0, 169))[0].mean(axis=0)
    np.testing.assert_allclose(mean, truth[-168:], atol=15)


@pytest.mark.filterwarnings("ignore:.*under 14 days")
@pytest.mark.parametrize("days", [4, 6, 10])
def test_a_fall_to_a_standby_load_is_not_a_fall_to_nothing(days):
    truth = np.repeat([100.0, 5], [24 * 40, 24 * days])
    values = truth * np.random.default_rng(0).normal(1, 0.05, (SEEDS, len(truth)))
    np.testing.assert_allclose(learned(values).mean(np.arange(1.0, 49)), 5, rtol=0.1)
