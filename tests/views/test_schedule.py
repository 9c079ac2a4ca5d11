"""A run's schedule, what it says of its demand, and how results show in a notebook."""

import itertools

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.views.blocks import RED, Chart

NIGHT = tnc.Table([0, 12], [1, 3], interpolation="step", period=24)
PLANT = tnc.Scenario(
    [tnc.Arc("pump", "town", delay=0)],
    {"town": tnc.Deterministic(10)},
    source=tnc.Source(price=NIGHT, capacity=15),
    tanks={"town": tnc.Tank(100, 0)},
    start="2025-03-03",
    end=24,
)
HOSTILE = "<img src=x onerror=alert(1)> $x$"


def colours(run):
    charts = [each for row in run._view().sheet(None).rows for each in row]
    return {x.label: x.colour for chart in charts if isinstance(chart, Chart) for x in chart.lines}


def test_the_schedule_of_a_plan_worked_out_on_paper():
    run = tnc.solve(PLANT, "MS1", step=0.25)
    rows = run.to_frame("schedule")
    assert rows["from"].tolist() == list(pd.date_range("2025-03-03", periods=24, freq="h"))
    np.testing.assert_allclose(rows["inflow"], np.repeat([15, 5], 12), atol=1e-3)
    np.testing.assert_allclose(rows["level:town"], 60 - 5 * np.abs(np.arange(24) - 11), atol=1e-2)
    _, table = run._view().page().sections["Schedule"]
    assert list(map(str, table.rows[12])) == [
        "Mon 2025-03-03 12:00",
        "13:00",
        "5.0",
        "3.00",
        "55.0",
    ]
    assert RED not in colours(run).values()  # though the pump runs flat out


def test_a_row_ends_where_a_pump_is_switched():
    run = tnc.solve(tnc.load("pump-station").replace(end=12), "MS1")
    rows = run.to_frame("schedule")
    assert rows["on:station"].nunique() > 1
    np.testing.assert_allclose(rows["inflow"], 45 * rows["on:station"], atol=1e-6)
    runs = run._view().page().sections["Schedule"][0].rows
    assert [row[-1] for row in runs] == [n for n, _ in itertools.groupby(rows["on:station"]) if n]


def test_red_is_for_a_tank_that_is_too_low():
    weak = PLANT.replace(
        source=tnc.Source(capacity=9), tanks={"town": tnc.Tank(99, 50, min_level=40)}
    )
    assert [n for n, x in colours(tnc.solve(weak, "MS1", step=1)).items() if x == RED] == [
        "too low"
    ]


def test_a_run_says_where_its_demand_is_from():
    random = PLANT.replace(demands={"town": tnc.OrnsteinUhlenbeck(10, 1, 1, 10)})
    measured = pd.DataFrame({"t": [0, 12, 24], "town": 10.0})
    said = [
        tnc.solve(scenario, "MS1", step=1, **how)._view().page().basis
        for scenario, how in [(PLANT, {}), (random, {"seed": 3}), (random, {"observed": measured})]
    ]
    assert "known in advance" in said[0]
    assert "one random draw (seed 3)" in said[1]
    assert "as it was measured" in said[2]


def test_the_figure_of_a_canal_shows_every_pool_and_no_flat_copy_of_its_demand():
    figure = tnc.solve(tnc.load("canal").replace(end=9), "MS1").plot()
    titles = [axes.get_title("left") for axes in figure.axes]
    assert [x for x in titles if not x.startswith("Limit")] == [
        *("Inflow", "Price"),
        *(f"Tank pool {n}" for n in range(1, 6)),
    ]


def shown():
    scenario = tnc.Scenario(
        [tnc.Arc("source", HOSTILE, delay=1)],
        {HOSTILE: tnc.OrnsteinUhlenbeck(10, 1, 1, 10)},
        end=4,
        name=HOSTILE,
    )
    times = pd.date_range("2025-01-01", periods=24 * 16, freq="h")
    data = pd.DataFrame({HOSTILE: np.random.default_rng(0).normal(10, 1, len(times))}, times)
    return {
        "scenario": lambda: scenario,
        "live scenario": lambda: tnc.load("district-heat").replace(end=None, name=HOSTILE),
        "run": lambda: tnc.solve(scenario, step=0.5),
        "study": lambda: tnc.study(scenario, 3, method="analytic", progress=False),
        "check": lambda: tnc.check(scenario, step=0.25),
        "simulation": lambda: tnc.simulate(scenario, tnc.solve(scenario, step=0.5)),
        "decision": lambda: tnc.Controller(scenario, step=0.5).step(0),
        "fit": lambda: tnc.fit(data),
        "forecast": lambda: tnc.forecast(data, "6h"),
        "backtest": lambda: tnc.backtest(data, "2025-01-16", lead="1h"),
    }


@pytest.mark.filterwarnings("ignore::tnc_pyomo.InputWarning")
@pytest.mark.parametrize("kind", shown())
def test_a_notebook_shows_it_and_names_stay_text(kind):
    markup = shown()[kind]()._repr_html_()
    assert "<table>" in markup
    assert markup.count('<img src="data:image/png') == (kind != "decision")
    assert "&lt;img src=x" in markup
    assert "<img src=x" not in markup and "<script" not in markup


def spans(run):
    return [list(map(str, row[:2])) for row in run._view().page().sections["Schedule"][-1].rows]


def test_daily_rows_begin_at_midnight_through_a_clock_change():
    autumn = PLANT.replace(start="2025-10-15", end="2025-11-03T07:00", timezone="Europe/Rome")
    run = tnc.solve(autumn, "MS1", step=1)
    assert set(run.to_frame("schedule")["from"].dt.hour) == {0}
    assert spans(run)[11] == ["Sun 2025-10-26 00:00 CEST", "Mon 2025-10-27 00:00 CET"]
    assert spans(run)[-1] == ["Mon 2025-11-03 00:00 CET", "07:00 CET"]


def test_large_times_keep_their_digits_and_a_price_its_steps():
    price = tnc.Table([1_700_000, 1_700_007, 1_700_024], [1, 3, 3], interpolation="step")
    town = {"town": tnc.Deterministic(10, shortage_cost=9)}
    line = tnc.Scenario(
        PLANT.arcs, town, source=tnc.Source(price=price), start=1.7e6, end=1_700_024
    )
    run = tnc.solve(line, "MS1", step=1)
    assert spans(run)[1] == ["1700001", "1700002"]
    assert run.to_frame("schedule")["tariff:pump"].tolist() == [1] * 7 + [3] * 17


def test_a_plan_made_in_advance_does_not_depend_on_the_seed():
    times = pd.date_range(end="2025-03-02 14:00", periods=24 * 20, freq="h")
    history = pd.Series(np.random.default_rng(0).normal(10, 2, len(times)), times)
    tomorrow = PLANT.replace(demands={"town": tnc.Learned(history)})
    first, second = (tnc.solve(tomorrow, step=1, seed=n).to_frame() for n in (0, 1))
    assert first["inflow"].equals(second["inflow"])
    assert not first["demand:town"].equals(second["demand:town"])


def test_a_table_of_hourly_prices_that_ends_an_hour_early_is_told_to_hold_them():
    with pytest.raises(tnc.InputError, match='interpolation = "step"'):
        PLANT.replace(source=tnc.Source(price=tnc.Table(range(24), range(24))))
