"""A run's text and figure."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from made_up import AWKWARD, PEAK, a_year, awkward_run, made_up_run

import tnc_pyomo as tnc
from tnc_pyomo.views.run_tables import limit_place
from tnc_pyomo.views.series import clock, group_size, thinned, thinned_axis
from tnc_pyomo.views.words import Share, number, units_in


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def test_the_text_of_a_large_network_fits_one_screen_and_starts_with_the_worst():
    lines = str(made_up_run([f"house {n}" for n in range(44)])).splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    houses = [line.split()[1:3] for line in lines if line.startswith("house")]
    assert houses == [[f"{43 - n}", f"{56 + n}.0%"] for n in range(5)]
    assert any("39 more" in line for line in lines)


def test_the_text_has_costs_tanks_and_units():
    text = " ".join(str(made_up_run()).split())
    assert "1234 EUR = price 1000 + shortage 234.0" in text
    assert "+ spilled 7.200 + stored 450.0 + in transit 80.00 (m3)" in text
    assert "tower 800.0 100.0 800.0 450.0 7.200 0 0%" in text
    assert all(label in text for label in ("RMSE (L/s)", "tank (m3)", "shadow price (EUR)"))


def test_in_a_run_stored_without_its_demand_a_surplus_makes_up_for_no_shortage():
    """The demand is 1 and then 3, and the supply is always 2."""
    run = made_up_run(["farm"], rows=2)
    frame = run.to_frame().assign(**{"demand:farm": [1.0, 3.0], "supply:farm": 2.0})
    summary = run.summary
    del summary["errors"]["farm"]["demand"]
    assert "met 75.0% of the demand" in str(tnc.Run(frame, summary))


def text_and_page(run, folder):
    run.save(folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<script.*?</script>|<style.*?</style>|<.*?>", " ", page, flags=re.S)
    return [" ".join(html.unescape(each).split()) for each in (str(run), page)]


def test_the_row_that_closes_the_horizon_is_no_step(tmp_path):
    run = made_up_run()
    frame = run.to_frame()
    peak, frame.loc[48, "inflow"] = frame["inflow"][:48].max(), 5000.0
    run = tnc.Run(frame, run.summary)
    assert f"peak inflow {peak:.2f} L/s" in text_and_page(run, tmp_path)[1]
    shown = panels(run.plot())
    assert shown["Inflow"].lines[0].get_ydata().max() == peak
    assert shown["Tank tower"].lines[0].get_drawstyle() == "default"


def test_an_unpriced_error_stands_apart_and_takes_the_currency_from_the_plans(tmp_path):
    run = made_up_run()
    summary = run.summary | {"unpriced_squared_error": 7.5, "plans_hold_unpriced": True}
    run = tnc.Run(run.to_frame(), summary)
    for text in text_and_page(run, tmp_path):
        assert "Not in the cost: a squared error of 7.500," in text
        assert "at a cost of 1234 EUR" in text
        assert not re.search(r"1200 EUR|shadow price \(EUR", text)
    assert "EUR" not in panels(run.plot())["Limit capacity:mill"].get_ylabel()


def test_each_remark_on_shadow_prices_is_made_once(tmp_path):
    run = made_up_run()
    frame, summary = run.to_frame(), run.summary
    for name, limit in summary["limits"].items():
        limit |= {"shadow_price": None, "reason": "plans changed; use --vary"}
        frame[f"price:{name}"] = np.nan
    summary["limits"]["source.ramp"] = {"binds": [], "shadow_price": -2.0, "note": "one path"}
    for text in text_and_page(tnc.Run(frame, summary), tmp_path):
        assert text.count("plans changed; use --vary.") == text.count("one path.") == 1
        assert "capacity:mill none" in text
        assert "A negative shadow price for source.ramp: " in text


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
def test_rounding_shows_as_0_and_true_amounts_stay_in_any_unit(size, tmp_path):
    """The free river meets the demand, so the well stands still and the bill is 0."""
    scenario = tnc.Scenario(
        [tnc.Arc(name, "town", delay=0, name=name) for name in ("well", "river")],
        {"town": tnc.Deterministic(10 * size)},
        sources={"well": tnc.Source(price=1), "river": tnc.Source(capacity=15 * size)},
        tanks={"town": tnc.Tank(300 * size, 200 * size)},
        end=4,
    )
    run = tnc.solve(scenario, step=1, solver="piqp")
    for text in text_and_page(run, tmp_path):
        amounts = [float(each) for each in re.findall(r"[\d.]+e[-+]\d+", text)]
        assert [each for each in amounts if each < 1e-3 * size] == []
        assert number(40 * size) in text
    assert not panels(run.plot())["Inflow"].lines[-1].get_ydata().any()


@pytest.mark.parametrize(
    ("arc", "tank"),
    [({}, tnc.Tank(300, 0, holding_cost=1)), ({"price": 1}, tnc.Tank(300, 200, final=0))],
    ids=["nothing is held", "nothing is sent"],
)
def test_a_bill_that_is_all_rounding_shows_as_0(arc, tank):
    arcs, demands = [tnc.Arc("well", "town", delay=0, **arc)], {"town": tnc.Deterministic(10)}
    run = tnc.solve(tnc.Scenario(arcs, demands, tanks={"town": tank}, end=8), step=1, solver="piqp")
    assert "The supply met 100% of the demand.\nexpected cost 0\n" in str(run)


def test_a_consumer_that_nothing_reaches_is_mentioned(tmp_path):
    demand = tnc.OrnsteinUhlenbeck(1, kappa=1, sigma=0, initial=1)
    arcs = [tnc.Arc("s", "near", velocity=10), tnc.Arc("s", "far", velocity=0.1)]
    scenario = tnc.Scenario(arcs, {"near": demand, "far": demand}, end=1)
    run = tnc.solve(scenario, method="analytic", step=0.1)
    assert "Left out: 1 consumer" in str(run)
    run.save(tmp_path)
    assert "Left out: 1 consumer" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_names_stay_text(tmp_path):
    run = awkward_run()
    assert all(name in str(run) for name in AWKWARD[:4])
    assert "[bold]_Süd\\x1b[31m" in str(run)
    figure = run.plot(tmp_path / "run.svg", consumers=AWKWARD[3])
    assert not panels(figure)[f"Consumer {AWKWARD[3]}"]._left_title.get_parse_math()


def test_the_figure_has_the_price_under_the_inflow_and_levels_between_their_bounds():
    shown = panels(made_up_run().plot())
    assert list(shown)[:3] == ["Inflow", "Price", "Tank tower"]
    assert shown["Price"].get_ylabel() == "price\n(EUR per m3)"
    assert shown["Inflow"].lines[0].get_drawstyle() == "steps-post"
    ranges = [(min(y), max(y)) for y in (x.get_ydata() for x in shown["Tank tower"].lines[:3])]
    assert ranges == [(100, 800), (800, 800), (100, 100)]


def test_the_figure_shows_the_chosen_consumers():
    run = made_up_run(list("123456"))
    assert "the largest 4 of 6 consumers" in run.plot().get_suptitle()
    titles = [title for title in panels(run.plot(consumers=[6, "2"])) if "Consumer" in title]
    assert titles == ["Consumer 6", "Consumer 2"]
    with pytest.raises(tnc.InputError, match="did you mean 'farm'"):
        made_up_run().plot(consumers="fram")
    with pytest.raises(tnc.InputError, match="has 0 names"):
        run.plot(consumers=[])


def test_the_figure_of_a_year_keeps_its_peak():
    demand = panels(a_year().plot(consumers="house 0"))["Consumer house 0"].lines[0].get_ydata()
    assert (len(demand) < 5000, demand.max()) == (True, PEAK)


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_each_groups_extremes_in_their_order(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=random.integers(50, 400))
    values[random.random(len(values)) < random.random()] = np.nan
    size = group_size(clock(pd.DataFrame({"t": range(len(values))})), 40)
    kept, places = thinned(values, size), thinned_axis(np.arange(len(values)), size)
    assert len(kept) == len(places) <= 40
    assert (places[0], places[-1]) == (0, len(values) - 1)
    for pair, (first, last) in zip(kept.reshape(-1, 2), places.reshape(-1, 2), strict=True):
        group = pd.Series(values[first : last + 1]).dropna()
        wanted = group[sorted([group.idxmin(), group.idxmax()])] if len(group) else [np.nan] * 2
        np.testing.assert_array_equal(pair, wanted)


def test_a_short_axis_runs_on_through_a_clock_change():
    stamps = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Rome")
    axis = clock(pd.DataFrame({"time": stamps}))
    assert (axis.label, list(pd.DatetimeIndex(axis.values).hour)) == (
        "time (UTC+02:00)",
        [*range(5)],
    )


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("source.ramp", ("node", None, "ramp")),
        ("sources.St. Ann:2.budget", ("node", "St. Ann:2", "budget")),
        ("tanks.a.b.min_level", ("node", "a.b", "min_level")),
        ("capacity:tanks.x:y", ("arc", "tanks.x:y", "capacity")),
        ("service_level:source.1", ("node", "source.1", "service_level")),
    ],
)
def test_a_limit_is_found_whatever_the_names(name, place):
    assert limit_place(name) == place


def test_numbers_and_units_read_well():
    assert [number(x) for x in (9999.7, 123456.7, 1.5, -0.0, np.nan)] == [
        "10,000",
        "123,457",
        "1.500",
        "0",
        "-",
    ]
    assert [str(Share(x)) for x in (0.99996, 1, 0.0001, 0.5)] == [
        ">99.9%",
        "100%",
        "<0.1%",
        "50.0%",
    ]
    assert units_in(["a (L/s)", "b [m³/h]", "c (north)"]) == {"L/s", "m³/h", ""}
