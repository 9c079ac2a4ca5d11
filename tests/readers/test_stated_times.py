"""Zones that a file states, Unix times, months and weeks, and which column and table are meant."""

import pandas as pd
import pytest

import tnc_pyomo as tnc

JULY = "2025-07-14 12:00,5\n"
HELSINKI = {"timezone": "Europe/Helsinki"}


@pytest.mark.parametrize(
    ("content", "utc"),
    [
        ("Time (CET/CEST),a\n" + JULY, 10),
        ("MTU (CET),a\n" + JULY, 10),
        ("Zeit MEZ/MESZ,a\n" + JULY, 10),
        ("Time (EET),a\n" + JULY, 9),
        ("Time (GMT),a\n" + JULY, 12),
        ("Time (GMT/BST),a\n" + JULY, 11),
        ("Time (UTC+01:00),a\n" + JULY, 11),
        ("Time (EST/EDT),a\n" + JULY, 16),
        ("Time [Europe/Lisbon],a\n" + JULY, 11),
        ("Local time (not UTC),a\n" + JULY, 9),
        ("time,a\nUTC,L/s\n" + JULY, 12),
        ("p,a\n14/07/2025 12:00 - 14/07/2025 13:00 (CET/CEST),5\n", 10),
        ("Time zone: UTC\ntime,a\n" + JULY, 12),
        ("# All times in CET\ntime,a\n" + JULY, 10),
        ("Zeitzone,Europe/Berlin\ntime,a\n" + JULY, 10),
        ("Time zone,(UTC+02:00) Helsinki\ntime,a\n" + JULY, 9),
        ("Printed at 10:00 (UTC)\ntime,a\n" + JULY, 9),
        ("lat,timezone\n48.1,GMT\n\ntime,a\n" + JULY, 12),
        ("lat,utc_offset_seconds,timezone\n48.1,7200,Europe/Berlin\n\ntime,a\n" + JULY, 10),
        ("time,Time zone,a\n2025-07-14 12:00,UTC,5\n", 12),
        ("time,a,tz\n2025-07-14 12:00,5,Europe/Rome\n", 10),
        ("time,tz_cd,a\n2025-07-14 12:00,EDT,5\n", 16),
        ("time,offset,a\n2025-07-14 12:00,+05:00,5\n", 7),
        ("Year,m,d,Time,Time zone,a\n2025,7,14,12:00,UTC,5\n", 12),
    ],
)
def test_a_stated_zone_is_obeyed(read, content, utc):
    frame = read(content, **HELSINKI)
    assert frame.to_dict() == {"a": {pd.Timestamp(2025, 7, 14, utc, tz="UTC"): 5}}
    assert str(frame.index.tz) == "Europe/Helsinki"


def test_clocks_change_in_the_stated_zone(read):
    times = pd.date_range("2025-10-26", periods=6, freq="h", tz="Europe/Brussels")
    rows = "".join(f"{time:%Y-%m-%d %H:%M},{time.hour % 2}\n" for time in times)
    assert list(read("Time (CET/CEST),a\n" + rows, **HELSINKI).index) == list(times)


def test_the_named_zone_settles_an_unclear_one(read):
    assert read("Time (CET),a\n" + JULY, timezone="Etc/GMT-1").index[0].hour == 12
    assert read("Time (IST),a\n" + JULY, timezone="Asia/Kolkata").index[0].hour == 12
    with pytest.warns(tnc.InputWarning, match="IST.*--timezone"):
        read("Time (IST),a\n" + JULY, **HELSINKI)


@pytest.mark.parametrize("zeros", ["", ".0", "000", "000000000"])
@pytest.mark.parametrize("header", ["time,end_time", "start_timestamp,end_timestamp", "ts,until"])
def test_unix_times(read, header, zeros):
    rows = (f"{1736812800 + k}{zeros},{1736816400 + k}{zeros},5\n" for k in (0, 3600))
    frame = read(f"{header},a\n" + "".join(rows))
    assert list(frame) == ["a"]
    assert list(frame.index) == list(pd.date_range("2025-01-14", periods=2, freq="h", tz="UTC"))


def test_t_is_a_unix_time_only_with_a_zone(read):
    assert read("t,a\n1736812800,5\n").index[0] == 1736812800
    assert read("t,a\n1736812800,5\n", **HELSINKI).index[0].hour == 2


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(("Month", form) for form in ("%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%Y%m", "%m.%Y")),
        ("Period", "%YM%m"),
        ("Year,Month", "%Y,%m"),
        *(("Week", form) for form in ("%G-W%V", "%GW%V", "%Y-%m-%d")),
        ("Year,Week", "%G,%V"),
    ],
)
def test_months_and_weeks(read, header, form):
    times = pd.date_range("2020-11-01", periods=14, freq="W-MON" if "Week" in header else "MS")
    rows = "".join(f"{time:{form}},{k % 3}\n" for k, time in enumerate(times))
    frame = read(f"{header},a\n{rows}")
    assert frame["a"].to_dict() == {time: k % 3 for k, time in enumerate(times)}


def test_a_monthly_total_is_that_of_the_end(read):
    frame = read("Month,a\n2021-01,0\n2021-02,56\n", cumulative=True, per="d")
    assert frame["a"].dropna().to_dict() == {pd.Timestamp("2021-03-01"): 2}


def test_a_month_beside_dates_is_no_time(read):
    frame = read("Month,Date,a\n2021-01,2021-01-05,1\n2021-01,2021-01-06,2\n", columns="a")
    assert list(frame.index.day) == [5, 6]


def test_a_day_without_a_midnight(read):
    frame = read("date,a\n2024-09-07,1\n2024-09-08,2\n2024-09-09,1\n", timezone="America/Santiago")
    assert [(time.day, time.hour) for time in frame.index] == [(7, 0), (8, 1), (9, 0)]


@pytest.mark.parametrize(
    ("content", "column", "second"),
    [
        ("# STN,YYYYMMDD,a\n 9,20250114,1\n 9,20250115,2\n", "YYYYMMDD", "2025-01-15"),
        ("ID;MESS;a\n9;2025011400;1\n9;2025011401;2\n", "MESS", "2025-01-14 01:00"),
        (
            "_start,_time,a\n2025-01-01,2025-01-14,1\n2025-01-01,2025-01-15,2\n",
            "_time",
            "2025-01-15",
        ),
        ("made,for,a\n2025-01-01,2025-01-14,1\n2025-01-01,2025-01-15,2\n", "for", "2025-01-15"),
    ],
)
def test_the_column_of_the_times_can_be_named(read, content, column, second):
    with pytest.raises(tnc.InputError, match="--time-column"):
        read(content)
    assert read(content, time_column=column, columns="a")["a"][second] == 2


def block(name, days):
    return f"Register: {name}\nDay,{name}\n" + "".join(f"2025-01-1{k},5\n" for k in range(days))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (block("Energy", 2) + block("Peak", 1), "several tables"),
        (block("Energy", 5) + block("Peak", 1), "several tables"),
        ("Prices;14/01/2025;EUR;\n;1;2;3\nZone A;5;6;7\nZone B;5;6;7\n", "no column holds dates"),
        ('{"results": []}', "is JSON; export the table as CSV, xlsx or Parquet$"),
        ("[JUNCTIONS]\n1 2\n[PUMPS]\n", "EPANET.*fits where.*its pumps"),
        ("Week,a\n2024-01,1\n2024-02,2\n", "like 2024-W05"),
        ("Day,a\nJan-14,1\nJan-15,2\n", "no year"),
    ],
)
def test_what_is_not_read_is_named(read, content, message):
    with pytest.raises(tnc.InputError, match=message):
        read(content)


def test_a_short_table_above_a_long_one_draws_a_warning(read):
    with pytest.warns(tnc.InputWarning, match="several tables.*line 3 that is left out"):
        assert list(read(block("Energy", 1) + block("Peak", 5))) == ["Peak"]


def test_a_wide_preamble_is_no_header(read):
    assert list(read("Point;Kind;From;To\nX1;2;14.01.2025;x\nStart;a\n14.01.2025;5\n")) == ["a"]


def test_an_epanet_file_is_no_scenario(saved):
    with pytest.raises(tnc.InputError, match="EPANET"):
        tnc.load(saved("[TITLE]\nNet 1\n[PIPES]\n", "net.inp"))
