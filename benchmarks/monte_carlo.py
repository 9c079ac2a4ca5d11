"""Monte Carlo studies, against the same written by hand and against each other."""

import functools

import numpy as np
from measuring import in_new_process, peak_resident, ratio, report, same, timed, waited
from peers import CasadiLoop, PiqpLoop, PyomoRebuilt
from workloads import ALWAYS_IPOPT, ALWAYS_PIQP, PAPER, study, workload

import tnc_pyomo as tnc

SETTINGS = ["MS1", "MS2", "MS3"]


def _against(peer, runs, model="paper-stochastic", repeats=2, **options):
    """Our seconds and the peer's, once both have given the same inflow and errors."""
    run = tnc.solve(workload(model), "MS2", solver=options.get("solver", "ipopt-bundled"))
    assert all(limit["binds"] for limit in run.summary["limits"].values())
    ours, errors = timed(lambda: study(workload(model), runs, **options), repeats)
    theirs, (their_errors, inflow) = _by_hand(peer, runs, model, repeats)
    same(inflow, run.to_frame()["inflow"], 1e-4)
    same(their_errors, errors[:2], 5e-4)  # they interpolate across the jumps
    return ours, theirs


@functools.cache
def _by_hand(peer, runs, model, repeats):
    return timed(lambda: peer(model).study(runs), repeats)


def piqp_peer():
    for label, model in (("Jacobi", "paper-stochastic"), ("Ornstein-Uhlenbeck", "paper-ou")):
        seconds = _against(PiqpLoop, 200, model, 3, solver="piqp")
        ratio(f"200 paths with `piqp` / PIQP loop, {label} demand", *seconds)
        seconds = _against(PiqpLoop, 200, model, 3, solver="piqp", solver_options=ALWAYS_PIQP)
        ratio("The same, with every problem sent to PIQP", *seconds)


def ipopt_peers():
    ratio("200 paths with IPOPT / CasADi loop", *_against(CasadiLoop, 200, repeats=1))
    seconds = _against(CasadiLoop, 200, repeats=1, solver_options=ALWAYS_IPOPT)
    ratio("The same, with every problem sent to IPOPT", *seconds)
    seconds = _against(PyomoRebuilt, 100, repeats=1)
    ratio("100 paths with IPOPT / Pyomo rebuilt for every window", *seconds)


def workers():
    one, errors = waited(lambda: study(workload(), 2000))
    two, their_errors = waited(lambda: study(workload(), 2000, workers=2))
    same(their_errors, errors, 0)
    ratio("2,000 paths, two workers / one, by the wall clock", two, one)


def without_limits():
    def checked(scenario, **options):
        seconds, errors = timed(lambda: study(scenario, **options), 2)
        same(errors, study(scenario, method="analytic", **options), 1e-6)
        return seconds

    ms2 = checked(PAPER)
    ratio("MS3 / MS2, without limits", checked(PAPER, settings="MS3"), ms2)
    ratio("60 updates / 6, without limits", checked(PAPER.replace(updates=60)), ms2)


def analytic():
    ours, errors = timed(lambda: study(PAPER, 500, method="analytic", settings=SETTINGS), 5)
    same(errors[:4], [0.3658, 0.3462, 0.3151, 0.2551], 0.02)
    normals, _ = timed(lambda: np.random.default_rng(0).standard_normal(25_000_000), 5)
    ratio("500-path analytic study / drawing its normals", ours, normals)


def full_size():
    for setting in ("MS2", "MS3"):
        for label, scenario in (("", PAPER), (" with limits", workload())):
            seconds, _ = timed(functools.partial(study, scenario, settings=setting, dx=5e-3))
            report(f"100 paths of {setting}{label} at Δx = 5e-3 (7,500 steps), s", seconds)


def memory():
    def solves(count):
        study(workload(), count // 6, step=0.05, solver_options=ALWAYS_IPOPT)
        return peak_resident()

    many, few = (in_new_process(functools.partial(solves, n))[2] for n in (10_000, 1_000))
    ratio("Memory after 10,000 solves by IPOPT / 1,000", many, few, "MB")
    seconds, peak, _ = in_new_process(
        lambda: study(PAPER, 50_000, method="analytic", settings=SETTINGS)
    )
    report("50,000 analytic paths, MB", peak, f"{seconds:.0f} s")


BENCHMARKS = [piqp_peer, ipopt_peers, workers, without_limits, analytic, full_size, memory]
