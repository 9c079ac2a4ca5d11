"""A consumer that is expected to draw 150 ± 16, and what its meter may read."""

import json

import numpy as np
import pytest

from tnc_pyomo.demand.guard import Guard


def usual(count, level=150, seed=0):
    return list(level + 16 * np.random.default_rng(seed).standard_normal(count))


def faults(readings, mean=150, deviation=16):
    """A letter for each reading: o for an outlier, s for stuck, and a dot if it passes."""
    guard, letters = Guard.at_start(["mill"]), ""
    for time, value in enumerate(readings):
        guard = Guard.from_document(json.loads(json.dumps(guard.to_document())))
        guard, kept, flags = guard.screen(time, [value], [mean], [deviation], [mean])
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
