"""What a live controller answers."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.accounts.clock_reader import ClockReader, frame_of
from tnc_pyomo.control.state.state import State
from tnc_pyomo.transport.flows import Stretch
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.tanks import settle


class Decision:
    """What to apply from `time` until the next update, on the clock of the controller's step.

    Attributes:
        flags: sentences on readings that were held back, margins that cannot be kept, tables
            that have run out, and a past that had to be guessed.
    """

    def __init__(self, _gridded: GriddedNetwork, _setting: str, _state: State) -> None:
        assert _state.time is not None
        self._gridded, self._setting = _gridded, _setting
        grid, schedule, now = _gridded.grid, _gridded.network.schedule, _state.time
        self._span = (now, schedule.next_update(now))
        self.flags = [*_state.held_back, *_state.assumed, *_state.flags]
        # Users keep their decisions, so each holds no more than its frames will need.
        oldest = max(min(grid.first_from(node, now) for node in range(len(grid.tree))) - 4, 0)
        dropped = max(oldest - _state.stretch.parcels(grid).start, 0)
        arrays = {name: each[:, dropped:].copy() for name, each in _state.stretch.arrays.items()}
        self._stretch = Stretch(_state.stretch.first + dropped, arrays)
        sent = grid.times[0, min(oldest, grid.count - 1)]
        first = max(np.searchsorted(_state.window_starts, sent) - 1, 0)
        self._starts, self._decided = _state.window_starts[first:], _state.until

    @cached_property
    def time(self) -> Any:
        return self._shown(self._span[0])

    @cached_property
    def until(self) -> Any:
        return self._shown(min(self._span[1], self._gridded.network.schedule.end))

    @cached_property
    def inflow(self) -> pd.Series:
        """Indexed by time. With several sources it is their sum; `to_frame` has each."""
        return self._indexed["inflow"]

    @cached_property
    def splits(self) -> pd.DataFrame:
        """Indexed by time, with a column for each arc."""
        splits = self._indexed.filter(regex="^split:")
        return splits.rename(columns=lambda name: name.removeprefix("split:"))

    @cached_property
    def plan(self) -> pd.DataFrame:
        """The whole lookahead, with the columns of `to_frame`. Later updates will revise it."""
        grid = self._gridded.grid
        stop = self._stretch.parcels(grid).stop
        end = max(self._span[1], grid.times[0, stop] if stop < grid.count else np.inf)
        return self._read(end, end)

    def to_frame(self) -> pd.DataFrame:
        """With the columns of a run: `t`, `inflow`, `flux:ARC`, `level:TANK` and so on."""
        return self._frame.copy()

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return self._read(self._span[1], self._decided)

    @cached_property
    def _indexed(self) -> pd.DataFrame:
        return self._frame.set_index("time" if "time" in self._frame else "t")

    def _read(self, until: float, known_until: float) -> pd.DataFrame:
        gridded, grid, now = self._gridded, self._gridded.grid, self._span[0]
        first, stop = grid.clock.searchsorted(np.array([now, until]) - TIE * grid.step)
        times = grid.clock[first:stop]
        if not times.size or times[0] > now + TIE * grid.step:
            times = np.append(now, times)
        flows = self._stretch.on(grid)
        if self._setting == "MS1" and gridded.tanks:  # its plan has not seen the present levels
            steps = slice(grid.first_from(0, now), grid.first_from(0, until))
            settle(flows, gridded.forecasts, gridded.tanks, steps, [0] * len(gridded.tanks))
        series = ClockReader(gridded, self._setting, np.array([*self._starts, known_until]), times)
        return frame_of(gridded.network, times, series.columns(flows))

    def _shown(self, time: float) -> Any:
        calendar = self._gridded.network.schedule.calendar
        return time if calendar is None else calendar.stamps(np.array([time]))[0]

    def __getstate__(self) -> dict[str, Any]:
        kept = ("time", "until", "flags", "plan", "_frame")
        return {name: getattr(self, name) for name in kept}

    def __repr__(self) -> str:
        return f"<Decision from {self.time} until {self.until}, with {len(self.flags)} flags>"
