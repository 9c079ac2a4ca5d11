"""What hooks add counts in full: their costs, values, limits and memory."""

import copy
import dataclasses

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.control import legs
from tnc_pyomo.nlp import planner

pytestmark = pytest.mark.filterwarnings("ignore:.* varies faster than a step")
HOW = {"step": 1, "solver": "piqp"}
TARIFF = tnc.Table([0, 3], [1.0, 3.0], interpolation="step", period=6)
RANDOM = tnc.OrnsteinUhlenbeck(mean=10, kappa=0.5, sigma=1.5, initial=10)


def tower(demand=RANDOM, price=TARIFF, holding=0, end=12):
    return tnc.Scenario(
        [tnc.Arc("well", "tower", delay=1)],
        {"tower": demand},
        source=tnc.Source(price=price, capacity=25),
        tanks={"tower": tnc.Tank(120, 60, min_level=20, holding_cost=holding)},
        end=end,
        updates="1h",
    )


def rows(run):
    return run.to_frame()[:-1]


def fee(m):
    m.expected_cost.expr += 2 * sum(m.inflow[k] * m.injection_duration[k] for k in m.injections)


def holding(m):
    """On the real level, which random demand takes away from the planned one."""
    levels = (m.level["tower", k - 1] + m.level["tower", k] for k in m.parcels)
    m.expected_cost.expr += sum(0.05 * each / 2 for each in levels)


@pytest.mark.parametrize("how", [{}, {"lookahead": 4}, {"hedge": 3}, {"setting": "MS1"}])
def test_costs_are_booked_on_what_was_applied(how):
    run = tnc.solve(tower(), extend=[fee, holding], **HOW, **how)
    frame, cost = run.to_frame(), run.summary["cost"]
    own = 2 * frame["inflow"][:-1].sum() + 0.05 * np.trapezoid(frame["level:tower"])
    assert cost["own"] == pytest.approx(own)
    assert cost["total"] == pytest.approx(cost["price"] + own) == run.summary["expected_cost"]


@pytest.mark.parametrize("setting", ["MS1", "MS2", "MS3"])
def test_a_fee_on_an_arc_of_the_papers_network_is_booked_once(setting):
    def toll(m):
        if "v2" in m.arcs:
            paid = (m.flux["v2", k] * m.entry_duration["v2", k] for k in m.steps["v2"])
            m.expected_cost.expr += 0.2 * sum(paid)

    paper = tnc.load("paper-stochastic").replace_demand("v2", weight=1)
    hooked = tnc.solve(paper, setting, step=0.05, extend=toll).summary
    priced = tnc.solve(paper.replace_arc("v2", price=0.2), setting, step=0.05).summary
    assert hooked["cost"]["own"] > 0
    assert hooked["expected_cost"] == pytest.approx(priced["expected_cost"], rel=1e-6)


def test_a_study_ranks_by_the_costs_of_hooks_too():
    def well_fee(m):
        m.expected_cost.expr += sum(2 * m.source_inflow["well", k] for k in m.injections)

    scenario = tnc.Scenario(
        [tnc.Arc("well", "town", delay=0), tnc.Arc("river", "town", delay=0)],
        {"town": tnc.Deterministic(10, shortage_cost=50)},
        sources={"well": tnc.Source(price=1), "river": tnc.Source(price=2, capacity=5)},
        end=8,
        updates=3,
    )
    vary = {"sources.river.capacity": [0, 5, 10]}
    study = tnc.study(
        scenario, 2, settings="MS2", vary=vary, progress=False, extend=well_fee, **HOW
    )
    assert study.to_frame()["cost"].tolist() == pytest.approx([240, 200, 160], abs=0.01)
    assert study.summary["best"]["variant"] == 2


def test_a_back_test_bills_a_fee_as_it_bills_a_price():
    stamps = pd.date_range("2024-05-01", periods=24 * 15 + 9, freq="h")
    data = pd.DataFrame({"tower": 10 + np.sin(np.arange(len(stamps)))}, stamps)
    how = HOW | {"lookahead": 6, "guard": False}
    result = tnc.backtest(data, stamps[-9], scenario=tower(end=None), extend=fee, **how)
    for policy, cost in result.summary["cost"].items():
        assert cost["own"] == pytest.approx(2 * result.to_frame()[f"inflow:{policy}"][:-1].sum())


def peak(m):
    m.peak = pyo.Var(bounds=(0, None))
    m.below = pyo.Constraint(m.injections, rule=lambda m, k: m.inflow[k] <= m.peak)
    m.expected_cost.expr += 4 * m.peak


def peak_of_each_half(m):
    m.peak = pyo.Var(sorted({k // 6 for k in m.injections}))
    m.below = pyo.Constraint(m.injections, rule=lambda m, k: m.peak[k // 6] >= m.inflow[k])
    m.expected_cost.expr += sum(4 * each**2 / 10 for each in m.peak.values())


@pytest.mark.parametrize("how", [{}, {"lookahead": 5}, {"hedge": 3}])
def test_a_charge_on_the_peak_is_booked_once_at_the_real_peak(how):
    run = tnc.solve(tower(), extend=peak, **HOW, **how)
    assert run.summary["own"] == {"peak": pytest.approx(rows(run)["inflow"].max())}
    assert run.summary["cost"]["own"] == pytest.approx(4 * rows(run)["inflow"].max())


def test_room_in_its_rows_lowers_the_charge():
    limits = tnc.solve(tower(), "MS1", extend=peak, **HOW).summary["limits"]
    assert limits["below"]["shadow_price"] == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("lookahead", [None, 1])
def test_so_is_one_for_each_period(lookahead):
    run = tnc.solve(tower(), extend=peak_of_each_half, lookahead=lookahead, **HOW)
    peaks = rows(run)["inflow"].to_numpy().reshape(2, 6).max(axis=1)
    assert run.summary["own"] == pytest.approx({"peak[0]": peaks[0], "peak[1]": peaks[1]})
    assert run.summary["cost"]["own"] == pytest.approx(0.4 * peaks @ peaks)


def standing_charge(m):
    m.expected_cost.expr += sum(5 * m.injection_duration[k] for k in m.injections)


def one_setting(m):
    m.setting = pyo.Var()
    m.same = pyo.Constraint(m.injections, rule=lambda m, k: m.inflow[k] == m.setting)
    m.expected_cost.expr += m.setting


def on_the_total(m):
    m.expected_cost.expr += 0.01 * sum(m.inflow.values()) ** 2


def total_as_a_variable(m):
    m.total = pyo.Var()
    m.adds_up = pyo.Constraint(expr=m.total == sum(m.inflow.values()))
    m.expected_cost.expr += m.total


def indexed_by(keys):
    """Twice the inflow, by way of a variable that is indexed in some way."""

    def hook(m):
        steps = list(m.injections)
        if keys is None:
            m.x = pyo.VarList()
            members = [m.x.add() for _ in steps]
        else:
            m.x = pyo.Var(index := keys(m, steps))
            members = [m.x[key] for key in index]
        m.covers = pyo.ConstraintList()
        for member, k in zip(members, steps, strict=True):
            m.covers.add(member >= m.inflow[k])
        m.expected_cost.expr += 2 * sum(members)

    return hook


@pytest.mark.parametrize("how", [{}, {"lookahead": 1}])
@pytest.mark.parametrize(
    "keys",
    [
        None,
        lambda m, steps: [m.injection_time[k] + 0.5 for k in steps],
        lambda m, steps: range(len(steps)),
        lambda m, steps: range(1, len(steps) + 1),
        lambda m, steps: [f"step {k}" for k in steps],
    ],
)
def test_a_variable_belongs_to_the_step_of_its_rows_however_it_is_indexed(keys, how):
    run = tnc.solve(tower(), extend=indexed_by(keys), **HOW, **how)
    assert run.summary["cost"]["own"] == pytest.approx(2 * rows(run)["inflow"].sum())
    np.testing.assert_allclose(rows(run)["own:x"], rows(run)["inflow"], atol=1e-5)


def test_a_loop_over_the_past_finds_all_of_it():
    def quota(m):
        sent = sum(m.past_inflow.values())
        assert len(m.past_inflow) == len(list(m.past_flux["tower", :])) == m.decision_time
        m.quota = pyo.Constraint(expr=sent + sum(m.inflow.values()) <= 90)

    assert rows(tnc.solve(tower(), extend=quota, **HOW))["inflow"].sum() == pytest.approx(90)


def test_a_constant_is_booked_once():
    assert tnc.solve(tower(), extend=standing_charge, **HOW).summary["cost"]["own"] == 60


@pytest.mark.parametrize(
    ("hook", "words"),
    [
        (standing_charge, "holds no variable"),
        (one_setting, "depends on setting"),
        (on_the_total, "ties steps"),
        (total_as_a_variable, "ties steps"),
    ],
)
def test_a_term_that_cannot_be_booked_is_named_and_no_variant_is_cheapest(hook, words):
    how = HOW | {"extend": hook, "lookahead": 4}
    with pytest.warns(tnc.InputWarning, match=words):
        assert words in tnc.solve(tower(), **how).summary["doubts"][0]
    with pytest.warns(tnc.InputWarning, match=words):
        vary = {"source.capacity": [20, 25]}
        study = tnc.study(tower(end=8), 2, settings="MS2", vary=vary, progress=False, **how)
    assert study.summary["best"] is None


def test_a_term_on_the_total_that_counts_the_past_is_booked_once():
    def with_the_past(m):
        sent = sum(m.past_inflow[k] for k in m.past_steps["well"]) + sum(m.inflow.values())
        m.expected_cost.expr += 0.01 * sent**2

    run = tnc.solve(tower(), extend=with_the_past, **HOW)
    assert run.summary["cost"]["own"] == pytest.approx(0.01 * rows(run)["inflow"].sum() ** 2)


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_cost_on_changes_counts_those_at_the_updates_once(is_linked):
    def calm(m):
        for k in m.injections:
            if k - 1 in m.injections or (is_linked and k):
                before = m.inflow[k - 1] if k - 1 in m.injections else m.past_inflow[k - 1]
                m.expected_cost.expr += 0.1 * (m.inflow[k] - before) ** 2

    run = tnc.solve(tower().replace(updates="3h"), extend=calm, **HOW)
    assert run.summary["cost"]["own"] == pytest.approx(
        0.1 * (np.diff(rows(run)["inflow"]) ** 2).sum()
    )


def motor(m):
    """It warms with the flow, cools by a fifth in each step, and must stay below 55."""
    m.heat = pyo.Var(m.injections)

    def warms(m, k):
        before = m.heat[k - 1] if k - 1 in m.injections else m.earlier(m.heat, k - 1, default=30)
        return m.heat[k] == 0.8 * before + m.inflow[k]

    m.warms = pyo.Constraint(m.injections, rule=warms)
    m.cool = pyo.Constraint(m.injections, rule=lambda m, k: m.heat[k] <= 55)


def heat_of(inflow):
    heat = [30]
    for flow in inflow:
        heat.append(0.8 * heat[-1] + flow)
    return heat[1:]


@pytest.mark.parametrize("how", [{}, {"lookahead": 4}, {"hedge": 3}])
def test_a_state_is_carried_across_windows(how):
    frame = rows(tnc.solve(tower(), extend=motor, **HOW, **how))
    np.testing.assert_allclose(frame["own:heat"], heat_of(frame["inflow"]), atol=1e-5)
    assert frame["own:heat"].max() == pytest.approx(55)
    assert (frame["binds:cool"] == (frame["own:heat"] > 54.999)).all()


def test_and_across_restarts_and_legs(tmp_path, monkeypatch):
    monkeypatch.setitem(legs.LEG, "updates", 8)
    scenario, decided, sizes = tower(end=None), [], []
    controller = tnc.Controller(scenario, extend=motor, lookahead=6, **HOW)
    for time in range(36):
        decided.append(controller.step(time, {"tower": 9 + time % 3}).to_frame())
        controller.save(tmp_path / "state.json")
        sizes.append((tmp_path / "state.json").stat().st_size)
        controller = tnc.Controller.load(tmp_path / "state.json", scenario, extend=motor)
    frame = pd.concat(decided)
    np.testing.assert_allclose(frame["own:heat"], heat_of(frame["inflow"]), atol=1e-5)
    assert sizes[-1] < sizes[20] + 400


def test_each_path_of_a_study_has_its_own_state():
    def wear(m):
        motor(m)
        m.expected_cost.expr += 0.01 * sum(m.heat.values())

    how = HOW | {"extend": wear, "settings": "MS2", "progress": False}
    first = tnc.solve(tower(), "MS2", extend=wear, **HOW).summary["cost"]["own"]
    both = tnc.study(tower(), 2, **how).summary["cost"]["MS2"]["own"]
    half_way = (both["ci95"][1] - both["value"]) / 12.7062  # Student's t of one degree
    assert abs(both["value"] - first) == pytest.approx(half_way, rel=1e-4)


def test_variables_are_named_by_their_other_indices_and_their_blocks():
    def parts(m):
        m.share = pyo.Var(m.parcels, ["a", "b"])
        m.parted = pyo.Constraint(
            m.share.index_set(), rule=lambda m, k, n: m.share[k, n] == m.inflow[k] / 2
        )
        m.meter = pyo.Block(
            m.parcels, rule=lambda b, k: b.add_component("read", pyo.Var(bounds=(k, k)))
        )
        m.night = pyo.Var([k for k in m.parcels if 3 <= k < 6])
        m.same = pyo.Constraint(list(m.night), rule=lambda m, k: m.night[k] == m.inflow[k])
        m.spare = pyo.Var([k for k in m.parcels if k % 3 == 2], bounds=(1, 1))
        m.size = pyo.Var(bounds=(7, 7))

    run = tnc.solve(tower(), extend=parts, **HOW)
    frame = rows(run)
    np.testing.assert_allclose(frame["own:share[a]"], frame["inflow"] / 2, atol=1e-6)
    assert frame["own:meter.read"].tolist() == list(range(12))
    assert frame["own:night"].dropna().tolist() == pytest.approx(
        frame["inflow"][3:6].tolist(), abs=1e-6
    )
    assert run.summary["own"] == {"size": 7}


def cap(m):
    if "v3" in m.arcs:
        m.cap = pyo.Constraint(m.steps["v3"], rule=lambda m, k: m.flux["v3", k] <= 0.6)


@pytest.mark.parametrize("setting", ["MS1", "MS2", "MS3"])
def test_an_inequality_binds_and_is_priced_as_the_same_limit_built_in(setting):
    paper, calls = tnc.load("paper-stochastic"), []
    hooks = [cap, lambda m: calls.append((m.node, m.decision_time))]
    own = tnc.solve(paper, setting, step=0.05, extend=hooks).summary["limits"]["cap"]
    run = tnc.solve(paper.replace_arc("v3", capacity=0.6), setting, step=0.05)
    built_in = run.summary["limits"]["capacity:v3"]
    assert own["binds"] == built_in["binds"] != []
    assert own["shadow_price"] == pytest.approx(built_in["shadow_price"], rel=0.01)
    assert len(calls) == len(set(calls))


@pytest.mark.parametrize("lookahead", [None, 4])
def test_an_inequality_that_links_steps_is_priced_as_a_difference(lookahead):
    def cooled(most):
        def hook(m):
            motor(m)
            for k in m.cool:
                m.cool[k] = m.heat[k] <= most

        scenario = tower(tnc.Deterministic(9))
        return tnc.solve(scenario, extend=hook, lookahead=lookahead, **HOW).summary

    saved = cooled(55)["cost"]["total"] - cooled(55.1)["cost"]["total"]
    assert cooled(55)["limits"]["cool"]["shadow_price"] == pytest.approx(saved / 0.1, rel=0.01)


def by_the_clock(m):
    for k in m.injections:
        m.inflow[k].setub(12 + m.decision_time % 3 + k % 4)
    if m.decision_time > 4:
        m.inflow[m.injections.first()].fix(9)
        m.expected_cost.expr += sum(0.02 * (m.level["tower", k] - 50) ** 2 for k in m.parcels)


def on_the_forecast(m):
    rows = {k: m.inflow[k] <= 1.3 * m.forecast["tower", k] for k in m.parcels}
    m.follow = pyo.Constraint(m.parcels, rule=rows)
    m.expected_cost.expr += sum(0.01 * m.forecast["tower", k] * m.inflow[k] ** 2 for k in m.parcels)


def without_the_floor(m):
    m.limits["tanks.tower.final"].deactivate()


def halved(m):
    m.expected_cost.expr = m.expected_cost.expr / 2 + sum(0.1 * x**2 for x in m.inflow.values())


def by_listing(m):
    for variable in m.component_objects(pyo.Var):
        if variable.name == "inflow":
            variable.setub(11)


def by_copy(m):
    m.same = pyo.Constraint(m.parcels, rule=lambda m, k: m.arriving["tower", k] <= 30)
    assert len(copy.deepcopy(m).storage["tower"].balance) == len(m.parcels)


def cubic(m):
    m.expected_cost.expr += sum(1e-3 * m.inflow[k] ** 3 for k in m.injections)


@pytest.mark.parametrize("how", [{}, {"lookahead": 3, "hedge": 2}])
@pytest.mark.parametrize(
    "hook", [by_the_clock, on_the_forecast, without_the_floor, halved, by_listing, by_copy, cubic]
)
def test_joining_a_hook_to_a_shared_model_leaves_no_number_stale(hook, how, monkeypatch):
    # Not PIQP, which settles a tie between equal prices less exactly than this test asks.
    how = how | {"step": 1, "solver": "ipopt-bundled", "extend": hook}
    joined = tnc.solve(tower(end=10), **how)
    monkeypatch.setattr(planner.NlpPlanner, "_sharing", lambda *_: (False, False))
    whole = tnc.solve(tower(end=10), **how)
    np.testing.assert_allclose(rows(joined)["inflow"], rows(whole)["inflow"], atol=2e-3)
    assert joined.summary["cost"] == pytest.approx(whole.summary["cost"], rel=1e-5)


def test_a_small_hook_makes_no_model_of_the_network_for_its_window():
    models = []
    tnc.solve(tower(), extend=[fee, models.append], **HOW)
    assert sum("storage" in vars(m) for m in models) == 1
    assert len(models[5].storage["tower"].balance) == 7  # it is there for whoever asks later


@pytest.mark.parametrize(
    "step",
    [
        lambda m, heat, k: 0.9 * heat + 0.1 * m.inflow[k],
        lambda m, heat, k: (heat * m.rate + m.inflow[k]) / 10,
        lambda m, heat, k: m.forecast["town", k] * heat * 0.9 + 0.1 * m.inflow[k],
    ],
)
def test_a_running_expression_may_be_as_deep_as_the_horizon(step):
    def cool_at_the_end(m):
        m.rate, heat = pyo.Param(initialize=9, mutable=True), 0
        for k in m.injections:
            heat = step(m, heat, k)
        m.cool = pyo.Constraint(expr=heat <= 0.5)

    scenario = tnc.Scenario(
        [tnc.Arc("a", "town", delay=1)], {"town": tnc.Deterministic(1)}, end=400
    )
    inflow = tnc.solve(scenario, "MS1", step=1, extend=cool_at_the_end).to_frame()["inflow"]
    assert 0.1 * 0.9 ** np.arange(len(inflow)) @ inflow[::-1] == pytest.approx(0.5)


def test_earlier_is_for_variables_of_the_hooks_own():
    with pytest.raises(tnc.InputError, match="use past_inflow"):
        tnc.solve(tower(), extend=lambda m: m.earlier(m.inflow, -1), **HOW)
    with pytest.raises(tnc.InputError, match="takes a variable of this model"):
        tnc.solve(tower(), extend=lambda m: m.earlier("heat", -1), **HOW)


def test_without_the_tie_break_linear_costs_give_a_linear_model():
    demand = dataclasses.replace(RANDOM, shortage_cost=9)
    for scenario in (tower(), tower(demand), tower(demand).replace(tanks={})):
        model = tnc.build_model(scenario, step=1, tie_break=False, extend=fee)
        assert model.expected_cost.expr.polynomial_degree() == 1
        pyo.SolverFactory("appsi_highs").solve(model)
        theirs = pyo.value(model.expected_cost)
        tnc.solve_model(model := tnc.build_model(scenario, step=1, extend=fee))
        assert theirs == pytest.approx(pyo.value(model.expected_cost), rel=2e-3)
