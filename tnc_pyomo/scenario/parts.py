"""The parts of a network as the user states them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from datetime import timedelta

from tnc_pyomo.profiles.profile import Varying


@dataclass(frozen=True)
class OnOff:
    """Equal units on a source or an arc, such as pumps, that are each on or off.

    Attributes:
        flow: of one running unit; or (least, most).
        start_cost: for each start of a unit.
        running_cost: for each running unit and unit of time.
        min_on, min_off: how long a unit at least runs once started, and rests once stopped: a
            number, or text such as "1h".
        initial: how many run at the start, all free to switch.
    """

    flow: "Varying | tuple[Varying, Varying]"
    _: KW_ONLY
    count: int = 1
    start_cost: Varying = 0.0
    running_cost: Varying = 0.0
    min_on: "float | str | timedelta" = 0.0
    min_off: "float | str | timedelta" = 0.0
    initial: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.flow, list):
            object.__setattr__(self, "flow", tuple(self.flow))


@dataclass(frozen=True)
class Arc:
    """A pipe, line or belt from node `tail` to node `head`.

    Attributes:
        velocity: λ(t), in length per unit of time.
        damping: μ(t), the share that is lost per unit of time.
        initial_density: what the arc holds at the start, per length, at distance x from its tail.
        capacity, min_flux: limits on the entering flux.
        max_density: a limit on the density anywhere in the arc.
        split_bounds: the least and the most that the arc may take of what arrives at its tail.
        delay: the travel time, in place of length and velocity: a number, or text such as "2h".
        price: per volume that enters.
        name: the default is `head`, or "TAIL->HEAD" where several arcs end there.
        on_off: units through which all of its flux enters.
    """

    tail: str
    head: str
    _: KW_ONLY
    velocity: "Varying | None" = None
    length: float = 1.0
    damping: Varying = 0.0
    initial_density: Varying = 0.0
    capacity: "Varying | None" = None
    min_flux: "Varying | None" = None
    max_density: "Varying | None" = None
    split_bounds: "tuple[Varying, Varying] | None" = None
    delay: "float | str | timedelta | None" = None
    price: Varying = 0.0
    name: str | None = None
    on_off: OnOff | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "tail", str(self.tail))
        object.__setattr__(self, "head", str(self.head))
        if isinstance(self.split_bounds, list):
            object.__setattr__(self, "split_bounds", tuple(self.split_bounds))


ARC_KEYS = [each.name for each in fields(Arc) if each.kw_only]


@dataclass(frozen=True, kw_only=True)
class Source:
    """Limits on the inflow, and its price.

    Attributes:
        capacity: the most inflow at any time.
        ramp: the fastest change of inflow, up or down, per unit of time.
        budget: the most volume over the whole horizon.
        price: per volume. It may be negative.
        on_off: units through which all of the inflow goes.
    """

    capacity: "Varying | None" = None
    ramp: "Varying | None" = None
    budget: float | None = None
    price: Varying = 0.0
    on_off: OnOff | None = None


@dataclass(frozen=True)
class Tank:
    """Storage on a node. A consumer on that node draws its real demand from it.

    Attributes:
        capacity, initial: volumes. What does not fit is spilled.
        min_level: the least that it should hold.
        final: the least level at the end of the horizon or lookahead. The default is `initial`.
        loss: the share of its content that is lost per unit of time.
        holding_cost: per volume and time.
        service_level: with a random consumer, the probability of staying above `min_level`.
        backlog_cost: per volume and time. If given, unmet demand is owed: the level goes below 0.
        column: the name of its level in a file of readings, besides "level:NAME".
        scale: the volume for each unit of a level's reading, such as for each metre.
    """

    capacity: float
    initial: float = 0.0
    _: KW_ONLY
    min_level: Varying = 0.0
    final: float | None = None
    loss: Varying = 0.0
    holding_cost: Varying = 0.0
    service_level: "Varying | None" = None
    backlog_cost: "Varying | None" = None
    column: str | None = None
    scale: float | None = None


def arc_names(arcs: Sequence[Arc]) -> list[str]:
    ending = Counter(arc.head for arc in arcs)
    defaults = (arc.head if ending[arc.head] == 1 else f"{arc.tail}->{arc.head}" for arc in arcs)
    return [
        default if arc.name is None else str(arc.name)
        for arc, default in zip(arcs, defaults, strict=True)
    ]
