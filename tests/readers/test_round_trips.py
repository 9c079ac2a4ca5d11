"""Random series, written in every layout and dialect, must come back as they were."""

import csv
import io
import zlib
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

# A zone and a first day: the second day is an ordinary one, or has a clock change.
STARTS = [
    ("Europe/Berlin", "2024-01-15"),
    ("Europe/Berlin", "2024-03-30"),
    ("Europe/Berlin", "2024-10-26"),
    ("Europe/London", "2024-10-26"),
    ("America/New_York", "2023-11-04"),
    ("America/Chicago", "2025-03-08"),
    ("Australia/Sydney", "2025-04-05"),
    ("Asia/Kolkata", "2024-12-30"),
]
DIALECTS = [
    (",", ".", "%Y-%m-%d", "Date Time Period Total Meter Value to"),
    (";", ",", "%d.%m.%Y", "Datum Uhrzeit Periode Summe Zähler Wert bis"),
    ("\t", ",", "%d %b %Y", "Fecha Horario Periodo Suma Contador Valor a"),
    ("|", ".", "%Y/%m/%d", "Päivä Kello Järjestys Yhteensä Mittari Arvo -"),
]
WRITERS = {}


def writer(function):
    WRITERS[function.__name__] = function
    return function


def at(times, form="%H:%M"):
    return list(times.strftime(form))


def table(header, *columns):
    return [header, *zip(*columns, strict=True)]


@writer
def stamps(f):
    return table([f.time, "A", "B"], at(f.starts, f.stamp), f.a, f.b), "AB", {}


@writer
def newest_first(f):
    header, *rows = stamps(f)[0]
    return [header, *rows[::-1]], "AB", {}


@writer
def stamps_at_the_end(f):
    ends = f.starts.tz_localize(None) + f.step
    options = {} if f.has_change else {"stamps": "end"}
    return table([f.time, "A", "B"], at(ends, f.stamp), f.a, f.b), "AB", options


@writer
def stamps_at_the_true_end(f):
    return table([f.time, "A"], at(f.starts + f.step, f.stamp), f.a), "A", {"stamps": "end"}


@writer
def ranges(f):
    pairs = zip(at(f.starts, f.stamp), at(f.starts + f.step, f.stamp), strict=True)
    return table([f.time, "A", "B"], [f"{x} {f.until} {y}" for x, y in pairs], f.a, f.b), "AB", {}


@writer
def ranges_that_look_like_offsets(f):
    pairs = zip(at(f.starts, f.stamp), at(f.starts + f.step), strict=True)
    return table([f.time, "A"], map("-".join, pairs), f.a), "A", {}


@writer
def date_and_range(f):
    clocks = map("-".join, zip(at(f.starts), at(f.starts + f.step), strict=True))
    return table([f.date, f.time, "A", "B"], f.days, clocks, f.a, f.b), "AB", {}


@writer
def date_and_bare_clock(f):
    return table([f.date, f.time, "A"], f.days, map(int, at(f.starts, "%H%M")), f.a), "A", {}


@writer
def calendar_columns(f):
    parts = (getattr(f.starts, part) for part in ("year", "month", "day", "hour", "minute"))
    return table(["Year", "Month", "Day", "Hour", "Minute", "A"], *parts, f.a), "A", {}


@writer
def periods(f):
    return table([f.date, f.period, "A", "B"], f.days, f.counts, f.a, f.b), "AB", {}


@writer
def periods_on_the_clock(f):
    numbers = (f.starts.hour * 60 + f.starts.minute) // f.minutes + 1
    return table([f.date, f.period, "A"], f.days, numbers, f.a), "A", {}


@writer
def periods_of_several_meters(f):
    rows = [
        (name, day, count, value)
        for name, values in (("A", f.a), ("B", f.b))
        for day, count, value in zip(f.days, f.counts, values, strict=True)
    ]
    return [[f.meter, f.date, f.period, f.value], *rows], "AB", {}


@writer
def long_with_clutter(f):
    rows = [
        ("4711", time, name, value, "kWh", "ok", "")
        for time, *values in zip(at(f.starts, f.stamp), f.a, f.b, strict=True)
        for name, value in zip("AB", values, strict=True)
    ]
    return [["Nr", f.time, "x", f.value, "y", "z", "w"], *rows], "AB", {}


@writer
def daily_blocks(f):
    header, *rows = stamps(f)[0]
    blocks = []
    for count, day, row in zip(f.counts, f.days, rows, strict=True):
        blocks += [[], [f"{f.date}: {day}"], header, row] if count == 1 else [row]
    return blocks, "AB", {}


def by_day(f, values, labels):
    cells = pd.DataFrame({"day": f.days, "label": labels, "value": values})
    order = max((list(rows["label"]) for _, rows in cells.groupby("day")), key=len)
    return (
        cells.pivot(index="day", columns="label", values="value")
        .loc[list(dict.fromkeys(f.days)), order]
        .fillna("")
    )


def clock_labels(f, texts):
    is_repeat = pd.DataFrame({"day": f.days, "text": texts}).duplicated()
    return [text + " b" * again for text, again in zip(texts, is_repeat, strict=True)]


@writer
def day_rows_by_number(f):
    days = by_day(f, f.a, f.counts)
    rows = [[day, *values, "99"] for day, *values in days.itertuples()]
    return [[f.date, *days.columns, f.total], *rows], ["demand"], {}


@writer
def day_rows_by_end_for_two_meters(f):
    labels = clock_labels(f, at(f.starts.tz_localize(None) + f.step))
    a, b = by_day(f, f.a, labels), by_day(f, f.b, labels)
    rows = [["A", *row] for row in a.itertuples()] + [["B", *row] for row in b.itertuples()]
    return [["Export"], [f.meter, f.date, *a.columns], *rows], "AB", {}


@writer
def day_columns(f):
    days = by_day(f, f.a, f.counts).T
    return [[f.period, *days.columns], *days.itertuples()], ["demand"], {}


@writer
def consumer_rows(f):
    return list(zip(*stamps(f)[0], strict=True)), "AB", {}


@pytest.mark.parametrize(("zone", "day"), STARTS)
@pytest.mark.parametrize("layout", WRITERS)
def test_a_random_series_comes_back(read, layout, zone, day):
    rng = np.random.default_rng(zlib.crc32(f"{layout} {zone} {day}".encode()))
    separator, mark, form, names = DIALECTS[rng.integers(len(DIALECTS))]
    minutes = int(rng.choice([10, 15, 30, 60]))
    step, stop = pd.Timedelta(minutes=minutes), pd.Timestamp(day) + pd.Timedelta(days=3)
    starts = pd.date_range(day, stop, freq=step, tz=zone, inclusive="left")
    shape = 50 + 20 * np.sin(2 * np.pi * (starts.hour.to_numpy() / 24 + rng.random()))
    values = (shape + rng.normal(0, 3, (2, len(starts)))).round(2)
    values[:, rng.integers(len(starts) // 8, len(starts) // 4)] = np.nan
    a, b = ([f"{x:.2f}".replace(".", mark).replace("nan", "") for x in row] for row in values)
    keys = ["date", "time", "period", "total", "meter", "value", "until"]
    f = SimpleNamespace(
        **dict(zip(keys, names.split(), strict=True)),
        **{"a": a, "b": b, "starts": starts, "step": step, "minutes": minutes},
        stamp=f"{form} %H:%M",
        days=at(starts, form),
        counts=list((starts - starts.normalize()) // step + 1),
        has_change=starts[0].utcoffset() != starts[-1].utcoffset(),
    )
    rows, columns, options = WRITERS[layout](f)
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)

    frame = read(text.getvalue(), timezone=zone, **options)
    assert list(frame.columns) == list(columns)
    assert list(frame.index) == list(starts)
    assert_allclose(frame.T, values[: len(columns)])
