"""What a live controller answers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.accounts.clock_reader import ClockReader, frame_of, labels
from tnc_pyomo.control.state.state import State
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Stretch
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.own import Own
from tnc_pyomo.transport.tanks import settle
from tnc_pyomo.views.blocks import Page, Table
from tnc_pyomo.views.page.notebook import notebook_html

READ_BACK = 4  # parcels before the oldest under way, from which a reading may take its slope


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """What to apply from `time` until the next update, on the clock of the controller's step.

    Attributes:
        inflow: indexed by time. With several sources it is their sum; `to_frame` has each.
        splits: indexed by time, with a column for each arc.
    """

    time: Any
    until: Any
    inflow: pd.Series
    splits: pd.DataFrame
    _frame: pd.DataFrame

    @cached_property
    def flags(self) -> list[str]:
        """Sentences on held-back readings, missed margins, used-up tables and a guessed past."""
        return []

    @cached_property
    def gap(self) -> float | None:
        """With whole numbers: the share by which its plan may cost more than the proven best."""
        return None

    @cached_property
    def plan(self) -> pd.DataFrame:
        """The whole lookahead, with the columns of `to_frame`. Later updates will revise it."""
        reader = vars(self).pop("_reader", None)
        return self.to_frame() if reader is None else reader.whole_plan()

    def to_frame(self) -> pd.DataFrame:
        """With the columns of a run: `t`, `inflow`, `flux:ARC`, `level:TANK` and so on."""
        return self._frame.copy()

    def __getstate__(self) -> dict[str, Any]:
        return {"plan": self.plan} | vars(self)

    def _repr_html_(self) -> str:
        rows = self._frame.filter(regex="^(time$|t$|inflow|on:|flux:|level:)")
        table = Table("To apply", list(rows), list(rows.itertuples(index=False)))
        answer = f"Apply this from {self.time} until {self.until}."
        return notebook_html(Page("Decision", answer, [], {"": [table]}, cautions=self.flags), None)

    def __repr__(self) -> str:
        return f"<Decision from {self.time} until {self.until}, with {len(self.flags)} flags>"


def decision_of(gridded: GriddedNetwork, setting: str, state: State) -> Decision:
    """Its plan is read only when asked for, since that takes longer than the rest."""
    reader, schedule = _PlanReader(gridded, setting, state), gridded.network.schedule
    times, columns = reader.until_next_update()
    times = np.append(times, [reader.now, min(reader.next_update, schedule.end)])
    index = schedule.calendar.stamps(times) if schedule.calendar else pd.Index(times, name="t")
    (now, until), index = index[-2:].tolist(), index[:-2]
    arcs = [name.removeprefix("split:") for name in columns if name.startswith("split:")]
    shares = np.array([columns[f"split:{arc}"] for arc in arcs]).reshape(len(arcs), len(index))
    inflow = pd.Series(columns["inflow"], index, name="inflow", copy=False)
    splits = pd.DataFrame(shares.T, index, labels(*arcs), copy=False)
    frame = frame_of(gridded.network, times[:-2], columns, index)
    decision = Decision(now, until, inflow, splits, frame)
    vars(decision).update(flags=[*state.held_back, *state.assumed, *state.flags], _reader=reader)
    vars(decision)["gap"] = None if state.stretch.gap is None else float(state.stretch.gap[0])
    return decision


class _PlanReader:
    """Users keep their decisions, so it holds no more of a state than its frames will need."""

    def __init__(self, gridded: GriddedNetwork, setting: str, state: State) -> None:
        assert state.time is not None
        self._gridded, self._setting, grid = gridded, setting, gridded.grid
        self.now, self.next_update = state.time, gridded.network.schedule.next_update(state.time)
        under_way = min(grid.first_from(node, self.now) for node in range(len(grid.tree)))
        oldest = max(under_way - READ_BACK, 0)
        dropped = max(oldest - state.stretch.parcels(grid).start, 0)
        arrays = {name: each[:, dropped:].copy() for name, each in state.stretch.arrays.items()}
        first_kept = state.stretch.first + dropped
        self._stretch = Stretch(first_kept, arrays, Own(state.stretch.own.since(first_kept).values))
        sent = grid.times[0, min(oldest, grid.count - 1)]
        first = max(np.searchsorted(state.window_starts, sent) - 1, 0)
        self._starts, self._decided = state.window_starts[first:], state.until

    def until_next_update(self) -> tuple[Floats, dict[str, Floats]]:
        return self._read(self.next_update, self._decided)

    def whole_plan(self) -> pd.DataFrame:
        grid = self._gridded.grid
        stop = self._stretch.parcels(grid).stop
        end = max(self.next_update, grid.times[0, stop] if stop < grid.count else np.inf)
        return frame_of(self._gridded.network, *self._read(end, end))

    def _read(self, until: float, known_until: float) -> tuple[Floats, dict[str, Floats]]:
        gridded, grid, now = self._gridded, self._gridded.grid, self.now
        first, stop = grid.clock.searchsorted(np.array([now, until]) - TIE * grid.step)
        times = grid.clock[first:stop]
        if not times.size or times[0] > now + TIE * grid.step:
            times = np.append(now, times)
        flows = self._stretch.on(grid)
        if self._setting == "MS1" and gridded.tanks:  # its plan has not seen the present levels
            steps = slice(grid.first_from(0, now), grid.first_from(0, until))
            settle(flows, gridded.forecasts, gridded.tanks, steps, [0] * len(gridded.tanks))
        series = ClockReader(gridded, self._setting, np.array([*self._starts, known_until]), times)
        return times, series.columns(flows)
