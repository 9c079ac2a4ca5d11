"""The options on amounts, and what a frame says of its numbers."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tnc_pyomo as tnc
from tnc_pyomo.datafiles.meaning import Meaning

HOURS = "2025-01-14 00:00,4\n2025-01-14 01:00,6\n"
HOLD = "time,a\n2025-01-14 00:00,0\n2025-01-14 00:45,8\n2025-01-14 02:30,2\n"


def test_scale_multiplies_and_unit_is_only_recorded(read):
    frame = read("time,a\n" + HOURS, scale=0.5, unit="m3/h")
    assert list(frame["a"]) == [2, 3]
    meaning = Meaning.of(frame)
    assert (meaning.unit, meaning.is_scaled, meaning.stamps) == ("m3/h", True, None)
    assert meaning.file.endswith("data.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"scale": 0},
        {"scale": "2"},
        {"scale": np.nan},
        {"unit": 5},
        {"unit": " "},
        {"hold": True, "cumulative": True},
        {"hold": True, "stamps": "end"},
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(tnc.InputError, match=f"--{next(iter(options))}"):
        read("time,a\n" + HOURS, **options)


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("time,Price (EUR/MWh)\n" + HOURS, {"Price (EUR/MWh)": "EUR/MWh"}),
        ("time,DE/LU [€/MWh] (mean)\n" + HOURS, {"DE/LU [€/MWh] (mean)": "€/MWh"}),
        ("time,Preis ct/kWh\n" + HOURS, {"Preis ct/kWh": "ct/kWh"}),
        ("time,a\n,[m3/h]\n" + HOURS, {"a": "m3/h"}),
        ("time,a,unit\n" + HOURS.replace("\n", ",L/s\n"), {"a": "L/s"}),
        ("t,name,value (L/s)\n0,a,1\n0,b,2\n", {"a": "L/s", "b": "L/s"}),
        ("t,name,value,unit\n0,a,1,m\n0,b,2,L/s\n", {"a": "m", "b": "L/s"}),
        ("t,Pump (2),Line (B),in/out\n0,1,2,3\n", {}),
        (",U7,U7\n,out,in\n,A,A\nDD.MM.YYYY,[Wh],[W]\n14.01.2025,1,2\n", {"out": "Wh", "in": "W"}),
    ],
)
def test_units_in_the_file(read, content, units):
    assert Meaning.of(read(content)).header_units == units


@pytest.mark.parametrize(
    ("content", "options", "stamps", "interval"),
    [
        ("time,a\n" + HOURS, {"stamps": "start"}, "start", 3600),
        ("time,a\n" + HOURS, {"stamps": "end"}, "start", 3600),
        ("time,a\n" + HOURS, {"cumulative": True}, "end", None),
        ("p,a\n2025-01-14 00:00 - 00:30,1\n", {}, "start", 1800),
        ("to,a\n" + HOURS, {}, None, None),
        ("p,a\n2025-01-14 23:00 - 2025-01-15 01:00,1\n", {}, "start", 7200),
        ("from,to,a\n2025-01-14,2025-01-15,1\n2025-01-15,2025-01-16,2\n", {}, "start", 86400),
        (HOLD, {"hold": True}, "start", 900),
    ],
)
def test_intervals(read, content, options, stamps, interval):
    meaning = Meaning.of(read(content, **options))
    assert (meaning.stamps, meaning.interval) == (stamps, interval)
    assert meaning.totals_per == ("h" if "cumulative" in options else None)


def test_held_values_give_exact_means(read):
    frame = read(HOLD, hold=True, interval="1h")
    assert list(frame.index.hour) == [0, 1, 2]
    assert_allclose(frame["a"], [2, 8, 5])
    assert_allclose(read("t,a\n0,1\n1.5,3\n4,0\n", hold=True)["a"], [1] * 3 + [3] * 5 + [0])


def test_held_volumes_are_exact_at_any_times_and_across_a_clock_change(read):
    rng = np.random.default_rng(0)
    seconds = np.append(0, np.sort(rng.choice(np.arange(1, 3 * 86400), 50, replace=False)))
    times = pd.Timestamp("2025-03-29", tz="Europe/Rome") + pd.to_timedelta(seconds, "s")
    log = pd.Series(np.append(rng.uniform(0, 9, 50), 0), times.rename("time"), name="a")
    frame = read(log.to_csv(), hold=True, timezone="Europe/Rome")
    assert frame["a"].sum() * Meaning.of(frame).interval == pytest.approx(
        log.to_numpy()[:-1] @ np.diff(seconds)
    )


def test_a_state_ends_a_hold_and_an_empty_cell_does_not(read):
    with pytest.warns(tnc.InputWarning, match="'offline'"):
        frame = read("t,a,b\n0,1,5\n1,,offline\n2,2,\n3,,6\n", hold=True)
    assert_array_equal(frame.T, [[1, 1, 2, 2], [5, np.nan, np.nan, 6]])
    long = read("t,name,value\n0,a,1\n0,b,5\n1,a,2\n2,b,6\n", hold=True)
    assert_array_equal(long.T, [[1, 2, 2], [5, 5, 6]])


def test_a_log_on_change_gets_a_hint_and_outages_do_not(read):
    times = pd.date_range("2025-01-06", periods=96 * 7, freq="15min", name="time")
    noise = np.random.default_rng(0).normal(size=len(times)).round(1)
    full = pd.Series((40 + noise) * times.hour.isin(range(8, 14)), times, name="works")
    log = full[full.diff() != 0]
    with pytest.warns(tnc.InputWarning, match="written on change.*--hold"):
        read(log.to_csv())
    assert_allclose(read(log.to_csv(), hold=True)["works"], full[: log.index[-1]])
    read(full[full > 0].to_csv())
    read(full[times.day % 2 == 0].to_csv())


@pytest.mark.parametrize(
    "content",
    [
        "from,to,price\n00:00,06:30,1\n06:30,21:00,2\n21:00,24:00,1\n",
        "time,price\n00:00-06:29,1\n06:30-20:59,2\n21:00-23:59,1\n",
        "time,price\n12:00 AM,1\n6:30 AM,2\n9:00 PM,1\n",
        "until,price\n06:30,1\n21:00,2\n24:00,1\n",
    ],
)
def test_a_tariff_by_the_time_of_day(read, content):
    frame = read(content)
    assert frame["price"].to_dict() == {0: 1, 6.5: 2, 21: 1}
    assert frame.index.name == "t" and Meaning.of(frame).is_time_of_day


def test_a_tariff_must_cover_the_day_on_the_local_clock(read):
    with pytest.raises(tnc.InputError, match=r"line 2.*cover the whole day"):
        read("from,to,price\n07:00,09:00,2\n17:00,07:00,1\n")
    with pytest.warns(tnc.InputWarning, match="are in UTC"):
        read("time (UTC),price\n07:00,2\n22:00,1\n", timezone="Europe/Rome")


def test_parquet_decimals_and_zones(tmp_path):
    times = pd.date_range("2024-03-31", periods=3, freq="h", tz="Europe/Rome", name="time")
    values = [Decimal("12.345"), None, Decimal("1.000")]
    pd.DataFrame({"a": values}, times).to_parquet(path := tmp_path / "a.parquet")
    frame = tnc.read_demand(path)
    assert_array_equal(frame["a"], [12.345, np.nan, 1])
    assert str(frame.index.tz) == "Europe/Rome"
