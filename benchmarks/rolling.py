"""Single runs: of many windows, of many consumers, and from the command line."""

import subprocess
import sys
from pathlib import Path

from measuring import in_new_process, ratio, report, same, time_inside, timed, waited
from release import RELEASE, seconds_now_and_then
from threadpoolctl import threadpool_limits
from workloads import ALWAYS_IPOPT, PAPER, limited_tree

import tnc_pyomo as tnc
from tnc_pyomo.solving.engines.bundled_ipopt import BundledIpopt


def hourly(windows, **options):
    """Five districts under a capacity and a ramp: 15-minute steps, and a day's lookahead."""
    arcs = [tnc.Arc("works", "hub", velocity=1)]
    arcs += [tnc.Arc("hub", f"d{d}", velocity=1, length=1 + d / 2) for d in range(5)]
    demands = {
        f"d{d}": tnc.OrnsteinUhlenbeck(f"10 + 5*sin(pi*(t + {d})/12)", 0.5, 1.5, 10)
        for d in range(5)
    }
    source = tnc.Source(capacity=66, ramp=5)
    scenario = tnc.Scenario(arcs, demands, end=windows, updates=windows - 1, source=source)
    options = {"solver": "ipopt-bundled"} | options
    return tnc.solve(scenario, "MS2", step=0.25, lookahead=24, **options).to_frame()["inflow"]


def windows():
    with time_inside(BundledIpopt, "solve") as inside:
        whole, inflow = timed(lambda: hourly(1000, solver_options=ALWAYS_IPOPT))
    ratio("1,000 windows, each sent to IPOPT: share outside it", whole - sum(inside), whole)
    for label, solver in (("IPOPT", "ipopt-bundled"), ("`piqp`", "piqp")):
        seconds, ours = timed(lambda solver=solver: hourly(1000, solver=solver))
        same(ours, inflow, 1e-2)
        ratio(f"1,000 windows with {label}, linear algebra first / the above", seconds, whole)


def many_consumers():
    run = tnc.solve(limited_tree(100), step=0.0125, solver="ipopt-bundled")
    assert all(limit["binds"] for limit in run.summary["limits"].values())


def consumers():
    label = "Constrained MS3 run, 100 consumers, 200 steps"
    ratio(f"{label} / at {RELEASE}", *seconds_now_and_then(__file__))
    report("The same run, MB", in_new_process(many_consumers)[1])


def start_up():
    def seconds(*command):
        return waited(lambda: subprocess.run(command, check=True, capture_output=True), 5)[0]

    script = Path(sys.executable).with_name("tnc-pyomo")
    pyomo = seconds(sys.executable, "-c", "import pyomo.environ")
    ratio("`tnc-pyomo --help` / importing Pyomo", seconds(script, "--help"), pyomo)
    report("`tnc-pyomo run paper-stochastic`, s", seconds(script, "run", "paper-stochastic"))
    report("The same run, MB", in_new_process(lambda: tnc.solve(PAPER))[1])


BENCHMARKS = [windows, consumers, start_up]

if __name__ == "__main__":  # for `consumers`, in calls that the release knows too
    tnc.solve(PAPER, step=0.05, solver="ipopt-bundled")  # loads the solver
    with threadpool_limits(1):
        print(timed(many_consumers)[0])
