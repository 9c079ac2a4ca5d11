"""report.html as a reader uses it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up import AWKWARD, PEAK, a_year, awkward_run, made_up_run
from playwright.sync_api import expect

import tnc_pyomo as tnc

ROOT = Path(__file__).parents[1]
TOWN = ROOT.parent / "shared" / "data" / "town_network.csv"
CONSUMER = "[data-noun=consumer]"


def drawn(plot, name, axis="y"):
    script = "(p, [name, axis]) => Array.from(p.data.find(t => t.name === name)[axis])"
    return plot.evaluate(script, [name, axis])


def shown_range(plot):
    return plot.evaluate("plot => plot.layout.xaxis.range")


def point_at(page, plot, share):
    plot.scroll_into_view_if_needed()
    box = plot.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=4)


def test_the_chosen_consumer_is_drawn_on_the_scenarios_clock(opened):
    run = made_up_run()
    page = opened(run)
    plot = page.locator(f"{CONSUMER} .plot")
    expect(page.locator(f"{CONSUMER} h3")).to_have_text("Consumer mill")  # the worst served
    page.select_option(f"{CONSUMER} select", label="farm")
    supply = run.to_frame()["supply:farm"][:-1]  # the last row is no step
    np.testing.assert_allclose(drawn(plot, "supply")[:-1], supply, rtol=2e-5)
    assert drawn(plot, "supply", "x")[1].startswith("2024-01-01T01:00")
    expect(plot.locator(".ytitle")).to_contain_text("L/s")


def test_the_charts_zoom_together(opened):
    page = opened(made_up_run())
    first, other = page.locator(".plot").first, page.locator(f"{CONSUMER} .plot")
    whole = shown_range(first)
    point_at(page, first, 0.25)
    page.mouse.down()
    point_at(page, first, 0.5)
    page.mouse.up()
    page.wait_for_function(
        "!Array.from(document.querySelectorAll('.plot')).some(p => p.layout.xaxis.autorange)"
    )
    zoomed = shown_range(first)
    hours = (pd.to_datetime(zoomed, format="ISO8601") - pd.Timestamp("2024")) / pd.Timedelta("1h")
    np.testing.assert_allclose(hours, [12, 24], atol=0.2)
    assert shown_range(other) == zoomed
    page.select_option(f"{CONSUMER} select", label="farm")
    assert shown_range(other) == zoomed
    first.hover()
    first.locator("[data-title=Autoscale]").click()
    page.wait_for_function(
        "Array.from(document.querySelectorAll('.plot')).every(p => p.layout.xaxis.autorange)"
    )
    assert shown_range(other) == whole


def test_tables_sort_by_value_and_names_as_people_count(opened):
    names = [f"house {n}" for n in range(12)]  # their RMSE runs from 1.000 to 177,147
    table = opened(made_up_run(names)).get_by_role("table", name="Consumers")
    first_column = table.locator("td:first-child")
    table.get_by_role("button", name="RMSE").click()
    expect(first_column).to_have_text(names)
    table.get_by_role("button", name="RMSE").click()
    expect(first_column).to_have_text(names[::-1])
    table.get_by_role("button", name="consumer").click()
    expect(first_column).to_have_text(names)


def test_the_network_marks_binding_limits_and_leads_to_the_charts(opened):
    page = opened(made_up_run())
    expect(page.locator(".network g:has(.binds)")).to_have_attribute("data-arc", "mill")
    expect(page.locator(".network g:has(.ring)")).to_have_attribute("data-source", "well")
    expect(page.locator(".network [data-tank=tower] rect")).to_be_visible()
    page.locator(".network [data-consumer=farm] circle").click()
    expect(page.locator(f"{CONSUMER} h3")).to_have_text("Consumer farm")
    expect(page.locator(f"{CONSUMER} .plot")).to_be_in_viewport()


def test_names_stay_text(opened):
    run = awkward_run()
    page, source = opened(run), run.summary["network"]["sources"][0]
    assert page.title().startswith(source)
    inflow = page.locator(".plot").first
    assert source in inflow.locator(".legendtext").all_text_contents()
    point_at(page, inflow, 0.5)
    expect(inflow.locator(".hoverlayer")).to_contain_text(source)
    for name in AWKWARD[:4]:
        page.select_option(f"{CONSUMER} select", label=name)
        expect(page.locator(f"{CONSUMER} h3")).to_have_text(f"Consumer {name}")
    assert page.evaluate("window.ran") is None
    assert page.locator("img, b").count() == 0


def test_a_year_keeps_its_peak_and_says_that_it_is_thinned(opened):
    page = opened(a_year())
    page.select_option(f"{CONSUMER} select", label="house 0")
    assert max(drawn(page.locator(f"{CONSUMER} .plot"), "demand")) == PEAK
    expect(page.locator(f"{CONSUMER} h3")).to_contain_text("thinned to the lowest and highest")
    page.locator(f"{CONSUMER} .rangeselector .button", has_text="week").click()
    page.wait_for_function("!document.querySelector('.plot').layout.xaxis.autorange")
    first, last = map(pd.Timestamp, shown_range(page.locator(".plot").first))
    assert last - first == pd.Timedelta("7D")


def test_a_phone_needs_no_scrolling_sideways(opened):
    page = opened(awkward_run())
    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def study(**options):
    scenario = tnc.load("paper-stochastic")
    return tnc.study(scenario, 4, method="analytic", step=0.1, progress=False, **options)


def stored(kind):
    return kind.load(ROOT / "tests" / "stored" / "format-1" / kind.__name__.lower())


RESULTS = {
    "run": lambda: tnc.solve(tnc.load("capacity-limited"), step=0.1, solver="piqp"),
    "study": lambda: study(sweep=[0, 2]),
    "one key": lambda: study(vary={"demands.v2.sigma": [0.5, 1.0]}),
    "two keys": lambda: study(vary={"demands.v2.sigma": [0.5, 1.0], "time.updates": [1, 2]}),
    "forecast": lambda: tnc.forecast("water-districts", ahead="2d"),
    "back-test": lambda: tnc.backtest(
        "water-districts", "2022-07-01", until="2022-07-04", lead="2h"
    ),
    "check": lambda: tnc.check(tnc.load("paper-stochastic"), step=0.1),
    "stored run": lambda: stored(tnc.Run),
    "stored study": lambda: stored(tnc.Study),
    "stored back-test": lambda: stored(tnc.Backtest),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_kind_of_result_draws_every_chart(opened, kind):
    page = opened(RESULTS[kind]())
    expect(page.locator("#answer")).to_be_in_viewport()
    for select in page.locator("select:visible").all():
        select.select_option(index=1)
    plots = page.locator(".plot").all()
    assert plots
    for plot in plots:
        expect(plot.locator(".scatterlayer path[d]").first).to_be_attached()
    assert not {"nan", "None", "undefined"} & set(page.inner_text("body").split())


def test_variants_mark_the_best_and_those_that_miss_a_bound(opened):
    """The smallest pump cannot send the least flow, and the next drains the tank."""
    scenario = tnc.Scenario(
        [tnc.Arc("pump", "town", delay=0, min_flux=2, price=1)],
        {"town": tnc.Deterministic(10)},
        tanks={"town": tnc.Tank(300, 200, min_level=100)},
        end=24,
    )
    how = {"settings": "MS1", "step": 1, "solver": "piqp", "progress": False}
    page = opened(tnc.study(scenario, 2, vary={"source.capacity": [1, 2, 10, 20]}, **how))
    plot = page.locator(".plot").first
    marks = [drawn(plot, name, "x") for name in ("infeasible", "misses a bound or demand", "best")]
    assert marks == [[1], [2], [10]]


@pytest.mark.skipif(not TOWN.exists(), reason="the town's network is not here")
def test_the_names_of_a_real_town_do_not_overlap(opened):
    pipes = pd.read_csv(TOWN)
    ends = [pipes[f"{end}_junction"][pipes[f"consumer_at_{end}"] == 1] for end in ("from", "to")]
    demand = tnc.OrnsteinUhlenbeck(1, kappa=1, sigma=0.1, initial=1)
    demands = dict.fromkeys(pd.concat(ends).astype(str), demand)
    town = tnc.Scenario.from_graph(tnc.read_network(TOWN, root=204), demands, velocity=3, end=2)
    page = opened(tnc.solve(town, method="analytic", step=0.1))
    boxes = [text.bounding_box() for text in page.locator(".network [data-consumer] text").all()]
    x, y, width, height = (
        np.array([b[key] for b in boxes]) for key in ("x", "y", "width", "height")
    )
    meets = (x < (x + width)[:, None]) & (y < (y + height)[:, None])
    assert (len(boxes), (meets & meets.T).sum(), height.min() > 10) == (44, 44, True)


def test_the_schedule_prints_alone(opened):
    page = opened(tnc.solve(tnc.load("water-towers").replace(end=12), "MS1"))
    page.evaluate("window.print = () => {}")
    page.get_by_role("button", name="Print").click()
    page.emulate_media(media="print")
    assert page.locator("section:visible h2").all_inner_texts() == ["Schedule"]
    assert page.locator("h1").is_visible()
