"""What a small hook adds to the time of a run."""

from functools import partial

import pyomo.environ as pyo
from measuring import ratio, timed

import tnc_pyomo as tnc


def fee_and_cap(m):
    fee = sum(0.01 * m.inflow[k] * m.injection_duration[k] for k in m.injections)
    m.expected_cost.expr += fee
    m.cap = pyo.Constraint(m.injections, rule=lambda m, k: m.inflow[k] <= 100)


def small_hook():
    towers, paper = tnc.load("water-towers"), tnc.load("paper-stochastic").replace(updates=50)
    cases = {
        "`water-towers`, `piqp`": (towers, {"solver": "piqp"}),
        "the same with a day's lookahead": (towers, {"solver": "piqp", "lookahead": 24}),
        "the same with IPOPT": (towers, {"solver": "ipopt-bundled", "lookahead": 24}),
        "`paper-stochastic`, 50 updates, no lookahead": (paper, {"lookahead": 0}),
    }
    for label, (scenario, how) in cases.items():
        runs = (partial(tnc.solve, scenario, extend=hook, **how) for hook in (fee_and_cap, None))
        ratio(f"With a small hook / without: {label}", *(timed(run, 2)[0] for run in runs))


BENCHMARKS = [small_hook]
