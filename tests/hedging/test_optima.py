"""Hedging plans against optimal policies that are worked out without the package."""

import numpy as np
import pandas as pd
import pytest
from hedging.chains import CHAINS
from scipy import stats

import tnc_pyomo as tnc
from tnc_pyomo.accounts import shadow_prices


@pytest.fixture(autouse=True)
def no_further_runs(monkeypatch):
    monkeypatch.setitem(shadow_prices.MOST_WORK, "usual", 0)


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_comes_near_its_optimum(name):
    chain = CHAINS[name]
    assert chain.solved[-1] == pytest.approx(chain.optimum, rel=1e-3)
    how = {"step": 1, "lookahead": 9, "solver": "piqp"}
    plain, hedged = (chain.ratio(tnc.solve(chain.scenario(50), hedge=h, **how)) for h in (0, True))
    assert 1 - 1e-3 < hedged < 1.03
    assert plain > 1.05 or name == "one store"


@pytest.mark.parametrize("how", [{"solver": "ipopt"}, {"solver": "highs"}, {"hedge": 8}])
@pytest.mark.parametrize("setting", ["MS2", "MS3"])
def test_other_solvers_and_more_futures_do_too(how, setting):
    chain, how = CHAINS["two stores"], {"hedge": True, "solver": "piqp"} | how
    run = tnc.solve(chain.scenario(20), setting, step=1, lookahead=4, **how)
    assert chain.ratio(run, margin=5) < 1.03


def test_a_ramp_without_a_tank():
    """Dynamic programming on the last inflow and the reading gives each choice's regret."""
    ramp, kept, count, dx = 0.15, np.exp(-0.3), 300, 0.05
    surprise, grid = np.sqrt(1 - kept**2), dx * np.arange(-80, 81)
    moves = stats.norm.pdf(grid, kept * grid[:, None], surprise)
    moves /= moves.sum(axis=1, keepdims=True)
    value, reach = np.zeros((len(grid), len(grid))), round(ramp / dx)
    for _ in range(300):
        after = (grid - kept * grid[:, None]) ** 2 + surprise**2 + moves @ value
        padded = np.pad(after, [(0, 0), (reach, reach)], constant_values=np.inf)
        better = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, 1).min(axis=2)
        optimum, value = (better - value)[80, 80], better
    readings = [0.0]
    for shock in np.random.default_rng(0).normal(0, surprise, count):
        readings.append(kept * readings[-1] + shock)
    demands = {"town": tnc.OrnsteinUhlenbeck(10, 0.3, np.sqrt(0.6), 10)}
    arcs, source = [tnc.Arc("pump", "town", delay=1)], tnc.Source(ramp=ramp)
    scenario = tnc.Scenario(arcs, demands, source=source, end=count, updates=count - 1)
    observed = pd.DataFrame({"t": range(count + 1), "town": 10 + np.array(readings)})

    def ratio(hedge):
        run = tnc.solve(
            scenario, observed=observed, step=1, lookahead=15, solver="piqp", hedge=hedge
        )
        sent, regrets = run.to_frame()["inflow"].to_numpy() - 10, []
        for t in range(1, count - 15):
            costs = after[np.abs(grid - readings[t]).argmin()]
            choices = np.interp(sent[t - 1] + np.linspace(-ramp, ramp, 31), grid, costs)
            regrets.append(np.interp(sent[t], grid, costs) - choices.min())
        return 1 + np.mean(regrets) / optimum

    assert ratio(True) < min(ratio(False), 1.03)


@pytest.mark.parametrize("correlation", [0, 0.7, -0.4])
def test_a_warehouse_keeps_the_stock_that_the_total_of_its_shops_calls_for(correlation):
    """If stock could move between the shops, the best total position would follow by recursion."""
    mean, sd, shops, (outer, inner), backlog = 20, 3, ["a", "b", "c"], (1, 2), 15
    y, z = np.arange(0, 400, 0.1), np.linspace(-5, 5, 201)
    chances = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    level = y - 3 * (mean + sd * z[:, None])
    of_shops = chances @ ((inner - outer) * level + (backlog + inner) * np.maximum(-level, 0))
    of_shops = np.interp(np.minimum(y, y[of_shops.argmin()]), y, of_shops)
    drawn = 2 * 3 * mean + sd * np.sqrt(2 * (3 + 6 * correlation)) * z[:, None]
    whole = chances @ (outer * (y - drawn - 3 * mean) + np.interp(y - drawn, y, of_shops))

    shop = tnc.Tank(500, 5, final=0, holding_cost=inner, backlog_cost=backlog)
    arcs = [tnc.Arc("source", "hub", delay=2, initial_density=3 * mean)]
    scenario = tnc.Scenario(
        arcs + [tnc.Arc("hub", name, delay=0) for name in shops],
        dict.fromkeys(shops, tnc.PerPeriod(mean, sd)),
        tanks=dict.fromkeys(shops, shop) | {"hub": tnc.Tank(500, 0, holding_cost=outer)},
        correlation=correlation,
        updates="1h",
    )
    decision = tnc.Controller(scenario, step=1, lookahead=8, solver="piqp", hedge=True).step(0)
    position = 3 * 5 + 2 * 3 * mean + decision.inflow.iloc[0]
    assert np.interp(position, y, whole) < 1.03 * whole.min()
