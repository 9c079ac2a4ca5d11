"""The forecaster, on demand whose best forecast is known on paper."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from tnc_pyomo import InputError, InputWarning
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.profiles.calendar import Calendar

START = pd.Timestamp("2022-01-03", tz="Europe/Rome")
CALENDAR = Calendar(START, pd.Timedelta("1h"))
NOW = 2400


def course(stamps):
    """A daily wave on the local clock, lower on Sundays."""
    hours = stamps.hour + stamps.minute / 60
    return np.asarray((10 + 4 * np.sin(2 * np.pi * hours / 24)) - 3 * (stamps.day_of_week == 6))


def meters(days, freq="1h", kept=0.7, noise=0.5, seed=0):
    """Two consumers on that course, with autoregressive noise of a known law."""
    stamps = pd.date_range(START, START + pd.DateOffset(days=days), freq=freq, inclusive="left")
    errors = noise * np.random.default_rng(seed).standard_normal((len(stamps), 2))
    for row in range(1, len(stamps)):
        errors[row] += kept * errors[row - 1]
    return pd.DataFrame(course(stamps)[:, None] + errors, stamps, ["a", "b"])


def fed(learner, frame):
    for time, values in zip(CALENDAR.times("", frame.index), frame.to_numpy(), strict=True):
        learner = learner.observe(time, values[None])
    return learner


@pytest.mark.parametrize("days", [15, 80])
def test_a_restart_changes_nothing(days):
    frame = meters(days + 10)
    learner = Learner.from_history(frame[: 24 * days - 5], CALENDAR, "IT")
    restarted = pickle.loads(pickle.dumps(learner))
    for first in range(24 * days - 5, len(frame), 31):
        document = json.loads(json.dumps(restarted.to_document(), allow_nan=False))
        restarted = fed(Learner.from_document(document, CALENDAR, "IT"), frame[first : first + 31])
    learner, t = fed(learner, frame[24 * days - 5 :]), len(frame) + np.arange(200.0)
    np.testing.assert_allclose(restarted.mean(t), learner.mean(t), rtol=1e-12)
    np.testing.assert_allclose(restarted.variance(t), learner.variance(t), rtol=1e-12)


@pytest.fixture(scope="module")
def frame():
    return meters(105)


@pytest.fixture(scope="module")
def learner(frame):
    """After 100 days, which hold a clock change. Its last reading is at t = NOW."""
    return Learner.from_history(frame[: NOW + 1], CALENDAR)


def replayed(learner, frame, lead):
    """Errors and deviations, `lead` rows ahead, indexed [row, consumer]."""
    times, values, rows = CALENDAR.times("", frame.index), frame.to_numpy(), []
    for row in range(len(frame) - lead):
        learner, t = learner.observe(times[row], values[row][None]), times[[row + lead]]
        missed = values[row + lead] - learner.mean(t)[0, :, 0]
        rows.append([missed, learner.variance(t)[0, :, 0] ** 0.5])
    return np.swapaxes(rows, 0, 1)


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


@pytest.mark.parametrize(
    ("freq", "days", "rows"), [("15min", 30, 400), ("1h", 60, 400), ("1D", 200, 200)]
)
def test_it_is_near_the_best_forecast_and_knows_its_errors(freq, days, rows):
    whole = meters(days + (rows * pd.Timedelta(freq)).days + 1, freq)
    errors, deviations = replayed(Learner.from_history(whole[:-rows], CALENDAR), whole[-rows:], 2)
    noise = whole.to_numpy()[-rows:] - course(whole.index[-rows:])[:, None]
    assert 0.98 < rms(errors) / rms(noise[2:] - 0.7**2 * noise[:-2]) < 1.1
    assert 0.86 < np.mean(np.abs(errors) < 1.645 * deviations) < 0.94


def test_deviations_are_near_the_true_ones_after_three_weeks():
    pairs = [meters(21, kept=0.9, seed=seed) for seed in range(30)]
    learner = Learner.from_history(pd.concat(pairs, axis=1, ignore_index=True), CALENDAR)
    ratios = np.sqrt(learner.variance(np.array([505.0]))) / (0.5 * np.hypot(1, 0.9))
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert np.mean(np.abs(ratios - 1) < 0.25) >= 0.9


def test_the_deviation_of_a_volume_allows_for_correlated_errors(learner):
    weights = np.append(np.ones(23), 0.5)
    shocks = np.tril(0.7 ** np.subtract.outer(np.arange(24.0), np.arange(24)))
    exact = 0.5 * np.linalg.norm(weights @ shocks)  # were errors independent, it would be 3.4
    found = np.sqrt(learner.volume_variance(NOW, NOW + np.array([0, 24.0]))[0])
    assert (found[:, 0] == 0).all()
    assert found[:, 1].mean() == pytest.approx(exact, rel=0.2)


def test_samples_have_the_stated_moments(learner):
    t = NOW + np.arange(49.0)
    paths = learner.sample(t, np.random.default_rng(0).spawn(1000))
    deviation = np.sqrt(learner.variance(t)[0])
    assert (np.abs(paths.mean(axis=0) - learner.mean(t)[0]) <= 0.13 * deviation + 1e-9).all()
    np.testing.assert_allclose(paths.std(axis=0), deviation, rtol=0.1, atol=1e-9)
    stated = np.sqrt(learner.volume_variance(NOW, t[-1:])[0, :, 0])
    np.testing.assert_allclose(np.trapezoid(paths).std(axis=0), stated, rtol=0.2)
    some = learner.sample(t[[3, 7]], np.random.default_rng(0).spawn(2))
    np.testing.assert_allclose(some, paths[:2, :, [3, 7]])


def test_a_path_is_the_same_alone_as_among_others(learner):
    t = NOW + np.arange(1, 60.0)
    paths = learner.sample(t, np.random.default_rng(0).spawn(3))
    paths[1, 0, -9:], paths[2, 1, -5:] = np.nan, 25

    def outcome(rows):
        each = learner.frozen()
        for column, time in enumerate(t):
            each = each.observe(time, paths[rows, :, column])
        return np.stack([each.mean(t + 60), each.variance(t + 60)], axis=1)

    np.testing.assert_allclose(outcome([0, 1, 2]), np.concatenate([outcome([n]) for n in range(3)]))


def test_feeding_readings_is_the_same_as_a_longer_history(frame, learner):
    longer, t = Learner.from_history(frame[: NOW + 100], CALENDAR), NOW + np.arange(100.0, 200)
    live = fed(learner, frame[NOW + 1 : NOW + 100])
    np.testing.assert_allclose(live.mean(t), longer.mean(t), atol=1e-3)


def test_a_reading_off_the_grid_is_where_the_forecast_starts(learner):
    later = learner.observe(NOW + 0.4, [[13.0, np.nan]]).observe(NOW + 0.2, [[5.0, np.nan]])
    t = NOW + np.array([0.4, 0.401])
    np.testing.assert_allclose(later.mean(t)[0, 0], 13, atol=0.01)
    assert later.variance(t)[0, 0, 0] == 0 < later.variance(t)[0, 1, 0]


@pytest.mark.parametrize("hours", [30, 24 * 20, 24 * 4000])
def test_after_a_gap_the_usual_course_remains(learner, hours):
    t = NOW + hours + np.arange(168.0)
    usual = course(CALENDAR.stamps(t))
    later = learner.observe(t[0], [[usual[0], np.nan]])
    assert rms(later.mean(t)[0] - usual) < 0.4
    read, silent = later.variance(t[1:2])[0, :, 0] / learner.variance(t[1:2])[0, :, 0]
    assert read < 0.7 * silent


@pytest.mark.parametrize(
    ("rows", "lead"), [(slice(None), 8), (slice(2, None, 4), 2), (slice(1, None, 8), 1)]
)
def test_readings_may_come_at_other_times_than_in_the_history(rows, lead):
    whole = meters(48, "15min", kept=0.95, noise=0.2)
    # From Monday 01:00 to Saturday, since no straight line follows the step into a Sunday.
    learner, live = Learner.from_history(whole[:4036:4], CALENDAR), whole[4036:][rows]
    errors, deviations = replayed(learner, live, lead)
    noise = live.to_numpy() - course(live.index)[:, None]
    assert rms(errors) < 1.15 * rms(noise[lead:] - 0.95**8 * noise[:-lead])
    assert 0.8 < rms(errors / deviations) < 1.25


def test_a_meter_that_is_read_less_often_than_the_others():
    whole = meters(30, "15min", noise=0.05)
    whole.loc[whole.index.minute > 0, "b"] = np.nan
    t = 720 + np.arange(96) / 4
    mean = Learner.from_history(whole, CALENDAR).mean(t)[0]
    assert rms(mean[1] - course(CALENDAR.stamps(t))) < 0.2


@pytest.mark.parametrize("step", [30, -2.8])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_lasting_jump_is_followed_at_once_and_for_good(step, noise):
    whole = meters(60, kept=0, noise=noise)
    learner = Learner.from_history(whole[:1045], CALENDAR)
    errors, _ = replayed(learner, whole[1045:] + step, 2)
    assert np.abs(errors[3:]).max() < 0.2 * abs(step) + 4 * noise
    assert rms(errors[-100:]) < 0.05 * abs(step) + 1.5 * noise


def test_one_consumer_tells_of_another_that_follows_it():
    whole = meters(70)
    usual = course(whole.index)
    whole["b"] = usual + (whole["a"] - usual).shift(2, fill_value=0)
    errors, _ = replayed(Learner.from_history(whole[:-200], CALENDAR), whole[-200:], 2)
    assert rms(errors[:, 1]) < 0.5 * rms(errors[:, 0])


def test_one_consumer_stands_in_for_a_silent_one_like_it():
    whole = meters(40, kept=0.95)
    whole["b"] = whole["a"]
    learner = Learner.from_history(whole[:-200], CALENDAR)
    told = fed(learner, whole[-200:-100].assign(b=np.nan) + 2).mean(np.array([860.0]))[0, :, 0]
    alone = learner.mean(np.array([860.0]))[0, 1, 0]
    assert abs(told[1] - told[0]) < 0.6 * abs(alone - told[0])


@pytest.mark.parametrize("rows", [1, 2, 30, 24 * 5])
def test_a_short_history_says_so_and_stays_sensible(frame, rows):
    with pytest.warns(InputWarning, match="under 14 days of readings for 'a', 'b'"):
        learner = Learner.from_history(frame[:rows], CALENDAR)
    t = rows + np.arange(168.0)
    errors = learner.mean(t)[0] - frame[rows : rows + 168].to_numpy().T
    assert rms(errors) < (4 if rows < 24 else 2)
    assert 0.4 < rms(errors / np.sqrt(learner.variance(t)[0])) < 2.5


@pytest.mark.parametrize("rows", [[400], [0, 1, 2], range(400, 480), range(5, 500, 24)])
@pytest.mark.parametrize("wild", [65535, -1e9])
def test_wild_readings_in_the_history_do_not_teach(frame, rows, wild):
    spoilt, gappy = frame[:500].copy(), frame[:500].copy()
    spoilt.iloc[rows, 0], gappy.iloc[rows, 0] = wild, np.nan
    with pytest.warns(InputWarning, match=f"faulty do not teach, {len(rows)} in all.*'a'"):
        learner = Learner.from_history(spoilt, CALENDAR)
    t = 500 + np.arange(48.0)
    np.testing.assert_allclose(
        learner.mean(t), Learner.from_history(gappy, CALENDAR).mean(t), atol=0.01
    )


@pytest.mark.parametrize("level", [0, 7e-9, -3, 4e12])
def test_a_constant_stays_constant(frame, level):
    learner, t = Learner.from_history(frame[:500] * 0 + level, CALENDAR), np.arange(500.0, 900)
    np.testing.assert_allclose(learner.mean(t), level, rtol=1e-6)
    assert np.sqrt(learner.variance(t)).max() < 1e-3 * (abs(level) or 1)


def test_the_state_does_not_grow(frame, learner):
    young = Learner.from_history(frame[:400], CALENDAR)
    sizes = [len(json.dumps(each.to_document())) for each in (young, learner)]
    assert sizes[1] == pytest.approx(sizes[0], rel=1e-3)


def test_a_damaged_state_is_named(learner):
    document = learner.to_document()
    document["skill"]["weights"]["shape"].reverse()
    with pytest.raises(InputError, match="state of learned demand is damaged"):
        Learner.from_document(document, CALENDAR)
