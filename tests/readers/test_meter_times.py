import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import tnc_pyomo as tnc


def table(*times, header="time"):
    return f"{header};a\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


def shown(frame):
    return [time.isoformat() for time in frame.index]


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-13T14:05:00",
        "2024-03-13 14:05:00.000",
        "2024/3/13 14:05",
        "13.03.2024 14:05",
        "13.3.2024, 14.05",
        "13/03/2024 14h05",
        "3/13/2024 2:05 PM",
        "13-Mar-24 14:05",
        "Wed, 13 March 2024 14:05",
        "March 13th, 2024 2:05pm",
        "20240313T140500",
        "202403131405",
    ],
)
def test_spellings_of_one_moment(read, written):
    assert shown(read(table(written))) == ["2024-03-13T14:05:00"]


def test_midnight_and_noon(read):
    frame = read(table("2024-03-13 12:00 AM", "2024-03-13 12 PM", "2024-03-13 24:00", "2024-03-15"))
    assert list(frame.index.strftime("%d %H")) == ["13 00", "13 12", "14 00", "15 00"]


def test_day_and_month_that_could_be_swapped_take_the_flag(read):
    content = table("01/01/2024", "01/02/2024")
    with pytest.raises(tnc.InputError, match=r"line 3.*01 February 2024 or 02 January.*--date-or"):
        read(content)
    assert shown(read(content, date_order="dmy"))[1] == "2024-02-01T00:00:00"
    assert shown(read(content, date_order="mdy"))[1] == "2024-01-02T00:00:00"


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (table("01/02/2024", "13/02/2024"), "2024-02-01"),
        (table("01/02/2024", "01/13/2024"), "2024-01-02"),
        (table("01/02/24", "13/02/24"), "2024-02-01"),
        (table("01.02.2024"), "2024-02-01"),
        (table("01/02/2024", header="Date (MM/DD/YYYY)"), "2024-01-02"),
    ],
)
def test_the_file_may_settle_the_order(read, content, first):
    assert read(content).index[0] == pd.Timestamp(first)


def test_a_short_year_in_front_is_not_taken_for_a_day(read):
    content = table("24-03-13", "24-03-14")
    with pytest.raises(tnc.InputError, match="--date-order ymd"):
        read(content)
    assert read(content, date_order="ymd").index[0] == pd.Timestamp("2024-03-13")


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2024-02-28", "2024-02-30"], "line 3.*no such date"),
        (["13/01/2024", "01/13/2024"], "line 3.*one order throughout"),
        (["2024-02-28 23:00", "2024-02-28 25:00"], "line 3.*no such time of day"),
        (["2024-02-27", "soon", "2024-02-28", "2024-02-29"], "line 3.*must be a date"),
        (["2024-02-28", "0024-02-29"], "line 3.*the year"),
        (["06:00", "07:00"], "needs a date"),
        (["2024-02-28 06:00Z", "2024-02-28 07:00"], "line 3.*--timezone"),
    ],
)
def test_faulty_times_are_refused(read, times, message):
    with pytest.raises(tnc.InputError, match=message):
        read(table(*times))


@pytest.mark.parametrize(
    ("offset", "utc"),
    [("Z", "12:00"), ("+01:00", "11:00"), (" -0330", "15:30"), ("+02", "10:00"), (" CET", "11:00")],
)
def test_offsets(read, offset, utc):
    assert read(table(f"2024-03-13 12:00:00{offset}")).index[0] == pd.Timestamp(
        f"2024-03-13 {utc}Z"
    )


def test_changing_offsets_are_shown_in_the_earliest_or_in_the_named_zone(read):
    content = table("2024-03-31T03:00+02:00", "2024-03-31T01:00+01:00")
    assert shown(read(content)) == ["2024-03-31T01:00:00+01:00", "2024-03-31T02:00:00+01:00"]
    assert shown(read(content, timezone="Europe/Rome"))[1] == "2024-03-31T03:00:00+02:00"


AUTUMN = [f"27/10/2024 {clock}" for clock in ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]]


def test_without_a_zone_the_doubled_hour_is_averaged(read):
    with pytest.warns(tnc.InputWarning, match="line 3.*--timezone"):
        assert list(read(table(*AUTUMN))["a"]) == [0, 2, 3, 5]


@pytest.mark.parametrize("direction", [1, -1])
def test_with_a_zone_the_doubled_hour_follows_the_file(read, direction):
    frame = read(table(*AUTUMN[::direction]), timezone="Europe/Rome")
    assert list(frame["a"]) == [0, 1, 2, 3, 4, 5][::direction]
    assert list(frame.index) == list(pd.date_range("2024-10-26 23:30Z", periods=6, freq="30min"))


def test_each_consumer_of_a_long_table_has_its_own_doubled_hour(read):
    rows = "".join(f"{time},{name},{row}\n" for row, time in enumerate(AUTUMN) for name in "ab")
    frame = read("time,name,value\n" + rows, timezone="Europe/Rome")
    assert_array_equal(frame.T, [range(6), range(6)])


def test_a_lone_reading_in_the_doubled_hour_is_the_later(read):
    assert shown(read(table(AUTUMN[1]), timezone="Europe/Rome")) == ["2024-10-27T02:00:00+01:00"]


def test_the_skipped_hour_may_only_be_empty(read):
    content = table("31/03/2024 01:00", "31/03/2024 02:00", "31/03/2024 03:00")
    with pytest.raises(tnc.InputError, match=r"line 3.*skip that time.*--timezone"):
        read(content, timezone="Europe/Rome")
    assert list(read(content.replace(";1", ";"), timezone="Europe/Rome")["a"]) == [0, 2]


@pytest.mark.parametrize(("per", "hours"), [("h", 1), ("d", 24), ("min", 1 / 60)])
def test_totals_become_rates_at_the_end_of_their_interval(read, per, hours):
    rows = ["00:00,100", "00:30,103", "01:00,", "02:30,111"]
    content = "time,a\n" + "".join(f"2024-03-13 {row}\n" for row in rows)
    frame = read(content, cumulative=True, per=per)
    np.testing.assert_allclose(frame["a"] / hours, [np.nan, 6, np.nan, 4])


def test_rates_use_elapsed_time_across_a_clock_change(read):
    content = table("31/03/2024 01:00", "31/03/2024 03:00")
    assert read(content, cumulative=True, timezone="Europe/Rome").iat[1, 0] == 1


@pytest.mark.parametrize(
    ("totals", "rates"),
    [([90, 94, 1, 7], [np.nan, 2, np.nan, 3]), ([90, 0, 98, 100], [np.nan, np.nan, np.nan, 1])],
)
def test_a_reset_or_a_dropout_leaves_a_gap(read, totals, rates):
    content = "t,a\n" + "".join(f"{2 * row},{total}\n" for row, total in enumerate(totals))
    with pytest.warns(tnc.InputWarning, match="'a' falls 1 time"):
        assert_array_equal(read(content, cumulative=True)["a"], rates)


def test_totals_draw_a_warning_and_growing_demand_does_not(read):
    demand = np.random.default_rng(3).uniform(1, 2, 100) + np.arange(100) / 10
    read(pd.DataFrame({"a": demand}).to_csv())
    with pytest.warns(tnc.InputWarning, match="'b' keeps rising.*--cumulative"):
        read(pd.DataFrame({"a": demand, "b": demand.cumsum() % 400}).to_csv())
