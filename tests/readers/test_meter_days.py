"""Days as rows, numbered periods, ranges and stamps at the end, where they leave room for doubt."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import tnc_pyomo as tnc

HOURS = range(1, 25)
SHAPE = (50 + 20 * np.sin(np.arange(24) * np.pi / 12)).round().astype(int).tolist()
LEVELS = [7, 90, 12, 55] * 6


def day_rows(labels, values=SHAPE, days=("2024-01-15", "2024-01-16")):
    rows = [["Date", *labels], *([day, *values] for day in days)]
    return "".join(";".join(map(str, row)) + "\n" for row in rows)


def counted(name, days):
    rows = [f"{day},{number}" for day, numbers in days.items() for number in numbers]
    return f"date,{name},a\n" + "".join(f"{row},{-value}\n" for value, row in enumerate(rows))


def hours_from(start, count, zone=None):
    return list(pd.date_range(start, periods=count, freq="h", tz=zone))


@pytest.mark.parametrize(
    "labels",
    [
        list(HOURS),
        [f"HE{hour:02}" for hour in HOURS],
        [f"Stunde {hour} (m3)" for hour in HOURS],
        [f"V{hour}" for hour in HOURS],
        [f"h{hour - 1:02}" for hour in HOURS],
        [f"{hour - 1}-{hour}" for hour in HOURS],
        [f"{hour - 1:02}h-{hour:02}h" for hour in HOURS],
        [f"{hour - 1:02}:00 - {hour % 24:02}:00" for hour in HOURS],
        [f"{hour - 1}.00 Uhr" for hour in HOURS],
        [f"{hour:02}00" for hour in HOURS],
        [f"{hour:02}:00:00" for hour in HOURS],
        [f"{hour % 12 or 12} {'AP'[hour // 12]}M" for hour in range(24)],
    ],
    ids=lambda labels: str(labels[0]),
)
@pytest.mark.parametrize("days", [1, 2])
def test_names_for_the_hours_of_a_day_row(read, labels, days):
    frame = read(day_rows(labels, days=("2024-01-15", "2024-01-16")[:days]))
    assert list(frame.index) == hours_from("2024-01-15", 24 * days)
    assert list(frame["demand"]) == SHAPE * days


def test_a_day_row_may_run_past_midnight(read):
    frame = read(day_rows([f"{(hour + 6) % 24:02}:00" for hour in range(24)]))
    assert list(frame.index) == hours_from("2024-01-15 06:00", 48)


def test_a_status_beside_each_hour_is_no_reading(read):
    labels = [name for hour in HOURS for name in (f"H{hour}", f"Q{hour}")]
    frame = read(day_rows(labels, [cell for value in SHAPE for cell in (value, "ok")]))
    assert list(frame["demand"]) == SHAPE * 2


def test_numbered_meters_stay_consumers(read):
    assert read(day_rows([f"Meter {number}" for number in HOURS])).shape == (2, 24)
    rows = [f"2024-01-{day},{n},{SHAPE[n - 1]}\n" for day in (15, 16) for n in HOURS]
    assert read("date,meter,value\n" + "".join(rows)).shape == (2, 24)


@pytest.mark.parametrize("values", [LEVELS, [hour + hour % 2 * 2 for hour in HOURS]])
def test_bare_numbers_without_a_daily_shape_take_the_flag(read, values):
    long = "".join(f"2024-01-{day},{n},{values[n - 1]}\n" for day in (15, 16) for n in HOURS)
    for content, by_time, by_name in [
        (day_rows(HOURS, values), "day-rows", "wide"),
        ("date,x,y\n" + long, "periods", "long"),
    ]:
        with pytest.warns(tnc.InputWarning, match=f"--layout {by_time}.*--layout {by_name}"):
            assert read(content).shape == (2, 24)
        assert read(content, layout=by_name).shape == (2, 24)
        assert list(read(content, layout=by_time).iloc[:, 0]) == values * 2


@pytest.mark.parametrize(
    "values",
    [
        [*range(-23, 0), ""],
        [*range(-23, 0), 0],
        [-23, -22, "", *range(-21, 0)],
        [-23, -22, 0, *range(-21, 0)],
        [-23, "", *range(-22, 0)],
    ],
)
def test_ways_to_leave_out_the_skipped_hour(read, values):
    content = day_rows([f"HE{hour}" for hour in HOURS], values, ["2024-03-10"])
    frame = read(content, timezone="America/New_York")
    assert list(frame.index) == hours_from("2024-03-10", 23, "America/New_York")
    assert list(frame["demand"]) == list(range(-23, 0))


@pytest.mark.parametrize("repeat", [2, 25, "2*"])
def test_ways_to_number_the_doubled_hour(read, repeat):
    content = counted("Hour", {"2024-11-03": [1, 2, repeat, *range(3, 25)]})
    frame = read(content, timezone="America/New_York")
    assert list(frame.index) == hours_from("2024-11-03", 25, "America/New_York")
    assert_array_equal(frame["a"], -np.arange(25))


@pytest.mark.parametrize(
    ("day", "count", "zone", "message"),
    [
        ("2024-03-31", 46, None, "'2024-03-31'; that day has 46 periods.*--timezone"),
        ("2024-10-27", 50, None, "'2024-10-27'; that day has 50 periods.*--timezone"),
        ("2024-10-27", 50, "America/Chicago", "50 periods.*America/Chicago do not"),
        ("2024-03-31", 48, "Europe/London", "skip that time.*standard time"),
    ],
)
def test_a_day_must_fit_its_zone(read, day, count, zone, message):
    content = counted("period", {"2024-03-01": range(1, 49), day: range(1, count + 1)})
    with pytest.raises(tnc.InputError, match=message):
        read(content, timezone=zone)


def test_a_long_day_without_its_extra_hour_draws_a_warning(read):
    with pytest.warns(tnc.InputWarning, match="no extra hour.*standard time"):
        frame = read(counted("hour", {"2024-11-03": HOURS}), timezone="America/Toronto")
    assert list(frame.index.hour) == list(range(24))


def test_hours_with_their_quarters(read):
    rows = [f"2024-01-15,{hour},{part},{-hour}\n" for hour in HOURS for part in range(1, 5)]
    frame = read("Date,Hour,Interval,a\n" + "".join(rows))
    assert list(frame.index) == list(pd.date_range("2024-01-15", periods=96, freq="15min"))


@pytest.mark.parametrize(
    ("content", "options", "time"),
    [
        ("time,a\n2024-01-15 06:00,5\n", {}, "06:00"),
        ("time,name,value\n2024-01-15 06:00,a,5\n", {}, "06:00"),
        ("Account no,date,time,a,Comment\n17,15.01.2024,06:00,5,\n", {}, "06:00"),
        ("time,a\n2024-01-15 06:00 - 07:00,5\n", {}, "06:00"),
        ("time,a\n2024-01-15 06:00,5\n", {"stamps": "end", "interval": "30min"}, "05:30"),
        ("date,hour ending,a\n2024-01-15,7,5\n", {}, "06:00"),
        ("date,hour,a\n2024-01-15,7,5\n", {"stamps": "start"}, "07:00"),
        ("date,hour,a\n2024-01-15,7,5\n", {"stamps": "end"}, "06:00"),
        ("date,period,a\n2024-01-15,14,5\n", {"interval": "30min"}, "06:30"),
    ],
)
def test_a_single_row(read, content, options, time):
    assert read(content, **options).to_dict() == {"a": {pd.Timestamp(f"2024-01-15 {time}"): 5}}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("date,period,a\n2024-01-15,14,5\n", {}, "no day is complete.*--interval"),
        ("date,hour,a\n2024-01-15,7,5\n", {}, "--stamps start or --stamps end"),
        ("time,a\n2024-01-15 06:00,5\n", {"stamps": "end"}, "--interval"),
        ("t,a\n0,5\n", {"stamps": "end"}, "needs dates"),
        ("t,a\n0,5\n", {"layout": "day-rows"}, "needs a date in each row"),
        ("t,a\n0,5\n", {"layout": "periods"}, "needs dates"),
        ("t,a\n0,5\n", {"layout": "long"}, "needs a column of names"),
        (day_rows([f"{x}{n}" for x in "PQ" for n in HOURS], SHAPE * 2), {}, "two sets of columns"),
        ("x,2024-01-15,2024-01-16\na,1,2\nb,3,4\nc,3,4\nd,3,4\ne,5,?x\n", {}, "column 3: row 'e'"),
    ],
)
def test_what_stays_open_is_named(read, content, options, message):
    with pytest.raises(tnc.InputError, match=message):
        read(content, **options)


def test_midnight_listed_under_the_day_that_it_ends(read):
    frame = read(
        counted("time", {f"2024-01-{d}": [f"{h % 24}:00" for h in HOURS] for d in (15, 16)})
    )
    assert list(frame.index) == hours_from("2024-01-15 01:00", 48)
    assert_array_equal(frame["a"], -np.arange(48))


def test_an_offset_is_no_range(read):
    rows = "".join(f"2024-01-15 {hour:02}:00-05:00,{-hour}\n" for hour in range(24))
    assert list(read("time,a\n" + rows).index) == hours_from("2024-01-15 05:00", 24, "UTC")


def test_times_that_the_header_calls_utc_are_converted(read):
    frame = read("Time (UTC),a\n2024-01-15 06:00,5\n", timezone="Europe/Rome")
    assert frame.index[0] == pd.Timestamp("2024-01-15 06:00Z")


@pytest.mark.parametrize(
    "content",
    [
        day_rows([f"HE{hour}" for hour in HOURS], range(2, 50, 2), ["2024-01-15"]),
        day_rows([f"{hour}:00" for hour in HOURS], range(2, 50, 2), ["2024-01-15"]),
        "t,a\n" + "".join(f"2024-01-15 {h - 1}:00 - {h}:00,{2 * h}\n" for h in HOURS),
        "t,a\n" + "".join(f"2024-01-15 {h - 1}:00 to 2024-01-15 {h}:00,{2 * h}\n" for h in HOURS),
    ],
)
def test_a_total_holds_at_the_end_of_its_interval(read, content):
    frame = read(content, cumulative=True)
    assert list(frame.index) == hours_from("2024-01-15 01:00", 24)
    assert_array_equal(frame.iloc[:, 0], [np.nan] + [2] * 23)


@pytest.mark.parametrize(
    "written", ["Mi, 13. März 2024 14:05 Uhr", "13 mars 2024 14h05", "13 de marzo de 2024 14:05"]
)
def test_dates_in_other_languages(read, written):
    assert read(f"time;a\n{written};1\n").index[0] == pd.Timestamp("2024-03-13 14:05")


@pytest.mark.parametrize("band", [False, True])
def test_a_tariff_with_a_few_rows_a_day(read, band):
    times = [
        f"2024-01-{day} {hour}" for day in range(15, 22) for hour in ("06:00", "17:00", "22:00")
    ]
    prices, names = [0.1, 0.3, -0.05] * 7, ["day,", "peak,", "night,"] * 7
    rows = (f"{t},{name * band}{p}\n" for t, name, p in zip(times, names, prices, strict=True))
    frame = read(f"time,{'Tariff,' * band}price\n" + "".join(rows))
    assert frame["price"].to_dict() == dict(zip(pd.to_datetime(times), prices, strict=True))


@pytest.mark.parametrize(
    ("labels", "step"),
    [
        ([f"HE{hour}" for hour in range(3, 25, 3)], "3h"),
        ([f"Period {number}" for number in range(1, 7)], "4h"),
        ([f"{hour} h" for hour in range(0, 24, 2)], "2h"),
        (range(60, 1441, 60), "1h"),
    ],
)
def test_day_rows_with_other_steps(read, labels, step):
    frame = read(day_rows(labels, LEVELS[: len(labels)]))
    assert list(frame.index) == list(
        pd.date_range("2024-01-15", periods=2 * len(labels), freq=step)
    )


def test_a_part_of_the_day_takes_the_flag(read):
    content = day_rows([f"Hour {hour}" for hour in range(6, 12)], LEVELS[:6], ["2024-01-15"])
    with pytest.warns(tnc.InputWarning, match="'Hour 6' to 'Hour 11' are read as consumers"):
        read(content)
    frame = read(content, layout="day-rows", stamps="start")
    assert list(frame.index) == hours_from("2024-01-15 06:00", 6)


def test_running_hours_are_no_time_of_day(read):
    rows = [f"2024-01-{13 + n // 2},{'AB'[n % 2]},{n * 7 % 25},{-n}\n" for n in range(18)]
    frame = read("date,pump,hours,flow\n" + "".join(rows))
    assert_array_equal(frame, -np.arange(18).reshape(9, 2))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Hour;Date;a", "{start.hour};{start:%Y%m%d}"),
        ("p;a", "{start:%m/%d/%Y %I:%M %p} to {end:%I:%M %p}"),
        ("p;a", "von {start:%d.%m.%Y %H:%M} bis {end:%H:%M} Uhr"),
        ("p;a", "{start:%Y-%m-%dT%H:%M}/{end:%Y-%m-%dT%H:%M}"),
        ("p;a", "{start:%d/%m/%Y %H:%M} - {end:%d/%m/%Y %H:%M} (CET/CEST)"),
        ("Date;Hours;a", "{start:%d-%m-%Y};{start:%H} - {end:%H}"),
        ("p;a", "Daten vom {start:%d.%m.%Y}\n{start}"),
    ],
)
def test_further_spellings_of_hours(read, header, row):
    times = hours_from("2024-01-15", 49)
    rows = [f"{row.format(start=times[n], end=times[n + 1])};{-n}\n" for n in range(48)]
    assert read(f"{header}\n{''.join(rows)}")["a"].to_dict() == {times[n]: -n for n in range(48)}


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_a_few_hours_of_a_tariff_go_by_the_clock(read, day):
    frame = read(counted("hour", {day: [0, 6, 22]}), timezone="Europe/Berlin")
    assert list(frame.index.hour) == [0, 6, 22]


def test_houses_are_no_hours(read):
    rows = [f"2024-01-{day},H{n},{n}\n" for day in (15, 16) for n in range(3)]
    assert list(read("date,x,value\n" + "".join(rows))) == ["H0", "H1", "H2"]


@pytest.mark.parametrize(
    "content",
    [
        day_rows([f"{hour}:00" for hour in range(1, 26)], [*SHAPE, 0]),
        day_rows(
            [f"HE{hour}" for hour in HOURS], days=["Mon 2024-03-30 23:00", "2024-03-31 22:00"]
        ),
        day_rows([hour for hour in HOURS if hour != 3], SHAPE[1:]),
        counted("Interval", {f"2024-01-15 0{hour}:00": range(1, 5) for hour in range(3)}),
    ],
    ids=range(4),
)
def test_parts_of_a_day_never_become_consumers_without_a_word(read, content):
    with pytest.warns(tnc.InputWarning, match=r"consumers.*--layout"):
        read(content)
