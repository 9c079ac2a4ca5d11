"""A nonlinear cost: a pump's power grows with the cube of the inflow, at a tariff that varies."""

import math

import tnc_pyomo as tnc


def tariff(time):
    return 0.05 * (1 + math.sin(2 * math.pi * time))


def pumping_cost(model):
    # A node model has no injections, so there this adds nothing.
    model.expected_cost.expr += sum(
        tariff(model.injection_time[k]) * model.inflow[k] ** 3 * model.injection_duration[k]
        for k in model.injections
    )


if __name__ == "__main__":
    run = tnc.solve(tnc.load("paper-stochastic"), "MS3", seed=1, extend=pumping_cost)
    print(run)
    run.save("out/pumping-cost")
