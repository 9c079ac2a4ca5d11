"""All that a live controller carries from one update to the next."""

from dataclasses import dataclass, field, replace

from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.readings.observations import first_known
from tnc_pyomo.control.readings.screening import first_guard
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.driven import with_drivers
from tnc_pyomo.demand.learned.drivers import Drivers
from tnc_pyomo.demand.learned.learner import LearnedForecasts
from tnc_pyomo.transport.flows import Flows, Stretch
from tnc_pyomo.transport.forecasts import LatestReadings


@dataclass(frozen=True, eq=False)
class State:
    """What a controller knows and has decided. Each update makes a new one.

    Attributes:
        stretch: what was sent, as far as it is remembered, and what is planned.
        window_starts: the times at which decisions were made.
        until: how far they reach.
        time: of the last step.
        heard: the time of the last row of readings, even if it had only gaps.
        gauges: by tank, what it takes to tell that its level gauge is stuck.
        held_back, assumed, flags: what the last step had to say of its readings, of the past that
            it had to guess, and of all else. A second step at the same time repeats the first two.
    """

    stretch: Stretch
    known: LatestReadings
    guard: Guard | None
    window_starts: tuple[float, ...]
    until: float
    time: float | None = None
    heard: float | None = None
    held_back: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    gauges: dict[str, tuple[float, ...]] = field(default_factory=dict)

    @classmethod
    def at_start(cls, legs: Legs) -> "State":
        network, is_guarded = legs.network, legs.options.guard
        grid, known = legs.at(network.schedule.start).grid, first_known(network, is_guarded)
        stretch = Stretch.of(Flows.at_start(grid, 1), 0, grid.origin)
        guard = first_guard(network, known) if is_guarded else None
        return cls(stretch, known, guard, (), network.schedule.start)

    def with_drivers(self, drivers: Drivers) -> "State":
        assert self.known.learned is not None
        learned = LearnedForecasts(with_drivers(self.known.learned.learner, drivers))
        return replace(self, known=replace(self.known, learned=learned))
