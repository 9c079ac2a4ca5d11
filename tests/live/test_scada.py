"""What a plant's own export means for levels: tags, scales, totals, and gauges that stick."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from live.commands import step

import tnc_pyomo as tnc

IDLE = """
units = { flow = "L/s", volume = "m3" }
time = { start = 2025-06-02T00:00:00, timezone = "Europe/Rome", updates = "1h" }
source = { capacity = 0 }
arcs = [{ from = "pump", to = "town", delay = 0 }]
tanks.town = { capacity = 5000, initial = 900, final = 0 }
demands.town = { process = "ornstein-uhlenbeck", mean = 10, kappa = 1, sigma = 40, initial = 10 }
"""
OPTIONS = {"step": 0.5, "lookahead": 3, "solver": "piqp"}


@pytest.fixture
def idle(town):
    """A tank whose pump is off."""

    def written(keys=""):
        town.write_text(IDLE.replace("final = 0", f"final = 0{keys}"))
        return tnc.load(town)

    written()
    return written


def level(answer):
    return answer["set_points"][0]["level:town"]


def rows(header, *lines):
    return "\n".join([header, *(f"2025-06-02 {line}" for line in lines)])


def test_a_tag_names_a_level_and_a_scale_makes_it_a_volume(idle):
    idle(', column = "LT201.PV", scale = 250')
    assert level(step(readings=rows("time,town,LT201.PV", "00:00,10,3.62"))) == pytest.approx(905)
    later = {"time": "2025-06-02T01:00", "LT201.PV": 3.2}
    assert level(step(readings=later)) == pytest.approx(800)


def test_a_level_in_metres_is_not_taken_for_a_volume(idle):
    readings = rows("time,town,level:town (m)", "00:00,10,3.62")
    answer = step(readings=readings)
    assert level(answer) == pytest.approx(900)
    assert any("tanks.town.scale" in flag for flag in answer["flags"])
    idle(", scale = 250")
    assert level(step(readings=readings)) == pytest.approx(905)


def test_a_tagged_level_is_neither_a_total_nor_scaled_with_the_flows(idle):
    idle(', column = "LT"')
    readings = rows("time,town,LT", "00:00,1000,700", "01:00,1036,650")
    assert level(step("--cumulative", "--scale", "2", readings=readings)) == pytest.approx(650)


@pytest.mark.parametrize("factor", [1, 1000])
def test_a_unix_time_is_a_date(idle, factor):
    stamp = int(pd.Timestamp("2025-06-02 01:00", tz="Europe/Rome").timestamp()) * factor
    for readings in ({"time": stamp, "level:town": 44}, f"time,level:town\n{stamp},44"):
        answer = step(readings=readings)
        assert (answer["time"], level(answer)) == ("2025-06-02T01:00:00+02:00", pytest.approx(44))


@pytest.mark.parametrize("grows", [True, False])
def test_a_level_follows_the_exact_volume_of_totals(idle, grows):
    totals = ["00:00,1000", "01:00,1010", "02:00,1110", "03:00,", "04:00,1200", "05:00,1201"]
    for first, last in ((0, 1), (1, 2), (2, 4), (4, 5)):
        readings = rows("time,town (m3)", *totals[0 if grows else first : last + 1])
        drawn = float(totals[last].split(",")[1]) - 1000
        assert level(step("--cumulative", readings=readings)) == pytest.approx(900 - drawn)


@pytest.mark.parametrize("grows", [True, False])
def test_a_level_follows_means_over_ranges(idle, grows):
    flows = [5, 30, 10, 20]
    lines = [f"0{n}:00 - 2025-06-02 0{n + 1}:00,{flow}" for n, flow in enumerate(flows)]
    for n in range(4):
        readings = rows("period,town", *lines[0 if grows else n : n + 1])
        answer = step("--time", f"2025-06-02T0{n + 1}:00", readings=readings)
        assert level(answer) == pytest.approx(900 - 3.6 * sum(flows[: n + 1]))


@pytest.mark.parametrize("missing", [[], [-5, -6]])
def test_a_run_and_a_backtest_draw_what_the_totals_say(idle, missing):
    rises = np.random.default_rng(0).uniform(5, 60, 24 * 15)
    times = pd.date_range(end="2025-06-02 12:00", periods=len(rises), freq="h", name="time")
    rises[-6:-3] = 40
    pd.DataFrame({"town": rises.cumsum()}, times).drop(times[missing]).to_csv("totals.csv")
    readings = tnc.read_demand("totals.csv", cumulative=True, timezone="Europe/Rome")
    run = tnc.solve(idle().replace(end=12), observed=readings, **OPTIONS)
    assert run.summary["tanks"]["town"]["final"] == pytest.approx(900 - rises[-12:].sum())
    frame = tnc.backtest(readings, "2025-06-02", scenario=idle(), **OPTIONS).to_frame()
    levels = frame.filter(regex="^level.*town")
    assert levels.shape[1] > 2
    for _, each in levels.items():
        np.testing.assert_allclose(each, 900 - np.append(0, rises[-12:].cumsum()), rtol=1e-6)


def test_a_backtest_draws_means_over_ranges_in_their_own_unit(idle):
    flows = np.random.default_rng(0).uniform(5, 60, 24 * 15)
    ends = pd.date_range(end="2025-06-02 13:00", periods=len(flows), freq="h", name="time")
    pd.DataFrame({"town": flows}, ends).to_csv("means.csv")
    readings = tnc.read_demand("means.csv", stamps="end", unit="m3/h", timezone="Europe/Rome")
    frame = tnc.backtest(readings, "2025-06-02", scenario=idle(), **OPTIONS).to_frame()
    for policy in ("MS2", "yesterday", "foresight"):
        levels = frame.filter(regex=f"^level.*{policy}").squeeze()
        np.testing.assert_allclose(levels, 900 - np.append(0, flows[-13:-1].cumsum()), rtol=1e-6)


def test_own_forecasts_come_from_a_file(idle):
    Path("own.csv").write_text(rows("time,town", "00:00,20", "03:00,20"))
    plan = step("--time", "0", "--forecasts", "own.csv")["plan"]
    assert plan[4]["level:town"] == pytest.approx(900 - 2 * 72, rel=1e-2)
    Path("own.csv").write_text(rows("time,twon", "00:00,20", "03:00,20"))
    step("--time", "0", "--forecasts", "own.csv", code=2)


def steered(shown_of, hours, tmp_path, seed=0):
    """The flagged hours and the lowest real level, with a restart at each step."""
    scenario = tnc.Scenario(
        [tnc.Arc("pump", "tower", delay=0)],
        {"tower": tnc.OrnsteinUhlenbeck(10, kappa=0.5, sigma=1, initial=10)},
        tanks={"tower": tnc.Tank(300, 150, min_level=50)},
        source=tnc.Source(
            capacity=30, price=tnc.Table([0, 7, 22], [1, 3, 1], interpolation="step", period=24)
        ),
        updates="1h",
    )
    live = tnc.Controller(scenario, "MS2", step=1, lookahead=24, solver="piqp")
    rng, real, flagged = np.random.default_rng(seed), [150.0], []
    for hour in range(hours):
        demand = rng.normal(10, 1)
        decision = live.step(hour, {"tower": demand}, levels={"tower": shown_of(real)})
        real.append(real[-1] + decision.inflow.iloc[0] - demand)
        flagged += [hour] * any("stuck" in flag for flag in decision.flags)
        live.save(tmp_path / "state.json")
        live = tnc.Controller.load(tmp_path / "state.json", scenario)
    assert json.loads((tmp_path / "state.json").read_text())["gauges"]
    return flagged, min(real)


@pytest.mark.filterwarnings("ignore:.*seems stuck")
@pytest.mark.parametrize("stuck", [0, 10, 32])
def test_a_stuck_gauge_is_held_back_until_it_moves_again(stuck, tmp_path):
    def shown(real):
        return round(real[stuck if stuck < len(real) <= stuck + 20 else -1], 1)

    flagged, lowest = steered(shown, stuck + 24, tmp_path)
    assert stuck < flagged[0] <= stuck + 10
    assert flagged == list(range(flagged[0], stuck + 20))
    assert lowest > 30


@pytest.mark.parametrize("resolution", [0.1, 10, 30])
def test_a_coarse_gauge_is_not_stuck(resolution, tmp_path):
    assert steered(lambda real: resolution * round(real[-1] / resolution), 48, tmp_path)[0] == []


def levels_each_hour(lines, hours, *flags):
    """With the rows so far at each call."""
    for hour in hours:
        readings = rows("time,town", *(line for line in lines if line[:5] <= f"{hour:02}:00"))
        yield level(step("--time", f"2025-06-02T{hour:02}:00", *flags, readings=readings))


@pytest.mark.parametrize(
    ("hours", "flags"), [(range(6), []), (range(6), ["--interval", "15min"]), ([0, 3], [])]
)
def test_a_log_of_changes_holds_up_to_each_call(idle, hours, flags):
    found = levels_each_hour(["00:00,0", "00:30,20", "02:15,0"], hours, "--hold", *flags)
    assert list(found) == pytest.approx(900 - 72 * np.clip(np.array(hours) - 0.5, 0, 1.75))


def test_a_level_is_exact_again_after_a_dropout_of_the_total(idle):
    lines = [f"0{n}:00,{total}" for n, total in enumerate([1000, 1036, 0, 1148, 1166])]
    found = list(levels_each_hour(lines, range(1, 5), "--cumulative"))
    assert found[2:] == pytest.approx([900 - 148, 900 - 166])


@pytest.mark.parametrize(
    "readings",
    [
        [
            {"name": "town", "value": 12, "quality": 192},
            {"name": "level:town", "value": 0, "quality": 0},
        ],
        [{"name": "level:town", "value": 0, "good": False}],
        [{"name": "level:town", "value": 60, "unit": "%"}],
        "name,value,unit\nlevel:town,60,%",
        "town,level:town (m)\n12,3.6",
        rows("time,level:town (mWS)", "00:00,3.6"),
        rows("time,level:town,Good", "00:00,0,False"),
        rows("time,name,value,quality", "00:00,town,0,24", "00:00,level:town,0,28"),
        rows("time,name,value,quality", "00:00,level:town,4,Bad"),
        rows("time,town,town quality,level:town,level:town quality", "00:00,11,192,0,0"),
    ],
)
def test_a_level_that_is_bad_or_no_volume_does_not_steer(idle, readings, capsys):
    assert level(step("--time", "0", readings=readings)) == pytest.approx(900)
    assert "warning" in capsys.readouterr().err


def test_brackets_in_a_tanks_own_name_are_no_unit(town):
    named = IDLE.replace('"town"', '"town (east)"').replace(".town", '."town (east)"')
    town.write_text(named)
    answer = step(readings=rows("time,level:town (east)", "00:00,44"))
    assert answer["set_points"][0]["level:town (east)"] == pytest.approx(44)


def test_a_controller_converts_a_row_and_a_forecast_from_a_file(idle):
    Path("own.csv").write_text(rows("time,town", "00:00,72", "06:00,72"))
    frame = tnc.read_demand("own.csv", unit="m3/h")

    def after_an_hour(**news):
        return tnc.Controller(idle(), **OPTIONS).step(0, **news).plan["level:town"].iloc[2]

    assert after_an_hour(forecasts=frame) == pytest.approx(900 - 72, abs=1)
    told = after_an_hour(observations={"town": 20})
    assert after_an_hour(observations=frame.iloc[0]) == pytest.approx(told)
