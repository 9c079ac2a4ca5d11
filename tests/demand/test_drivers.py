"""Forecasts with drivers, on invented demand whose response is known."""

import numpy as np
import pandas as pd
import pytest
from made_up import heat_and_weather

import tnc_pyomo as tnc
from tnc_pyomo.demand.learned.drivers import Drivers, checked_drivers
from tnc_pyomo.demand.learned.starting import learner_from
from tnc_pyomo.profiles.calendar import Calendar

HEAT, WEATHER, TRUTH = heat_and_weather(45)
NOW = HEAT.index[42 * 24]
PAST, HOUR = HEAT[:NOW], pd.Timedelta("1h")


def forecast(data=PAST, drivers=WEATHER, ahead="2d"):
    frame = tnc.forecast(data, ahead, drivers=drivers).to_frame().set_index("time")
    return frame.set_axis(["mean", "sd"], axis=1)


def error(frame, truth=TRUTH):
    return (frame["mean"] - truth[frame.index]).abs().mean(skipna=False)


@pytest.fixture(scope="module")
def driven():
    return forecast()


@pytest.fixture(scope="module")
def plain():
    return forecast(drivers=None)


def test_the_error_is_below_the_noise_of_the_readings(driven, plain):
    assert error(driven) < 0.5 < error(plain)
    assert driven["sd"].mean() == pytest.approx(0.5, rel=0.4)


def test_a_day_that_is_colder_by_three_degrees_needs_six_more(driven):
    colder = forecast(drivers=WEATHER - 3 * (WEATHER.index > NOW))
    assert (colder - driven)["mean"][24:].mean() == pytest.approx(6, rel=0.15)


@pytest.mark.parametrize(
    "same", [WEATHER * 1.8 + 32, WEATHER * 1e-6, WEATHER.tz_convert("Asia/Tokyo"), WEATHER[::-1]]
)
def test_neither_unit_nor_zone_nor_order_matters(same, driven):
    assert np.allclose(forecast(drivers=same), driven, rtol=1e-4)


def test_other_intervals_and_gaps_do_little_harm():
    holed = WEATHER.copy()
    holed.iloc[100:200], holed.iloc[::7] = np.nan, np.nan
    finer = WEATHER.resample("10min").interpolate()
    assert [error(forecast(drivers=x)) < 0.75 for x in (holed, finer, WEATHER[::3])] == [True] * 3


def test_useless_drivers_change_nothing_and_the_result_says_so(plain):
    noise = np.random.default_rng(0).normal(size=len(WEATHER))
    useless = pd.DataFrame({"noise": noise, "constant": 0.1}, WEATHER.index)
    assert np.allclose(forecast(drivers=useless), plain)
    result = tnc.forecast(PAST, "2d", drivers=useless.assign(cold=WEATHER))
    assert result.summary["consumers"]["heat"]["drivers"] == ["cold"]
    assert "'noise' explains too little" in str(result)


@pytest.mark.parametrize("interval", ["15min", "D"])
def test_a_daily_flag_holds_for_its_day(interval):
    random, days = np.random.default_rng(1), 30 if interval == "15min" else 150
    offer = pd.Series(random.random(days) < 0.2, pd.date_range("2024-01-01", periods=days))
    offer.iloc[-3:] = False, True, False
    times = pd.date_range(offer.index[0], offer.index[-1], freq=interval)
    truth = 20 + 15 * offer.reindex(times, method="ffill")
    sales = (truth + random.normal(size=len(times)))[: offer.index[-3]]
    assert (forecast(sales, offer)["mean"] - truth).abs().max() < 2.5


@pytest.mark.parametrize("interval", ["D", "7D"])
def test_rare_readings_get_the_mean_of_hourly_weather(interval):
    heat, weather, truth = heat_and_weather(490, zone=None)
    heat, truth = heat.resample(interval).mean(), truth.resample(interval).mean()
    ahead = (heat.index[1] - heat.index[0]) * 6
    errors = [error(forecast(heat[:-6], x, ahead), truth) for x in (weather, None)]
    assert errors[0] < errors[1] / 3


def test_where_drivers_run_out_the_band_widens_with_a_flag(driven, plain):
    with pytest.warns(tnc.InputWarning, match="'temperature' has no value") as caught:
        result = tnc.forecast(PAST, "2d", drivers=WEATHER[: NOW + 12 * HOUR])
    assert str(NOW + 13 * HOUR) in str(caught[0].message) in result.summary["doubts"]
    assert "Caution" in str(result)
    mean, sd = result.to_frame()[["mean:heat", "sd:heat"]].to_numpy().T
    assert np.allclose([mean[:12], sd[:12]], driven[:12].T)
    assert 0.7 * plain["sd"].iloc[-1] < sd[-1] < 2 * plain["sd"].iloc[-1]


def test_a_change_of_unit_is_flagged_and_the_mean_stays_above_zero():
    with pytest.warns(tnc.InputWarning, match="far from all values"):
        frame = forecast(
            (PAST - 20).clip(lower=0), WEATHER.where(WEATHER.index <= NOW, WEATHER + 273)
        )
    assert frame["mean"].min() == 0


@pytest.mark.parametrize(
    ("values", "words"),
    [([9999], "reads 9999 where about [23]"), ([0] * 10, "read 0 6 times"), ([31] * 10, "stuck")],
)
def test_the_guard_sees_the_whole_demand(values, words):
    faulty = PAST.copy()
    faulty.iloc[700 : 700 + len(values)] = values
    with pytest.warns(tnc.InputWarning, match=words):
        assert error(forecast(faulty)) < 0.5


def test_the_demand_is_never_its_own_driver(driven):
    with pytest.warns(tnc.InputWarning, match="'heat' is also the demand"):
        assert forecast(drivers=pd.concat([HEAT, WEATHER], axis=1)).equals(driven)


def test_drivers_without_a_past_are_no_use(plain):
    with pytest.warns(tnc.InputWarning, match="little or no time in common"):
        assert np.allclose(forecast(drivers=WEATHER[NOW + HOUR :]), plain)


@pytest.mark.parametrize(
    ("data", "drivers", "words"),
    [
        (PAST, [1, 2], "drivers must be a file"),
        (PAST, "nowhere.csv", "drivers: .*nowhere.csv"),
        (PAST, WEATHER.to_frame().assign(sky="blue"), "drivers: 'sky' reads 'blue'"),
        (PAST, WEATHER * np.nan, "drivers holds no number"),
        (PAST, HEAT, "also the demand"),
        (PAST, pd.Series([1.0, 2.0], [0.5, 1.5]), "drivers: their times are numbers"),
        (PAST.tz_localize(None), WEATHER, "carry a time zone"),
    ],
)
def test_bad_drivers_are_refused(data, drivers, words):
    with pytest.raises(tnc.InputError, match=words):
        forecast(data, drivers)


def started(history, weather):
    calendar = Calendar(history.index[-1], HOUR)
    drivers = Drivers.of("drivers", checked_drivers("drivers", weather), calendar, True)
    return learner_from(history.to_frame(), calendar, None, {"heat": drivers})


def test_a_response_that_the_history_never_showed_is_learned_live():
    heat, weather, truth = heat_and_weather(110, warmth=[30, 30, 5, 5])
    first = 21 * 24
    learner, errors, inside = started(heat[: first + 1], weather), [], []
    for hour in range(1, len(heat) - first - 24):
        learner = learner.observe(hour, heat.iloc[[first + hour]].to_numpy()[None])
        if hour > 60 * 24 and hour % 5 == 0:
            t = np.array([hour + 24.0])
            mean, deviation = learner.mean(t).item(), learner.variance(t).item() ** 0.5
            errors.append(abs(mean - truth.iloc[first + hour + 24]))
            inside.append(abs(mean - heat.iloc[first + hour + 24]) < 1.645 * deviation)
    assert np.mean(errors) < 0.5
    assert np.mean(inside) > 0.85


def test_sampled_paths_have_the_moments_of_the_forecast():
    learner, t = started(PAST, WEATHER[: NOW + 12 * HOUR]), np.arange(49.0)
    paths = learner.sample(t, np.random.default_rng(2).spawn(1000))[:, 0]
    deviation = np.sqrt(learner.variance(t)[0, 0])
    assert (np.abs(paths.mean(axis=0) - learner.mean(t)[0, 0]) <= 0.15 * deviation + 1e-9).all()
    assert paths.std(axis=0) == pytest.approx(deviation, rel=0.1, abs=1e-9)
    volumes = (paths[:, 1:] + paths[:, :-1]).sum(axis=1) / 2
    assert volumes.var() == pytest.approx(learner.volume_variance(0, t[-1:]).item(), rel=0.2)


def test_two_long_campaigns_teach_the_third():
    days = pd.date_range("2023-01-02", periods=400)
    campaign = pd.Series(0.0, days, name="campaign")
    for first in (90, 240, 388):
        campaign.iloc[first : first + 28] = 1
    truth = 100 + 50 * campaign
    sales = truth + np.random.default_rng(0).normal(0, 10, len(days))
    assert error(forecast(sales[:386], campaign, "14d"), truth) < 8


def test_rare_orders_say_that_they_follow_no_driver():
    random, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=2424, freq="h")
    offer = pd.Series(np.repeat(random.random(101) < 0.3, 24), times, name="offer")
    orders = 30.0 * (random.random(len(times)) < 0.02 + 0.06 * offer)
    with pytest.warns(tnc.InputWarning, match="not let their rate follow the drivers"):
        forecast(orders[:2400].rename("orders"), offer, "1d")


@pytest.mark.parametrize(("code", "every"), [(-999, 20), (9999, 3), (-99.9, 300), (4000, 100)])
def test_error_codes_in_a_driver_are_gaps(code, every):
    coded = WEATHER.copy()
    coded.iloc[5::every] = code
    with pytest.warns(tnc.InputWarning, match=f"'temperature' is {code} .* counts as a gap"):
        frame = forecast(drivers=coded)
    assert frame.equals(forecast(drivers=coded.where(coded != code)))
    assert error(frame) < 0.5


@pytest.mark.parametrize(
    "real",
    [
        999 + (WEATHER - 4).round(),  # an air pressure
        (WEATHER - 8).clip(lower=0) ** 4,  # rain
    ],
)
def test_real_values_that_look_like_faults_are_kept(real):
    assert checked_drivers("drivers", real).notna().all(axis=None)


@pytest.mark.filterwarnings("ignore:.*(under 14 days|seems stuck)")
@pytest.mark.parametrize("idle", [(0, 21), (20, 32)], ids=["new", "shutdown"])
def test_days_without_a_draw_do_not_teach_the_response(idle):
    heat = PAST.copy()
    heat.iloc[24 * idle[0] : 24 * idle[1]] = 0
    assert error(forecast(heat)) < 0.75


def test_a_consumer_that_is_shut_follows_no_driver():
    heat = PAST.copy()
    heat.iloc[24 * 32 :] = 0
    with pytest.warns(tnc.InputWarning) as caught:
        assert forecast(heat, WEATHER - 5 * (WEATHER.index > NOW))["mean"].max() < 0.1
    assert any("ceased to draw" in str(each.message) for each in caught)


@pytest.mark.parametrize("hours", [36, 72])
def test_a_gap_in_the_drivers_up_to_the_present_is_flagged_and_biases_little(hours):
    holed = WEATHER.mask((WEATHER.index > NOW - hours * HOUR) & (WEATHER.index <= NOW))
    with pytest.warns(tnc.InputWarning, match="had a gap"):
        assert error(forecast(drivers=holed)[24:]) < 0.75


def test_readings_between_the_full_hours_teach_too():
    random, times = (
        np.random.default_rng(0),
        pd.date_range("2024-01-01", periods=2976, freq="15min"),
    )
    is_half_past = (times.minute == 30) & (random.random(len(times)) < 0.3)
    washing = pd.Series(is_half_past, times, name="washing")
    truth = 20 + 15 * washing
    demand = (truth + random.normal(size=len(times)))[:2880]
    assert (forecast(demand, washing, "1d")["mean"] - truth).abs().max() < 3


def test_a_flag_that_is_blank_while_it_is_off_is_told_to_hold_zeros():
    offer = pd.Series(1.0, WEATHER.index, name="offer").where(WEATHER.index.day % 5 == 0)
    with pytest.warns(tnc.InputWarning) as caught:
        forecast(drivers=offer)
    assert any("write zeros" in str(each.message) for each in caught)
