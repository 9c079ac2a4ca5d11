import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tnc_pyomo as tnc
from tnc_pyomo.scenario.scenario import network_of

AUTUMN = {"start": "2024-10-27", "end": "2024-10-28", "timezone": "Europe/Rome"}


def case(theta=1, **time):
    arcs = [tnc.Arc("a", "b", velocity=1)]
    return network_of(tnc.Scenario(arcs, {"b": tnc.Deterministic(theta)}, **time))


@pytest.mark.parametrize(
    ("time", "starts"),
    [
        ({"start": 1, "end": 3, "updates": 3}, [1, 1.5, 2, 2.5]),
        ({"end": 3, "updates": np.array([2, 0.5, 2, 0])}, [0, 0.5, 2]),
        ({"end": 0.3, "updates": "6min"}, [0, 0.1, 0.2]),
        ({"end": 100, "updates": "1h", "time_unit": "min"}, [0, 60]),
        (AUTUMN | {"updates": datetime.timedelta(hours=12)}, [0, 12, 24]),
        (AUTUMN | {"updates": ["2024-10-27T02:00+01:00", "2024-10-27 12:00", 1]}, [0, 1, 3, 13]),
        (AUTUMN | {"updates": pd.DatetimeIndex(["2024-10-27 12:00"])}, [0, 13]),
    ],
)
def test_updates(time, starts):
    assert_allclose(case(**time).schedule.window_starts, starts)


def test_t_is_elapsed_time_across_a_clock_change():
    schedule = case(**AUTUMN).schedule
    assert schedule.span == (0, 25)
    assert schedule.label(2) == "2024-10-27 02:00:00+02:00"
    assert schedule.label(3) == "2024-10-27 02:00:00+01:00"
    assert (
        case(start=datetime.date(2024, 10, 27), end="2024-10-28", time_unit="d").schedule.end == 1
    )


def test_a_table_with_an_origin_follows_the_wall_clock():
    shift = tnc.Table([0, 6], [1, 2], interpolation="step", period=24, origin="2024-01-01")
    theta = case(shift, **AUTUMN).demands["b"].theta
    assert list(theta([6.5, 7])) == [1, 2]
    assert 7 in theta.knots(0, 25)


@pytest.mark.parametrize(
    "stamps", [["2024-10-27", "2024-10-28"], ["2024-10-26 22:00Z", "2024-10-27 23:00Z"]]
)
def test_a_series_may_have_time_stamps(stamps):
    theta = pd.Series([0.0, 25.0], index=pd.DatetimeIndex(stamps))
    assert case(theta, **AUTUMN).demands["b"].theta(10) == pytest.approx(10)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (AUTUMN | {"start": "27/10/2024"}, "time.start is '27/10/2024'; write a date like"),
        (AUTUMN | {"start": "2024-10-27 02:30"}, "skips or doubles.*add its UTC offset"),
        (AUTUMN | {"timezone": "Europe/Roma"}, "did you mean 'Europe/Rome'"),
        (AUTUMN | {"time_unit": "hours"}, "time.unit: 'hours' is unknown"),
        (AUTUMN | {"end": 1e9}, "200 years at most"),
        (AUTUMN | {"updates": "often"}, "give a number and a unit"),
        (AUTUMN | {"updates": "0s"}, "update less often"),
        (AUTUMN | {"updates": "999999d"}, "200 years at most"),
        ({"start": "2024-10-27", "end": "2024-10-28T00:00Z"}, "set time.timezone"),
        ({"end": "2024-10-28"}, "unless time.start is a date"),
        ({"end": 1, "timezone": "UTC"}, "needs a date as time.start"),
        ({"end": 1, "theta": pd.Series([1], pd.DatetimeIndex(["2024"]))}, "has no start date"),
    ],
)
def test_bad_times_are_refused(keys, message):
    with pytest.raises(tnc.InputError, match=message):
        case(**keys)
