"""Random pump stations with known demand, and their least bill by one MILP of SciPy's."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import tnc_pyomo as tnc


@dataclass(frozen=True)
class Pumps:
    """Its least times are in steps."""

    least: float
    most: float
    count: int
    start_cost: float
    running_cost: float
    min_on: int
    min_off: int
    initial: int

    def stated(self, step):
        times = {"min_on": self.min_on * step, "min_off": self.min_off * step}
        costs = {"start_cost": self.start_cost, "running_cost": self.running_cost}
        flow = self.most if self.least == self.most else (self.least, self.most)
        return tnc.OnOff(flow, count=self.count, initial=self.initial, **times, **costs)


class Station:
    """A well fills a tower. Half the time a booster lifts from there to a second one."""

    def __init__(self, seed, steps=24, step=1.0):
        rng, self.steps, self.step = np.random.default_rng(seed), steps, step
        hours = step * np.arange(steps)
        self.price = np.where((hours + rng.integers(24)) % 24 < 9, 0.08, 0.2)
        self.price *= rng.uniform(0.8, 1.2, steps)
        self.towers = ["tower", "hill"][: rng.integers(1, 3)]
        wave = 1 + 0.4 * np.sin(2 * np.pi * (hours / 24 + rng.random()))
        self.demand = {name: rng.uniform(15, 30) * wave for name in self.towers}
        self.capacity = {name: rng.uniform(350, 600) for name in self.towers}
        self.lag = {name: int(rng.integers(2)) for name in self.towers}
        self.pumps = {}
        for number, name in enumerate(["well", "hill"][: len(self.towers)]):
            count, need = int(rng.integers(1, 4)), sum(list(self.demand.values())[number:]).mean()
            most = rng.uniform(1.8, 2.5) * need / count
            costs = rng.uniform(0, 8), rng.choice([0, 0.5])
            times = (int(each) for each in rng.integers(0, 4, 2))
            least, initial = rng.choice([most, most, 0.6 * most]), int(rng.integers(count + 1))
            self.pumps[name] = Pumps(least, most, count, *costs, *times, initial)

    def scenario(self, updates):
        def table(values):
            times = self.step * np.arange(self.steps + 1)
            return tnc.Table(times, [*values, values[-1]], interpolation="step")

        units = {name: pumps.stated(self.step) for name, pumps in self.pumps.items()}
        return tnc.Scenario(
            [
                tnc.Arc(tail, head, delay=self.lag[head] * self.step, on_off=units.get(head))
                for tail, head in zip(["well", "tower"], self.towers, strict=False)
            ],
            {name: tnc.Deterministic(table(each)) for name, each in self.demand.items()},
            source=tnc.Source(price=table(self.price), on_off=units["well"]),
            tanks={n: tnc.Tank(c, c / 2, min_level=c / 5) for n, c in self.capacity.items()},
            end=self.steps * self.step,
            updates=updates,
        )

    def least_bill(self, gap=1e-3):
        """Starts are written as differences of the running units, unlike in the package."""
        column, rows = defaultdict(lambda: len(column)), []
        cost, bounds = {}, {}
        for name, pumps in self.pumps.items():
            for k in range(self.steps):
                on, flow, up, down = ((kind, name, k) for kind in ("on", "flow", "up", "down"))
                bounds |= {on: (0, pumps.count), flow: (0, np.inf)}
                bounds |= dict.fromkeys([up, down], (0, np.inf))
                cost |= {on: pumps.running_cost * self.step, up: pumps.start_cost}
                cost[flow] = self.price[k] * self.step * (name == "well")
                before, given = ({("on", name, k - 1): 1}, 0) if k else ({}, pumps.initial)
                rows.append(({up: 1, on: -1} | before, -given, np.inf))
                rows.append(({down: 1, on: 1} | dict.fromkeys(before, -1), given, np.inf))
                rows += [({flow: 1, on: -pumps.least}, 0, np.inf)]
                rows += [({flow: 1, on: -pumps.most}, -np.inf, 0)]
                ups = {("up", name, j): 1 for j in range(max(k - pumps.min_on + 1, 0), k + 1)}
                downs = {("down", name, j): 1 for j in range(max(k - pumps.min_off + 1, 0), k + 1)}
                rows += [(ups | {on: -1}, -np.inf, 0), (downs | {on: 1}, -np.inf, pumps.count)]
        for name, feeder in zip(self.towers, self.pumps, strict=True):
            size, taken = self.capacity[name], self.step * self.demand[name].cumsum()
            for k in range(self.steps):
                row = {("flow", feeder, j): self.step for j in range(k + 1 - self.lag[name])}
                if name == "tower" and "hill" in self.pumps:
                    row |= {("flow", "hill", j): -self.step for j in range(k + 1)}
                lowest = size / 2 if k == self.steps - 1 else size / 5
                rows.append((row, lowest - size / 2 + taken[k], size / 2 + taken[k]))
        entries = [(x, r, column[key]) for r, row in enumerate(rows) for key, x in row[0].items()]
        values, *at = zip(*entries, strict=True)
        found = optimize.milp(
            [cost.get(key, 0) for key in column],
            integrality=[key[0] == "on" for key in column],
            bounds=np.transpose([bounds[key] for key in column]).tolist(),
            constraints=(sparse.csr_array((values, at)), *np.transpose([r[1:] for r in rows])),
            options={"mip_rel_gap": gap},
        )
        assert found.success
        return found.fun

    def bill(self, frame):
        """Of the rows that were applied. They have to keep every rule."""
        frame, total = frame[frame["t"] < self.steps * self.step], 0
        for name, pumps in self.pumps.items():
            on = frame[f"on:{name}"].to_numpy()
            flow = frame["inflow" if name == "well" else f"flux:{name}"]
            np.testing.assert_allclose(
                flow, flow.clip(pumps.least * on, pumps.most * on), atol=1e-5
            )
            assert keeps_least_times(on, pumps.count, pumps.initial, pumps.min_on, pumps.min_off)
            total += pumps.start_cost * np.diff(on, prepend=pumps.initial).clip(0).sum()
            total += pumps.running_cost * self.step * on.sum()
        for name, size in self.capacity.items():
            assert frame[f"level:{name}"].min() >= size / 5 - 1e-4
            assert not frame[f"spill:{name}"].max() > 1e-5
        return total + self.step * self.price @ frame["inflow"]


def keeps_least_times(on, count, initial, min_on, min_off):
    """Follows the single units, and always switches the one that has waited longest."""
    running, resting = [-np.inf] * initial, [-np.inf] * (count - initial)
    for k, wanted in enumerate(on):
        if wanted != round(wanted) or not 0 <= wanted <= count:
            return False
        while len(running) != wanted:
            is_stop = len(running) > wanted
            old, new, least = (running, resting, min_on) if is_stop else (resting, running, min_off)
            if k - old.pop(0) < least:
                return False
            new.append(k)
    return True


def live(scenario, times, folder, **how):
    """The set points of a controller that is restarted after each step."""
    controller, decided = tnc.Controller(scenario, **how), []
    for time in times:
        decided.append(controller.step(time).to_frame())
        controller.save(folder / "state.json")
        controller = tnc.Controller.load(folder / "state.json", scenario, extend=how.get("extend"))
    return pd.concat(decided, ignore_index=True)
