"""Plants whose penalties dwarf their tie-breaks, and what helps a solver with them."""

import pytest

import tnc_pyomo as tnc
from tnc_pyomo.core.errors import Ending
from tnc_pyomo.solving.engines.piqp_engine import Piqp
from tnc_pyomo.solving.runner import Runner

SOLVERS = ["piqp", "highs", "ipopt-bundled"]
LIMITED = tnc.load("capacity-limited")

# The reserve of a tank outbids a service level, which outbids a weight. That takes a high force
# to hold the limits while the answer is magnified.
OUTBIDDING = """
time = { end = 12 }
arcs = [
    { from = "works", to = "east", delay = 1 },
    { from = "works", to = "farm", delay = 0, capacity = 600, initial_density = 42 },
    { from = "farm", to = "city", delay = 0.5 },
    { from = "well", to = "city", delay = 1.33, capacity = 127 },
]
sources.works = { ramp = 296, price = 0.2 }
sources.well = { capacity = 225, price = 0.02 }
tanks.east = { capacity = 2326, initial = 1163 }
tanks.farm = { capacity = 127, initial = 127, min_level = 17 }
demands.east = { process = "deterministic", theta = "120 + 32*sin(t + 6)" }
demands.farm = { process = "deterministic", theta = 3 }

[demands.city]
process = "ornstein-uhlenbeck"
theta = 300
kappa = 2
sigma = 180
initial = 300
weight = 100
service_level = 0.95
"""
# Magnifying leaves the town's stiff supply a little off, beside two far smaller consumers.
TINY_CONSUMERS = """
time = { end = 8 }
source = { capacity = 79.1, ramp = 70.6 }
arcs = [
    { from = "works", to = "tower", delay = 1 },
    { from = "works", to = "town", delay = 1 },
    { from = "town", to = "basin", delay = 1 },
    { from = "basin", to = "hut", delay = 1.384, price = 0.217 },
    { from = "tower", to = "farm", delay = 0.5, damping = 0.026, capacity = 155 },
]
tanks.works = { capacity = 165, initial = 74, min_level = 43, final = 6 }
tanks.tower = { capacity = 290, initial = 145 }
tanks.basin = { capacity = 315, initial = 124 }
tanks.hut = { capacity = 1208, initial = 391 }
tanks.farm = { capacity = 361, initial = 41, loss = 0.008, holding_cost = 0.02 }
demands.town = { process = "deterministic", theta = "79 + 15*sin(t/3 + 1)" }
demands.hut = { process = "deterministic", theta = 0.18 }
demands.farm = { process = "deterministic", theta = 0.38 }
"""
# The curvatures span more than a float's digits, but the largest and the least share no row.
FAR_APART = """
time = { end = 12 }
source.price = { t = [0, 2, 5], values = [5e-4, 7e-3, 5e-4], interpolation = "step", period = 8 }
arcs = [
    { from = "works", to = "mill", delay = 1.33 },
    { from = "works", to = "city", delay = 0, capacity = 652 },
    { from = "works", to = "basin", delay = 0 },
    { from = "works", to = "valve", delay = 0, capacity = 98 },
    { from = "basin", to = "farm", delay = 0, capacity = 467 },
    { from = "valve", to = "lake", delay = 1.33, initial_density = 98 },
    { from = "mill", to = "farm", delay = 0, price = 0.003 },
]
tanks.city = { capacity = 2609, initial = 2609, final = 1565, holding_cost = 0.007 }
tanks.basin = { capacity = 16, initial = 5, loss = 0.05, holding_cost = 0.02 }
tanks.farm = { capacity = 98, initial = 98, holding_cost = 0.02 }
tanks.lake = { capacity = 26088, initial = 8696, min_level = 10435 }
demands.city = { process = "deterministic", theta = "300 + 40*sin(t + 6)" }
demands.farm = { process = "deterministic", theta = 2.1 }
demands.lake = { process = "deterministic", theta = 3 }

[demands.mill]
process = "ornstein-uhlenbeck"
theta = 21
kappa = 1
sigma = 9
initial = 21
weight = 100
service_level = 0.95
"""


@pytest.mark.filterwarnings("ignore:(?!.*may be off):tnc_pyomo.InputWarning")
@pytest.mark.parametrize(
    ("plant", "step"),
    [(OUTBIDDING, 1), (TINY_CONSUMERS, 2), (FAR_APART, 1)],
    ids=["outbidding", "tiny", "far apart"],
)
def test_refining_alone_brings_all_solvers_to_one_plan(plant, step, tmp_path):
    (path := tmp_path / "plant.toml").write_text(plant)
    runs = [tnc.solve(tnc.load(path), "MS1", step=step, solver=each) for each in SOLVERS]
    first, *others = (run.to_frame().filter(regex="^level|^supply").to_numpy() for run in runs)
    for other in others:
        assert other == pytest.approx(first, rel=1e-3, abs=0.1)
    assert not any("stand_in" in run.summary["solves"] for run in runs)


def inflow(run):
    return run.to_frame()["inflow"].to_numpy()


@pytest.mark.parametrize("ending", [Ending.BROKE_DOWN, Ending.INFEASIBLE, Ending.UNBOUNDED])
def test_another_solver_stands_in_and_is_counted(ending, monkeypatch):
    right, solve = tnc.solve(LIMITED, "MS1", step=0.1, solver="piqp"), Piqp.solve
    monkeypatch.setattr(Piqp, "solve", lambda *given: solve(*given)._replace(ending=ending))
    run = tnc.solve(LIMITED, "MS1", step=0.1, solver="piqp")
    assert inflow(run) == pytest.approx(inflow(right), abs=1e-5)
    assert run.summary["solves"]["stand_in"] == run.summary["solves"]["solver"] > 0
    with pytest.raises(tnc.SolveError, match="piqp ended"):  # with options it works alone
        tnc.solve(LIMITED, "MS1", step=0.1, solver="piqp", solver_options={"tau": 0.99})


def test_it_also_stands_in_for_an_answer_that_cannot_be_refined(monkeypatch):
    right, solve = tnc.solve(LIMITED, "MS1", step=0.1, solver="piqp"), Runner._solved

    def doubtful(*given):
        point, verdict = solve(*given)
        return point, verdict._replace(own_drift=verdict.own_drift + 1)

    monkeypatch.setattr(Runner, "_solved", doubtful)
    monkeypatch.setattr(Runner, "_refinements", lambda *_: [])
    run = tnc.solve(LIMITED, "MS1", step=0.1, solver="piqp")
    assert inflow(run) == pytest.approx(inflow(right), abs=1e-5)
    assert run.summary["solves"]["stand_in"] > 0
