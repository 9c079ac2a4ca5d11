"""MS2 beats habit on real demand, and on kinds of demand that look nothing like it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tnc_pyomo as tnc

FULL_RECORD = Path(__file__).parents[3] / "shared" / "data" / "water_districts.csv"


def against_best_naive(result):
    errors = pd.DataFrame(result.summary["rmse"])
    return errors["MS2"] / errors[["persistence", "yesterday", "last_week"]].min(axis=1)


def test_the_shipped_districts():
    ratios = against_best_naive(tnc.backtest("water-districts", "2022-08-01", lead="2h"))
    assert ratios.max() < 1
    assert ratios.mean() <= 0.85


@pytest.mark.skipif(not FULL_RECORD.exists(), reason="needs the full record of the districts")
def test_the_full_record():
    with pytest.warns(tnc.InputWarning, match="comes twice"):
        ratios = against_best_naive(tnc.backtest(FULL_RECORD, "2023-03-01", lead="2h"))
    assert ratios.max() < 1
    assert ratios.mean() <= 0.85


def noise(count, kept, seed=0):
    normals = np.random.default_rng(seed).normal(size=count)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], normals)


def daily(stamps):
    angle = 2 * np.pi * np.asarray(stamps.hour + stamps.minute / 60) / 24
    return np.sin(angle) + 0.5 * np.sin(2 * angle + 1)


def test_other_kinds_of_hourly_demand():
    stamps = pd.date_range("2022-01-03", periods=24 * 80, freq="h")
    count, hour = len(stamps), np.arange(len(stamps))
    plain = 10 + 3 * daily(stamps) + 0.5 * noise(count, 0.8)
    cold = np.maximum(12 + 9 * np.cos(hour / 700) + 3 * noise(count, 0.99), 1)
    is_open = (stamps.hour > 6) & (stamps.hour < 19) & (stamps.day_of_week < 5)
    kinds = {
        "no weekly pattern": plain,
        "heat": cold * (1 + daily(stamps) / 4) * (1 + 0.04 * noise(count, 0, seed=1)),
        "zero at night": is_open * (10 + 2 * noise(count, 0.8)),
        "spikes": plain + 60 * (noise(count, 0, seed=2) > 2.6),
        "a wild reading": np.where(hour == 24 * 39, 9999, plain),
        "long gaps": np.where(hour // 300 % 4 == 1, np.nan, plain),
        "a new level": plain + 10 * (hour > 24 * 55),
        "short history": np.where(hour < 24 * 37, np.nan, plain),
    }
    with pytest.warns(tnc.InputWarning, match="seem faulty|it is short"):
        result = tnc.backtest(pd.DataFrame(kinds, stamps), stamps[24 * 40], lead="2h")
    assert against_best_naive(result).max() <= 0.85
    # With the true model, the error after two steps would be 0.5·√(1 − 0.8⁴).
    assert result.summary["rmse"]["MS2"]["no weekly pattern"] == pytest.approx(0.384, rel=0.12)


def test_random_walks_where_nothing_beats_persistence_lose_little():
    stamps = pd.date_range("2022-01-03", periods=24 * 60, freq="h")
    walks = {seed: 200 + noise(len(stamps), 0, seed).cumsum() for seed in range(6)}
    result = tnc.backtest(pd.DataFrame(walks, stamps), stamps[24 * 40], lead="2h")
    assert against_best_naive(result).mean() < 1.03


def test_quarter_hours():
    stamps = pd.date_range("2022-01-03", periods=96 * 28, freq="15min")
    data = pd.Series(10 + 3 * daily(stamps) + noise(len(stamps), 0.95), stamps)
    assert against_best_naive(tnc.backtest(data, "2022-01-24", lead="1h")).max() <= 0.85


def test_days_across_clock_changes():
    stamps = pd.date_range("2021-01-04", periods=600, freq="D", tz="Europe/Rome")
    seasons = 15 * np.cos(np.arange(600) / 58)
    data = pd.Series(50 + seasons - 6 * (stamps.day_of_week > 4) + 3 * noise(600, 0.7), stamps)
    result = tnc.backtest(data, "2021-09-01", lead="1d")
    assert against_best_naive(result).max() <= 0.85
    assert (result.to_frame()["time"].dt.hour == 0).all()


def test_demand_without_noise_is_met_exactly():
    stamps = pd.date_range("2022-01-03", periods=24 * 24, freq="h")
    data = pd.DataFrame({"cycle": 5 + daily(stamps), "constant": 3.3, "zero": 0.0}, stamps)
    rmse = tnc.backtest(data, "2022-01-24", lead="2h").summary["rmse"]
    assert max(*rmse["MS1"].values(), *rmse["MS2"].values(), *rmse["MS3"].values()) < 1e-3


def test_a_sudden_change_of_level_is_followed_within_hours():
    stamps = pd.date_range("2023-02-20", periods=56 * 24, freq="h")
    noise = np.random.default_rng(0).normal(0, 0.5, len(stamps))
    demand = 10 + 4 * np.sin(np.arange(len(stamps)) * np.pi / 12) + noise
    demand = pd.Series(demand + 20 * (stamps >= "2023-04-05"), stamps, name="a")
    frame = tnc.backtest(demand, "2023-04-01", lead="2h").to_frame().set_index("time")
    missed = (frame["demand:a"] - frame["MS2:a"]).loc["2023-04-05 06:00":"2023-04-05 23:00"]
    assert missed.abs().mean() < 4
