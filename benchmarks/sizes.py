"""How time and memory grow with ten times the consumers, steps or windows."""

import functools

from measuring import allocated, ratio, timed
from rolling import hourly
from workloads import limited_tree, tree, workload

import tnc_pyomo as tnc


def tenfold(label, small, large):
    ratio(f"{label}: time", timed(large, 2)[0], timed(small, 3)[0])
    ratio(f"{label}: memory", allocated(large), allocated(small), "MB")


def analytic_scaling():
    def run(consumers, step):
        return functools.partial(tnc.solve, tree(consumers), method="analytic", step=step)

    tenfold("Analytic run, 1,000 consumers / 100", run(100, 2.5e-3), run(1000, 2.5e-3))
    tenfold("Analytic run, 10,000 steps / 1,000", run(100, 2.5e-3), run(100, 2.5e-4))


def scaling():
    def run(scenario, step):
        return functools.partial(tnc.solve, scenario, "MS2", step=step, solver="piqp")

    few, many = (run(limited_tree(consumers), 0.05) for consumers in (100, 1000))
    tenfold("Constrained run, 1,000 consumers / 100", few, many)
    coarse, fine = (run(workload(), step) for step in (2.5e-3, 2.5e-4))
    tenfold("Constrained run, 10,000 steps / 1,000", coarse, fine)
    short, long = (functools.partial(hourly, count, solver="piqp") for count in (200, 2000))
    tenfold("Constrained run, 2,000 windows / 200", short, long)


BENCHMARKS = [analytic_scaling, scaling]
