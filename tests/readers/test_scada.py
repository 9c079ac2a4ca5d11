"""Exports of SCADA systems and historians, as files and as the readings of a live update."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tnc_pyomo as tnc
from tnc_pyomo.datafiles.cells import Received
from tnc_pyomo.datafiles.latest import as_number, read_latest
from tnc_pyomo.datafiles.meaning import Meaning

NAMES = ["town", "level:town", "on:well", "LT1"]
STATES = ["unavailable", "unknown", "I/O Timeout", "Bad Input", "Comm Fail", "No Data", "Error 12"]


def latest(content, **options):
    text = content if isinstance(content, str) else json.dumps(content)
    return read_latest(Received("in", text.encode()), NAMES, ["LT1"], **options)


def by_name(content, **options):
    parts = latest(content, **options)
    if isinstance(parts[0], tuple):
        return {each.name: as_number(each.value) for each in parts}
    return {name: part[name].iloc[-1] for part in parts for name in part}


@pytest.mark.parametrize("word", [*STATES, "Wartung", "[-11059] No Good Data For Calculation"])
def test_a_word_among_readings_is_a_gap(read, word):
    with pytest.warns(tnc.InputWarning, match="line 3: 1 reading of 'a' is a gap"):
        assert_array_equal(read(f"t,a\n0,1\n1,{word}\n2,3\n")["a"], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Validity", 1, 0),
        ("IsValid", True, False),
        ("Quality", "Good", "Bad"),
        ("Q", "Good", "Uncertain"),
        ("StatusCode", "Good_LocalOverride", "BadNoCommunication"),
        ("Status", "No error", "Sensor fault"),
        ("Quality", 192, 0),
        ("OPC quality", 216, 24),
        ("Quality", "0xC0", "0x40"),
        ("Status", 0, 2150694912),
    ],
)
def test_bad_quality_is_a_gap(read, name, good, bad):
    rows = enumerate([good, bad, good])
    long = "".join(f"{t},a,5,{mark}\n{t},b,6,{good}\n" for t, mark in rows)
    with pytest.warns(tnc.InputWarning, match=f"1 reading of 'a' is a gap.*{name} {bad}"):
        assert_array_equal(read(f"t,tag,value,{name}\n{long}").T, [[5, np.nan, 5], [6, 6, 6]])
    with pytest.warns(tnc.InputWarning, match="2 readings of 'a', 'b'"):
        frame = read(f"t,a,b,{name}\n0,5,6,{good}\n1,0,0,{bad}\n")
    assert_array_equal(frame, [[5, 6], [np.nan, np.nan]])


@pytest.mark.parametrize(
    "header", ["a,Quality,b,Quality", "a,a quality,b,b quality", "a,a.Status,b,b.Status"]
)
def test_each_series_may_have_its_own_quality(read, header):
    with pytest.warns(tnc.InputWarning, match="2 readings"):
        frame = read(f"t,{header}\n0,1,Good,2,Bad\n1,3,Bad,4,Good\n")
    assert_array_equal(frame, [[1, np.nan], [np.nan, 4]])


def test_other_marks_disown_nothing(read):
    assert list(read("t,a,Pump status\n0,1,Running\n1,0,Fault\n")["a"]) == [1, 0]
    assert list(read("t,name,value\n0,Bad Tölz,1\n0,Bad Ems,2\n")) == ["Bad Tölz", "Bad Ems"]
    with pytest.warns(tnc.InputWarning, match="codes '1', '3' in column 'Quality' are not under"):
        assert list(read("t,a,Quality\n0,5,1\n1,6,3\n")["a"]) == [5, 6]


def test_the_markers_of_an_archive_are_no_series(read):
    rows = [f"a;14.01.2025 0{hour}:00;1,5;1" for hour in range(4)]
    rows[2:2] = ["$RT_OFF$;14.01.2025 01:06;0;2"]
    frame = read("\n".join(["VarName;TimeString;VarValue;Validity", *rows, "$RT_COUNT$;5;;"]))
    assert frame.to_dict("list") == {"a": [1.5] * 4}


@pytest.mark.parametrize(
    "content",
    [
        *({"town": 3, "level:town": word} for word in STATES),
        {"town": 3, "level:town": {"value": 0, "quality": "Bad"}},
        [
            {"tag": "town", "value": 3, "quality": 192},
            {"tag": "level:town", "value": 0, "quality": 24},
        ],
        [{"town": 3, "valid": True}, {"level:town": 0, "valid": False}],
        "town,level:town\n3,unavailable",
        "town,3\nlevel:town,I/O Timeout",
        "name,value,quality\ntown,3,192\nlevel:town,0,0",
        "time,town,level:town\n2025-01-14 10:00,3,unavailable",
        "time,tag,value\n2025-01-14 10:00,town,3\n2025-01-14 10:00,level:town,Bad",
    ],
)
@pytest.mark.parametrize("scale", [None, 2])
def test_a_live_update_takes_a_bad_reading_as_a_gap(content, scale):
    with pytest.warns(tnc.InputWarning, match="1 reading of 'level:town' is a gap") as caught:
        found = by_name(content, scale=scale)
    assert found == pytest.approx({"town": 3 * (scale or 1), "level:town": np.nan}, nan_ok=True)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "content",
    [
        dict.fromkeys(NAMES, 2),
        ",".join(NAMES) + "\n2,2,2,2",
        "time," + ",".join(NAMES) + "\n2025-01-14 10:00,2,2,2,2",
        "time,name,value\n" + "".join(f"2025-01-14 10:00,{name},2\n" for name in NAMES),
    ],
)
def test_only_flows_are_scaled(content):
    assert by_name(content, scale=10) == dict.fromkeys(NAMES, 2) | {"town": 20}


def test_only_flows_are_totals_and_have_the_unit():
    rows = "time,town,LT1 (m)\n2025-01-14 10:00,100,3\n2025-01-14 11:00,112,2"
    levels, flows = latest(rows, cumulative=True, unit="m3")
    assert (list(levels["LT1 (m)"]), flows["town"].iloc[1]) == ([3, 2], 12)
    assert (Meaning.of(levels).unit, Meaning.of(levels).header_units) == (None, {"LT1 (m)": "m"})
    assert (Meaning.of(flows).unit, Meaning.of(flows).stamps) == ("m3", "end")


def test_a_live_update_needs_dates_and_may_name_their_key():
    with pytest.raises(tnc.InputError, match="needs a date"):
        latest("time,town\n06:00,1\n12:00,2")
    row = {"entity_id": "town", "state": "3", "last_changed": "2025-01-14"}
    assert latest(row, time_column="last_changed") == [("2025-01-14", "town", "3", "")]


def test_tags_need_not_share_their_times(read):
    rows = "".join(f"{'ab'[k % 2]},2025-01-14 0{k}:00,{k % 2},192\n" for k in range(10))
    assert read("Tag,Timestamp,Value,Quality\n" + rows).mean().to_dict() == {"a": 0, "b": 1}
    assert list(read("Tag,Datum,Wert\nMo,13.01.2025,1\nDi,14.01.2025,2\n")) == ["Wert"]
