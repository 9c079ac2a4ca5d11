"""A maintenance outage: nothing may enter the arc to v3 from t = 1 to t = 1.3.

The source's ramp is limited, so the plan starts to back off before the outage.
"""

import pyomo.environ as pyo

import tnc_pyomo as tnc


def outage(model):
    if "v3" in model.arcs:
        closed = [k for k in model.steps["v3"] if 1.0 <= model.entry_time["v3", k] <= 1.3]
        model.outage = pyo.Constraint(closed, rule=lambda m, k: m.flux["v3", k] <= 0)


if __name__ == "__main__":
    run = tnc.solve(tnc.load("capacity-limited"), "MS3", seed=1, extend=outage)
    print(run)
    run.save("out/outage")
