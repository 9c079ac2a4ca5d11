"""How results show on/off units, the variables and inequalities of hooks, and doubts."""

import html

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.views.on_off import gap_note
from tnc_pyomo.views.ranking import add_ranking
from tnc_pyomo.views.run_tables import OWN, limit_place

HOW = {"step": 1, "solver": "piqp"}
ODD = "<b>$x_1$"
DOUBT = "the cost of <i>heat</i> may be off"
STATION = tnc.load("pump-station").replace(end=6, updates=1)


def panels(result):
    return {axes.get_title("left"): axes for axes in result.plot().axes}


def words(result):
    return " ".join(str(result).split())


def page_of(result, folder):
    result.save(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def heating(m):
    m.heat, m.peak = pyo.Var(m.parcels), pyo.Var()
    m.warms = pyo.Constraint(m.parcels, rule=lambda m, k: m.heat[k] == m.inflow[k] / 10)
    m.ramp = pyo.Constraint(m.parcels, rule=lambda m, k: m.inflow[k] <= m.peak)
    m.expected_cost.expr += m.peak / 10


@pytest.fixture(scope="module")
def run():
    return tnc.solve(STATION, "MS2", extend=heating, **HOW)


def test_a_station_gets_a_step_chart_with_whole_ticks_between_inflow_and_level(run):
    drawn = panels(run)
    assert list(drawn)[:3] == ["Inflow", "On/off at station", "Tank tower"]  # the price is flat
    (line, *_), ticks = drawn["On/off at station"].lines, drawn["On/off at station"].get_yticks()
    assert line.get_drawstyle() == "steps-post"
    assert list(line.get_ydata()[:-1]) == list(run.to_frame()["on:station"][:-1])
    assert (ticks % 1 == 0).all()


def test_single_units_share_a_timeline(tmp_path):
    """Each tank has room for one step's flow, so its pump runs only when it is empty."""
    needs = {"north": 1, ODD: 2}
    scenario = tnc.Scenario(
        [tnc.Arc("well", name, delay=0, on_off=tnc.OnOff(4)) for name in needs],
        {name: tnc.Deterministic(need) for name, need in needs.items()},
        tanks={name: tnc.Tank(3, 0) for name in needs},
        source=tnc.Source(price=1),
        end=4,
    )
    run = tnc.solve(scenario, "MS1", **HOW)
    axes = panels(run)["What runs when"]
    assert [label.get_text() for label in axes.get_yticklabels()] == list(needs)
    bars = [each.get_paths()[0] for each in axes.collections]
    shown = [[bar.contains_point((t + 0.5, -n)) for t in range(4)] for n, bar in enumerate(bars)]
    assert shown == [[1, 0, 0, 0], [1, 0, 1, 0]]
    assert f"{ODD} 1 2 2.000 north 1 1 1.000" in words(run)
    page = page_of(run, tmp_path)
    assert ODD not in page
    assert page.count(", 1 on/off</text>") == 2
    assert sum("1 on/off" in text.get_text() for text in scenario.plot().axes[0].texts) == 2


def test_the_text_tells_once_what_holds_for_all_shadow_prices(run):
    text = words(run)
    assert text.count("whole numbers as they are") == text.count("proven") == 1
    assert "with whole numbers by HiGHS" in text


@pytest.mark.parametrize(
    ("gaps", "told"),
    [([0.001, None, 0.00421], "at most 0.43%"), ([0.005], "0.50%"), ([0], "to be the best")],
)
def test_the_widest_gap_is_rounded_up(gaps, told):
    assert told in gap_note(gaps)


def test_nothing_is_claimed_without_a_proof():
    assert gap_note([None]) == gap_note([0.01, 1.0]) == ""


@pytest.mark.parametrize("name", ["ramp", "source", "gently[a:b]", "model.source.capacity"])
def test_a_hooks_inequality_is_not_taken_for_a_stated_limit(name):
    assert limit_place(name)[0] == OWN


def test_a_hooks_variables_are_shown_unless_they_have_no_values(run, tmp_path):
    frame = run.to_frame()
    gaps = {"own:never": np.nan, "own:once[a]": frame["t"].where(frame["t"] == 2)}
    changed = tnc.Run(frame.assign(**gaps), run.summary)
    drawn = panels(changed)
    assert [title for title in drawn if "Variable" in title] == ["Variable heat", "Variable once"]
    assert drawn["Variable once"].lines[0].get_marker() == "."
    assert "Limit ramp" in drawn
    assert f"peak {frame['inflow'].max():.2f}" in words(changed)
    assert "<h2>Own variables</h2>" in page_of(changed, tmp_path)
    pd.testing.assert_frame_equal(tnc.Run.load(tmp_path).to_frame(), changed.to_frame())
    replayed = tnc.simulate(STATION, tnc.Run.load(tmp_path)).to_frame()
    np.testing.assert_allclose(replayed["level:tower"], frame["level:tower"], atol=1e-3)


def assert_cautions(result, folder):
    caution = f"Caution: {DOUBT}."
    assert words(result).count(caution) == 1
    assert caution in result.plot().get_suptitle()
    assert f'<p class="caution">{html.escape(caution)}</p>' in page_of(result, folder)


def test_a_run_shows_its_doubts(run, tmp_path):
    assert_cautions(tnc.Run(run.to_frame(), run.summary | {"doubts": [DOUBT]}), tmp_path)


def test_a_study_in_doubt_calls_no_variant_the_cheapest(tmp_path):
    vary = {"sources.station.on_off.start_cost": [1, 10]}
    study = tnc.study(STATION, 2, settings="MS2", vary=vary, progress=False, **HOW)
    assert all(each in words(study) for each in ("lowest cost", "running time (h)", "proven"))
    summary = study.summary
    for variant in summary["variants"]:
        variant |= {"is_cost_sure": False, "doubts": [DOUBT]}
    add_ranking(summary)
    unsure = tnc.Study(summary)
    assert "No variant can be called the cheapest" in words(unsure)
    assert "lowest" not in words(unsure)
    assert_cautions(unsure, tmp_path)


def test_a_back_test_shows_the_schedule_of_the_judged_policy(tmp_path):
    hours = pd.date_range("2025-05-12", "2025-06-02 04:00", freq="h")
    readings = pd.DataFrame({"tower": 30 + np.random.default_rng(0).random(len(hours))}, hours)
    result = tnc.backtest(readings, "2025-06-02", scenario=STATION, lookahead=3, **HOW)
    line = panels(result)["On/off at station under MS2"].lines[0]
    assert list(line.get_ydata()[:-1]) == list(result.to_frame()["on:MS2:station"][:-1])
    summary = result.summary
    assert f"station MS2 {summary['on_off']['MS2']['station']['starts']:.0f} " in words(result)
    summary |= {"doubts": [DOUBT], "saving": dict.fromkeys(summary["saving"])}
    assert_cautions(tnc.Backtest(result.to_frame(), summary), tmp_path)
