"""The user's own constraints and costs, and the bare model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import SETTINGS, fork, gap, line

import tnc_pyomo as tnc

PAPER = tnc.load("paper-stochastic")
FORMULATIONS = ["characteristics", "upwind"]


def derate(model):
    if "v2" in model.arcs:
        model.derate = pyo.Constraint(
            model.steps["v2"],
            rule=lambda m, k: m.flux["v2", k] <= 0.6 - 0.1 * m.entry_time["v2", k],
        )


def pumping(model):
    model.expected_cost.expr += sum(
        0.1 * model.inflow[k] ** 3 * model.injection_duration[k] for k in model.injections
    )


def circle(model):
    model.circle = pyo.Constraint(
        model.steps["v2"], rule=lambda m, k: m.flux["v2", k] ** 2 + pyo.exp(m.flux["v3", k]) <= 2.2
    )


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_hook_acts_as_the_built_in_limit(setting):
    built_in = tnc.solve(
        PAPER.replace_arc("v2", capacity="0.6 - 0.1*t"), setting, seed=1, step=0.01
    )
    hooked = tnc.solve(PAPER, setting, seed=1, step=0.01, extend=derate)
    assert built_in.summary["limits"]["capacity:v2"]["binds"]
    assert gap(hooked, built_in) < 1e-3  # between parcels, only a built-in limit is known
    np.testing.assert_allclose(
        hooked.to_frame()["inflow"], built_in.to_frame()["inflow"], atol=1e-5
    )


def test_it_is_called_on_every_window_and_node_model():
    seen = []
    tnc.solve(PAPER, step=0.05, extend=lambda m: seen.append((m.kind, m.node, list(m.arcs))))
    assert seen.count(("horizon", "v0", ["v1", "v2", "v3"])) == 7
    assert seen.count(("node", "v1", ["v2", "v3"])) == 6


@pytest.mark.parametrize("solver", ["ipopt-bundled", "ipopt"])
def test_a_nonlinear_cost_on_paper(solver):
    """2(u − 1) + 0.3u² = 0."""
    inflow = tnc.solve(line(1.0), extend=pumping, solver=solver, step=0.1).to_frame()["inflow"]
    np.testing.assert_allclose(inflow, (np.sqrt(4 + 2.4) - 2) / 0.6, atol=1e-8)


def test_one_nonlinear_hook_matches_in_both_formulations():
    scenario = PAPER.replace(end=1, updates=2)
    runs = [
        tnc.solve(scenario, seed=1, step=0.005, extend=[circle, pumping], formulation=each)
        for each in FORMULATIONS
    ]
    assert gap(*runs) < 0.02
    assert gap(runs[0], tnc.solve(scenario, seed=1, step=0.005, extend=pumping)) > 0.05


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_split_and_density_mean_the_same_in_both(formulation):
    def quarter(m):
        m.most = pyo.Constraint(m.steps["a"], rule=lambda m, k: m.split["a", k] <= 0.25)

    def thin(m):
        m.thin = pyo.Constraint(m.grid["a"], rule=lambda m, n, j: m.density["a", n, j] <= 0.2)

    for hook, supplies in ((quarter, [0.4, 1.2]), (thin, [0.8, 1])):
        run = tnc.solve(
            fork(1, 1, updates=1), extend=hook, formulation=formulation, step=0.1, dx=0.5
        )
        np.testing.assert_allclose(
            run.to_frame().iloc[-1][["supply:a", "supply:b"]], supplies, atol=1e-6
        )


@pytest.mark.parametrize("setting", SETTINGS)
def test_earlier_decisions_keep_a_quota_over_all_windows(setting):
    volumes = []

    def quota(m):
        own = sum(m.flux["v2", k] * m.entry_duration["v2", k] for k in m.steps["v2"])
        past = sum(m.past_flux["v2", k] * m.entry_duration["v2", k] for k in m.past_steps["v2"])
        m.quota = pyo.Constraint(expr=own + past <= 0.5)
        volumes.append(len(m.steps["v2"]) + len(m.past_steps["v2"]))

    # Without a gap between them, all that enters v2 does so within the horizon.
    frame = tnc.solve(
        PAPER.replace_arc("v1", length=0), setting, step=0.02, extend=quota
    ).to_frame()
    assert np.trapezoid(frame["flux:v2"], frame["t"]) == pytest.approx(0.5, abs=1e-6)
    assert set(volumes) == {126}


def test_a_hand_written_ramp_equals_the_built_in_one_on_many_paths():
    def ramp(m):
        m.ramp = pyo.ConstraintList()
        for k in m.injections:
            if k > 0:
                before = m.inflow[k - 1] if k - 1 in m.injections else m.past_inflow[k - 1]
                m.ramp.add((-0.05, m.inflow[k] - before, 0.05))

    common = {"runs": 7, "step": 0.05, "progress": False}
    hooked = tnc.study(PAPER, extend=ramp, **common).to_frame()
    built_in = tnc.study(PAPER.replace(source=tnc.Source(ramp=1)), **common).to_frame()
    np.testing.assert_allclose(hooked["norm_rmse"], built_in["norm_rmse"], atol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda m: m.inflow[0] ** 2, "not part of the model"),
        (lambda m: m.inflow[0] <= 2, "not part of the model"),
        (lambda m: pyo.Constraint(expr=m.inflow[0] <= 2), "not part of the model"),
        (lambda m: m.add_component("on", pyo.Var(domain=pyo.RangeSet(0, 4, 2))), "with gaps"),
        (lambda m: m.add_component("more", pyo.Objective(expr=m.inflow[0])), "2 active objectives"),
        (lambda m: m.del_component("supply"), "replaced model.supply"),
    ],
)
def test_a_hook_that_would_go_unheeded_is_refused(hook, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.solve(line(1.0), extend=hook, step=0.5)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_bare_model_has_the_named_parts_and_the_expected_cost(formulation):
    """Supply meets the mean, so the cost is ∫ σ²t dt over the arrivals from 0.75 to 2.75."""
    walk = tnc.OrnsteinUhlenbeck(1.0, kappa=0, sigma=0.5, initial=1.0)
    model = tnc.build_model(fork(walk, 2.0), formulation=formulation, step=0.1, dx=0.25)
    names = "inflow flux supply split density flux_coupling distribution expected_cost"
    assert all(model.component(name) is not None for name in names.split())
    run = tnc.solve_model(model)
    assert pyo.value(model.expected_cost) == pytest.approx(0.25 * 3.5)
    assert run.summary["expected_cost"] == pytest.approx(0.25 * 3.5)
    assert pyo.value(model.split["a", 3]) == pytest.approx(1 / 3)
    assert pyo.value(model.density["b", 3, 1]) == pytest.approx(0.5)


def test_the_bare_model_can_be_changed_cloned_and_solved_again():
    model = tnc.build_model(line(1.0, source=tnc.Source(capacity=0.8)), step=0.5)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    clone = model.clone()
    model.tight = pyo.Constraint(expr=model.inflow[2] <= 0.5)
    assert tnc.solve_model(model).to_frame()["inflow"].tolist() == pytest.approx(
        [0.8, 0.8, 0.5, 0.8, 0.8]
    )
    assert model.dual[model.tight] == pytest.approx(-2 * 0.5 * 0.5)
    clone.limits["source.capacity"].deactivate()
    assert tnc.solve_model(clone).to_frame()["inflow"].tolist() == pytest.approx([1] * 5)


def test_the_bare_model_needs_nothing_of_ours():
    model = tnc.build_model(line(1.0, source=tnc.Source(budget=1)), step=0.5)
    pyo.SolverFactory("highs").solve(model)
    assert [each.value for each in model.inflow.values()] == pytest.approx([0.5] * 5, abs=1e-5)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_split_and_density_can_be_iterated_and_sliced(formulation):
    def quarter(m):
        keys = [(arc, k) for arc, k in m.split if arc == "a"]
        m.most = pyo.Constraint(keys, rule=lambda m, arc, k: m.split[arc, k] <= 0.25)
        assert len(list(m.split["b", :])) == len(keys) == len(m.steps["b"])
        assert len(m.density) == sum(len(points) for points in m.grid.values())

    run = tnc.solve(fork(1, 1), extend=quarter, formulation=formulation, step=0.1, dx=0.5)
    assert run.to_frame()["supply:a"].iloc[-1] == pytest.approx(0.4, abs=1e-6)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("solver", ["ipopt-bundled", "ipopt"])
def test_a_fractional_power_survives_an_outage_upstream(formulation, solver):
    """Where it flows, 2(x − 1) + 0.3√x = 0."""

    def cost(m):
        m.expected_cost.expr += sum(
            0.2 * m.flux["a", k] ** 1.5 * m.entry_duration["a", k] for k in m.steps["a"]
        )

    scenario = fork(
        1, 1, end=4, updates=[1], source=tnc.Source(capacity="9 - 9*step(t - 0.5)*step(1 - t)")
    )
    run = tnc.solve(
        scenario, extend=cost, step=0.125, dx=0.25, formulation=formulation, solver=solver
    )
    supply = run.to_frame().set_index("t")["supply:a"]
    assert supply[1.5] == pytest.approx(0, abs=1e-6)
    assert supply[4.0] == pytest.approx(((np.sqrt(16.09) - 0.3) / 4) ** 2, abs=1e-3)


def test_both_splits_of_a_junction_may_be_prescribed():
    def prescribed(m):
        m.shares = pyo.Constraint(
            ["a", "b"],
            m.steps["a"],
            rule=lambda m, arc, k: m.split[arc, k] == {"a": 0.25, "b": 0.75}[arc],
        )

    frame = tnc.solve(fork(1, 1), extend=prescribed, step=0.1).to_frame()
    assert frame["supply:b"].iloc[-1] == pytest.approx(1.2, abs=1e-5)
