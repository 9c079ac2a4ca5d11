"""Live control: against CVXPY, HiGHS and PyPSA, over 10,000 steps, and with more tanks."""

import dataclasses
import gc
import mmap
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import towers_peer
from live_peers import (
    CAPACITY,
    DELAY,
    INITIAL,
    LAG,
    LOOKAHEAD,
    MIN_LEVEL,
    PIPE,
    PUMP,
    SERVICE_LEVEL,
    STEP,
    Cvxpy,
    Highs,
    Pypsa,
)
from measuring import in_new_process, ratio, report, same, timed

import tnc_pyomo as tnc
from tnc_pyomo.control.readings.observations import sampled
from tnc_pyomo.scenario.scenario import network_of

OPTIONS = {"step": STEP, "lookahead": LOOKAHEAD}
HISTORY, WEEK = 3 * 168 + 1, 168  # hours


def districts(hours):
    """A history, the readings from its end on, and hourly prices. The shipped weeks repeat."""
    meters = tnc.read_demand("water-districts").interpolate()
    stamps = pd.date_range(meters.index[0], periods=HISTORY + hours, freq="h")
    rng = np.random.default_rng(0)
    meters = meters.iloc[np.arange(len(stamps)) % (21 * WEEK)].set_axis(stamps)
    later = np.arange(hours + 2 * LOOKAHEAD)
    tariff = 0.2 + 0.08 * np.sin(2 * np.pi * (later - 9) / 24) + 0.05 * rng.random(len(later))
    return meters[:HISTORY], meters[HISTORY - 1 : -1], tariff


def towers(history, tariff):
    """A tower for each district, two hours from one pump."""
    mean, price = history.mean(), tnc.Table(range(len(tariff)), tariff, interpolation="step")
    tanks = {
        name: tnc.Tank(
            CAPACITY * size, INITIAL * size, min_level=MIN_LEVEL * size, service_level=SERVICE_LEVEL
        )
        for name, size in mean.items()
    }
    return tnc.Scenario(
        [tnc.Arc("pump", name, delay=DELAY, capacity=PIPE * mean[name]) for name in history],
        {name: tnc.Learned(history) for name in history},
        source=tnc.Source(capacity=PUMP * mean.sum(), price=price),
        tanks=tanks,
        start=history.index[-1],
        updates="1h",
    )


def plans(controller, readings):
    for hour, row in enumerate(readings.to_dict("records")):
        yield controller.step(hour, row).plan


def live_peers(hours=WEEK, peers=(Cvxpy, Highs, Pypsa)):
    """The peers plan from the levels that our plans led to, and must arrive at the same bills."""
    history, readings, tariff = districts(hours)

    def ours():
        scenario = towers(history, tariff)
        controller = tnc.Controller(scenario, "MS2", solver="piqp", guard=False, **OPTIONS)
        return list(plans(controller, readings))

    seconds, made = timed(ours, 3)  # the first time may pay for imports
    report("A live step with five tanks and `piqp`, ms", 1e3 * seconds / hours)
    bills = np.array([STEP * plan["inflow"] @ plan["tariff:pump"] for plan in made])
    levels = [plan[[f"level:{name}" for name in history]].to_numpy()[0] for plan in made]
    sent = [
        plan[[f"flux:{name}" for name in history]].to_numpy()[: round(1 / STEP)] for plan in made
    ]
    sent = np.vstack([np.zeros((LAG, history.shape[1])), *sent]).T

    def theirs(kind):
        peer, found = kind(history, tariff), []
        for hour, row in enumerate(readings.to_numpy()):
            under_way = sent[:, round(hour / STEP) :][:, :LAG]
            found.append(peer.bill(hour, row, levels[hour], under_way))
        return np.array(found)

    for kind in peers:
        measure = f"A week of live steps / the peer {kind.__name__}"
        try:
            other, found = timed(lambda kind=kind: theirs(kind), 1 if kind is Pypsa else 3)
        except ImportError:
            print(f"| {measure} | not measured | install the extra `bench` |")
            continue
        same(found / bills, 1, 1e-4)
        ratio(measure, seconds, other)


def resident():
    """The memory of this process now, in MB. Linux only."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def without_end(early=1000, late=10_000, compared=300):
    """At the end, the controller and its earlier self take turns, so both meet the same machine."""
    history, readings, tariff = districts(late + compared)
    scenario, rows = towers(history, tariff), readings.to_dict("records")
    controller = tnc.Controller(scenario, "MS2", solver="piqp", **OPTIONS)

    def milliseconds(controller, hour):
        began = time.process_time()
        controller.step(hour, rows[hour]).to_frame()
        return 1e3 * (time.process_time() - began)

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", tnc.InputWarning)  # of the real meters' faults
        each, sizes, memory = np.zeros(late), {}, {}
        for hour in range(late):
            each[hour] = milliseconds(controller, hour)
            if (count := hour + 1) in (early, late):
                controller.save(state := Path(folder) / str(count))
                gc.collect()
                sizes[count], memory[count] = state.stat().st_size / 1e3, resident()
        earlier = tnc.Controller.load(Path(folder) / str(early), scenario)
        turns = [
            (milliseconds(controller, late + n), milliseconds(earlier, early + n))
            for n in range(compared)
        ]
    marks = f"at live step {late:,} / at step {early:,}"
    ratio(f"Time {marks}", *np.mean(turns[1:], axis=0), "ms")  # the first compiles after loading
    ratio(f"Memory {marks}", memory[late], memory[early], "MB")
    ratio(f"State file {marks}", sizes[late], sizes[early], "kB")
    ratio(
        "The slowest later step, which compiles anew / the mean", each[2:].max(), each.mean(), "ms"
    )


def more_towns(count):
    """`water-towers` with so many copies of its towers, which share the sources and the main."""
    town = tnc.load("water-towers").replace(end=WEEK)
    arcs = [arc for arc in town.arcs if arc.head not in town.tanks]
    demands, tanks = {}, {}
    for n in range(count):
        own = {name: f"{name} {n}" for name in town.tanks}
        for arc in (arc for arc in town.arcs if arc.head in own):
            tail = own.get(arc.tail, arc.tail)
            arcs.append(dataclasses.replace(arc, tail=tail, head=own[arc.head], name=None))
        demands |= {own[name]: each for name, each in town.demands.items()}
        tanks |= {own[name]: each for name, each in town.tanks.items()}
    sources = {
        name: dataclasses.replace(each, capacity=count * each.capacity)
        for name, each in town.sources.items()
    }
    return town.replace(arcs=arcs, demands=demands, tanks=tanks, sources=sources)


def tanks():
    def week(count):
        scenario = more_towns(count)
        return lambda: tnc.solve(scenario, **OPTIONS).summary["cost"]

    seconds = timed(week(1))[0]
    report("A week of `water-towers`, s", seconds)
    report("The first run, MB", in_new_process(week(1))[1])
    ratio("Ten times its tanks / the first run", timed(week(10))[0], seconds)


def towers_study(runs=200):
    """Both steer the same paths. Equally cheap plans differ, so the bills agree only to 0.5%."""
    town = tnc.load("water-towers")
    seconds, study = timed(lambda: tnc.study(town, runs, settings="MS2", progress=False))

    def by_hand():
        edges = towers_peer.STEP * np.arange(towers_peer.STEPS + 1)
        peer, paths = towers_peer.Towers(town), sampled(network_of(town), edges, 0, range(runs))
        return np.mean(
            [peer.bill(each[:, paths.times.searchsorted(edges)]) for each in paths.values]
        )

    other, bill = timed(by_hand)
    same(bill / study.summary["cost"]["MS2"]["price"]["value"], 1, 0.005)
    ratio(f"A study of {runs} paths of `water-towers` / a loop on one HiGHS model", seconds, other)


def default_solver():
    town = tnc.load("water-towers")
    default, piqp, ipopt = (
        timed(lambda how=how: tnc.solve(town, **how), 3)[0]
        for how in ({}, {"solver": "piqp"}, {"solver": "ipopt-bundled"})
    )
    ratio("`water-towers` with the default solver / with `piqp`", default, piqp)
    ratio("The same with `ipopt-bundled`", ipopt, piqp)


BENCHMARKS = [live_peers, towers_study, default_solver, without_end, tanks]
