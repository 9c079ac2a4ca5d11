"""Finds the keys of a scenario that can have no effect, whatever the demand does.

A limit that merely does not bind is not among them, and nor is a value that restates its default.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from tnc_pyomo.core.values import is_number
from tnc_pyomo.datafiles.notes import listed, warn_unused
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.processes import Deterministic, has_noise, is_built_in, is_random
from tnc_pyomo.profiles.table import Table
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.parts import Tank, arc_names
from tnc_pyomo.scenario.scenario import Scenario, network_of

# A key that is stated, whether it is unused, and if so why and what to do.
Verdicts: TypeAlias = Iterator[tuple[str, bool, str]]

NEVER_SHORT = "demand is known and nothing limits or prices the supply, so it is always met"


def warn_of_unused_keys(*variants: Scenario, has_hooks: bool = False) -> None:
    """For a scenario that is about to be steered. Of several, one that uses a key is enough.

    It is not part of making a scenario, because a back-test or a variant may yet put a key to use.
    """
    reasons, used = {}, set()
    for scenario in variants:
        for key, is_unused, reason in _verdicts(scenario, has_hooks):
            if is_unused:
                reasons[key] = reason
            else:
                used.add(key)
    alike = defaultdict(list)
    for key in (key for key in reasons if key not in used):
        alike[key.rpartition(".")[2], reasons[key]].append(key)
    for (_, reason), (first, *others) in alike.items():
        warn_unused(first, f"{reason}. The same goes for {listed(others)}" if others else reason)


def _verdicts(scenario: Scenario, has_hooks: bool) -> Verdicts:
    network = network_of(scenario, needs_end=False)
    is_never_short = not has_hooks and _is_never_short(network)
    yield from _of_time(scenario, network)
    yield from _of_arcs(scenario, network)
    yield from _of_tables(scenario, network)
    yield from _of_far_tanks(network)
    yield from _of_correlation(scenario.correlation, network)
    for name, tank in scenario.tanks.items():
        yield from _of_tank(name, tank, network)
    for name, process in scenario.demands.items():
        yield from _of_process(name, process, network)
        yield from _of_consumer(name, process, network, is_never_short)
    for key in ("length", "velocity"):
        if key in scenario.units:
            has_delays_only = all(pipe.is_delay for pipe in network.pipes.values())
            yield f"units.{key}", has_delays_only, "every arc has a delay and no length; remove it"
    if network.is_proportional:
        reason = NEVER_SHORT if is_never_short else _why_nothing_is_shared(network, has_hooks)
        yield "sharing", bool(reason), f"{reason}; remove it"


def _of_time(scenario: Scenario, network: Network) -> Verdicts:
    schedule = network.schedule
    if not (is_number(scenario.updates) or isinstance(scenario.updates, tuple)):
        reason = "the first update would not come before the end; shorten the interval"
        yield "time.updates", len(schedule.window_starts) == 1, reason
    if scenario.holidays and network.learning is None:
        yield "time.holidays", True, 'only the process "learned" heeds them; use it, or remove them'
    elif scenario.holidays:
        reason = "without dates no day is a holiday; make time.start a date"
        yield "time.holidays", schedule.calendar is None, reason


def _of_correlation(stated: Any, network: Network) -> Verdicts:
    if not is_number(stated):
        for row, (*names, value) in enumerate(stated):
            if value:
                is_noisy = all(has_noise(network.demands[str(name)]) for name in names)
                yield f"correlation[{row}]", not is_noisy, "one of the two has no noise; remove it"
    elif stated:
        reason = (
            "it takes two random demands with a built-in process, and learned demands measure "
            "their own; remove it"
        )
        yield "correlation", network.correlation is None, reason


def _of_arcs(scenario: Scenario, network: Network) -> Verdicts:
    arcs = dict(zip(arc_names(scenario.arcs), scenario.arcs, strict=True))
    limiting = ("capacity", "max_density", "split_bounds", "on_off")
    for key in (*limiting, "price", "damping", "initial_density"):
        zero_counts = key in ("capacity", "max_density")
        reasons = {
            name: _why_arc_ignores(key, name, network)
            for name, arc in arcs.items()
            if (value := getattr(arc, key)) is not None and (zero_counts or not _is_zero(value))
        }
        # A key on every arc is a default or a column of an edge list, and damping is a trait of
        # what flows. Those serve if any arc uses them.
        is_common = len(reasons) == len(arcs) or key == "damping"
        is_serving = is_common and not all(reasons.values())
        for name, reason in reasons.items():
            yield f"arcs.{name}.{key}", bool(reason) and not is_serving, reason


def _why_arc_ignores(key: str, name: str, network: Network) -> str:
    tree = network.tree
    if (node := tree.arc_number.get(name)) is None:
        return "the arc leads to no consumer or tank, so it gets nothing; add one, or remove this"
    if key in ("damping", "initial_density") and not network.pipes[name].length:
        return "the arc has no length or delay, so it holds nothing; give it one, or remove this"
    if key == "split_bounds" and tree.outlets[tree.parent[node]] == 1:
        # An upper bound there cannot be met, and is refused as a conflict.
        kinds = {limit.kind for limit in network.limits if limit.node == node}
        if "min_split" in kinds and "max_split" not in kinds:
            return "the arc is the only outlet of its node, so it takes all; use min_flux"
    return ""


def _of_tables(scenario: Scenario, network: Network) -> Verdicts:
    parts: dict[str, Any] = {"source": scenario.source}
    parts |= {f"arcs.{n}": a for n, a in zip(arc_names(scenario.arcs), scenario.arcs, strict=True)}
    for section in ("sources", "tanks", "demands"):
        parts |= {f"{section}.{name}": each for name, each in getattr(scenario, section).items()}
    parts |= {f"{at}.on_off": x.on_off for at, x in parts.items() if getattr(x, "on_off", None)}
    for place, part in parts.items():
        for key, value in getattr(part, "__dict__", {}).items():
            tables = value if isinstance(value, tuple) else (value,)
            if not any(isinstance(each, Table) and each.origin is not None for each in tables):
                continue
            if key == "initial_density":
                yield f"{place}.{key}.origin", True, "this table runs along the arc; remove it"
            else:
                key = "mean" if key == "theta" and getattr(part, "theta_is_mean", False) else key
                reason = "without dates the table begins at t = 0; make time.start a date"
                yield f"{place}.{key}.origin", network.schedule.calendar is None, reason


def _of_far_tanks(network: Network) -> Verdicts:
    """What would reach a tank after the end is worth nothing, and so is never sent."""
    tree, (start, end) = network.tree, network.schedule.span
    soonest = [0.0] * len(tree)  # from a source, or from a tank, which may have stock to send
    for node, tail in enumerate(tree.parent if network.tanks else ()):
        if tail >= 0:
            pipe = network.pipes[tree.arc_names[node]]
            soonest[node] = soonest[tail] + pipe.length / pipe.velocity.lowest(start, end, -1)[1]
        elif node in tree.inlets:
            travel = min(soonest[inlet] for inlet in tree.inlets[node])
            if (name := tree.names[node]) not in network.tanks:
                soonest[node] = travel
            elif network.schedule.every is None:
                reason = (
                    "nothing can get there before time.end; end later, or check the arcs' units"
                )
                yield f"the supply of tanks.{name}", travel >= end - start, reason


def _of_tank(name: str, stated: Tank, network: Network) -> Verdicts:
    place, tank = f"tanks.{name}", network.tanks[name]
    if tank.service_level is not None and name not in network.demands:
        reason = (
            "only a random consumer on the tank's own node makes its level uncertain, and what "
            "leaves through arcs is decided; give the consumers behind it a service_level, or "
            "keep a reserve with min_level"
        )
        yield f"{place}.service_level", True, reason
    elif tank.service_level is not None:
        reason = "its consumer's demand is not random, so the level needs no margin; remove it"
        yield f"{place}.service_level", not is_random(network.demands[name]), reason
    if stated.final:  # 0 is the way to ask for no final level
        lowest = tank.min_level.lowest(*network.schedule.span)[1]
        reason = "min_level already asks for more; raise final, or set it to 0"
        yield f"{place}.final", tank.final < lowest, reason
    # With a backlog, the holding cost also weighs the chance that a random level is above zero.
    for key in ("loss",) if tank.backlog_cost else ("loss", "holding_cost"):
        if getattr(tank, key).constant != 0:
            yield f"{place}.{key}", not tank.capacity, "a capacity of 0 holds nothing; raise it"


def _of_process(name: str, stated: Any, network: Network) -> Verdicts:
    place, checked = f"demands.{name}", network.demands[name]
    if isinstance(stated, Learned) and stated.column is not None:
        read: Any = stated.history
        is_other = read.name not in (str(stated.column), f"demand:{stated.column}")
        yield f"{place}.column", is_other, "the history is a single series; remove it"
    elif type(stated) is Deterministic and stated.initial is not None:
        is_other = not (is_number(stated.initial) and math.isclose(stated.initial, checked.initial))
        reason = "a deterministic demand follows theta from the start; remove it"
        yield f"{place}.initial", is_other, reason
    elif is_built_in(stated) and type(stated) is not Deterministic and not checked.theta_is_mean:
        is_unused = checked.kappa == 0 and checked.theta.constant != checked.initial
        reason = "with kappa = 0 nothing draws demand to it; raise kappa, or state it as mean"
        yield f"{place}.theta", is_unused, reason


def _of_consumer(name: str, process: Any, network: Network, is_never_short: bool) -> Verdicts:
    place, tank = f"demands.{name}", network.tanks.get(name)
    if getattr(process, "service_level", None) is not None:
        yield f"{place}.service_level", is_never_short, f"{NEVER_SHORT}; remove it"
    for key in ("weight", "shortage_cost", "surplus_cost") if tank else ():
        if (value := getattr(process, key, None)) is None or _is_zero(value):
            continue
        if key == "surplus_cost":
            reason = "a consumer on a tank takes no more than it wants; use the tank's holding_cost"
            yield f"{place}.{key}", True, reason
        else:
            reason = "what its tank cannot give is owed, at the tank's backlog_cost; remove one"
            yield f"{place}.{key}", network.tanks[name].backlog_cost is not None, reason


def _is_never_short(network: Network) -> bool:
    """Whether every consumer gets just its demand, whatever a shortage would cost."""
    return not (
        network.prices
        or network.tree.cuts
        or network.on_off
        or any(limit.kind != "service_level" for limit in network.limits)
        or any(map(is_random, network.demands.values()))
        or any(pipe.initial_density.constant != 0 for pipe in network.pipes.values())
    )


def _why_nothing_is_shared(network: Network, has_hooks: bool) -> str:
    """The rule scales the weight of each squared error, and so also shares between times."""
    costs = [each for name, each in network.costs.items() if name not in network.tanks]
    if not costs:
        return "every consumer draws from a tank, where no plan can ration it"
    if has_hooks or network.couples_time:
        return ""
    has_weights = any(each.weight.constant != 0 for each in costs)
    if len(costs) == 1:
        is_traded = has_weights and (network.prices or costs[0].is_kinked)
        return "" if is_traded else "there is only one consumer"
    ranks = [each.shortage.constant for each in costs]
    if has_weights or network.prices or None in ranks or len(set(ranks)) < len(ranks):
        return ""
    return "no consumer has a weight, and their shortage costs already say who goes short"


def _is_zero(value: Any) -> bool:
    return is_number(value) and value == 0
