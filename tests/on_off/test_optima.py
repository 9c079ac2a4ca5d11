"""Plans with whole numbers against known optima and against other methods."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from on_off.stations import Station, keeps_least_times, live

import tnc_pyomo as tnc

pytestmark = pytest.mark.filterwarnings("ignore:.* varies faster than a step")
DEMANDS = [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56]
SET_UPS = [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114]


def by_period(values):
    return tnc.Table(range(len(values) + 1), [*values, values[-1]], interpolation="step")


def lots(on_off, updates=0):
    return tnc.Scenario(
        [tnc.Arc("plant", "store", delay=0)],
        {"store": tnc.Deterministic(by_period(DEMANDS))},
        tanks={"store": tnc.Tank(1000, holding_cost=1)},
        source=tnc.Source(on_off=on_off),
        end=12,
        updates=updates,
    )


@pytest.mark.parametrize(
    ("most", "updates", "solver"),
    [(630, 0, "ipopt"), (630, 11, "piqp"), (1e6, 3, "highs"), (1e9, 0, "piqp")],
)
def test_wagner_and_whitins_lots_cost_864(most, updates, solver):
    scenario = lots(tnc.OnOff((0, most), running_cost=by_period(SET_UPS)), updates)
    run = tnc.solve(scenario, step=1, solver=solver)
    assert run.summary["cost"]["total"] == pytest.approx(864, abs=1e-4)
    assert run.summary["cost"]["running"] == pytest.approx(85 + 102 + 98 + 86 + 110 + 98)
    sent = [98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0]
    np.testing.assert_allclose(run.to_frame()["inflow"][:12], sent, atol=1e-4)
    assert run.summary["solver"]["whole_numbers"] == "HiGHS"
    assert run.summary["gap"] <= 0.005


def set_ups(m):
    m.made = pyo.Var(m.injections, domain=pyo.Binary)
    m.only_if = pyo.Constraint(m.injections, rule=lambda m, k: m.inflow[k] <= 630 * m.made[k])
    m.expected_cost.expr += sum(SET_UPS[k] * m.made[k] for k in m.injections)


def test_the_same_lots_by_a_hook_and_by_hand():
    run = tnc.solve(lots(None, 11), step=1, solver="piqp", extend=set_ups)
    assert run.summary["cost"]["total"] == pytest.approx(864, abs=1e-4)
    assert run.to_frame()["own:made"][:12].tolist() == [1, 0, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0]
    set_ups(model := tnc.build_model(lots(None), step=1))
    by_hand = tnc.solve_model(model)
    assert by_hand.summary["cost"] == pytest.approx(run.summary["cost"], abs=1e-4)
    assert [model.made[k].value for k in (0, 1, 2)] == [1, 0, 1]


def test_without_the_tie_break_pyomos_own_highs_takes_the_model():
    scenario = lots(tnc.OnOff((0, 630), running_cost=by_period(SET_UPS)))
    assert tnc.build_model(scenario, step=1).expected_cost.expr.polynomial_degree() == 2
    model = tnc.build_model(scenario, step=1, tie_break=False)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.expected_cost) == pytest.approx(864, abs=1e-4)


def test_batches_are_made_as_late_as_they_can_be():
    run = tnc.solve(lots(tnc.OnOff(25, count=100), 3), step=1, solver="piqp")
    batches = np.diff(np.ceil(np.cumsum(DEMANDS) / 25), prepend=0)
    assert run.to_frame()["on:plant"][:12].tolist() == batches.tolist()


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_station_costs_what_one_big_milp_does(seed, tmp_path):
    station = Station(seed)
    best, scenario, how = (
        station.least_bill(),
        station.scenario("4h"),
        {"step": 1, "solver": "piqp"},
    )
    run = tnc.solve(scenario, **how)
    assert run.summary["cost"]["total"] == pytest.approx(station.bill(run.to_frame()))
    assert run.summary["cost"]["total"] == pytest.approx(best, rel=0.01)
    applied = live(scenario, range(0, 24, 4), tmp_path, **how)
    assert station.bill(applied) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("setting", ["MS1", "MS2", "MS3"])
def test_squared_errors_go_to_scip_and_match_a_look_at_every_schedule(setting):
    wanted, times = np.array([1.0, 4.6, 1.2, 5.9, 2.9, 0.4]), {"min_on": 2, "min_off": 2}
    scenario = tnc.Scenario(
        [tnc.Arc("pump", "town", delay=0)],
        {"town": tnc.Deterministic(by_period(wanted), weight=1)},
        source=tnc.Source(on_off=tnc.OnOff(2.5, count=2, start_cost=0.7, **times)),
        end=6,
        updates=2,
    )
    best = min(
        ((2.5 * np.array(on) - wanted) ** 2).sum() + 0.7 * np.diff(on, prepend=0).clip(0).sum()
        for on in itertools.product(range(3), repeat=6)
        if keeps_least_times(on, 2, 0, **times)
    )
    run = tnc.solve(scenario, setting, step=1, gap=0)
    assert run.summary["cost"]["total"] == pytest.approx(best)
    assert run.summary["solver"]["whole_numbers"] == "SCIP"


def test_a_nonlinear_hook_chooses_its_lots_as_a_look_at_every_schedule_does():
    def cubic(m):
        m.expected_cost.expr += sum(1e-4 * m.inflow[k] ** 3 for k in m.injections)

    scenario = lots(tnc.OnOff(40, count=3, running_cost=1)).replace(end=4)
    best = np.inf
    for on in map(np.array, itertools.product(range(4), repeat=4)):
        if (level := np.cumsum(40 * on - DEMANDS[:4])).min() >= 0:
            held = np.trapezoid([0, *level])
            best = min(best, held + on.sum() + 1e-4 * ((40 * on) ** 3).sum())
    run = tnc.solve(scenario, step=1, extend=cubic, gap=0)
    assert run.summary["cost"]["total"] == pytest.approx(best)


def test_a_shadow_price_is_that_with_the_whole_numbers_as_they_are():
    """The pump gives 6 of the 10 for a price of 1, and the river the rest for 2 and then 5."""
    scenario = tnc.Scenario(
        [tnc.Arc(name, "town", delay=0) for name in ("well", "river")],
        {"town": tnc.Deterministic(10, shortage_cost=5, surplus_cost=9)},
        sources={
            "well": tnc.Source(price=1, on_off=tnc.OnOff(6, count=2)),
            "river": tnc.Source(price=2, capacity=3),
        },
        end=4,
        updates=1,
    )
    for lookahead in (None, 0):
        limit = tnc.solve(scenario, step=1, lookahead=lookahead).summary["limits"]
        assert limit["sources.river.capacity"]["shadow_price"] == pytest.approx(4 * 3, rel=1e-3)
        assert "whole numbers as they are" in limit["sources.river.capacity"]["note"]


def test_any_pyomo_model_with_whole_numbers_is_solved():
    values, weights = [10, 13, 7, 8, 15, 4], [5, 7, 4, 5, 8, 3]
    m = pyo.ConcreteModel()
    m.take, m.sand = pyo.Var(range(6), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.fits = pyo.Constraint(expr=pyo.sum_product(weights, m.take) + m.sand <= 17.5)
    m.worth = pyo.Objective(expr=pyo.sum_product(values, m.take) + m.sand, sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert tnc.solve_model(m, gap=0) is None
    choices = np.array(list(itertools.product((0, 1), repeat=6)))
    sand = 17.5 - choices @ weights
    assert pyo.value(m.worth) == pytest.approx((choices @ values + sand)[sand >= 0].max())
    assert m.dual[m.fits] == pytest.approx(1, abs=1e-6)
