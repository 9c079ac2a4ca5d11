"""Demand with one flow for each period: its law, and what is known of it when."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tnc_pyomo as tnc
from tnc_pyomo.control.readings.observations import sampled
from tnc_pyomo.profiles.profile import profile
from tnc_pyomo.scenario.scenario import network_of
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.gridded import GriddedNetwork

NORMAL = tnc.PerPeriod(5, 1, period=2)
ARC = tnc.Arc("works", "shop", delay=1)
DAYS = tnc.Table([0, 2, 4, 6], [2, 8, 4, 6], interpolation="step", period=8)
FILE = """
[time]
end = 96
[[arcs]]
from = "works"
to = "shop"
delay = 1
[demands.shop]
process = "per-period"
"""


def shop(demand=NORMAL, **keys):
    tank = tnc.Tank(500, 20, final=0, min_level=1, holding_cost=1, service_level=0.9)
    keys = {"end": 8, "updates": "1h", "tanks": {"shop": tank}} | keys
    return tnc.Scenario([ARC], {"shop": demand}, **keys)


def frame_of(scenario, **how):
    return tnc.solve(scenario, **{"step": 0.5, "solver": "piqp"} | how).to_frame().set_index("t")


def readings(times, values):
    return pd.DataFrame({"t": times, "shop": values})


def loaded(tmp_path, keys):
    (tmp_path / "shop.toml").write_text(FILE + keys, encoding="utf-8")
    return tnc.load(tmp_path / "shop.toml")


def test_a_period_has_the_averages_of_mean_and_sd_whatever_was_read():
    demand = tnc.PerPeriod(mean="t", sd="1 + t/2", period=2)
    assert_allclose(demand.mean([0, 1.9, 2, 5], value=99), [1, 1, 3, 5])
    assert_allclose(demand.variance([2, 5], since=2, value=99), [2.5**2, 3.5**2])
    assert demand.quantile(0.9, 3) == pytest.approx(stats.norm(3, 2.5).ppf(0.9))


@pytest.mark.parametrize("mean", [0, 0.001, 0.3, 4, 1e6])
def test_the_poisson_quantile_is_that_of_the_volume(mean):
    levels = np.array([1e-9, 0.01, 0.5, 0.9, 0.999, 1 - 1e-9])
    found = tnc.PerPeriod(mean, law="poisson", period=2).quantile(levels, 0)
    assert_array_equal(2 * found, stats.poisson.ppf(levels, 2 * mean))


def test_sampled_volumes_are_independent_poisson_counts_in_the_unit_of_volume():
    demand = tnc.PerPeriod(0.5, law="poisson", period="2h")
    network = network_of(shop(demand, units={"flow": "L/s", "volume": "m3"}))
    counts = 7.2 * sampled(network, np.arange(9.0), 0, range(2000)).values[:, 0, 2::2]
    assert_allclose(counts, counts.round(), atol=1e-12)
    # Four standard errors, of 8,000 counts and of 2,000 pairs.
    assert counts.mean() == pytest.approx(3.6, abs=4 * np.sqrt(3.6 / 8000))
    assert counts.var() == pytest.approx(3.6, abs=4 * np.sqrt((3.6 + 2 * 3.6**2) / 8000))
    assert_allclose(np.corrcoef(counts.T), np.eye(4), atol=4 / np.sqrt(2000))
    assert GriddedNetwork(network, 1).forecasts.count_unit == pytest.approx([1 / 7.2])


def test_the_process_samples_by_itself():
    paths = NORMAL.sample([0, 1, 2], paths=4000)
    assert_array_equal(paths[:, 0], paths[:, 1])
    assert_allclose(np.cov(paths[:, 1:].T), np.eye(2), atol=4 * np.sqrt(2 / 4000))


def test_the_variance_of_a_volume_adds_up_the_periods():
    network = network_of(shop(tnc.PerPeriod(50, DAYS, period=2)))
    forecasts, known = GriddedNetwork(network, 1).forecasts, LatestReadings.at_start(network)

    def variance(since, times, loss):
        return forecasts.volume_variance(known, 0, since, np.array(times), profile("", loss))[0]

    assert_allclose(variance(0, [0, 1, 2, 3, 6], 0), [0, 4, 16, 16 + 64, 16 + 256 + 64])
    assert_allclose(variance(1.5, [2, 4], 0), [1, 1 + 256])
    weights = np.diff(np.exp(-0.3 * (5 - np.array([1, 2, 4, 5])))) / 0.3
    for loss in (0.3, "0.3 + 0*t"):
        assert_allclose(variance(1, [5], loss), weights**2 @ [4, 64, 16])


def test_the_level_loses_the_volume_of_each_period():
    frame = frame_of(shop(), observed=readings([2, 4, 6, 8], [3, 7, 4, 6]))
    arrived = frame["inflow"].shift(3, fill_value=0).cumsum() * 0.5
    assert_allclose((20 + arrived - frame["level:shop"])[[2, 4, 6, 8]], [6, 20, 28, 40])
    assert_array_equal(frame["demand:shop"], [5, *np.repeat([3, 7, 4, 6], 4)])


@pytest.mark.parametrize("dates", [[2, 4, 6, 8], [0.5, 2.5, 4.5, 8]])
def test_a_period_influences_only_the_decisions_from_its_end_on(dates):
    usual, other = (
        frame_of(shop(), observed=readings(dates, [5, 5, third, 5]))["inflow"] for third in (5, 7)
    )
    assert_array_equal(usual.loc[:5.5], other.loc[:5.5])
    assert other[6] > usual[6] + 1


@pytest.mark.parametrize("keys", [{}, {"tanks": {}}, {"end": 7}])
def test_a_frame_fed_back_gives_the_same_run(keys):
    scenario = shop(tnc.PerPeriod(DAYS, 0.5, period=2), **keys)
    frame = frame_of(scenario, seed=3)
    pd.testing.assert_frame_equal(frame_of(scenario, observed=frame), frame)


def test_a_controller_that_hears_each_row_decides_as_the_run():
    frame, controller = frame_of(shop()), tnc.Controller(shop(), step=0.5, solver="piqp")
    for time in range(8):
        decision = controller.step(time, {"shop": frame["demand:shop"][time]}).to_frame()
        assert_allclose(decision["inflow"], frame["inflow"][decision["t"]], atol=1e-4)


def test_a_reading_that_is_dated_within_an_ended_period_counts_live():
    late, timely = (tnc.Controller(shop(), step=0.5, solver="piqp") for _ in range(2))
    for time in range(5):
        told = {"shop": (time - 1.5, 8)} if time in (2, 4) else None
        decisions = late.step(time, told), timely.step(time, {"shop": 8})
        assert_allclose(*(each.to_frame()["inflow"] for each in decisions), atol=1e-6)


def test_periods_count_from_the_start_in_every_leg():
    """With no tank, the supply is the mean of the period in which it arrives."""
    scenario = shop(tnc.PerPeriod("t", 1, period=7), tanks={}, start=3, end=None)
    controller = tnc.Controller(scenario, method="analytic", step=1)
    sent = [controller.step(t).to_frame()["inflow"].iloc[0] for t in (7001, 7002, 7008)]
    assert_allclose(sent, [6999.5, 7006.5, 7006.5])


def test_a_controller_remembers_a_period_that_is_longer_than_its_lookahead():
    scenario = shop(tnc.PerPeriod(1, 0.1, period=12), end=None)
    controller = tnc.Controller(scenario, solver="piqp", step=1, lookahead=4)
    rows = [controller.step(t, {"shop": 1.5} if t == 12 else None).plan.iloc[0] for t in range(13)]
    arrived = sum(row["inflow"] for row in rows[:11])
    assert rows[12]["level:shop"] == pytest.approx(20 + arrived - 18)


def test_a_tank_that_runs_dry_shows_what_it_gave_in_each_step():
    scenario = shop(source=tnc.Source(capacity=4))
    frame = frame_of(scenario, observed=readings([2, 4, 6, 8], [1, 30, 2, 9])).iloc[:-1]
    assert frame["unmet:shop"].any()
    assert_allclose(0.5 * frame["supply:shop"], frame["delivered:shop"], atol=1e-9)


def test_a_late_call_is_told_that_its_reading_is_left_out():
    controller = tnc.Controller(shop(), step=0.5, solver="piqp")
    with pytest.warns(tnc.InputWarning, match="has not ended.*date it t = 2"):
        controller.step(2.5, {"shop": 7})


@pytest.mark.parametrize(
    ("mean", "counts"),
    [(0.002, [0] * 20 + [1, 0, 2]), (12, [*range(4, 22), *[12] * 7])],
    ids=["rare", "repeated"],
)
def test_the_guard_leaves_counts_alone_but_not_an_error_code(mean, counts):
    scenario = shop(tnc.PerPeriod(mean, law="poisson"), tanks={}, end=30)
    controller = tnc.Controller(scenario, method="analytic", step=1)
    for time, count in enumerate(counts, 1):
        controller.step(time, {"shop": count})
    with pytest.warns(tnc.InputWarning, match="reads 9999"):
        controller.step(29, {"shop": 9999})


@pytest.mark.parametrize("method", ["analytic", "nlp"])
def test_one_tree_supplies_as_a_newsvendor_does(method):
    demand = tnc.PerPeriod(DAYS, 0.5, period=2, shortage_cost=9, surplus_cost=1)
    frame = frame_of(shop(demand, tanks={}), method=method, solver="ipopt")
    expected = stats.norm.ppf(0.9, [2, 8, 4, 6], 0.5)
    assert_allclose(frame["supply:shop"][[1, 2, 4, 6]], expected, atol=0.01)


def test_a_service_level_takes_the_poisson_quantile_of_the_period_of_arrival():
    demand = tnc.PerPeriod(DAYS, law="poisson", period=2, service_level=0.9)
    frame = frame_of(shop(demand, tanks={}))
    expected = stats.poisson.ppf(0.9, [4, 16, 8, 12]) / 2
    assert_allclose(frame["supply:shop"][[1, 2, 4, 6]], expected, rtol=1e-6)


def test_the_exact_error_is_the_deviation():
    errors = tnc.exact_errors(shop(tnc.PerPeriod(50, DAYS, period=2), tanks={}))
    assert [each["shop"] for each in errors.values()] == pytest.approx([38 / 7] * 3)


def test_a_study_varies_sd_and_period_on_a_step_that_divides_all():
    vary = {"demands.shop.sd": [1, 2], "demands.shop.period": [1 / 3, 0.4]}
    scenario = shop(tnc.PerPeriod(50, 1), tanks={})
    study = tnc.study(scenario, 400, settings="MS2", method="analytic", vary=vary, progress=False)
    found = [each["norm_rmse"]["MS2"]["shop"]["value"] for each in study.summary["variants"]]
    assert_allclose(found, [1, 1, 2, 2], rtol=4 / np.sqrt(2 * 400 * 17))


def test_the_path_does_not_depend_on_the_step():
    coarse, fine = (frame_of(shop(), step=step)["demand:shop"] for step in (1, 0.25))
    assert_array_equal(fine[coarse.index], coarse)


def test_the_default_step_divides_the_period():
    scenario = shop(tanks={}).replace_demand("shop", period=1 / 7, mean=6)
    parts = 1 / 7 / tnc.solve(scenario, method="analytic").summary["step"]
    assert parts == pytest.approx(round(parts))


@pytest.mark.parametrize("keys", ['period = "1d"', 'time_unit = "d"'])
def test_a_file_states_the_period_in_other_units(tmp_path, keys):
    assert network_of(loaded(tmp_path, f"mean = 5\nsd = 1\n{keys}")).periods[0].length == 24


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("sd = 1", "shop.mean is missing"),
        ("mean = 5", "shop.sd is missing"),
        ("theta = 5\nsd = 1", "shop.theta does not apply"),
        ("mean = 5\nsd = -1", "shop.sd is -1; it must not be negative"),
        ("mean = 5\nsd = 1\nperiod = 0", "shop.period is 0"),
        ("mean = 5\nsd = 1\nperiod = 1e-9", "shop.period comes to 96,000,000,000 periods"),
        ("mean = 5\nsd = 1\nlaw = 'poisson'", "shop.sd does not apply"),
        ("mean = 5\nlaw = 'poison'", "shop.law.*poisson"),
        ("mean = -5\nlaw = 'poisson'", "shop.mean is -5; it must not be negative"),
        ("mean = 1e12\nlaw = 'poisson'", "use the law 'normal'"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(tnc.InputError, match=message):
        loaded(tmp_path, keys)


def test_a_step_that_does_not_divide_the_period_is_refused():
    with pytest.raises(tnc.InputError, match=r"shop\.period is 2, and a step of 0\.45 .* as 0\.4$"):
        tnc.solve(shop(), step=0.45)


def test_readings_that_are_dated_at_the_starts_of_their_periods_are_refused():
    with pytest.raises(tnc.InputError, match="date each at its period's end, the last at t = 8"):
        frame_of(shop(tnc.PerPeriod(5, 1)), observed=readings(range(8), 5))


def test_different_readings_of_one_period_draw_a_warning():
    with pytest.warns(tnc.InputWarning, match="different readings in the period up to t = 4"):
        frame_of(shop(), observed=readings([2, 3, 4, 6, 8], [5, 4, 6, 5, 5]))


def test_without_noise_a_margin_has_no_effect():
    with pytest.warns(tnc.InputWarning, match="tanks.shop.service_level.*not random"):
        frame_of(shop(tnc.PerPeriod(5, 0)))
