"""A consumer that is expected to draw 150 ± 16, and what its meter may read."""

import json
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import tnc_pyomo as tnc
from tnc_pyomo.demand.guard import Guard, Stated


def usual(count, level=150, seed=0):
    return list(level + 16 * np.random.default_rng(seed).standard_normal(count))


def faults(readings, mean=150, deviation=16, law=None):
    """A letter for each reading: o for an outlier, s for stuck, and a dot if it passes."""
    guard, letters = Guard.at_start(["mill"]), ""
    for time, value in enumerate(readings):
        guard = Guard.from_document(json.loads(json.dumps(guard.to_document())))
        guard, kept, flags = guard.screen(
            time, [value], [mean], [deviation], [mean or 1], law and [law]
        )
        np.testing.assert_equal(kept, [np.nan if flags else value])
        assert all("'mill'" in sentence for *_, sentence in flags)
        letters += flags[0][1][0] if flags else "."
    return letters


@pytest.mark.parametrize("wild", [65535, 1e30, 1500, 999, -9999, -150])
def test_a_wild_reading_is_held_back(wild):
    assert faults([*usual(3), wild, np.nan, *usual(2)]) == "...o..."


@pytest.mark.parametrize("code", [65535, 999, 123456.7])
def test_a_repeated_error_code_is_no_jump(code):
    assert faults([*usual(3), *[code] * 50, 150]) == "..." + "o" * 50 + "."


def test_a_lasting_jump_passes_from_its_third_reading():
    assert faults(usual(3) + usual(5, 1500) + usual(3)) == "...oo......"


def test_surges_that_keep_coming_are_a_habit():
    readings = [value for surge in usual(7, 900) for value in [*usual(5), surge]]
    assert faults(readings) == ".....o" * 4 + "......" * 3


def test_a_stuck_meter_is_held_back_until_it_moves():
    assert faults([*usual(30), *[163.2] * 9, 150]) == "." * 35 + "ssss."


def test_a_meter_that_dies_at_zero_is_doubted_for_a_while():
    assert faults(usual(300) + [0] * 60) == "." * 305 + "s" * 43 + "." * 12


def test_a_level_that_returns_every_night_is_soon_trusted():
    assert faults((usual(16) + [20] * 8) * 5) == "." * 21 + "sss" + "." * 96


def test_a_meter_that_is_asked_more_often_than_it_measures_is_soon_trusted():
    letters = faults([*usual(50), *np.repeat(usual(20, seed=1), 12)])
    assert "s" in letters[:100]
    assert "s" not in letters[100:]


@pytest.mark.parametrize(
    ("readings", "deviation"),
    [
        ((usual(16) + [0] * 8) * 30, 16),
        ([150] * 100, 16),
        (usual(30) + [150] * 100, 0),
        (list(np.round(np.array(usual(2000)) / 50) * 50), 16),
        ([150, 151, 300, 20], 1e-3),
    ],
    ids=["off at night", "constant", "as planned", "coarse meter", "overconfident model"],
)
def test_real_demand_passes(readings, deviation):
    assert set(faults(readings, deviation=deviation)) == {"."}


def test_the_same_reading_twice_counts_once_and_the_old_guard_is_unchanged():
    first = guard = Guard.at_start(["mill"])
    for _ in range(5):
        guard, _, flags = guard.screen(0, [1500], [150], [16], [150])
        assert flags
    assert first == Guard.at_start(["mill"])
    assert Guard.at_start(["town", "mill"]).knowing(guard).meters == first.meters + guard.meters


@pytest.mark.parametrize("hours", [1, 2, 8])
@pytest.mark.parametrize("spread", [0, 0.1])
@pytest.mark.parametrize("level", [1500, 5e4, -2000])
def test_a_change_in_some_hours_of_each_day_passes_within_a_week(level, spread, hours):
    rng = np.random.default_rng(0)
    days = [[*usual(24 - hours), *level * rng.normal(1, spread, hours)] for _ in range(8)]
    assert set(faults(np.concatenate(days))[-48:]) == {"."}


def test_a_surge_that_comes_once_in_thousands_of_readings_becomes_a_habit():
    readings = np.concatenate([[*usual(1440, seed=day), 1500.0] for day in range(6)])
    _, kept, _ = Guard.at_start(["mill"]).screen_all(
        np.arange(len(readings)),
        readings[None],
        *np.full((2, 1, len(readings)), [[[150]], [[16]]]),
        scale=[150],
    )
    assert np.isnan(kept[0, 1440::1441]).tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize("lasting", [[163.2], [123456.7], [6e3, 4e5]])
def test_whatever_lasts_passes_in_the_end(lasting):
    letters = faults(usual(30) + lasting * 150)
    assert letters[40] != "."
    assert set(letters[140:]) == {"."}  # 100 in a row, and then five surges of a second level


def test_a_shutdown_that_recurs_passes():
    letters = faults((usual(300) + [0] * 20) * 2)
    assert letters.count("s") == letters[:320].count("s") == 15


def test_a_new_consumer_may_draw_anything_but_garbage():
    assert faults([0, 0, 1e30, 65535, 0, 4e6, 5e6, 0], mean=0, deviation=0) == "..oo...."


@pytest.mark.parametrize("value", [163.2, 151.23456, 0, 150])
def test_a_restless_demand_cannot_repeat_from_its_first_reading_on(value):
    assert faults([value] * 20, law=Stated(is_restless=True)) == "." * 5 + "s" * 15


def flagged(process, readings):
    scenario = tnc.Scenario([tnc.Arc("well", "mill", delay=1)], {"mill": process}, updates="1h")
    live = tnc.Controller(scenario, "MS2", method="analytic", step=1, lookahead=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tnc.InputWarning)
        return [bool(live.step(t, {"mill": x}).flags) for t, x in enumerate(readings)]


@pytest.mark.parametrize(
    "process",
    [
        tnc.OrnsteinUhlenbeck(10, kappa=0.5, sigma=1, initial=10),
        tnc.Jacobi(10, kappa=0.5, sigma=0.2, initial=10, bounds=(0, 20)),
        tnc.PerPeriod(10, 1),
    ],
)
def test_a_controller_holds_back_a_meter_that_was_stuck_from_the_start(process):
    late = isinstance(process, tnc.PerPeriod)  # its first reading tells a period before the start
    assert flagged(process, [10.37] * (10 + late) + [9.2])[late:] == [False] * 5 + [True] * 5 + [
        False
    ]


@pytest.mark.parametrize(
    ("process", "readings"),
    [
        (tnc.OrnsteinUhlenbeck(10, kappa=0.5, sigma=0.1, initial=10), [10] * 30),
        (tnc.OrnsteinUhlenbeck(10.3, kappa=0.5, sigma=0.01, initial=10.3), [10.3] * 30),
        (tnc.Deterministic(10.37), [10.37] * 30),
        (tnc.PerPeriod(0.3, law="poisson"), [0] * 30),
        (tnc.PerPeriod(10, 1, period=12), [10.37] * 12 + [9.21] * 12),
        (tnc.Jacobi(9, kappa=0.5, sigma=0.5, initial=9, bounds=(0, 10.37)), [10.37] * 30),
    ],
    ids=["calm", "calm and finer", "deterministic", "counts", "within a period", "at its bound"],
)
def test_a_controller_passes_repeats_that_may_be_real(process, readings):
    assert not any(flagged(process, readings))


@pytest.mark.parametrize("step", [0.1, 0.25, 1, 1 / 3.6])
@pytest.mark.parametrize("sigma", [0.05, 0.2, 1])
def test_rounded_readings_of_a_restless_demand_pass(step, sigma):
    for seed in range(5):
        path = 10 + lfilter([sigma], [1, -0.9], np.random.default_rng(seed).normal(size=300))
        read = (np.round(path / step) * step)[None]
        mean = 10 + 0.9 * (np.roll(read, 1) - 10)
        *_, flags = Guard.at_start(["mill"]).screen_all(
            np.arange(300), read, mean, 0 * read + sigma, scale=[10], laws=[Stated(0, True)]
        )
        assert not flags
