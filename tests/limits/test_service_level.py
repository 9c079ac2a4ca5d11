"""Service levels."""

import numpy as np
import pytest
from networks import fork
from scipy import stats

import tnc_pyomo as tnc

NORMAL = tnc.OrnsteinUhlenbeck(1.0, kappa=2, sigma=0.3, initial=1.0, service_level=0.95)
JACOBI = tnc.Jacobi(
    "4 + sin(3*t)", kappa=2, sigma=0.4, initial=4, bounds=(1, 9), service_level=0.95
)
QUANTILE = 1 + stats.norm.ppf(0.95) * 0.3 * np.sqrt((1 - np.exp(-4 * 1.5)) / 4)  # at t = 1.5


def test_supply_is_the_normal_quantile():
    run = tnc.solve(fork(NORMAL, 1.0), step=0.05)
    assert run.to_frame().set_index("t").loc[1.5, "supply:a"] == pytest.approx(QUANTILE, abs=1e-7)
    assert run.summary["limits"]["service_level:a"]["shortfall"]["volume"] == 0


def test_it_is_met_in_95_percent_of_cases():
    scenario = fork(NORMAL, JACOBI, end=6, updates=5)
    result = tnc.study(scenario, 600, settings="MS2", step=0.1, solver="piqp", progress=False)
    for entry in result.summary["undersupply"]["MS2"].values():
        assert 1 - entry["share_of_time"] == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("formulation", ["characteristics", "upwind"])
def test_it_gives_way_to_a_capacity_and_the_shortfall_is_reported(formulation):
    scenario = fork(NORMAL, 1.0).replace_arc("a", capacity=1.1)
    run = tnc.solve(scenario, step=0.05, formulation=formulation)
    at = run.to_frame().set_index("t").loc[1.5]
    assert at["supply:a"] == pytest.approx(1.1, abs=1e-6)
    assert at["shortfall:a"] == pytest.approx(QUANTILE - 1.1, abs=1e-6)
    assert run.summary["limits"]["service_level:a"]["shortfall"]["during"] == [[0.75, 2.75]]
    assert "shortfall" in str(run)


def test_it_comes_before_a_consumer_without_one():
    scenario = fork(NORMAL, 1.0, source=tnc.Source(capacity=1.5))
    at = tnc.solve(scenario, step=0.05).to_frame().set_index("t").loc[1.5]
    np.testing.assert_allclose(at[["supply:a", "supply:b"]], [QUANTILE, 1.5 - QUANTILE], atol=1e-6)


def test_it_gives_way_to_what_is_in_the_pipes():
    scenario = fork(NORMAL, 1.0).replace_arc("j", initial_density=0.25)
    at = tnc.solve(scenario, step=0.05).to_frame().set_index("t").loc[0.5]
    assert at["supply:a"] == pytest.approx(0.5, abs=1e-6)
    assert at["shortfall:a"] > 0.5
