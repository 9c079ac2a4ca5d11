"""Some consecutive parcels of one path, apart from the grid that they were decided on."""

from dataclasses import dataclass

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import ARRAYS, Flows
from tnc_pyomo.transport.grid import ParcelGrid


@dataclass(frozen=True, eq=False)
class Stretch:
    """A piece of `Flows` that can be laid on any grid with the same ticks.

    Attributes:
        first: the step of its first parcel, counted from the scenario's start.
        arrays: those of `Flows`, without the path.
    """

    first: int
    arrays: dict[str, Floats]

    @classmethod
    def of(cls, flows: Flows, first: int, stop: int) -> "Stretch":
        ends = {name: stop + (name == "level") for name in ARRAYS}
        arrays = {name: getattr(flows, name)[0, :, first:end].copy() for name, end in ends.items()}
        return cls(first + _offset(flows.grid), arrays)

    def parcels(self, grid: ParcelGrid) -> range:
        """Where it lies on a grid with the same ticks, which may not reach that far."""
        first = self.first - _offset(grid)
        return range(first, first + self.arrays["flux"].shape[1])

    def lay(self, flows: Flows) -> Flows:
        """Write it into the flows, as far as their grid reaches."""
        first = self.parcels(flows.grid).start
        for name, values in self.arrays.items():
            target = getattr(flows, name)[0, :, max(first, 0) :]
            within = values[:, max(-first, 0) :]
            target[:, : within.shape[1]] = within[:, : target.shape[1]]
        return flows

    def on(self, grid: ParcelGrid) -> Flows:
        flows = self.lay(Flows.at_start(grid, 1))
        flows.first = max(self.parcels(grid).start, 0)
        return flows


def _offset(grid: ParcelGrid) -> int:
    schedule = grid.network.schedule
    return round((schedule.start - schedule.beginning) / grid.step) - grid.origin
