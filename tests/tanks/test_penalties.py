"""Penalty prices: they upset no solver."""

import pytest
from tanks.big_lp import hourly, random_network, scenario_of

import tnc_pyomo as tnc


@pytest.mark.filterwarnings("ignore:demands.* is negative")
@pytest.mark.parametrize("seed", range(2))
def test_the_solvers_cope_where_penalties_outbid_each_other(seed):
    """Scarce sources, and a small consumer with a service level: prices span 14 powers of ten."""
    arcs, sources, tanks, demands = random_network(seed)
    sources = {name: (capacity / 10, price) for name, (capacity, price) in sources.items()}

    def demand(name, size=1.0, **costs):
        mean = hourly([size * each for each in demands[name]])
        return tnc.OrnsteinUhlenbeck(mean=mean, kappa=0.6, sigma=0.6 * size, initial=size, **costs)

    random = {name: demand(name) for name in "ac"} | {"farm": demand("farm", weight=30)}
    random["shop"] = demand("shop", 0.01, weight=3000, service_level=0.9)
    scenario = scenario_of(arcs, sources, tanks, demands, updates=1).replace(demands=random)
    ours, other = (
        tnc.solve(scenario, step=0.25, solver=solver).summary["cost"]["total"]
        for solver in ("piqp", "ipopt-bundled")
    )
    assert ours == pytest.approx(other, rel=1e-4)
