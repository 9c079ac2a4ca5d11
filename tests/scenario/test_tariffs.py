"""Prices and flows from files: their units, their intervals and the wall clock."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc

PLANT = """
units = {{ flow = "L/s", volume = "m3", currency = "EUR" }}
time = {{ start = {start}, timezone = "{zone}", updates = "1h" }}
source = {{ capacity = 100, price = {price} }}
arcs = [{{ from = "pump", to = "town", delay = 0 }}]
tanks.town = {{ capacity = 1000, initial = 500 }}
demands.town = {demand}
"""
KNOWN = '{ process = "deterministic", theta = 10 }'
SPOT = 50.0 + np.arange(72)
OPTIONS = {"step": 0.5, "solver": "piqp"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plant(keys="", start="2025-01-14T00:00:00", zone="Europe/Brussels", demand=KNOWN):
    price = f'{{ file = "tariff.csv" {", " * bool(keys)}{keys} }}' if keys is not None else 1
    Path("plant.toml").write_text(PLANT.format(start=start, zone=zone, price=price, demand=demand))
    return tnc.load("plant.toml")


def day_ahead(unit="EUR/MWh", rows=range(72)):
    """Ranges of an hour, from 14 January."""
    times = pd.date_range("2025-01-14", periods=73, freq="h").strftime("%d/%m/%Y %H:%M:%S")
    lines = [f"{times[row]} - {times[row + 1]},{SPOT[row]}" for row in rows]
    Path("tariff.csv").write_text("\n".join([f"Period (CET/CEST),Price ({unit})", *lines]))


def planned(scenario, when):
    """The next day's prices by local time, and the flags."""
    decision = tnc.Controller(scenario, **OPTIONS).step(when)
    day = decision.plan.iloc[:48]
    return day.set_index(day["time"].dt.strftime("%H:%M"))["tariff:pump"], decision.flags


def test_a_price_for_energy_is_not_taken_for_one_of_water_without_a_word():
    day_ahead()
    with pytest.warns(tnc.InputWarning, match="says EUR/MWh.* taken as EUR/m3.*scale"):
        plant()
    with pytest.raises(tnc.InputError, match="cannot be converted to EUR/m3; give the factor"):
        plant('unit = "EUR/MWh"')


def test_a_scaled_price_holds_over_its_range_in_the_zone_of_its_header():
    day_ahead()
    prices, _ = planned(plant("scale = 0.0005", zone="Europe/Helsinki"), "2025-01-14T01:00")
    assert prices[["18:00", "18:30", "19:00"]].tolist() == pytest.approx(SPOT[[17, 17, 18]] / 2000)


@pytest.mark.parametrize(("unit", "factor"), [("ct/m3", 0.01), ("EUR/L", 1000), ("€/ML", 1e-3)])
def test_a_unit_converts_a_price(unit, factor):
    day_ahead(unit)
    with pytest.warns(tnc.InputWarning, match=f"unit = '{unit}'"):
        plant()
    prices, _ = planned(plant(f'unit = "{unit}"'), "2025-01-14T00:00")
    assert prices["06:30"] == pytest.approx(factor * SPOT[6])


def test_one_day_of_ranges_covers_that_day_and_gives_its_bill():
    day_ahead("EUR/m3", range(24))
    scenario = plant().replace(end=24, updates=0, tanks={"town": tnc.Tank(0)})
    bill = tnc.solve(scenario, **OPTIONS).summary["cost"]["price"]
    assert bill == pytest.approx(36 * SPOT[:24].sum(), rel=1e-6)


def test_a_missing_day_is_named_in_a_run_and_live():
    day_ahead("EUR/m3", [*range(6), *range(30, 72)])
    told = "source.price has no values from 2025-01-14 06:00.* to 2025-01-15 06:00"
    scenario = plant()
    with pytest.warns(tnc.InputWarning, match=told):
        scenario.replace(end=48)
    assert any("has no values" in flag for flag in planned(scenario, "2025-01-14T00:00")[1])
    assert not any("has no values" in flag for flag in planned(scenario, "2025-01-15T07:00")[1])


@pytest.mark.parametrize("day", ["2025-01-14", "2025-03-31", "2025-10-27"])
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("from,to,EUR/m3\n00:00,06:30,0.07\n06:30,21:00,0.18\n21:00,24:00,0.07", ""),
        ("from,to,EUR/m3\n06:30,21:00,0.18\n21:00,06:30,0.07", "period = 24"),
        (
            "hour,EUR/m3\n0,0.07\n6.5,0.18\n21,0.07",
            'period = 24, interpolation = "step", origin = 2025-01-01',
        ),
    ],
)
def test_a_tariff_by_time_of_day_follows_the_wall_clock(text, keys, day):
    Path("tariff.csv").write_text(text)
    prices, _ = planned(plant(keys, start="2025-01-14T10:00:00"), f"{day}T10:00")
    assert sorted(prices.index[prices > 0.1])[::28] == ["06:30", "20:30"]
    assert (prices > 0.1).sum() == 29


@pytest.mark.parametrize(
    ("last", "later"),
    [("2025-03-29", "2025-03-31"), ("2025-10-25", "2025-10-27"), ("2025-03-30", "2025-11-02")],
)
@pytest.mark.parametrize("only_changes", [False, True])
def test_a_repeated_day_follows_the_wall_clock(last, later, only_changes):
    times = pd.date_range(end=f"{last} 23:00", periods=72, freq="h", tz="Europe/Brussels")
    prices = pd.Series(np.where((times.hour >= 6) & (times.hour < 22), 0.3, 0.1), times)
    prices = prices[prices.diff() != 0] if only_changes else prices
    prices.rename("price").rename_axis("time").to_csv("tariff.csv")
    scenario = plant('interpolation = "step"', start=f"{last}T00:00:00")
    prices, flags = planned(scenario, f"{later}T00:00")
    assert prices.index[prices > 0.2][[0, -1]].tolist() == ["06:00", "21:30"]
    assert any("its last day is repeated" in flag for flag in flags)


@pytest.mark.parametrize(
    ("header", "values", "keys"),
    [
        ("total (m3)", 5000 + 36 * np.arange(500), "cumulative = true"),
        ("total", 5000 + 36e3 * np.arange(500), 'cumulative = true, unit = "L"'),
        ("flow (m3/h)", np.full(500, 36), 'unit = "m3/h"'),
        ("flow (m3/h)", np.full(500, 36), f"scale = {1 / 3.6}"),
    ],
)
def test_a_history_is_converted_to_the_unit_of_flow(header, values, keys):
    times = pd.date_range(end="2025-01-14", periods=500, freq="h", name="time")
    pd.DataFrame({header: values}, times).to_csv("meter.csv")
    scenario = plant(None, demand=f'{{ process = "learned", history = "meter.csv", {keys} }}')
    for each in (scenario, scenario.replace(name="a copy is not converted again")):
        plan = tnc.Controller(each, **OPTIONS).step("2025-01-14T00:00").plan
        assert plan["supply:town"].mean() == pytest.approx(10, rel=1e-3)


def test_a_history_in_another_unit_gets_a_warning_that_names_the_mend():
    times = pd.date_range(end="2025-01-14", periods=500, freq="h", name="time")
    pd.DataFrame({"flow (m3/h)": 36.0}, times).to_csv("meter.csv")
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        plant(None, demand='{ process = "learned", history = "meter.csv" }')
    assert [
        "taken as L/s" in str(x.message) and "unit = 'm3/h'" in str(x.message) for x in told
    ] == [True]


def test_times_of_day_are_no_readings():
    Path("day.csv").write_text("from,to,town\n00:00,06:30,7\n06:30,24:00,18")
    with pytest.raises(tnc.InputError, match="has times of day; readings need dates"):
        plant(None, demand='{ process = "learned", history = "day.csv" }')
    with pytest.raises(tnc.InputError, match="has times of day; readings need dates"):
        tnc.solve(plant(None).replace(end=6), observed="day.csv", **OPTIONS)


def test_a_frame_that_was_read_without_its_zone_says_so():
    day_ahead("EUR/m3")
    source = tnc.Source(price=tnc.read_demand("tariff.csv").squeeze())
    plant(None, zone="Europe/Rome").replace(source=source)
    with pytest.warns(tnc.InputWarning, match="in CET/CEST.*timezone='Europe/Helsinki'"):
        plant(None, zone="Europe/Helsinki").replace(source=source)


def test_a_backtest_names_a_missing_day_by_its_date():
    day_ahead("EUR/m3", [*range(30), *range(40, 72)])
    times = pd.date_range(end="2025-01-15 20:00", periods=400, freq="h", tz="Europe/Brussels")
    data = pd.DataFrame({"town": np.random.default_rng(0).normal(10, 1, len(times))}, times)
    with pytest.warns(tnc.InputWarning, match="no values from 2025-01-15 06:00.* to .*16:00") as w:
        tnc.backtest(data, "2025-01-15 04:00", scenario=plant(), lookahead=4, **OPTIONS)
    assert len({str(each.message) for each in w}) == 1


def bill_of_a_day(text):
    """For 36 m3 in each hour."""
    Path("tariff.csv").write_text(text)
    scenario = plant().replace(end=24, updates=0, tanks={"town": tnc.Tank(0)})
    return tnc.solve(scenario, **OPTIONS).summary["cost"]["price"] / 36


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("valid from,valid to,price\n2025-01-01,2025-01-31,1\n2025-02-01,2025-02-28,3", 24),
        (
            "start,end,price\n"
            + "".join(f"2025-01-14 {n:02}:00:00,2025-01-14 {n:02}:59:59,{n}\n" for n in range(24)),
            23 * 12,
        ),
        ("price,to,from\n3,22:00,06:00\n1,06:00,22:00", 56),
        ("until,price\n06:00,1\n22:00,3", 56),
        ("to,from,price\n22:00,06:00,3\n06:00,22:00,1", 56),
        ("band,from,to,price\nPeak,06:00,22:00,3\nOff-peak,22:00,06:00,1", 56),
        ("from,to,Price (day/night)\n06:00,22:00,3\n22:00,06:00,1", 56),
        ("from,to,Price (EUR/m3 incl. VAT)\n06:00,22:00,3\n22:00,06:00,1", 56),
        ("from,to,Price (EUR/1000 L)\n06:00,22:00,3\n22:00,06:00,1", 56),
    ],
)
def test_a_price_holds_over_its_range_however_that_is_written(text, right):
    assert bill_of_a_day(text) == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("from,to,price\n00:00,06:00,1\n06:00,22:00,\n22:00,24:00,2", "no value from the hour 6"),
        ("from,to,price_eur_per_mwh\n06:00,22:00,3\n22:00,06:00,1", "says eur/mwh"),
        (
            "start,end,price\n"
            + "".join(
                f"2025-01-{d} 00:00,2025-01-{d} 06:00,1\n"
                f"2025-01-{d} 06:00,2025-01-{d + 1} 00:00,3\n"
                for d in (11, 12, 13, 15, 16)
            ),
            "'2025-01-14 00:00'; no row begins",
        ),
    ],
)
def test_a_tariff_with_a_hole_or_another_unit_says_so(text, told):
    with pytest.warns(tnc.InputWarning, match=told):
        bill_of_a_day(text)


def test_cents_are_not_taken_for_a_currency_that_is_not_named():
    day_ahead()
    source = tnc.Source(price=tnc.read_demand("tariff.csv", unit="ct/m3").squeeze())
    with pytest.raises(tnc.InputError, match="'ct/m3', which cannot be converted"):
        plant(None).replace(source=source, units={"flow": "m3/h"})


def test_rates_that_were_converted_by_hand_are_not_converted_again():
    times = pd.date_range(end="2025-01-14", periods=500, freq="h", name="time")
    rises = np.random.default_rng(0).normal(36, 0.1, len(times))
    pd.DataFrame({"total": rises.cumsum()}, times).to_csv("meter.csv")
    rates = tnc.read_demand("meter.csv", cumulative=True)["total"]

    def flow(history):
        scenario = plant(None).replace(demands={"town": tnc.Learned(history)})
        return scenario.demands["town"].history.mean()

    assert flow(rates[-400:].rename("town").clip(upper=36.2)) == pytest.approx(10, rel=1e-3)
    with pytest.warns(tnc.InputWarning, match="changed after reading, and are taken as L/s"):
        assert flow(rates / 3.6) == pytest.approx(10, rel=1e-3)


def test_a_scenario_may_start_on_a_day_without_a_midnight():
    scenario = plant(None, start="2024-09-08", zone="America/Santiago").replace(end=2)
    first = tnc.solve(scenario, **OPTIONS).to_frame()["time"].iloc[0]
    assert first.isoformat() == "2024-09-08T01:00:00-03:00"
