"""Random networks with tanks and merges, and their least bill from one LP that knows no package."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import tnc_pyomo as tnc

HOURS, SHORTAGE = 12, 50.0


def hourly(values):
    return tnc.Table(range(len(values)), values, interpolation="step")


def random_network(seed):
    """Two sources, a merge, junctions and three tanks, as plain numbers. Delays are half hours."""
    rng = np.random.default_rng(seed)

    def series(low, high):
        return rng.uniform(low, high, 2 * HOURS).round(2).tolist()

    ends = ["well merge", "river merge", "merge fork", "fork a", "fork b", "a mid", "mid c"]
    ends += ["mid farm", "river c", "b shop"]
    arcs = [
        {
            "ends": pair.split(),
            "delay": float(rng.integers(0, 3)) / 2,
            "damping": float(rng.uniform(0, 0.05)),
            "price": float(rng.uniform(0, 0.3)),
            "capacity": float(rng.uniform(14, 30)),
        }
        for pair in ends
    ]
    sources = {name: (float(rng.uniform(12, 25)), series(-0.3, 3)) for name in ("well", "river")}
    tanks = {
        name: {
            "capacity": float(rng.uniform(45, 70)),
            "initial": float(rng.uniform(30, 40)),
            "min_level": float(rng.uniform(0, 5)),
            "loss": float(rng.uniform(0, 0.01)),
            "holding_cost": float(rng.uniform(0, 0.01)),
        }
        for name in "abc"
    }
    return arcs, sources, tanks, {name: series(0, 4) for name in ("a", "c", "farm", "shop")}


def scenario_of(arcs, sources, tanks, demands, **settings):
    return tnc.Scenario(
        [tnc.Arc(*arc["ends"], **{k: v for k, v in arc.items() if k != "ends"}) for arc in arcs],
        {n: tnc.Deterministic(hourly(d), shortage_cost=SHORTAGE) for n, d in demands.items()},
        sources={n: tnc.Source(capacity=c, price=hourly(p)) for n, (c, p) in sources.items()},
        tanks={name: tnc.Tank(**keys) for name, keys in tanks.items()},
        end=HOURS,
        **settings,
    )


def least_bill(arcs, sources, tanks, demands, step=0.25):
    """Prices and holding costs up to the end. Flows run on, as consumers are served after it."""
    count, total = round(HOURS / step), round((HOURS + 3) / step)
    nodes = {node for arc in arcs for node in arc["ends"]}
    cuts = {n for n in nodes if n in tanks or sum(arc["ends"][1] == n for arc in arcs) > 1}
    columns, cost, billed, bounds, rows, sides = {}, [], [], [], [], []

    def variable(key, price, lower, upper, is_billed=True):
        columns[key] = len(cost)
        cost.append(price), billed.append(price * is_billed), bounds.append((lower, upper))

    for k in range(total):
        hour = int(k * step)
        for number, arc in enumerate(arcs):
            is_over = k >= count and arc["ends"][0] in {*cuts, *sources}
            variable(
                (number, k), arc["price"] * step, 0, arc["capacity"] * (not is_over), k < count
            )
        for name, (capacity, price) in sources.items():
            variable(("sent", name, k), price[hour] * step, 0, capacity)
        for name, demand in demands.items():
            least = demand[hour] * (name in tanks)
            variable(("got", name, k), -SHORTAGE * step, least, demand[hour], False)
        for name, tank in tanks.items() if k < count else ():
            least = tank["initial"] if k == count - 1 else tank["min_level"]
            holding = tank["holding_cost"] * step / (1 + (k == count - 1))
            variable(("level", name, k), holding, least, tank["capacity"])
    for node, k in ((n, k) for n in sorted(nodes) for k in range(count if n in cuts else total)):
        row, side = {("sent", node, k): 1, ("got", node, k): -1}, 0.0
        for number, arc in enumerate(arcs):
            if arc["ends"][0] == node:
                row[number, k] = -1
            if arc["ends"][1] == node:
                row[number, k - round(arc["delay"] / step)] = np.exp(-arc["damping"] * arc["delay"])
        if node in tanks:
            half = tanks[node]["loss"] / 2  # the trapezoid rule
            row |= {("level", node, k): -1 / step - half, ("level", node, k - 1): 1 / step - half}
            side = -(k == 0) * tanks[node]["initial"] * (1 / step - half)
        rows.append({columns[key]: value for key, value in row.items() if key in columns})
        sides.append(side)
    matrix = sparse.dok_array((len(rows), len(cost)))
    for number, row in enumerate(rows):
        for column, value in row.items():
            matrix[number, column] = value
    result = linprog(cost, A_eq=matrix.tocsr(), b_eq=sides, bounds=bounds)
    assert result.success, result.message
    return (
        result.x @ billed + sum(t["initial"] * t["holding_cost"] for t in tanks.values()) * step / 2
    )


def gap_in_balance(run):
    volumes = run.summary["balance"]
    entered = volumes["initial"] + volumes["injected"]
    return abs(sum(volumes.values()) - 2 * entered) / entered
