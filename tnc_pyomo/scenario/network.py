"""A scenario in the form that the computations use: checked, numbered, and in model time."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.values import is_number, not_negative, pair
from tnc_pyomo.demand.learned.days import checked_holidays
from tnc_pyomo.demand.learned.process import Learned, Learning
from tnc_pyomo.demand.processes import checked_process, is_built_in, theta_of
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.profiles.units import Units, checked_units
from tnc_pyomo.scenario.checked_parts import (
    checked_costs,
    checked_pipe,
    checked_probability,
    checked_tank,
)
from tnc_pyomo.scenario.forest import Forest
from tnc_pyomo.scenario.parts import Arc, Source, arc_names
from tnc_pyomo.scenario.schedule import Schedule


@dataclass(frozen=True, eq=False)
class StatedLimit:
    """One built-in limit. `node` is its arc, consumer or source."""

    kind: str
    node: int
    name: str
    value: Profile


class Network:
    """Checks the parts of a scenario, once, and holds what comes of them.

    Attributes:
        pipes: by arc name, dead ends too.
        demands, costs: the checked processes and their costs by name, in the order of the columns.
        prices: of the sources and arcs that have one, by number.
        limits: those on flows. A tank holds its own.
        learning: present if any demand is learned. The legs of a scenario share it.
    """

    def __init__(self, scenario: Any, schedule: Schedule, learning: Learning | None = None) -> None:
        arcs, demands = scenario.arcs, scenario.demands
        if not demands:
            raise InputError("demands: the network needs at least one consumer")
        require_choice("sharing", scenario.sharing, ["equal", "proportional"])
        self.schedule, self.allow_negative = schedule, scenario.allow_negative
        self.is_proportional = scenario.sharing == "proportional"
        self.tree = tree = Forest(arcs, demands, scenario.sources, scenario.tanks)
        self.limits: list[StatedLimit] = []
        self.prices: dict[int, Profile] = {}
        self._add_sources(scenario)
        named = [
            (f"arcs[{row}]", *each)
            for row, each in enumerate(zip(arc_names(arcs), arcs, strict=True))
        ]
        self.tanks = {
            cut.name: checked_tank(f"tanks.{cut.name}", scenario.tanks[cut.name], schedule)
            for cut in tree.cuts
            if cut.name in scenario.tanks
        }
        for place, name, arc in named:
            self._add_price(f"{place}.price", arc.price, tree.arc_number.get(name))
            self._add_arc_limits(place, name, arc)
        self.demands, self.costs = {}, {}
        for name in tree.consumer_names:
            place = f"demands.{name}"
            self.demands[name] = _checked_demand(place, demands[name], schedule)
            self.costs[name] = checked_costs(place, demands[name], schedule)
            self._add_service_level(name, demands[name])
        checked_holidays("time.holidays", scenario.holidays)
        if learning is None and any(isinstance(each, Learned) for each in demands.values()):
            since = (schedule.beginning, schedule.calendar, schedule.unit)
            learning = Learning(self.demands, *since, scenario.holidays)
        self.learning = learning
        self.units = self._checked_units(scenario)
        self.pipes = {
            name: checked_pipe(place, arc, schedule, self.units) for place, name, arc in named
        }
        self._require_fitting_zones()

    @property
    def has_costs(self) -> bool:
        """Whether the objective is other than the paper's."""
        is_default = all(each.is_default for each in self.costs.values())
        return bool(self.prices or self.is_proportional or self.tanks or not is_default)

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's problem: one tree, without limits or costs."""
        return not (self.limits or self.has_costs or self.tree.has_zones)

    @cached_property
    def stretch(self) -> dict[str, float]:
        """By arc, what its length counts for beside `dx`. A delay runs at the highest velocity."""
        if not any(pipe.is_delay for pipe in self.pipes.values()):
            return dict.fromkeys(self.pipes, 1.0)
        real = (pipe for pipe in self.pipes.values() if pipe.length and not pipe.is_delay)
        fastest = max((p.velocity.lowest(*self.schedule.span, -1)[1] for p in real), default=1.0)
        return {name: fastest if pipe.is_delay else 1.0 for name, pipe in self.pipes.items()}

    def profiles(self) -> list[Profile]:
        """All that may vary in time."""
        parts = [*self.pipes.values(), *self.tanks.values(), *self.costs.values(), *self.limits]
        values = [value for part in parts for value in vars(part).values()]
        values += [*self.prices.values(), *map(theta_of, self.demands.values())]
        return [each for each in values if isinstance(each, Profile) and each.variable == "t"]

    @cached_property
    def continued_tables(self) -> dict[str, tuple[float, float]]:
        """Without an end: the span that each table lists, by its place."""
        return {each.place: each.listed for each in self.profiles() if each.listed is not None}

    def description(self) -> dict[str, Any]:
        """What a picture of the network needs, in JSON's types."""
        arcs = [
            {
                "name": name,
                "from": self.tree.ends[name][0],
                "to": self.tree.ends[name][1],
                "travel_time": pipe.length / float(pipe.velocity(self.schedule.start)),
            }
            for name, pipe in self.pipes.items()
        ]
        nodes: dict[str, Any] = {
            "sources": self.tree.sources,
            "tanks": self.tanks,
            "consumers": self.demands,
        }
        return {"arcs": arcs} | {kind: list(names) for kind, names in nodes.items()}

    def _checked_units(self, scenario: Any) -> Units:
        kinds = {limit.kind for limit in self.limits}
        uses_volume = (
            self.tanks
            or self.prices
            or kinds & {"budget", "max_density"}
            or any(each.is_kinked for each in self.costs.values())
            or any(not is_number(a.initial_density) or a.initial_density for a in scenario.arcs)
        )
        needed = {
            "volume": bool(uses_volume),
            "length": any(a.delay is None for a in scenario.arcs),
        }
        unit = scenario.time_unit or ("h" if self.schedule.calendar else None)
        return checked_units(scenario.units, unit, needed)

    def _add_sources(self, scenario: Any) -> None:
        keys = ((getattr(scenario.source, each.name), each.default) for each in fields(Source))
        if scenario.sources and not all(a is b or (is_number(a) and a == b) for a, b in keys):
            raise InputError("source is for a network with one; move its keys to [sources.NAME]")
        for name, node in self.tree.sources.items():
            place = f"sources.{name}" if scenario.sources else "source"
            source = scenario.sources.get(name, scenario.source)
            if source.budget is not None:
                not_negative(f"{place}.budget", source.budget)
                if self.schedule.every is not None:
                    raise InputError(
                        f"{place}.budget is a volume for the whole horizon, and this scenario has "
                        "no end; give it one, or state a capacity"
                    )
            for kind in ("capacity", "ramp", "budget"):
                if (value := getattr(source, kind)) is not None:
                    stated = self.schedule.profile(f"{place}.{kind}", value)
                    self.limits.append(StatedLimit(kind, node, f"{place}.{kind}", stated))
            self._add_price(f"{place}.price", source.price, node)

    def _add_price(self, place: str, value: Any, node: int | None) -> None:
        price = self.schedule.profile(place, value, -np.inf)
        if node is not None and price.constant != 0:
            self.prices[node] = price

    def _add_arc_limits(self, place: str, name: str, arc: Arc) -> None:
        stated = {
            kind: self.schedule.profile(f"{place}.{kind}", value)
            for kind in ("capacity", "min_flux", "max_density")
            if (value := getattr(arc, kind)) is not None
        }
        if arc.split_bounds is not None:
            lower, upper = pair(f"{place}.split_bounds", arc.split_bounds)
            stated["min_split"] = self.schedule.profile(f"{place}.split_bounds[0]", lower, 0.0, 1.0)
            stated["max_split"] = self.schedule.profile(f"{place}.split_bounds[1]", upper, 0.0, 1.0)
            times = stated["min_split"].samples(*self.schedule.span)
            times = np.union1d(times, stated["max_split"].samples(*self.schedule.span))
            if (crossed := times[stated["min_split"](times) > stated["max_split"](times)]).size:
                raise InputError(
                    f"{place}.split_bounds: the lower is above the upper at t = {crossed[0]:g}"
                )
        node = self.tree.arc_number.get(name)
        for kind, value in stated.items():
            if kind.startswith("min") and node is None and value.constant != 0:
                raise InputError(
                    f"{value.place}: arc {name!r} leads to no consumer, so it gets nothing; "
                    "remove this limit"
                )
            is_void = (kind, value.constant) in {("min_split", 0), ("max_split", 1)}
            if node is not None and not is_void:
                self.limits.append(StatedLimit(kind, node, f"{kind}:{name}", value))

    def _add_service_level(self, name: str, process: Any) -> None:
        place = f"demands.{name}.service_level"
        level = checked_probability(place, getattr(process, "service_level", None), self.schedule)
        if level is None:
            return
        if name in self.tanks:
            raise InputError(
                f"{place}: this consumer draws from a tank; set tanks.{name}.service_level"
            )
        if not (
            is_built_in(process) or isinstance(process, Learned) or hasattr(process, "quantile")
        ):
            raise InputError(f"{place} needs the process to have quantile(level, t, since, value)")
        node = self.tree.number[name]
        self.limits.append(StatedLimit("service_level", node, f"service_level:{name}", level))

    def _require_fitting_zones(self) -> None:
        tree = self.tree
        if self.allow_negative and tree.has_zones:
            raise InputError(
                "allow_negative is for one tree with one source and no tanks; remove it"
            )
        for name, tank in self.tanks.items():
            if tank.backlog_cost is not None and name not in self.demands:
                raise InputError(
                    f"tanks.{name}.backlog_cost needs a consumer on this node, who can be owed"
                )
        for limit in self.limits:
            tail = tree.names[tree.parent[limit.node]]
            if limit.kind.endswith("split") and tail in self.tanks and tail in self.demands:
                raise InputError(
                    f"{limit.value.place}: the consumer on the tank {tail!r} draws what it likes, "
                    "so no share can be kept there; use capacity or min_flux"
                )


def _checked_demand(place: str, process: Any, schedule: Schedule) -> Any:
    if isinstance(process, Learned):
        return process
    if schedule.every is not None and is_built_in(process):
        where = f"{place}.{'mean' if process.theta_is_mean else 'theta'}"
        process = replace(process, theta=schedule.profile(where, process.theta, -np.inf))
    return checked_process(place, process, schedule.span, schedule.calendar)
