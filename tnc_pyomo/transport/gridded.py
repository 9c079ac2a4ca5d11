"""A network laid on its parcel grid: all that the windows of a run have in common."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.law import Law
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.costs import Costs
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import Forecasts, LatestReadings
from tnc_pyomo.transport.grid import TIE, HeldGrid
from tnc_pyomo.transport.limits import limits_on
from tnc_pyomo.transport.on_off import GriddedOnOff
from tnc_pyomo.transport.sampled_grid import SampledGrid
from tnc_pyomo.transport.subproblems import Subproblem
from tnc_pyomo.transport.tanks import GriddedTank


class Pressure(NamedTuple):
    """How a plan met its limits. Arrays have an entry for each parcel in reach.

    Attributes:
        multipliers: by limit: what one more unit of its row's bound would save.
        own: by each inequality of a hook: the node at whose times it applies, its typical size,
            and how far it is past its bound, as a share of that size.
        couples_time: whether a hook links one step to another.
    """

    multipliers: dict[str, Floats]
    own: dict[str, tuple[int, float, Floats]]
    couples_time: bool = False


UNPRICED = Pressure({}, {})


class GriddedNetwork:
    """The grid, and on it the forecasts, limits, tanks, on/off units and costs.

    Attributes:
        is_plain: whether this is the paper's problem, without limits, costs or hooks.
        limits: those on flows. `level_limits` are those of the tanks.
        regular: the parcels that neither the start nor the end of the horizon makes special.
    """

    def __init__(self, network: Network, step: float, has_hooks: bool = False) -> None:
        self.network, self.tree = network, network.tree
        self.is_plain = network.is_plain and not has_hooks
        self.grid = grid = (HeldGrid if network.tree.holds_flows else SampledGrid)(network, step)
        self.forecasts, self.limits = Forecasts(grid), limits_on(grid)
        cuts = [cut for cut in network.tree.cuts if cut.name in network.tanks]
        self.tanks = [GriddedTank(self.forecasts, cut, row) for row, cut in enumerate(cuts)]
        self.level_limits = [limit for tank in self.tanks for limit in tank.limits.values()]
        self.on_off = [
            GriddedOnOff(grid, name, row, self.limits) for row, name in enumerate(network.on_off)
        ]
        self.costs = Costs(self.forecasts, self.tanks, self.on_off)
        first = max([grid.origin + 1, *(limit.first for limit in self.limits)])
        self.regular = slice(first, grid.count - 2)

    @cached_property
    def mending_steps(self) -> int:
        """About how many it takes to reach a tank that is off its bounds, and to bring it back."""
        travel = np.ptp(self.grid.times[:, self.grid.origin])
        return 2 * round(travel / self.grid.step) + 2

    @cached_property
    def breaks(self) -> dict[bool, list[Floats]]:
        """Where the subproblems of a run may begin and end: with updates, and without."""
        starts = self.network.schedule.window_starts
        return {True: self.grid.breaks("MS3", starts), False: self.grid.breaks("MS1", starts[:1])}


@dataclass(frozen=True, eq=False)
class Window:
    """A subproblem with all that its decision may depend on.

    Attributes:
        means: the forecasts for the parcels within its reach, indexed [path, consumer, parcel].
        futures: for a plan that hedges, this window as each of them would see it.
        expected: in such a future, the window that it is one of.
        still_unknown: in such a future, by consumer: the share of its variance that is left.
        planned: by tank, the lowest and highest level among the futures, once they are planned.
    """

    gridded: GriddedNetwork
    subproblem: Subproblem
    flows: Flows
    known: LatestReadings
    means: Floats
    futures: tuple["Window", ...] = ()
    expected: "Window | None" = None
    still_unknown: dict[int, Floats] = field(default_factory=dict)
    planned: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)

    def mean(self, column: int, parcels: slice) -> Floats:
        return self.means[:, column, self.subproblem.in_reach(parcels)]

    def variance(self, column: int, parcels: slice) -> Floats:
        variance = self.gridded.forecasts.variance(self.known, column, parcels)
        if column in self.still_unknown:
            return variance * self.still_unknown[column][:, self.subproblem.in_reach(parcels)]
        return variance

    def required(self, column: int, parcels: slice) -> Floats:
        """The supply that meets a consumer's service level."""
        required = self.gridded.forecasts.required(self.known, column, parcels)
        if self.expected is None or column not in self.still_unknown:
            return required
        margin = required - self.expected.mean(column, parcels)
        share = self.still_unknown[column][:, self.subproblem.in_reach(parcels)]
        return self.mean(column, parcels) + margin * np.sqrt(share)

    def with_demand(self, means: Floats, still_unknown: dict[int, Floats]) -> "Window":
        """The same window in one future. Its levels are as unsure as they are now."""
        future = replace(self, means=means, expected=self, still_unknown=still_unknown)
        vars(future).update(deviations=self.deviations, _arrivals=self._arrivals)
        return future

    def draw(self, tank: GriddedTank) -> Floats:
        """The flow that a tank's consumer is expected to take."""
        if tank.column is None:
            return np.zeros((1, len(self.subproblem.parcels)))
        return np.maximum(self.mean(tank.column, self.subproblem.view), 0)

    def surprise(self, tank: GriddedTank) -> Floats:
        """How much more it takes in this future than on average."""
        return self.draw(tank) - (self.expected or self).draw(tank)

    def steered_steps(self, tank: GriddedTank) -> slice:
        """The steps whose level this window is the last to have a say in."""
        grid, parcels = self.gridded.grid, self.subproblem.parcels
        first, stop = (
            min(int(grid.edges.searchsorted(each[tank.row] + TIE * grid.step)) - 1, parcels.stop)
            for each in self._arrivals
        )
        return slice(parcels.start if parcels.start == grid.origin else first, stop)

    @cached_property
    def _arrivals(self) -> list[list[float]]:
        """When what is sent from this update on can reach each tank, and from the next."""
        grid, subproblem = self.gridded.grid, self.subproblem
        sent = grid.edges[[subproblem.parcels.start, subproblem.commit]]
        reached = [grid.earliest(time) for time in sent]
        return [[each[tank.inlets].min() for tank in self.gridded.tanks] for each in reached]

    def cycle_goes_on(self, tank: GriddedTank) -> Floats:
        """For each step: 0 if a later update first takes effect on the level in it, and else 1."""
        subproblem = self.subproblem
        later = np.array(subproblem.parcels) - self.steered_steps(tank).stop
        return 1.0 * ((later < 0) | (later % subproblem.length != 0))

    @cached_property
    def deviations(self) -> list[Floats]:
        """Of each tank's level at the end of each step, indexed [path, step].

        It grows from when the level was last known until the next update can take effect.
        """
        none = np.zeros((1, len(self.subproblem.parcels)))
        return [
            np.sqrt(self.volume_variance(tank, self.reaction(tank))) if tank.feels_risk else none
            for tank in self.gridded.tanks
        ]

    def reaction(self, tank: GriddedTank) -> float:
        """When the next update can take effect at a tank."""
        return self._arrivals[1][tank.row]

    def volume_variance(self, tank: GriddedTank, until: float = np.inf) -> Floats:
        """Of what is drawn since the level was last known, by the end of each step or `until`."""
        assert tank.column is not None
        gridded, known = self.gridded, self.known
        ends, start = gridded.grid.edges[1:][self.subproblem.view], gridded.network.schedule.start
        since = max(known.times[tank.column], known.gauged.get(tank.name, start))
        times, loss = np.maximum(np.minimum(ends, until), since), tank.stated.loss
        variance = gridded.forecasts.volume_variance(known, tank.column, since, times, loss)
        return gridded.network.units.volume**2 * variance

    def level_law(self, tank: GriddedTank) -> Law:
        """Of how much more is drawn from a tank than expected."""
        return Law(np.zeros(1), self.deviations[tank.row], None, float(tank.is_counted))

    def margin(self, tank: GriddedTank) -> Floats:
        """What the service level keeps clear of both bounds."""
        return self._margins[tank.row]

    @cached_property
    def _margins(self) -> list[Floats]:
        return [
            np.zeros_like(self.deviations[tank.row])
            if tank.service_level is None
            else self.level_law(tank).margin(tank.service_level[self.subproblem.view])
            for tank in self.gridded.tanks
        ]

    def headroom(self, tank: GriddedTank) -> Floats:
        """The margin below the capacity, as far as it can be kept by sending nothing more.

        Where the two margins overlap, as after a long silence of a meter, each gets half the room.
        """
        grid, view = self.gridded.grid, self.subproblem.view
        under_way = np.sum([self.flows.filling(i, view, view.start) for i in tank.inlets], axis=0)
        net = grid.network.units.volume * (under_way - self.draw(tank) * grid.duration[0, view])
        coasting = self.flows.level[:, tank.row, view.start, None] + net.cumsum(axis=1)
        coasting -= np.minimum.accumulate(coasting, axis=1).clip(max=0) * (not tank.may_owe)
        margin = np.minimum(self.margin(tank), (tank.stated.capacity - tank.min_level[view]) / 2)
        return np.clip(np.minimum(margin, tank.stated.capacity - coasting), 0, None)


class Rerun(NamedTuple):
    """What a run is made again with, to price a limit.

    Attributes:
        loosened: by the name of a hook's inequality, how much room it gains.
        settled: by subproblem, the answers of the first run that have whole numbers.
        models: those of its models with hooks that were kept, if they serve again.
    """

    loosened: dict[str, float]
    settled: dict[Subproblem, Floats]
    models: dict[Any, Any]
