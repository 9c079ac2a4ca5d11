import json

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import main


def meter(start="2022-03-01", days=24, freq="1h", zone="Europe/Rome"):
    """20 from 08:00 to 17:00 on the local clock of a working day, and otherwise 5."""
    stamps = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=freq, tz=zone)
    is_open = (stamps.day_of_week < 5) & (stamps.hour >= 8) & (stamps.hour < 17)
    return pd.DataFrame({"$shop_[red]": np.where(is_open, 20.0, 5.0)}, stamps)[:-1]


@pytest.mark.parametrize("freq", ["15min", "1h", "3h"])
def test_a_pattern_goes_on_across_a_clock_change(freq):
    whole = meter(days=40, freq=freq) if freq != "3h" else meter(days=40)
    whole = whole[whole.index.hour % 3 == 0] if freq == "3h" else whole
    frame = tnc.forecast(whole, "7d", until="2022-03-25").to_frame()
    expected = whole["2022-03-25":].iloc[: pd.Timedelta(days=7) // pd.Timedelta(freq)]
    assert list(frame) == ["time", "mean:$shop_[red]", "sd:$shop_[red]"]
    assert list(frame["time"]) == list(expected.index)
    np.testing.assert_allclose(frame.iloc[:, 1], expected.iloc[:, 0], atol=0.5)


@pytest.mark.parametrize("holidays", ["it", ["2022-04-25"]])
def test_a_holiday_is_like_a_sunday(holidays):
    data = meter("2022-04-19", 6)
    data = pd.concat([meter("2022-03-01", 45), data])
    working, free = (tnc.forecast(data, "1d", holidays=h).summary for h in (None, holidays))
    assert working["consumers"]["$shop_[red]"]["volume"] == pytest.approx(9 * 20 + 15 * 5, abs=3)
    assert free["consumers"]["$shop_[red]"]["volume"] == pytest.approx(24 * 5, abs=3)


def test_later_readings_have_no_say():
    data = meter() + np.random.default_rng(0).normal(size=(len(meter()), 1))
    cut = tnc.forecast(data[:"2022-03-19"], "2d").to_frame()
    pd.testing.assert_frame_equal(tnc.forecast(data, "2d", until="2022-03-20").to_frame(), cut)


@pytest.mark.parametrize(("freq", "zone"), [("1h", None), ("1D", "Europe/Rome"), ("1h", "+02:00")])
def test_it_loads_as_it_was_saved(tmp_path, freq, zone):
    result = tnc.forecast(meter(freq=freq, zone=zone), "7d", holidays=["2022-03-28"])
    result.save(tmp_path)
    loaded = tnc.Forecast.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    assert loaded.summary == result.summary
    assert "$shop_[red]" in str(loaded)
    assert (tmp_path / "forecast.png").stat().st_size > 10_000


def test_many_consumers_are_shown_by_size_or_by_name():
    result = tnc.forecast(pd.DataFrame({f"c{n}": meter().iloc[:, 0] * n for n in range(20)}), "1d")
    assert "c19" in str(result)
    assert "and 5 more" in str(result)
    assert [axes.get_ylabel() for axes in result.plot(consumers=["c2", "c1"]).axes] == ["c2", "c1"]


def test_a_dead_meter_does_not_stop_the_rest():
    with pytest.warns(tnc.InputWarning, match="left out, with no reading: 'dead'"):
        result = tnc.forecast(meter().assign(dead=np.nan), "1h")
    assert result.to_frame().shape == (1, 3)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (meter(), {"ahead": 7}, "ahead is 7; give a number and a unit"),
        (meter(), {"ahead": "0h"}, "longer than zero"),
        (meter(freq="5min"), {"ahead": "70000d"}, "lower ahead"),
        (meter(), {"holidays": "Atlantis"}, "holidays is 'Atlantis'"),
        (meter(), {"holidays": "DE-XX"}, "DE has no region 'XX'"),
        (meter(), {"holidays": ["soon"]}, r"holidays\[0\] is 'soon'"),
        (meter(), {"until": "2020-01-01"}, "only begin at"),
        (meter()[:1], {}, "one row"),
        (meter(days=200, freq="MS"), {}, "apart.* months are uneven"),
        (pd.DataFrame({"t": [0, 1], "a": [1, 2]}), {}, "needs dates"),
    ],
)
def test_bad_input_is_named(data, keywords, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.forecast(data, **keywords)


def test_the_command(capfd, tmp_path):
    line = "forecast water-districts --ahead 36h --until 2022-05-01 --timezone Europe/Rome --json"
    with pytest.raises(SystemExit) as caught:
        main([*line.split(), "--holidays", "2022-04-25,2022-05-01", "--out", str(tmp_path)])
    summary = json.loads(capfd.readouterr().out)
    assert caught.value.code == 0
    assert summary["start"] == "2022-05-01T00:00:00+02:00"
    assert summary["holidays"] == ["2022-04-25", "2022-05-01"]
    assert pd.read_csv(tmp_path / "series.csv").shape == (36, 11)
