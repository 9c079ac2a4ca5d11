"""Whole scenarios drawn from a seed, so that every feature meets every other.

A plant is drawn in m3, hours and EUR, and can be stated in other units. A new key belongs here.
"""

import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import tnc_pyomo as tnc

START = pd.Timestamp("2024-03-30 21:00", tz="Europe/Rome")  # the clocks change five hours later
KNOWN = ("constant", "table", "formula")
RANDOM = ("ornstein-uhlenbeck", "jacobi", "per-period", "learned", "own")
WEAR_COST = 0.05
STATED = (tnc.OrnsteinUhlenbeck, tnc.Jacobi, tnc.PerPeriod)


@dataclass(frozen=True)
class Units:
    """How many of each unit make one m3/h, one m3 and one hour."""

    names: dict
    time_unit: str = "h"
    flow: float = 1.0
    volume: float = 1.0
    time: float = 1.0


USUAL = Units({"flow": "m3/h", "volume": "m3", "currency": "EUR"})
OTHER = Units({"flow": "L/s", "volume": "L", "currency": "EUR"}, "min", 1 / 3.6, 1000.0, 60.0)


@dataclass(frozen=True)
class Drawn:
    """`options` are the keywords of `solve`, and `solvers` those that take the scenario."""

    scenario: tnc.Scenario
    setting: str
    options: dict
    solvers: tuple
    is_known: bool


@dataclass(frozen=True)
class Wave:
    """A process of the user's own: a sine with a random phase, which no reading reveals."""

    initial: float
    rate: float
    weight: float | None = None

    def mean(self, t, since, value):
        return np.full(np.shape(t), self.initial)

    def variance(self, t, since, value):
        return np.full(np.shape(t), (0.2 * self.initial) ** 2 / 2)

    def sample(self, times, rng):
        return self.initial * (1 + 0.2 * np.sin(self.rate * times + rng.uniform(0, 2 * np.pi)))


def wear(u, m):
    """A hook with a state and a cost: wear grows with the well's flow, and halves each hour."""
    m.wear = pyo.Var(m.injections)

    def grows(m, k):
        before = m.wear[k - 1] if k - 1 in m.injections else m.earlier(m.wear, k - 1)
        hours = m.injection_duration[k] / u.time
        return m.wear[k] == 0.5**hours * before + hours * m.source_inflow["well", k] / u.flow

    m.grows = pyo.Constraint(m.injections, rule=grows)
    m.expected_cost.expr += WEAR_COST * sum(m.wear.values())


def drawn(seed, units=USUAL, known=None):
    """With `known`, all demand is known in advance. By default that is so in half the scenarios."""
    return _Plant(seed, units, known).drawn()


class _Plant:
    def __init__(self, seed, units, known):
        self.rng, self.u = np.random.default_rng(seed), units
        self.later = np.random.default_rng([seed, 1])  # for keys that leave the other draws alone
        self.is_known = self.chance(0.5) if known is None else known
        self.hours, self.step = self.pick(6, 8, 10), self.pick(0.5, 1.0)
        self.is_dated, self.is_curved = self.chance(0.6), False
        self.arcs, self.tanks, self.demands = [], {}, {}

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def drawn(self):
        u, names = self.u, self.pick(["well"], ["well", "river"])
        for name in names:
            self.add_arc(name, "works")
        tails = ["works"]
        for name in ("hill", "Süd", "vale")[: self.pick(1, 2, 2, 3)]:
            tail = self.pick(*tails)
            self.add_arc(tail, name, is_limited=self.chance(0.3))
            if len(tails) > 1 and self.chance(0.2):
                self.add_arc(next(each for each in tails if each != tail), name)
            self.add_consumer(name, has_tank=self.chance(0.65))
            tails.append(name)
        if self.chance(0.25):
            self.add_tank("works", None)
        sources = {name: self.source(len(self.demands) / len(names)) for name in names}
        has_units = self.add_on_off(sources)
        dates = {"start": START, "timezone": "Europe/Rome"} if self.is_dated else {}
        scenario = tnc.Scenario(
            self.arcs,
            self.demands,
            sources=sources,
            tanks=self.tanks,
            end=self.hours * u.time,
            updates=self.pick("1h", "2h", "2h", "3h"),
            time_unit=u.time_unit,
            units=u.names,
            correlation=self.correlation(),
            **dates,
        )
        options = {"step": self.step * u.time}
        if self.chance(0.3):
            options["lookahead"] = self.pick(5, 6) * u.time
        if not self.is_known and self.chance(0.4):
            options["hedge"] = True
        if has_units:
            options["gap"] = 0
        if self.later.random() < 0.3:
            options["extend"] = partial(wear, u)
        # IPOPT takes the curve of a shortage where the others take pieces, so it is not compared.
        solvers = ("piqp", "highs", "ipopt-bundled")
        if self.is_curved:
            solvers = self.pick(("piqp", "highs"), ("ipopt-bundled",))
        return Drawn(scenario, self.pick("MS1", "MS2", "MS3"), options, solvers, self.is_known)

    def add_on_off(self, sources):
        """Pumps at the well, or on an arc that leaves a tank."""
        u, rng, well = self.u, self.later, sources["well"]
        if rng.random() > 0.3 or well.ramp is not None:
            return False
        most = well.capacity / 2 * rng.uniform(0.8, 1)
        units = tnc.OnOff(
            (most * rng.choice([0.6, 1]), most),
            count=2,
            start_cost=rng.uniform(0, 5),
            running_cost=rng.uniform(0, 1) / u.time,
            min_on=["2h", 0][rng.integers(2)],
            min_off=rng.choice([0, 1, 1.5]) * u.time,
            initial=int(rng.integers(3)),
        )
        rows = [row for row, arc in enumerate(self.arcs) if arc.tail in self.tanks]
        if rows and rng.random() < 0.5:
            self.arcs[rows[0]] = replace(self.arcs[rows[0]], on_off=units)
        else:
            sources["well"] = replace(well, on_off=units)
        return True

    def correlation(self):
        names = [name for name, each in self.demands.items() if isinstance(each, STATED)]
        if len(names) < 2:
            return 0
        return self.pick(0, self.between(-0.4, 0.9), [(*names[:2], self.pick(-1, 0.7, 1))])

    def hourly(self, low, high, unit):
        """It repeats after a day, and may change in the middle of a step."""
        times = (np.arange(24) + np.append(0, np.full(23, self.pick(0, 0, 0.3)))) * self.u.time
        values = self.rng.uniform(low, high, 24) * unit
        return tnc.Table(times, values, interpolation="step", period=24 * self.u.time)

    def source(self, consumers):
        """Now and then it is too small, so that tanks miss their bounds."""
        u, need = self.u, 10 * consumers
        keys = {"capacity": need * self.pick(0.7, 1.3, 1.3, 2) * self.between(0.9, 1.1) * u.flow}
        if self.chance(0.2):
            keys["ramp"] = need * self.between(0.2, 0.6) * u.flow / u.time
        elif self.chance(0.15):
            keys["budget"] = need * self.hours * self.between(0.7, 1.1) * u.volume
        return tnc.Source(price=self.hourly(self.pick(0.5, 0.5, -0.5), 4, 1 / u.volume), **keys)

    def add_arc(self, tail, head, is_limited=False):
        u, keys = self.u, {"delay": self.pick(0, 0, 0.4, 1, 1) * self.u.time}
        if keys["delay"] and self.chance(0.3):
            keys["damping"] = self.between(0.01, 0.1) / u.time
        if keys["delay"] and not is_limited and self.chance(0.2):
            keys["initial_density"] = self.between(1, 3) * u.volume / u.time
        if is_limited:
            keys["capacity"] = self.between(9, 25) * u.flow
        if self.chance(0.2):
            keys["price"] = self.between(0.1, 0.5) / u.volume
        self.arcs.append(tnc.Arc(tail, head, **keys))

    def add_consumer(self, name, has_tank):
        u, kind = self.u, self.pick(*(KNOWN if self.is_known else (*RANDOM, *RANDOM[:2], "table")))
        kind = "jacobi" if kind == "learned" and not self.is_dated else kind
        may_owe = has_tank and self.chance(0.15)
        costs = {}
        if not may_owe and kind != "own" and self.chance(0.3 if kind in RANDOM else 0.6):
            costs["shortage_cost"] = self.between(8, 20) / u.volume
        elif not has_tank:
            costs["weight"] = self.between(1, 5) / u.flow**2 / u.time
        self.is_curved |= kind in RANDOM and (may_owe or "shortage_cost" in costs)
        self.demands[name] = self.demand(name, kind, costs)
        if has_tank:
            self.add_tank(name, kind, may_owe)

    def demand(self, name, kind, costs):
        u, size = self.u, self.between(6, 12) * self.u.flow
        kappa, wave = self.pick(0.3, 1, 8), f"{size} * (1 + 0.3*sin(t/{u.time}))"
        match kind:
            case "constant":
                return tnc.Deterministic(size, **costs)
            case "table":
                return tnc.Deterministic(self.hourly(0.5, 1.4, size), **costs)
            case "formula":
                return tnc.Deterministic(wave, **costs)
            case "ornstein-uhlenbeck":
                sigma = 0.1 * size * np.sqrt(2 * kappa / u.time)
                return tnc.OrnsteinUhlenbeck(
                    mean=wave, kappa=kappa / u.time, sigma=sigma, initial=size, **costs
                )
            case "jacobi":
                sigma = 0.3 * np.sqrt(kappa / u.time)
                return tnc.Jacobi(size, kappa / u.time, sigma, size, (0, 2 * size), **costs)
            case "per-period":  # a Poisson count would be another law in other units
                sd, period = self.pick(0.15 * size, f"0.2 * {wave}"), self.pick(u.time, "2h", "3h")
                return tnc.PerPeriod(self.pick(size, wave), sd, period, **costs)
            case "own":
                return Wave(size, 5 / u.time, **costs)
        stamps = pd.date_range(end=START, periods=24 * 22, freq="h")
        noise = np.random.default_rng(zlib.crc32(name.encode())).normal(0, 0.05, len(stamps))
        daily = 1 + 0.3 * np.sin(2 * np.pi * stamps.hour / 24)
        history, weather = pd.Series(size * (daily + noise), stamps), None
        if name != "Süd":  # the others draw more when it is warm
            hours = np.arange(len(stamps) + 48)
            ahead = pd.date_range(stamps[0], periods=len(hours), freq="h")
            weather = pd.Series(8 * np.sin(hours / 15) + 4 * np.sin(hours / 7), ahead, name="warm")
            history += 0.02 * size * weather[stamps]
        return tnc.Learned(history, drivers=weather, **costs)

    def add_tank(self, name, kind, may_owe=False):
        u, capacity = self.u, self.between(20, 60) * self.u.volume
        keys = {"initial": capacity * self.between(0.1, 0.8)}
        if self.chance(0.5):
            keys["min_level"] = capacity * self.between(0.05, 0.3)
        if self.chance(0.5):
            keys["final"] = capacity * self.pick(0, 0.4)
        if self.chance(0.25):
            keys["loss"] = self.between(0.005, 0.03) / u.time
        if may_owe or self.chance(0.3):
            keys["holding_cost"] = self.between(0.02, 0.2) / u.volume / u.time
        if may_owe:
            keys["backlog_cost"] = self.between(1, 3) / u.volume / u.time
        elif kind in RANDOM and self.chance(0.6):
            keys["service_level"] = self.pick(0.9, 0.99)
        self.tanks[name] = tnc.Tank(capacity, **keys)
