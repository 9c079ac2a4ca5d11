"""What hedging saves against optimal policies, and what it costs in time and memory."""

import runpy
from pathlib import Path

from measuring import allocated, ratio, report, timed

import tnc_pyomo as tnc

CHAINS = runpy.run_path(str(Path(__file__).parents[1] / "tests/hedging/chains.py"))["CHAINS"]
PERIODS, PATHS, WINDOWS = 200, 20, 24
HOW = {"step": 1, "lookahead": 9, "solver": "piqp"}


def chains():
    for name, chain in CHAINS.items():
        scenario = chain.scenario(PERIODS)
        for label, hedge in (("plain", False), ("hedged", True)):
            study = tnc.study(scenario, PATHS, settings="MS2", hedge=hedge, progress=False, **HOW)
            cost = study.summary["cost"]["MS2"]["total"]
            mean, high = (x / PERIODS / chain.optimum for x in (cost["value"], cost["ci95"][1]))
            regret = chain.ratio(tnc.solve(scenario, hedge=hedge, **HOW))
            report(
                f"{name}, {label} / optimum", mean, f"± {high - mean:.3f}; by regret {regret:.3f}"
            )


def towers(count):
    """Behind one pump, under a day and night tariff."""
    mean, names = "10 + 4*sin(2*pi*t/24 + {})", [f"tower {n}" for n in range(count)]
    tariff = tnc.Table([0, 7, 22], [0.06, 0.14, 0.06], interpolation="step", period=24)
    return tnc.Scenario(
        [tnc.Arc("pump", "fork", delay=1), *(tnc.Arc("fork", n, delay=0.5) for n in names)],
        {
            name: tnc.OrnsteinUhlenbeck(mean=mean.format(n / 9), kappa=0.4, sigma=1, initial=10)
            for n, name in enumerate(names)
        },
        tanks=dict.fromkeys(names, tnc.Tank(120, 60, min_level=20, service_level=0.99)),
        source=tnc.Source(capacity=18 * count, price=tariff),
        updates="1h",
    )


def live(count, hedge, solver="piqp"):
    """A day of live steps, each with a day's lookahead. The first ones compile the model."""
    scenario = towers(count)
    controller = tnc.Controller(scenario, "MS2", step=0.5, solver=solver, hedge=hedge)
    for hour in range(WINDOWS):
        controller.step(hour, dict.fromkeys(scenario.demands, 10 + hour % 3))


def hedged_windows():
    for solver in ("piqp", "ipopt-bundled"):
        seconds = (timed(lambda: live(3, hedge, solver), 2)[0] for hedge in (True, False))  # noqa: B023
        ratio(f"Hedged / plain windows, 3 towers, {solver}: time", *seconds)
    memory = (allocated(lambda: live(3, hedge)) for hedge in (True, False))  # noqa: B023
    ratio("Hedged / plain windows: memory", *memory, "MB")
    seconds = (timed(lambda: live(count, True))[0] for count in (30, 3))  # noqa: B023
    ratio("Hedged windows, 30 towers / 3: time", *seconds)


BENCHMARKS = [chains, hedged_windows]
