"""Each path's figures, the spread of the cost, bands of levels, and savings."""

import numpy as np
import pandas as pd
import pytest
from interrupts import interrupt
from scipy import stats

import tnc_pyomo as tnc
from tnc_pyomo.studies.monte_carlo.job import StudyRunner

NIGHT = tnc.Table([0, 3], [1, 3], interpolation="step")
PLANT = tnc.Scenario(
    [tnc.Arc("pump", "town", delay=0.5)],
    {"town": tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=2, initial=10)},
    source=tnc.Source(price=NIGHT),
    tanks={"town": tnc.Tank(30, 12, min_level=5)},
    end=6,
    updates=2,
)
SIZES = {"tanks.town.capacity": [20, 40]}


def study(scenario=PLANT, runs=40, **how):
    return tnc.study(scenario, runs, **{"settings": "MS2", "step": 0.5, "progress": False} | how)


@pytest.fixture(scope="module")
def plain():
    return study(settings=["MS1", "MS2"])


@pytest.fixture(scope="module")
def varied():
    return study(vary=SIZES)


def test_the_paths_add_up_to_the_totals_and_the_first_is_the_run(plain):
    paths, totals = plain.to_frame("path"), plain.to_frame("network").set_index("setting")
    assert paths["path"].tolist() == [*range(40)] * 2
    columns = ["cost", "net_cost", "cost:price", "spill:town", "share_below_min_level:town"]
    means = paths.groupby("setting")[columns].mean()
    np.testing.assert_allclose(means, totals[columns], atol=1e-6)
    run = tnc.solve(PLANT, "MS2", step=0.5).summary
    assert paths["cost"][40] == pytest.approx(run["cost"]["total"], rel=1e-6)


def test_the_worst_five_percent_are_the_two_dearest_of_forty(plain):
    costs = plain.to_frame("path").query("setting == 'MS2'")["net_cost"]
    spread = plain.summary["cost_spread"]["MS2"]
    assert spread["worst"] == pytest.approx(costs.nlargest(2).mean())
    assert spread["q50"] == pytest.approx(costs.median())


def test_the_band_of_a_level_without_updates_is_that_of_the_demands_volume(tmp_path):
    roomy = PLANT.replace(tanks={"town": tnc.Tank(500, 200)}, source=tnc.Source(price=1))
    study(roomy, 500, settings="MS1", step=0.1, out=tmp_path)
    last = pd.read_csv(tmp_path / "bands.csv").iloc[-1]
    deviation = 2 * np.sqrt(6 - 2 * (1 - np.exp(-6)) + (1 - np.exp(-12)) / 2)
    band = [last[f"level:MS1:q{n:02}:town"] for n in (5, 50, 95)]
    np.testing.assert_allclose(band, 200 + deviation * stats.norm.ppf([0.05, 0.5, 0.95]), atol=1.2)


def test_a_saving_is_the_paired_difference_from_the_stated_scenario(plain, varied):
    before = plain.to_frame("path").query("setting == 'MS2'")["net_cost"].to_numpy()
    paths = varied.to_frame("path")
    assert paths["tanks.town.capacity"].unique().tolist() == [20, 40]
    for (_, own), variant in zip(
        paths.groupby("tanks.town.capacity"), varied.summary["variants"], strict=True
    ):
        interval = stats.ttest_rel(before, own["net_cost"]).confidence_interval()
        assert variant["saving"]["MS2"]["ci95"] == pytest.approx(list(interval), abs=1e-4)
    assert "30 (as stated)" in str(varied)
    assert "Against the scenario as it is stated, the best saves" in str(varied)


def test_a_variant_that_is_the_stated_scenario_is_not_run_twice(monkeypatch):
    run, chunks = StudyRunner.run, []
    monkeypatch.setattr(StudyRunner, "run", lambda *own: chunks.append(1) or run(*own))
    found = study(runs=5, vary={"tanks.town.capacity": [20, 30]}).summary
    assert len(chunks) == 2
    assert found["stated"]["variant"] == 1
    assert found["variants"][1]["saving"]["MS2"] == {"value": 0, "ci95": [0, 0]}


def test_an_infeasible_stated_scenario_leaves_the_variants_without_a_saving():
    broken = PLANT.replace(source=tnc.Source(price=NIGHT, capacity=1)).replace_arc(
        "town", min_flux=2
    )
    found = study(broken, 3, vary={"source.capacity": [30, 40]})
    assert "saving" not in found.summary["variants"][0]
    assert "as it is stated failed in 3 of 3 runs" in str(found)


def test_variants_of_other_lengths_get_no_saving():
    assert "stated" not in study(runs=2, vary={"time.end": [4, 6]}).summary


def test_paths_and_bands_outlast_an_interruption_and_a_reload(varied, tmp_path, monkeypatch):
    interrupt(monkeypatch, StudyRunner, "run", after=12)
    with pytest.raises(KeyboardInterrupt):
        study(vary=SIZES, out=tmp_path / "resumed")
    assert study(vary=SIZES, out=tmp_path / "resumed").summary == varied.summary
    loaded = tnc.Study.load(tmp_path / "resumed")
    pd.testing.assert_frame_equal(loaded.to_frame("path"), varied.to_frame("path"))
    varied.save(tmp_path / "whole")
    for name in ("bands.csv", "paths.csv", "report.html"):
        assert len({(tmp_path / x / name).read_bytes() for x in ("whole", "resumed")}) == 1


def test_a_study_with_tanks_leads_with_cost_and_risk_and_shows_no_error_of_zero(varied):
    text, page = str(varied), varied._view().page()
    assert "network error" not in text
    assert [each.label for each in page.figures][:4] == [
        *("cost, MS2", "saving against the stated scenario"),
        *("cost in the worst 5%", "time too low, worst tank"),
    ]
    titles = [axes.get_title("left") for axes in varied.plot().axes]
    assert titles[0] == "Saving against the stated scenario"
    assert "Network error" not in titles


def test_a_tank_without_costs_is_judged_by_its_bounds():
    free = PLANT.replace(source=tnc.Source(), tanks={"town": tnc.Tank(90, 40, min_level=5)})
    assert "the demand is met, and every tank keeps its bounds" in str(study(free, 5))


def test_a_saving_says_what_the_stated_scenario_misses_and_how_its_demand_differs():
    weak = PLANT.replace(source=tnc.Source(price=NIGHT, capacity=2))
    text = " ".join(str(study(weak, 5, vary={"source.capacity": [30]})).split())
    assert "more. As it is stated, tank town is below its min_level" in text
    text = " ".join(str(study(runs=5, vary={"demands.town.theta": [6]})).split())
    assert "% less demand." in text


def test_the_chart_has_the_stated_size_at_a_saving_of_nothing(varied):
    x, y = varied.plot().axes[0].containers[0][0].get_data(orig=False)
    assert (x.tolist(), y[1]) == ([20, 30, 40], 0)
