"""A scenario in the form that the computations use: checked, numbered, and in model time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import not_negative, pair
from tnc_pyomo.demand.processes import checked_process
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.scenario.parts import Arc, Source
from tnc_pyomo.scenario.schedule import Schedule
from tnc_pyomo.scenario.tree import Tree


@dataclass(frozen=True, eq=False)
class Pipe:
    """The physics of one arc."""

    length: float
    velocity: Profile
    damping: Profile
    initial_density: Profile


@dataclass(frozen=True, eq=False)
class StatedLimit:
    """One built-in limit. `node` is its arc or consumer, or 0 for the source."""

    kind: str
    node: int
    name: str
    value: Profile


class Network:
    """Checks the parts of a scenario, once, and holds what comes of them.

    Attributes:
        pipes: by arc name, dead ends too.
        demands: the checked processes by name, in the tree's order of consumers.
    """

    def __init__(
        self,
        arcs: Sequence[Arc],
        demands: Mapping[str, Any],
        source: Source,
        schedule: Schedule,
        allow_negative: bool,
    ) -> None:
        if not demands:
            raise InputError("demands: the network needs at least one consumer")
        self.schedule, self.allow_negative = schedule, allow_negative
        self.tree = Tree([(arc.tail, arc.head) for arc in arcs], demands)
        self.limits: list[StatedLimit] = []
        self._add_source(source)
        self.pipes = {arc.head: self._pipe(f"arcs[{row}]", arc) for row, arc in enumerate(arcs)}
        for row, arc in enumerate(arcs):
            self._add_arc_limits(f"arcs[{row}]", arc)
        self.demands = {
            name: checked_process(
                f"demands.{name}", demands[name], schedule.span, schedule.calendar
            )
            for name in self.tree.consumer_names
        }
        for name, process in self.demands.items():
            self._add_service_level(name, process)

    def _profile(self, place: str, value: Any, upper: float = np.inf) -> Profile:
        """A profile that stays between 0 and `upper` over the horizon."""
        checked = profile(place, value, self.schedule.calendar)
        checked.require_within(*self.schedule.span, 0.0, upper)
        return checked

    def _pipe(self, place: str, arc: Arc) -> Pipe:
        length = not_negative(f"{place}.length", arc.length)
        velocity = profile(f"{place}.velocity", arc.velocity, self.schedule.calendar)
        velocity.require_within(*self.schedule.span)
        velocity.require_positive(*self.schedule.span)
        density = profile(f"{place}.initial_density", arc.initial_density, variable="x")
        density.require_within(0.0, length, 0.0)
        return Pipe(length, velocity, self._profile(f"{place}.damping", arc.damping), density)

    def _add_source(self, source: Source) -> None:
        if source.budget is not None:
            not_negative("source.budget", source.budget)
        for kind in ("capacity", "ramp", "budget"):
            if (value := getattr(source, kind)) is not None:
                name = f"source.{kind}"
                self.limits.append(StatedLimit(kind, 0, name, self._profile(name, value)))

    def _add_arc_limits(self, place: str, arc: Arc) -> None:
        stated = {
            kind: self._profile(f"{place}.{kind}", value)
            for kind in ("capacity", "min_flux", "max_density")
            if (value := getattr(arc, kind)) is not None
        }
        if arc.split_bounds is not None:
            lower, upper = pair(f"{place}.split_bounds", arc.split_bounds)
            stated["min_split"] = self._profile(f"{place}.split_bounds[0]", lower, 1.0)
            stated["max_split"] = self._profile(f"{place}.split_bounds[1]", upper, 1.0)
            times = stated["min_split"].samples(*self.schedule.span)
            times = np.union1d(times, stated["max_split"].samples(*self.schedule.span))
            if (crossed := times[stated["min_split"](times) > stated["max_split"](times)]).size:
                raise InputError(
                    f"{place}.split_bounds: the lower is above the upper at t = {crossed[0]:g}"
                )
        for kind, value in stated.items():
            if kind.startswith("min") and arc.head not in self.tree.number and value.constant != 0:
                raise InputError(
                    f"{value.place}: arc {arc.head!r} leads to no consumer, so it gets nothing; "
                    "remove this limit"
                )
            is_void = (kind, value.constant) in {("min_split", 0), ("max_split", 1)}
            if arc.head in self.tree.number and not is_void:
                node = self.tree.number[arc.head]
                self.limits.append(StatedLimit(kind, node, f"{kind}:{arc.head}", value))

    def _add_service_level(self, name: str, process: Any) -> None:
        if (level := getattr(process, "service_level", None)) is None:
            return
        place = f"demands.{name}.service_level"
        if not hasattr(process, "quantile"):
            raise InputError(f"{place} needs the process to have quantile(level, t, since, value)")
        value = self._profile(place, level, 1.0)
        for sign in (1, -1):
            time, extreme = value.lowest(*self.schedule.span, sign)
            if not 0 < extreme < 1:
                raise value.refusal(time, extreme, "lie strictly between 0 and 1")
        node = self.tree.number[name]
        self.limits.append(StatedLimit("service_level", node, f"service_level:{name}", value))
