"""The back-test's timing, its causality, its networks and its files."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import main

POLICIES = ["MS1", "MS2", "MS3", "persistence", "yesterday", "last_week"]
START = "2022-03-24"


def meters(days=24, zone=None, names=("a", "b")):
    stamps = pd.date_range("2022-03-03", periods=round(24 * days), freq="h", tz=zone)
    normals = np.random.default_rng(0).normal(size=(len(stamps), len(names)))
    daily = 10 + 4 * np.sin(2 * np.pi * stamps.hour.to_numpy() / 24)
    return pd.DataFrame(daily[:, None] + lfilter([0.5], [1, -0.9], normals, axis=0), stamps, names)


def network(**settings):
    arcs = [
        tnc.Arc("s", "j", velocity=1, length=1.5, damping=0.1),
        tnc.Arc("j", "a", velocity=1, length=0.5),
        tnc.Arc("j", "b", velocity=1, length=1.5),
    ]
    demands = dict.fromkeys("ab", tnc.OrnsteinUhlenbeck(1, 1, 1, 1))
    return tnc.Scenario(arcs, demands, **{"end": 5} | settings)


def replayed(data, **arguments):
    return tnc.backtest(data, START, **arguments).to_frame().set_index("time")


@pytest.mark.parametrize(
    ("lead", "shifts"), [("2h", (2, 24, 168)), ("90min", (2, 24, 168)), ("30h", (30, 48, 168))]
)
def test_naive_errors_are_those_of_shifted_series(lead, shifts):
    data = meters()
    summary = tnc.backtest(data, START, lead=lead).summary
    assert list(summary["rmse"]) == POLICIES
    assert summary["samples"] == dict.fromkeys("ab", 72 - shifts[0])
    for policy, shift in zip(POLICIES[3:], shifts, strict=True):
        missed = (data - data.shift(shift))[START:].iloc[shifts[0] :]
        assert summary["rmse"][policy] == pytest.approx(dict((missed**2).mean() ** 0.5))


def test_yesterday_is_the_same_local_time_and_goes_back_over_a_gap():
    data = meters(27, "Europe/Rome")["a"]
    data["2022-03-25 12:00"] = np.nan
    frame = replayed(data, lead="2h")
    assert frame.loc["2022-03-27 12:00", "yesterday:a"] == data["2022-03-26 12:00"]
    assert frame.loc["2022-03-26 12:00", "yesterday:a"] == data["2022-03-24 12:00"]
    assert frame.loc["2022-03-25 14:00", "persistence:a"] == data["2022-03-25 11:00"]


@pytest.mark.parametrize("lead", ["0.5h", "2h", "2.3h", "26h"])
def test_later_data_changes_no_earlier_decision(lead):
    data, cut = meters(26), pd.Timestamp("2022-03-26 07:00")
    changed = data.copy()
    changed[cut:] = 50 - 3 * changed[cut:]
    changed.iloc[-9:-4] = np.nan
    first, second = replayed(data, lead=lead), replayed(changed.iloc[:-2], lead=lead)
    for policy in POLICIES:
        # MS3 decides last at the junction, a tenth of the lead ahead. MS1 never looks again.
        ahead = pd.Timedelta(lead) * {"MS1": 1000, "MS3": 0.1}.get(policy, 1)
        decided = second.index[second.index < cut + ahead]
        column = f"{policy}:a"
        assert second[column][decided].to_numpy() == pytest.approx(
            first[column][decided].to_numpy(), abs=1e-8, nan_ok=True
        )
        if policy in ("MS2", "MS3", "persistence"):
            following = second.index[len(decided)]
            assert abs(second[column][following] - first[column][following]) > 1e-3


def test_looking_ahead_under_a_ramp_sees_no_later_data():
    data, cut = meters(21.5), pd.Timestamp(f"{START} 06:00")
    changed = data.copy()
    changed[cut:] *= 3
    settings = {"scenario": network(source=tnc.Source(ramp=1.5)), "guard": False}
    first, second = replayed(data, **settings), replayed(changed, **settings)
    for policy in POLICIES:
        last = cut + pd.Timedelta(hours=0 if policy == "MS3" else 1)
        assert second[f"{policy}:a"][:last].to_numpy() == pytest.approx(
            first[f"{policy}:a"][:last].to_numpy(), abs=1e-4, nan_ok=True
        )


def test_a_slack_limit_changes_nothing():
    data = meters(21.5)
    data.iloc[[-8, -7, -28], 0] = np.nan
    free = replayed(data, scenario=network())
    slack = replayed(data, scenario=network(source=tnc.Source(capacity=1e3)))
    assert slack.to_numpy() == pytest.approx(free.to_numpy(), abs=1e-4, nan_ok=True)
    assert free["persistence:b"].iloc[3:].to_numpy() == pytest.approx(data["b"][START:].iloc[:-3])


def test_every_policy_obeys_a_limit_at_the_scenario_s_own_dates():
    closed = tnc.Table([0, 30, 30, 34, 34, 99], [99, 99, 2, 2, 99, 99])
    scenario = network(start="2022-03-23", end="2022-03-23T05:00").replace_arc("a", capacity=closed)
    frame = replayed(meters(21.6), scenario=scenario, solver="piqp")
    for policy in POLICIES:
        supply = frame[f"{policy}:a"]
        assert supply[f"{START} 07:00" : f"{START} 10:00"].to_numpy() == pytest.approx(2, abs=1e-5)
        assert supply[[f"{START} 06:00", f"{START} 11:00"]].min() > 5


def test_a_service_level_is_kept():
    data = meters(21.3)
    careful = network().replace_demand("a", service_level=0.95)
    extra = replayed(data, scenario=careful, solver="piqp") - replayed(data, scenario=network())
    deviation = tnc.forecast(data[: f"{START} 00:00"], "2h").to_frame()["sd:a"].iloc[-1]
    assert extra["MS2:a"].iloc[2] == pytest.approx(1.645 * deviation, rel=1e-3)
    # Two steps of this noise have a standard deviation of 0.5·√(1 + 0.9²).
    assert extra["MS2:a"].mean() == pytest.approx(1.645 * 0.673, rel=0.25)


def test_a_formula_need_not_hold_beyond_the_data():
    scenario = network(source=tnc.Source(capacity="30 - t"))
    frame = replayed(meters(21.5), scenario=scenario, solver="piqp")
    sent = (frame["MS2:a"].iloc[-2] + frame["MS2:b"].iloc[-1]) * np.exp(0.15)
    assert sent == pytest.approx(30 - 8)


@pytest.mark.parametrize("hours", [5, 168])
def test_intervals_that_do_not_divide_a_day(hours):
    stamps = pd.date_range("2021-01-04", periods=120, freq=f"{hours}h")
    data = pd.Series(50 + np.random.default_rng(0).normal(size=120), stamps, name="a")
    assert tnc.backtest(data, stamps[100], lead=f"{hours}h").summary["rmse"]["MS2"]["a"] < 1.5


def test_the_unit_of_time_does_not_matter():
    slow = [tnc.Arc("s", name, velocity=1 / 60, length=2) for name in "ab"]
    by_minutes = replayed(meters(), scenario=network(time_unit="min").replace(arcs=slow))
    by_hours = replayed(meters(), lead="2h")
    assert by_minutes["MS2:a"].to_numpy() == pytest.approx(by_hours["MS2:a"], nan_ok=True)


def test_readings_off_the_clock_count_at_the_nearest_sample():
    data = meters()
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-300, 300, len(data)), unit="s")
    with pytest.warns(tnc.InputWarning, match="off the usual interval of 1:00:00"):
        uneven = tnc.backtest(data.set_axis(data.index + jitter), "2022-03-23T23:30", lead="2h")
    even = tnc.backtest(data, START, lead="2h")
    assert uneven.summary["rmse"]["MS2"] == pytest.approx(even.summary["rmse"]["MS2"])


def test_names_stay_text_in_files_and_figures(tmp_path):
    names = ["=A1", "$x$", "Süd, 2", "source", "time", "t"]
    result = tnc.backtest(meters(names=names), START, lead="2h")
    result.save(tmp_path)
    series = pd.read_csv(tmp_path / "series.csv")
    assert list(series)[:7] == ["time", *(f"demand:{name}" for name in names)]
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert (summary["kind"], summary["format"]) == ("backtest", 1)
    for name in names:
        missed = series[f"MS3:{name}"] - series[f"demand:{name}"]
        assert summary["rmse"]["MS3"][name] == pytest.approx((missed**2).mean() ** 0.5)
        assert name in str(result)
    assert [axes.get_ylabel() for axes in result.plot().axes[::2]] == names


def test_a_dead_meter_is_left_out():
    with pytest.warns(tnc.InputWarning, match="left out.*'dead'"):
        result = tnc.backtest(meters().assign(dead=np.nan), START, lead="2h")
    assert list(result.summary["samples"]) == ["a", "b"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lead": None}, "either a lead"),
        ({"scenario": network()}, "either a lead"),
        ({"lead": "2"}, "a number and a unit"),
        ({"lead": "0h"}, "longer than zero"),
        ({"lead": "9999d"}, "no reading after the first supply"),
        ({"start": "2021-01-01"}, "within the readings, from 2022-03-03"),
        ({"start": "2023-01-01"}, "within the readings"),
        ({"until": "2022-03-20"}, "within the readings"),
        ({"start": "2022-03-03T09:00"}, "fewer than 24 readings before the start"),
        ({"start": "2022-03-05", "lead": "3d"}, "48 readings before the start"),
        ({"step": 1e-12}, "use a larger step"),
        ({"lookahead": np.inf}, "finite"),
        ({"data": meters().set_axis(np.arange(576.0))}, "needs dates"),
        ({"lead": None, "scenario": network(source=tnc.Source(budget=9))}, "source.budget"),
        ({"lead": None, "scenario": network(), "data": meters(names=["a", "B"])}, "mean 'B'"),
        (
            {"lead": None, "scenario": network(source=tnc.Source(ramp=9)), "method": "analytic"},
            "cannot obey source.ramp",
        ),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.backtest(**{"data": meters(), "start": START, "lead": "2h"} | arguments)


@pytest.mark.parametrize("through", [["--lead", "2h"], ["--scenario", "water-districts"]])
def test_the_command_on_the_shipped_data(through, tmp_path, capsys):
    dates = ["--from", "2022-07-01", "--until", "2022-07-08"]
    with pytest.raises(SystemExit) as stop:
        main(["backtest", "water-districts", *dates, *through, "--json", "--out", str(tmp_path)])
    summary = json.loads(capsys.readouterr().out)
    assert (stop.value.code, summary["end"]) == (0, "2022-07-07T23:00:00+02:00")
    assert summary == json.loads((tmp_path / "summary.json").read_bytes())
    assert (tmp_path / "backtest.png").exists()
