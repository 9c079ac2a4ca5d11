"""Which variant a study calls best, against cases that can be solved on paper."""

import html
import json
import re
import warnings

import numpy as np
import pytest
from interrupts import interrupt
from networks import line
from scipy import stats

import tnc_pyomo as tnc
from tnc_pyomo.studies.monte_carlo.job import StudyRunner

NOISE = re.compile(r"\de-[1-9]\d|-0(?![.\d])")


class Offset:
    """A demand that lies one normal draw from 5 all the time. It notes its draws."""

    initial = 5.0

    def __init__(self, **costs):
        self.drawn = []
        vars(self).update(costs)

    def mean(self, t, since, value):
        return np.full_like(t, 5.0)

    def variance(self, t, since, value):
        return np.zeros_like(t)

    def sample(self, times, rng):
        self.drawn.append(rng.normal())
        return np.full_like(times, 5 + self.drawn[-1])


def town(demand=None, tank=None, size=1.0, **settings):
    """It wants 10 an hour for a day, and has 200 in a tank that should keep 100."""
    tank = tank or tnc.Tank(300 * size, 200 * size, min_level=100 * size)
    usual = {"tanks": {"town": tank}, "end": 24, "updates": "6h"}
    usual["source"] = tnc.Source(capacity=20 * size, price=1)
    demands = {"town": demand or tnc.Deterministic(10 * size)}
    return tnc.Scenario([tnc.Arc("pump", "town", delay=0)], demands, **usual | settings)


def study(scenario, runs=2, **options):
    defaults = {"settings": "MS2", "step": 1, "solver": "piqp", "progress": False}
    return tnc.study(scenario, runs, **defaults | options)


def shown(result, folder):
    """The text, the page and the figure's heading, each on one line."""
    result.save(folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    page = html.unescape(
        re.sub(r"<script.*?</script>|<style.*?</style>|<.*?>", " ", page, flags=re.S)
    )
    return [" ".join(each.split()) for each in (str(result), page, result.plot().get_suptitle())]


def kinds(variant, setting="MS2"):
    return {miss["kind"]: miss["amount"] for miss in variant["misses"][setting]}


@pytest.mark.parametrize("size", [1.0, 1e-9])
def test_a_pump_that_drains_the_tank_saves_nothing_and_is_not_the_best(size, tmp_path):
    """It buys 48 and takes 192 from the tank, which falls below 100 after 12.5 hours."""
    result = study(town(size=size), vary={"source.capacity": [2 * size, 10 * size, 20 * size]})
    frame, summary = result.to_frame(), result.summary
    np.testing.assert_allclose(frame["cost"] / size, [48, 240, 240], rtol=1e-6)
    np.testing.assert_allclose(frame["net_cost"] / size, 240, rtol=1e-6)
    missed = kinds(summary["variants"][0])
    assert missed == pytest.approx({"min_level": 0.5, "final": 192 * size}, rel=0.05, abs=0)
    assert frame["misses"].isna().tolist() == [False, True, True]
    tie = {"variant": 2, "setting": "MS2"}
    assert summary["best"] == {"variant": 1, "setting": "MS2", "measure": "net_cost", "ties": [tie]}
    for text in shown(result, tmp_path):
        assert f"in MS2 with source.capacity = {10 * size:g}. It is a tie" in text
        assert "but tank town is below its min_level" in text
    labels = [text.get_text() for text in result.plot().legends[0].get_texts()]
    assert labels == ["MS2", "best", "misses a bound or demand"]


def test_where_all_miss_the_one_that_misses_least_is_named_with_its_miss(tmp_path):
    """With 9 an hour the tank ends 24 short of its 200."""
    for text in shown(study(town(), vary={"source.capacity": [2, 9]}), tmp_path):
        assert "source.capacity = 9. But tank town ends 24.00 below its final level." in text


def test_a_source_that_is_cheap_for_delivering_less_is_not_the_best():
    scenario = town(tnc.Deterministic(10, shortage_cost=1.5), tanks={})
    result = study(scenario, vary={"source.price": [0.1, 1], "source.capacity": [4, 10]})
    small, *_ = variants = result.summary["variants"]
    assert kinds(small) == pytest.approx({"unmet": 0.6}, rel=1e-6)
    assert variants[result.summary["best"]["variant"]]["values"]["source.capacity"] == 10
    with pytest.warns(tnc.InputWarning, match="default weight"):
        unpriced = study(town(tanks={}), vary={"source.capacity": [4, 10]})
    assert unpriced.summary["best"]["variant"] == 1
    assert "but town has 60.0% of its demand unmet" in " ".join(str(unpriced).split())
    error = unpriced.summary["variants"][0]["unpriced"]["MS2"]["squared_error"]["value"]
    assert error == pytest.approx(24 * 6**2, rel=1e-6)


def test_a_tank_may_be_low_as_often_as_its_service_level_allows():
    demand = tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=1, initial=10)
    tank = tnc.Tank(100, 20, min_level=20, final=0, holding_cost=1, service_level=0.95)
    scenario = town(demand, tank, end=6, updates=2)
    result = study(scenario, 300, settings="MS1", step=0.5, vary={"source.capacity": [10, 30]})
    starved, kept = result.summary["variants"]
    low = kept["tanks"]["MS1"]["town"]["share_below_min_level"]
    assert (low["value"] > 0, low["allowed"], kinds(kept, "MS1")) == (True, pytest.approx(0.05), {})
    assert list(kinds(starved, "MS1")) == ["min_level"]  # it sends the mean, so half the time
    assert result.summary["best"]["variant"] == 1


def test_a_consumers_service_level_allows_some_unmet_demand_and_says_so():
    demand = tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=1, initial=10, service_level=0.9, weight=1)
    scenario = town(demand, tanks={}, end=6, updates=0)
    result = study(scenario, 200, settings="MS1", step=0.5, vary={"source.capacity": [9, 30]})
    assert [list(kinds(v, "MS1")) for v in result.summary["variants"]] == [["service_level"], []]
    assert "unmet, within its service levels" in " ".join(str(result).split())


def test_a_difference_far_within_the_own_intervals_is_no_tie_if_every_path_shows_it():
    """The plan sends 5 for 4 hours, so a path costs 20·price + 4·draw²."""
    demand = Offset(weight=1)
    arcs = [tnc.Arc("pump", "town", delay=0, min_flux=5, capacity=5)]
    scenario = tnc.Scenario(arcs, {"town": demand}, source=tnc.Source(price=1), end=4)
    result = study(scenario, 30, settings="MS1", vary={"source.price": [1.001, 1]})
    dearer, best = result.summary["variants"]
    assert np.ptp(best["cost"]["MS1"]["total"]["ci95"]) > 1
    assert dearer["above_best"]["MS1"]["ci95"] == pytest.approx([0.02, 0.02], rel=1e-4)
    assert (result.summary["best"]["variant"], result.summary["best"]["ties"]) == (1, [])


@pytest.mark.parametrize(("flow", "is_tie"), [(5.01, True), (8, False)])
def test_the_paired_interval_is_that_of_the_differences_path_by_path(flow, is_tie):
    """A path costs 4·(5 + draw − flow)², and the tiny price adds 4e-3·flow."""
    demand = Offset(weight=1)
    arcs = [tnc.Arc("pump", "town", delay=0, min_flux=5, price=1e-3)]
    scenario = tnc.Scenario(arcs, {"town": demand}, end=4)
    summary = study(scenario, 30, settings="MS1", vary={"arcs.town.min_flux": [5, flow]}).summary
    draws = np.array(demand.drawn[-30:])
    costs = [4 * (5 + draws - sent) ** 2 + 4e-3 * sent for sent in (5, flow)]
    best = summary["best"]["variant"]
    interval = stats.ttest_1samp(costs[1 - best] - costs[best], 0).confidence_interval()
    above = summary["variants"][1 - best]["above_best"]["MS1"]
    assert above["ci95"] == pytest.approx(list(interval), rel=1e-3)
    assert bool(summary["best"]["ties"]) == is_tie


def test_settings_that_differ_only_by_rounding_tie_and_show_no_noise(tmp_path):
    result = study(town(units={"flow": "m3/h", "currency": "EUR"}), settings=["MS1", "MS2", "MS3"])
    for text in shown(result, tmp_path):
        assert "MS1 has the lowest cost, 240.0 ± 0 EUR. It is a tie" in text
        assert not NOISE.search(text)


def test_a_variant_that_lost_runs_is_named_only_with_them():
    result = study(town(), vary={"source.price": [1, 2]})
    summary = {key: each for key, each in result.summary.items() if key != "best"}
    summary["variants"][0] |= {"failed": 1, "status": "partly solved", "message": "no"}
    text = " ".join(str(tnc.Study(summary)).split())
    assert "is 480.0 ± 0, in MS2 with source.price = 2." in text
    assert "reaches 240.0 ± 0, but 1 of its runs failed" in text


def test_negative_demand_is_told_once(tmp_path):
    demand = tnc.OrnsteinUhlenbeck(0.1, kappa=1, sigma=1, initial=0.1)
    with warnings.catch_warnings(record=True, action="always") as told:
        result = study(
            line(1.0).replace(demands={"a": demand}),
            20,
            step=0.25,
            method="analytic",
            solver=None,
            vary={"time.updates": [0, 1]},
        )
    (warning,) = told
    assert (warning.category, warning.filename) == (tnc.InputWarning, __file__)
    for text in (str(warning.message), *shown(result, tmp_path)):
        assert "demand of a is negative" in text


@pytest.mark.parametrize("is_older", [False, True])
def test_a_checkpoint_keeps_the_pairing_or_else_starts_anew(
    is_older, tmp_path, monkeypatch, caplog
):
    scenario = town(tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=1, initial=10), end=6, updates=1)
    how = {"runs": 10, "vary": {"source.price": [1, 1.1]}}
    whole = study(scenario, **how).summary
    interrupt(monkeypatch, StudyRunner, "run", after=4)
    with pytest.raises(KeyboardInterrupt):
        study(scenario, out=tmp_path, **how)
    if is_older:
        with np.load(tmp_path / "checkpoint.npz") as archive:
            arrays = dict(archive)
        about = json.loads(arrays.pop("about").tobytes())
        del about["probed_outcomes"], about["outcomes"][-1]
        arrays |= {"outcome": arrays["outcome"][..., :-1]}
        text = np.frombuffer(json.dumps(about).encode(), np.uint8)
        np.savez(tmp_path / "checkpoint.npz", about=text, **arrays)
    assert study(scenario, out=tmp_path, **how).summary == whole
    assert ("all runs are done anew" in caplog.text) == is_older


@pytest.mark.parametrize("well", [0, 2])
def test_stock_is_worth_what_it_costs_to_replace(well):
    """The cheap well is used up, so only the river can make up for what the tank gives."""
    sources = {"well": tnc.Source(capacity=well, price=0.1), "river": tnc.Source(price=1)}
    arcs = [tnc.Arc(name, "town", delay=0) for name in sources]
    scenario = town(source=tnc.Source(), end=12).replace(arcs=arcs, sources=sources)
    costs = study(scenario, vary={"tanks.town.final": [150, 200]}).to_frame()["net_cost"]
    np.testing.assert_allclose(costs, 12 * (0.1 * well + 10 - well), rtol=1e-5)


def test_a_variant_that_is_scored_on_less_demand_says_so():
    scenario = town(tnc.Deterministic(2, shortage_cost=5), tanks={}, end=10)
    result = study(scenario, vary={"arcs.town.delay": [1, 5, 12]})
    assert result.summary["best"]["variant"] == 1
    assert "44.4% less demand than" in " ".join(str(result).split())
