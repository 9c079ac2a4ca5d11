"""Which columns are consumers, which readings are totals, and what the reader says of a file."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import main

TIMES = pd.date_range("2024-06-03", periods=24, freq="h", name="time")
FLOW = np.random.default_rng(4).uniform(3, 6, 24).round(2)


def export(before=None, **after):
    columns = {**(before or {}), "time": TIMES, "North": FLOW, **after}
    return pd.DataFrame(columns).to_csv(index=False)


def long(**keys):
    rows = pd.MultiIndex.from_product([TIMES, *keys.values()], names=["time", *keys]).to_frame()
    return rows.assign(value=-np.arange(len(rows)))


@pytest.mark.parametrize(
    "content",
    [
        export({"Asiakas": 100200, "Laite": 7001}),
        export({"Row": range(24)}),
        export(Kundennummer=100200, Zähler=7001),
        export(Laite="000123", Latitude=52.13),
        export(Huomautus=""),
        export(Status=[0, 1] * 12),
        export(Hour=TIMES.hour, Weekday=1),
        export(tz=["EDT"] * 12 + ["EST"] * 12),
        export(Tila="ok"),
    ],
    ids=lambda content: content.split("\n")[0],
)
def test_columns_that_hold_no_readings_are_left_out(read, content):
    assert read(content).to_dict("list") == {"North": list(FLOW)}


def test_a_steady_or_dead_consumer_stays(read):
    frame = read(export(South=5, East=0, West="NaN", **{"Pump no. 2": 7}))
    assert list(frame) == ["North", "South", "East", "West", "Pump no. 2"]


def test_a_consumer_may_be_named_like_a_date_or_a_code(read):
    whole = (10 * FLOW).astype(int)
    assert list(read(export(Day=whole, NO=whole, CD=whole))) == ["North", "Day", "NO", "CD"]
    assert list(read("time,Day,NO,CD\n2024-06-03 00:00,1,2,3\n")) == ["Day", "NO", "CD"]


def test_identifiers_alone_are_no_readings(read):
    with pytest.raises(tnc.InputError, match="none of 'Account', 'Meter ID' looks like readings"):
        read(export({"Account": 100200, "Meter ID": 7001}, North="x").replace(",North", ",Status"))


def test_a_label_in_two_spellings_draws_a_warning(read):
    content = long(name=["North", "South"]).to_csv(index=False).replace("North", "NORTH", 1)
    with pytest.warns(tnc.InputWarning, match="'NORTH' and 'North' are read as two series"):
        read(content)


def test_a_constant_that_may_be_an_identifier_draws_a_warning(read):
    with pytest.warns(tnc.InputWarning, match="'Laite' is 7001 in every row.*--columns"):
        assert list(read(export(Laite=7001))) == ["North", "Laite"]
    assert list(read(export(Laite=7001), columns="North")) == ["North"]


def test_a_status_in_any_language_does_not_split_a_series(read):
    content = export(Tila=["mitattu", "mitattu", "arvioitu"] * 8)
    with pytest.warns(tnc.InputWarning, match="'Tila' holds no numbers.*--layout long"):
        assert list(read(content)["North"]) == list(FLOW)
    assert list(read(content, layout="long")) == ["mitattu", "arvioitu"]


def test_a_unit_that_changes_draws_a_warning(read):
    with pytest.warns(tnc.InputWarning, match="line 14: column 'Unit' is 'Wh'"):
        read(export(Unit=["kWh"] * 12 + ["Wh"] * 12))


@pytest.mark.parametrize("columns", [["Süd, 2", "Leer"], "Süd, 2,Leer", ["Süd, 2, Leer"]])
def test_columns_choose_and_order(read, columns):
    content = export(Leer="", Faulty=["1", "x"] * 12, **{"Süd, 2": FLOW})
    assert list(read(content, columns=columns)) == ["Süd, 2", "Leer"]


def test_meters_with_several_registers(read):
    content = long(meter=[7001, 7002], unit=["kWh", "kvarh"]).to_csv(index=False)
    frame = read(content)
    assert list(frame) == ["7001 kWh", "7001 kvarh", "7002 kWh", "7002 kvarh"]
    assert_array_equal(frame, -np.arange(96).reshape(24, 4))
    assert_array_equal(read(content, columns="7002 kWh"), frame[["7002 kWh"]])
    with pytest.raises(tnc.InputError, match=r"--columns: '7002 kW' is unknown.*'7002 kWh'"):
        read(content, columns="7002 kW")


def test_columns_choose_among_the_values_of_a_long_table(read):
    content = (
        long(site=["a", "b"]).rename(columns={"value": "in"}).assign(out=0.5).to_csv(index=False)
    )
    with pytest.raises(tnc.InputError, match=r"any of 'in', 'out'.*--columns"):
        read(content)
    assert list(read(content, columns="in").iloc[1]) == [-2, -3]
    assert read(content, columns="in,out").iloc[1].to_dict() == (
        {"a in": -2, "a out": 0.5, "b in": -3, "b out": 0.5}
    )


def test_parquet_keeps_its_zone_and_its_numbers(read):
    frame = pd.DataFrame({"a": FLOW / 7, "007": 1.234}, TIMES.tz_localize("Europe/Rome"))
    frame.iloc[3, 0] = np.nan
    back = read(frame.rename_axis(None).to_parquet())
    assert str(back.index.tz) == "Europe/Rome" and list(back.index) == list(frame.index)
    assert list(back) == ["a", "007"]
    assert_array_equal(back, frame)
    assert list(read(long(name=["x", "y"]).to_parquet(index=False)).iloc[1]) == [-2, -3]


def totals(readings):
    return pd.DataFrame({"a": readings}).rename_axis("t").to_csv()


@pytest.mark.parametrize(
    "readings",
    [
        400 + np.cumsum(FLOW * (np.arange(24) % 4 == 1)),
        np.r_[8000 + FLOW[:8].cumsum(), FLOW[8:16].cumsum(), FLOW[16:].cumsum()],
        np.r_[8000 + FLOW[:12].cumsum(), 7000 + FLOW[12:].cumsum()],
        np.where(np.arange(24) // 3 == 2, 0, 500 + FLOW.cumsum()),
    ],
)
def test_totals_that_stand_still_or_restart_draw_the_warning(read, readings):
    with pytest.warns(tnc.InputWarning, match="--cumulative"):
        read(totals(readings))


@pytest.mark.parametrize("readings", [[0, 0, 5] * 20, [1, 2, 3, 4, 5, 6, 7] * 9, [2] * 9 + [3] * 9])
def test_patterns_are_no_totals(read, readings):
    assert list(read(totals(readings))["a"]) == readings


@pytest.mark.parametrize("rows", [[5, 6], [5, 6, 7, 8, 12], [0, 1], [22, 23]])
def test_a_dropout_of_any_length_leaves_gaps_and_no_false_rate(read, rows):
    readings, expected = 52_000 + FLOW.cumsum(), np.r_[np.nan, FLOW[1:], 0]
    readings[rows] = 0
    expected[rows] = expected[np.add(rows, 1)] = np.nan
    if rows == [22, 23]:
        expected[23] = 0  # it may as well be a new meter that has not moved yet
    with pytest.warns(tnc.InputWarning, match="leaves a gap"):
        assert_allclose(read(totals(readings), cumulative=True)["a"], expected[:-1])


def test_a_counter_that_restarts_daily_keeps_its_rates(read):
    with pytest.warns(tnc.InputWarning, match="falls 1 time"):
        frame = read(totals([0, 2, 4, 0, 2, 4, 6]), cumulative=True)
    assert_array_equal(frame["a"], [np.nan, 2, 2, np.nan, 2, 2, 2])


@pytest.mark.filterwarnings("default::tnc_pyomo.core.errors.InputWarning")
def test_a_command_says_in_one_line_what_it_read(saved, capsys):
    rows = export({"Account": 17}, South=FLOW[::-1], Spare=1.5).splitlines(keepends=True)
    path = saved("".join(rows[:5] + rows[7:]))
    flags = ["--timezone", "Europe/Rome", "--columns", "North,South", "--period", "none", "--json"]
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(path), *flags])
    out, err = capsys.readouterr()
    assert json.loads(out)
    assert err.splitlines()[0] == (
        f"read {path}: 2 series ('North', 'South'); 22 times from 2024-06-03 00:00 to 2024-06-03 "
        "23:00, every 1 h; zone Europe/Rome; 4 gaps; left out: 'Account', 'Spare'"
    )


def test_the_real_prices_keep_their_signs(real_data):
    prices = tnc.read_demand(real_data / "electricity_prices.csv")
    assert prices.shape == (19_679, 1) and (prices < 0).sum().item() == 231
