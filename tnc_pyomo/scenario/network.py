"""A scenario in the form that the computations use: checked, numbered, and in model time."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tnc_pyomo.core.errors import InputError, InputWarning, require_choice
from tnc_pyomo.core.values import is_number
from tnc_pyomo.demand.learned.clock import checked_holidays
from tnc_pyomo.demand.learned.process import Learned, Learning
from tnc_pyomo.demand.processes import (
    Counting,
    PerPeriod,
    checked_process,
    is_built_in,
    periods_of,
    theta_of,
)
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.profiles.units import Units, checked_units
from tnc_pyomo.scenario.checked_parts import (
    CheckedOnOff,
    checked_costs,
    checked_on_off,
    checked_pipe,
    checked_tank,
)
from tnc_pyomo.scenario.correlation import checked_correlation
from tnc_pyomo.scenario.forest import Forest
from tnc_pyomo.scenario.limits import LimitsAndPrices
from tnc_pyomo.scenario.parts import Arc, arc_names
from tnc_pyomo.scenario.schedule import Schedule


class Network:
    """Checks the parts of a scenario, once, and holds what comes of them.

    Attributes:
        tree: the numbered nodes and arcs, in one zone or several.
        pipes: by arc name, dead ends too.
        demands, costs: the checked processes and their costs by name, in the order of the columns.
        periods: of the demands that have one flow for each, by column.
        correlation: of the stated demands' noise, by column; None if they are independent.
        prices: of the sources and arcs that have one, by number.
        on_off: by the name of the source or arc.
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
        parts = [scenario.source, *scenario.sources.values(), *arcs]
        has_on_off = any(part.on_off is not None for part in parts)
        self.tree = tree = Forest(arcs, demands, scenario.sources, scenario.tanks, has_on_off)
        stated = LimitsAndPrices(tree, schedule)
        self.limits, self.prices = stated.limits, stated.prices
        stated.add_sources(scenario)
        places = [f"arcs[{row}]" for row in range(len(arcs))]
        named = list(zip(places, arc_names(arcs), arcs, strict=True))
        self.tanks = {
            cut.name: checked_tank(f"tanks.{cut.name}", scenario.tanks[cut.name], schedule)
            for cut in tree.cuts
            if cut.name in scenario.tanks
        }
        for place, name, arc in named:
            stated.add_arc(place, name, arc)
        names = tree.consumer_names
        self.costs = {n: checked_costs(f"demands.{n}", demands[n], schedule) for n in names}
        self.units, self.demands = self._checked_units(scenario), {}
        for name in names:
            place = f"demands.{name}"
            self.demands[name] = _checked_demand(place, demands[name], schedule, self.units)
            stated.add_service_level(name, demands[name], name in self.tanks)
        found = enumerate(map(periods_of, self.demands.values()))
        self.periods = {column: periods for column, periods in found if periods}
        self.correlation = checked_correlation(scenario.correlation, self.demands)
        checked_holidays("time.holidays", scenario.holidays)
        if learning is None and any(isinstance(each, Learned) for each in demands.values()):
            since = (schedule.beginning, schedule.calendar, schedule.unit)
            learning = Learning(self.demands, *since, scenario.holidays)
        self.learning = learning
        self.pipes = {
            name: checked_pipe(place, arc, schedule, self.units) for place, name, arc in named
        }
        self.on_off = self._checked_on_off(scenario, named)
        self._require_fitting_zones()
        for gap in self.gaps(*schedule.span) if schedule.every is None else ():
            warnings.warn(gap, InputWarning, stacklevel=2)

    @property
    def has_costs(self) -> bool:
        """Whether the objective is other than the paper's."""
        is_default = all(each.is_default for each in self.costs.values())
        is_paid = self.prices or any(each.has_costs for each in self.on_off.values())
        return bool(is_paid or self.is_proportional or self.tanks or not is_default)

    @property
    def counts_volumes(self) -> bool:
        """Whether errors are taken as the bill takes them, and not at the rows as in the paper."""
        return self.has_costs or self.tree.holds_flows or bool(self.periods)

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's problem: one tree, without limits or costs."""
        return not (self.limits or self.has_costs or self.tree.holds_flows)

    @property
    def couples_time(self) -> bool:
        """Whether what is best in one step depends on the others."""
        kinds = {limit.kind for limit in self.limits}
        return bool(self.tree.cuts or self.on_off or kinds & {"ramp", "budget"})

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
        parts += self.on_off.values()
        values = [value for part in parts for value in vars(part).values()]
        values += [*self.prices.values(), *map(theta_of, self.demands.values())]
        values += [each.sd for each in self.demands.values() if periods_of(each)]
        return [each for each in values if isinstance(each, Profile) and each.variable == "t"]

    def gaps(self, start: float, end: float) -> list[str]:
        """A sentence for each file that lacks many rows between these times."""
        found = ((x.place, [g for g in x.gaps if g[0] < end and g[1] > start]) for x in self._gappy)
        label = self.schedule.label
        return [
            f"{place} has no values from {label(gaps[0][0])} to {label(gaps[0][1])}"
            + f", nor in {len(gaps) - 1} more spans" * (len(gaps) > 1)
            + "; the values around the gap stand in"
            for place, gaps in dict(found).items()
            if gaps
        ]

    @cached_property
    def _gappy(self) -> list[Profile]:
        return [each for each in self.profiles() if each.gaps]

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
        found = {"arcs": arcs} | {kind: list(names) for kind, names in nodes.items()}
        counts = {name: units.count for name, units in self.on_off.items()}
        return found | ({"on_off": counts} if counts else {})

    def _checked_units(self, scenario: Any) -> Units:
        kinds = {limit.kind for limit in self.limits}
        uses_volume = (
            self.tanks
            or self.prices
            or kinds & {"budget", "max_density"}
            or any(each.is_kinked for each in self.costs.values())
            or any(type(d) is PerPeriod and d.law == "poisson" for d in scenario.demands.values())
            or any(not is_number(a.initial_density) or a.initial_density for a in scenario.arcs)
        )
        needed = {
            "volume": bool(uses_volume),
            "length": any(a.delay is None for a in scenario.arcs),
        }
        unit = scenario.time_unit or ("h" if self.schedule.calendar else None)
        return checked_units(scenario.units, unit, needed)

    def _checked_on_off(
        self, scenario: Any, arcs: list[tuple[str, str, Arc]]
    ) -> dict[str, CheckedOnOff]:
        """An arc that leads nowhere gets nothing, so its units are only checked."""
        parts = [
            (f"sources.{name}" if scenario.sources else "source", name, node, source)
            for name, node in self.tree.sources.items()
            for source in [scenario.sources.get(name, scenario.source)]
        ]
        parts += [(place, name, self.tree.arc_number.get(name, -1), a) for place, name, a in arcs]
        found: dict[str, CheckedOnOff] = {}
        for place, name, node, part in (each for each in parts if each[3].on_off is not None):
            if name in found:
                raise InputError(
                    f"{place} and a source are both named {name!r}, and both have on_off; give "
                    "the arc another name"
                )
            checked = checked_on_off(
                f"{place}.on_off", node, part.on_off, self.schedule, self.units
            )
            found |= {name: checked} if node >= 0 else {}
        return found

    def _require_fitting_zones(self) -> None:
        tree = self.tree
        if self.allow_negative and tree.holds_flows:
            raise InputError(
                "allow_negative is for one tree with one source and no tanks or on_off; remove it"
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


def _checked_demand(place: str, process: Any, schedule: Schedule, units: Units) -> Any:
    if isinstance(process, Learned):
        return process
    if schedule.every is not None and is_built_in(process):
        where = f"{place}.{'mean' if process.theta_is_mean else 'theta'}"
        process = replace(process, theta=schedule.profile(where, process.theta, -np.inf))
        if type(process) is PerPeriod and process.sd is not None:
            process = replace(process, sd=schedule.profile(f"{place}.sd", process.sd))
    counting = Counting(schedule.beginning, schedule.unit, units.volume)
    return checked_process(place, process, schedule.span, schedule.calendar, counting)
