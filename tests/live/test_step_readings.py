"""The files that `tnc-pyomo step` reads, and the time that it takes them for."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from live.commands import OPTIONS, numbers, step
from live.towers import meters, towers

import tnc_pyomo as tnc
from tnc_pyomo.control.stepping import call
from tnc_pyomo.control.stepping.readings_file import ReadingsFile
from tnc_pyomo.datafiles.cells import Received
from tnc_pyomo.scenario.scenario import network_of

ONE = "2022-10-29T01:00"
FLAT = {"hill": 11.5, "vale": 6, "level:hill": 44}
UNDATED = [
    "hill,vale,level:hill\n11.5,6,44\n",
    "demand:hill;vale;level:hill\r\n11,5;6;44",
    "hill,11.5\nvale,6\nlevel:hill,44",
    "name,value,unit\nhill,11.5,L/s\nvale,6,L/s\nlevel:hill,44,m3",
    FLAT,
    {"readings": {"hill": "11.5", "vale": 6}, "levels": {"hill": 44}},
    [{"name": name, "value": value} for name, value in FLAT.items()],
]
DATED = [
    f"time,hill,vale,level:hill\n{ONE},11.5,6,44",
    "t,hill,vale,level:hill\n1,11.5,6,44",
    f"hill,vale,level:hill,timestamp\n11.5,6,44,{ONE}",
    "Datum;hill;vale;level:hill\n29.10.2022 01:00;11,5;6;44\n29.10.2022 02:00;;;",
    "time,name,value\n" + "".join(f"{ONE},{name},{value}\n" for name, value in FLAT.items()),
    f"time,{ONE}\nhill,11.5\nvale,6\nlevel:hill,44",
    {"time": "2022-10-28T23:00:00Z"} | FLAT,
    {"time": ONE, "readings": {"hill": 11.5, "vale": 6}, "levels": {"hill": 44}},
    [{"t": 1} | FLAT],
    {"date": "2022-10-29", "time": "01:00"} | FLAT,
    {ONE: FLAT},
    "name,time,value\n" + "".join(f"{name},{ONE},{value}\n" for name, value in FLAT.items()),
    [{"timestamp": ONE, "sensor": name, "value": value} for name, value in FLAT.items()],
    {"time": [ONE]} | {name: [value] for name, value in FLAT.items()},
    {"hill": [ONE, 11.5], "vale": {ONE: 6}, "level:hill": {"time": ONE, "value": 44}},
    "\n".join(json.dumps({"time": ONE, name: value}) for name, value in FLAT.items()),
]


def inbox(content, **reading):
    text = content if isinstance(content, str) else json.dumps(content)
    return ReadingsFile.read(Received("file", text.encode()), tnc.load("town.toml"), **reading)


@pytest.mark.parametrize("content", UNDATED + DATED)
def test_every_shape_gives_the_same_readings(content, town):
    read = inbox(content)
    assert read.last_time == (1 if content in DATED else None)
    assert read.table.iloc[0].to_dict() == {"demand:hill": 11.5, "demand:vale": 6, "level:hill": 44}
    assert not read.flags


@pytest.mark.parametrize("content", ["vale\n6", "vale,6", "name,value\nvale,6", "vale,hill\n6,"])
def test_a_single_reading(content, town):
    assert inbox(content).table.dropna(axis=1).iloc[0].to_dict() == {"demand:vale": 6}


@pytest.mark.parametrize(
    "content", [f"time,hill,vale\n{ONE},,", "time,hill", "hill,vale\n,", {"hill": None}, {}]
)
def test_a_step_goes_on_when_every_meter_is_silent(content, town):
    assert step("--time", ONE, readings=content)["status"] == "ok"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("count", range(2, 11))
def test_an_export_may_end_within_the_doubled_hour(count, order, town):
    stamps = pd.date_range("2022-10-30 01:00", periods=count, freq="20min", tz="Europe/Rome")
    export = pd.Series(np.arange(count) % 4 + 0.5, stamps.tz_localize(None), name="hill")
    table = inbox(export[::order].to_csv(index_label="time")).table
    np.testing.assert_allclose(table.index, 25 + np.arange(count) / 3)
    np.testing.assert_array_equal(table["demand:hill"], export)


def test_levels_beside_totals_stay_levels(town):
    rows = "time,hill,level:hill\n2022-10-29 00:00,1000,50\n2022-10-29 01:00,1012,44"
    assert inbox(rows, cumulative=True).table.loc[1].to_dict() == {
        "level:hill": 44,
        "demand:hill": 12,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"hil": 3}, "no consumer or tank is named 'hil'; did you mean 'hill'"),
        ("a,b\n1,2", "no consumer or tank is named 'a', 'b'"),
        ({"hill": "high"}, "'hill' reads 'high'"),
        ({"hill": True}, "'hill' reads 'True'"),
        ("hill,vale\nhigh,3", "line 2: column 'hill' is 'high'"),
        ("hill,vale\n1,2\n3,4", "several rows and no times"),
        ("hill,1\nhill,2", "two readings for one time"),
        ({"hill": 1, "demand:hill": 2}, "mean the same"),
        ('{"hill": 1', "is not JSON"),
        ({"time": 16670000000, "hill": 1}, "write a date like"),
        ("", "is empty"),
        ("[1, 2]", "is not JSON with readings"),
    ],
)
def test_what_cannot_be_read_is_refused(content, message, town):
    with pytest.raises(tnc.InputError, match=message):
        inbox(content)


def test_a_learned_demand_is_known_by_its_column_too():
    history = meters(days_after=0).add_prefix("m ")
    scenario = towers({"hill": tnc.Learned(history, "m hill"), "vale": tnc.Deterministic(1)})
    table = ReadingsFile.read(Received("file", b"m hill,vale,note\n3,4,ok"), scenario).table
    assert table.iloc[0].to_dict() == {"demand:hill": 3, "demand:vale": 4}


def test_readings_that_are_all_still_to_come_are_flagged(town):
    assert "later than this step" in step("--time", 0, readings=DATED[0])["flags"][0]


def test_a_name_that_matches_nothing_is_flagged(town, capsys):
    flags = step("--time", ONE, readings={"hill": 9, "level:hil": 30})["flags"]
    assert "named 'level:hil'" in flags[0]
    assert "did you mean 'level:hill'" in capsys.readouterr().err


def test_a_growing_export_gives_what_the_controller_does_through_a_clock_change(town, monkeypatch):
    stamps = pd.date_range("2022-10-30", periods=5, freq="h", tz="Europe/Rome", name="time")
    export = pd.DataFrame(np.arange(5)[:, None] / 4 + [9, 5, 40], stamps, list(FLAT))
    controller = tnc.Controller(tnc.load(town), **OPTIONS)
    for count, (when, row) in enumerate(export.iterrows(), 1):
        text = export[:count].tz_localize(None).to_csv()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        answer = step("--readings", "-")
        decision = controller.step(when, row[:2], levels={"hill": row["level:hill"]})
        assert answer["time"] == when.isoformat()
        np.testing.assert_allclose(numbers(answer["plan"]), numbers(decision.plan), atol=1e-5)


@pytest.mark.parametrize(
    ("clock", "read", "last", "time", "flag"),
    [
        (10.05, 10, 9, 10, ""),
        (10.05, 9, 9, 10, ""),  # the export lags behind
        (10.2, None, 9, 10, ""),
        (9.999, None, 9, 10, ""),
        (10.5, None, 10, 10.5, ""),
        (10.6, None, 10.5, 10.5, ""),  # the same call again
        (1000.05, 3, 999, 1000, "stale"),
        (10.05, 12, 9, 10, "in the future"),
        (9000, 10, 9, 10, ""),  # a replay
    ],
)
def test_the_time_of_a_call_that_names_none(clock, read, last, time, flag, town, monkeypatch):
    schedule = network_of(tnc.load(town), needs_end=False).schedule
    monkeypatch.setattr(call, "present", lambda: schedule.calendar.stamps([clock])[0])
    chosen, flags = call.chosen_time(schedule, read, last)
    assert chosen == pytest.approx(time)
    assert [flag in each for each in flags] == [True] * bool(flag)


def test_undated_readings_are_of_the_present(town):
    began, answer = pd.Timestamp.now("UTC"), step(readings=FLAT)
    assert pd.Timestamp(answer["time"]) < pd.Timestamp.now("UTC") + pd.Timedelta("3min")
    assert pd.Timestamp(answer["until"]) > began
    assert answer["set_points"][0]["level:hill"] == pytest.approx(44)
