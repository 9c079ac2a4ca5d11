"""The parts of a network as the user states them."""

from dataclasses import KW_ONLY, dataclass

from tnc_pyomo.profiles.profile import Varying


@dataclass(frozen=True)
class Arc:
    """A pipe, line or belt from node `tail` to node `head`. It is named after its head.

    Attributes:
        velocity: λ(t), in length per unit of time.
        damping: μ(t), the share that is lost per unit of time.
        initial_density: what the arc holds at the start, per length, at distance x from its tail.
        capacity, min_flux: limits on the entering flux.
        max_density: a limit on the density anywhere in the arc.
        split_bounds: the least and the most that the arc may take of what arrives at its tail.
    """

    tail: str
    head: str
    _: KW_ONLY
    velocity: Varying
    length: float = 1.0
    damping: Varying = 0.0
    initial_density: Varying = 0.0
    capacity: "Varying | None" = None
    min_flux: "Varying | None" = None
    max_density: "Varying | None" = None
    split_bounds: "tuple[Varying, Varying] | None" = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "tail", str(self.tail))
        object.__setattr__(self, "head", str(self.head))
        if isinstance(self.split_bounds, list):
            object.__setattr__(self, "split_bounds", tuple(self.split_bounds))


@dataclass(frozen=True, kw_only=True)
class Source:
    """Limits on the inflow.

    Attributes:
        capacity: the most inflow at any time.
        ramp: the fastest change of inflow, up or down, per unit of time.
        budget: the most volume over the whole horizon.
    """

    capacity: "Varying | None" = None
    ramp: "Varying | None" = None
    budget: float | None = None
