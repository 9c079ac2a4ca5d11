"""Scenarios that many tests share."""

import numpy as np
import pandas as pd

import tnc_pyomo as tnc

SETTINGS = ["MS1", "MS2", "MS3"]
WAYS = {
    "analytic": {"method": "analytic"},
    "characteristics": {},
    "upwind": {"formulation": "upwind", "dx": 0.25},
}


def line(theta, *, velocity=2.0, end=2.0, arc=None, **settings):
    """One arc of length 1 to a consumer "a" whose demand is known."""
    arcs = [tnc.Arc("s", "a", velocity=velocity, **arc or {})]
    return tnc.Scenario(arcs, {"a": tnc.Deterministic(theta)}, end=end, **settings)


def fork(a, b, *, velocities=(2.0, 4.0, 4.0), end=2.0, **settings):
    """s -> j -> a and b, with arcs of length 1."""
    ends = [("s", "j"), ("j", "a"), ("j", "b")]
    arcs = [tnc.Arc(*pair, velocity=v) for pair, v in zip(ends, velocities, strict=True)]
    demands = {
        name: tnc.Deterministic(each) if isinstance(each, int | float | str) else each
        for name, each in (("a", a), ("b", b))
    }
    return tnc.Scenario(arcs, demands, end=end, **settings)


def known_demand(scenario):
    """The scenario with every demand following its theta."""
    return scenario.replace(
        demands={name: tnc.Deterministic(each.theta) for name, each in scenario.demands.items()}
    )


def random_tree(seed, *, unit=1.0, slow=False):
    """Depth 3 or more, a three-way junction, and all that real trees have.

    That is unequal and zero lengths, an inner consumer, a dead end, two arcs from the source,
    initial material, a late start and uneven updates.
    """
    rng = np.random.default_rng(seed)
    parents = [0, 1, 1, 1, 2, 2, 5, 0]
    parents += [int(rng.integers(1, len(parents) + extra)) for extra in range(1, 4)]
    arcs = []
    for head, tail in enumerate(parents, 1):
        speed = rng.uniform(1, 2) if slow else rng.uniform(4, 9)
        arcs.append(
            tnc.Arc(
                f"n{tail}",
                f"n{head}",
                length=0.0 if head == 6 else rng.uniform(0.4, 1.5),
                velocity=f"{speed} * (1 + 0.25*sin({rng.uniform(1, 5)}*t + {head}))",
                damping=f"{rng.uniform(0, 0.5)} * (1 + 0.5*cos(2*t))",
                initial_density=f"{0.1 * unit} * (1 + x)" if seed % 2 and head < 4 else 0,
            )
        )
    arcs.append(tnc.Arc("n1", "nowhere", velocity=3))
    consumers = [node for node in range(1, len(parents) + 1) if node not in parents or node == 2]
    demands = {
        f"n{node}": tnc.Jacobi(
            f"{unit} * (0.5 + 0.3*sin({rng.uniform(1, 4)}*t + {node}))",
            kappa=rng.uniform(0.2, 1.5),
            sigma=rng.uniform(0.5, 2),
            initial=unit * rng.uniform(0.1, 0.9),
            bounds=(0, unit),
        )
        for node in consumers
    }
    updates = np.sort(1 + rng.uniform(0.1, 1.9, 5)).tolist()
    return tnc.Scenario(arcs, demands, start=1, end=3, updates=updates)


def swinging(scenario, seed, unit=1.0):
    """Readings that leap between the bounds, so that MS3 has to cut some supplies to zero."""
    rng = np.random.default_rng(seed)
    times = np.array([scenario.start, *scenario.updates, scenario.end])
    readings = {name: unit * rng.integers(0, 2, len(times)) for name in scenario.demands}
    for values in readings.values():
        values[::2] = 0
    return pd.DataFrame({"t": times, **readings})


def controls(run):
    """The columns that a method decides."""
    return run.to_frame().filter(regex="^(inflow|supply:|flux:)")


def gap(first, second):
    return float((controls(first) - controls(second)).abs().to_numpy().max())
