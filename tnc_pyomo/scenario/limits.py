"""The limits on flows and the prices that a scenario states, checked and numbered."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import is_number, not_negative, pair
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.processes import is_built_in
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.checked_parts import checked_probability
from tnc_pyomo.scenario.forest import Forest
from tnc_pyomo.scenario.parts import Arc, Source
from tnc_pyomo.scenario.schedule import Schedule


@dataclass(frozen=True, eq=False)
class StatedLimit:
    """One built-in limit. `node` is its arc, consumer or source."""

    kind: str
    node: int
    name: str
    value: Profile


class LimitsAndPrices:
    """Collects them from the sources, arcs and consumers. Those that change nothing are dropped."""

    def __init__(self, tree: Forest, schedule: Schedule) -> None:
        self._tree, self._schedule = tree, schedule
        self.limits: list[StatedLimit] = []
        self.prices: dict[int, Profile] = {}

    def add_sources(self, scenario: Any) -> None:
        if scenario.sources and not _is_blank(scenario.source):
            raise InputError("source is for a network with one; move its keys to [sources.NAME]")
        for name, node in self._tree.sources.items():
            place = f"sources.{name}" if scenario.sources else "source"
            source = scenario.sources.get(name, scenario.source)
            if source.budget is not None:
                not_negative(f"{place}.budget", source.budget)
                if self._schedule.every is not None:
                    raise InputError(
                        f"{place}.budget is a volume for the whole horizon, and this scenario has "
                        "no end; give it one, or state a capacity"
                    )
            for kind in ("capacity", "ramp", "budget"):
                if (value := getattr(source, kind)) is not None:
                    stated = self._schedule.profile(f"{place}.{kind}", value)
                    self.limits.append(StatedLimit(kind, node, f"{place}.{kind}", stated))
            self._add_price(f"{place}.price", source.price, node)

    def add_arc(self, place: str, name: str, arc: Arc) -> None:
        node = self._tree.arc_number.get(name)
        self._add_price(f"{place}.price", arc.price, node)
        stated = {
            kind: self._schedule.profile(f"{place}.{kind}", value)
            for kind in ("capacity", "min_flux", "max_density")
            if (value := getattr(arc, kind)) is not None
        }
        if arc.split_bounds is not None:
            bounds = self._split_bounds(f"{place}.split_bounds", arc.split_bounds)
            stated["min_split"], stated["max_split"] = bounds
        for kind, value in stated.items():
            if kind.startswith("min") and node is None and value.constant != 0:
                raise InputError(
                    f"{value.place}: arc {name!r} leads to no consumer, so it gets nothing; "
                    "remove this limit"
                )
            is_void = (kind, value.constant) in {("min_split", 0), ("max_split", 1)}
            if node is not None and not is_void:
                self.limits.append(StatedLimit(kind, node, f"{kind}:{name}", value))

    def add_service_level(self, name: str, process: Any, has_tank: bool) -> None:
        place = f"demands.{name}.service_level"
        level = checked_probability(place, getattr(process, "service_level", None), self._schedule)
        if level is None:
            return
        if has_tank:
            raise InputError(
                f"{place}: this consumer draws from a tank; set tanks.{name}.service_level"
            )
        is_ours = is_built_in(process) or isinstance(process, Learned)
        if not (is_ours or hasattr(process, "quantile")):
            raise InputError(f"{place} needs the process to have quantile(level, t, since, value)")
        node = self._tree.number[name]
        self.limits.append(StatedLimit("service_level", node, f"service_level:{name}", level))

    def _add_price(self, place: str, value: Any, node: int | None) -> None:
        price = self._schedule.profile(place, value, -np.inf)
        if node is not None and price.constant != 0:
            self.prices[node] = price

    def _split_bounds(self, place: str, bounds: Any) -> tuple[Profile, Profile]:
        schedule = self._schedule
        lower, upper = (
            schedule.profile(f"{place}[{side}]", value, 0.0, 1.0)
            for side, value in enumerate(pair(place, bounds))
        )
        times = np.union1d(lower.samples(*schedule.span), upper.samples(*schedule.span))
        if (crossed := times[lower(times) > upper(times)]).size:
            raise InputError(f"{place}: the lower is above the upper at t = {crossed[0]:g}")
        return lower, upper


def _is_blank(source: Source) -> bool:
    pairs = ((getattr(source, each.name), each.default) for each in fields(Source))
    return all(own is usual or (is_number(own) and own == usual) for own, usual in pairs)
