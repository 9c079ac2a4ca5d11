"""Back-tests with `vary`, against a bill worked out on paper and against plain back-tests."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from interrupts import interrupt
from typer.testing import CliRunner

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import app
from tnc_pyomo.studies.backtest import variants

TIMES = pd.date_range("2025-01-06", periods=24 * 17 + 1, freq="h")
STEADY = pd.DataFrame({"town": 10.0}, TIMES)
NOISY = STEADY + np.random.default_rng(0).normal(size=STEADY.shape)
START = "2025-01-21"
NIGHT = tnc.Table([0, 12], [1, 3], interpolation="step", period=24)
PLANT = tnc.Scenario(
    [tnc.Arc("pump", "town", delay=0)],
    {"town": tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=1, initial=10)},
    source=tnc.Source(price=NIGHT),
    tanks={"town": tnc.Tank(20, 0)},
    start=START,
    updates="1h",
)
SIZES = {"tanks.town.capacity": [10, 20, 60]}


def varied(data=NOISY, scenario=PLANT, vary=SIZES, **how):
    return tnc.backtest(data, START, scenario=scenario, vary=vary, step=1, **how)


@pytest.fixture(scope="module")
def result():
    return varied()


def test_each_volume_of_tank_saves_the_spread_of_the_price_once_a_day():
    found = varied(STEADY)
    table = found.to_frame("variant")
    np.testing.assert_allclose(table["saving"], 2 * (3 - 1) * np.array([-10, 0, 40]), atol=0.01)
    assert table["cost"][1] == pytest.approx(2 * (120 * 1 + 120 * 3) - 2 * 2 * 20, abs=0.01)
    assert "With tanks.town.capacity = 60, MS2 would have saved 160.0 (18.2%)" in str(found)


def test_a_variant_is_what_a_back_test_of_that_scenario_finds(result):
    alone = varied(scenario=PLANT.replace(tanks={"town": tnc.Tank(60, 0)}), vary=None).summary
    assert result.summary["variants"][2]["cost"] == alone["cost"]["MS2"]
    plain = varied(vary=None)
    assert list(result.summary["cost"]) == ["MS2", "top_up", "foresight"]
    assert result.summary["cost"].items() <= plain.summary["cost"].items()
    pd.testing.assert_frame_equal(result.to_frame(), plain.to_frame()[list(result.to_frame())])


def test_workers_change_no_number(result):
    assert varied(workers=2).summary == result.summary


def test_an_interrupted_back_test_resumes_and_its_result_opens(result, tmp_path, monkeypatch):
    calls = interrupt(monkeypatch, variants, "_judged", after=3)
    with pytest.raises(KeyboardInterrupt):
        varied(out=tmp_path)
    assert varied(out=tmp_path).summary == result.summary
    assert len(calls) == 4
    pd.testing.assert_frame_equal(
        tnc.Backtest.load(tmp_path).to_frame("variant"), result.to_frame("variant")
    )
    with pytest.raises(tnc.InputError, match="other readings, settings or variants"):
        varied(NOISY * 1.01, out=tmp_path)
    varied(vary=None, out=tmp_path)
    assert not (tmp_path / "variants.csv").exists()


def test_a_longer_delay_saves_nothing_by_leaving_hours_unscored(tmp_path):
    town = tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=1, initial=10, shortage_cost=9)
    line = PLANT.replace(tanks={}, demands={"town": town}).replace_arc("town", delay=1)
    with pytest.warns(tnc.InputWarning, match="delay = 12: .* so the two do not compare"):
        found = varied(NOISY, line, {"arcs.town.delay": [12]}, out=tmp_path)
    assert found.summary["variants"][0]["saving"] is None
    assert "would have" not in str(found)


def test_a_variant_that_saves_by_leaving_the_town_dry_is_not_the_answer():
    found = varied(STEADY, vary={"source.capacity": [5, 50]})
    assert found.to_frame("variant")["shortage"][0] == pytest.approx(5 * 48, rel=0.01)
    assert "No variant that serves as well would have cost less" in str(found)


def test_the_solver_s_rounding_is_not_shown_as_a_shortage_or_a_spill(tmp_path):
    summary = varied(STEADY, out=tmp_path).summary
    for case in summary["variants"]:
        case["tanks"]["town"] |= {"shortage": 4.796e-14, "spill": 7.05e-12}
    summary["variants"][0]["tanks"]["town"]["shortage"] = 0.1234
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    text = str(tnc.Backtest.load(tmp_path))
    assert "0.1234" in text
    assert "e-1" not in text


def test_an_infeasible_variant_is_an_answer():
    forced = PLANT.replace_arc("town", min_flux=4)
    found = varied(STEADY, forced, {"source.capacity": [3, 50]})
    assert found.to_frame("variant")["status"].tolist() == ["infeasible", "solved"]
    assert "1 variant could not be steered" in str(found)


def test_without_costs_the_error_decides():
    line = dataclasses.replace(PLANT, tanks={}, source=tnc.Source(capacity=8))
    found = varied(STEADY, line, {"source.capacity": [6, 9]})
    np.testing.assert_allclose(found.to_frame("variant")["error"], [4, 1], atol=1e-4)
    assert "With source.capacity = 9, the error would have been 1.000, against 2.000" in str(found)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"scenario": None, "lead": "1h"}, "give one in place of the lead"),
        ({"vary": {"demands.town.sigma": [1, 2]}}, "has no effect here"),
        ({"vary": {"time.end": [5]}}, "has no effect here"),
        ({"vary": {"tanks.town.capacity": [10, -1]}}, "with tanks.town.capacity = -1"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_variants_are_refused_before_any_work(how, words):
    with pytest.raises(tnc.InputError, match=words):
        varied(**how)


def test_the_command(tmp_path):
    STEADY.rename_axis("time").to_csv(tmp_path / "meter.csv")
    (tmp_path / "plant.toml").write_text(
        '[time]\nstart = 2025-01-21T00:00:00\nupdates = "1h"\n[source]\nprice = 2\n'
        '[[arcs]]\nfrom = "pump"\nto = "town"\ndelay = 0\n'
        "[tanks.town]\ncapacity = 20\ninitial = 0\n"
        '[demands.town]\nprocess = "learned"\nhistory = "meter.csv"\n'
    )
    words = ["backtest", f"{tmp_path}/meter.csv", "--from", START, "--step", "1", "--json"]
    words += ["--scenario", f"{tmp_path}/plant.toml", "--vary", "source.price=1,3"]
    said = CliRunner().invoke(app, [*words, "--out", f"{tmp_path}/out"])
    savings = [each["saving"] for each in json.loads(said.stdout)["variants"]]
    assert savings == pytest.approx([480, -480], abs=0.01)
    assert len(pd.read_csv(tmp_path / "out" / "variants.csv")) == 2
