"""The rolling horizon, one window at a time, as readings come in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.live_readings import updated
from tnc_pyomo.control.series import ClockReader, frame_of
from tnc_pyomo.control.state import State, read_state, stored_options, write_state
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.options import Extend, SolveOptions, checked_setting, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE


@dataclass(frozen=True, eq=False)
class Decision:
    """What to apply from `time` until the next update, on the clock of the controller's step.

    Attributes:
        inflow: indexed by time.
        splits: indexed by time, with a column for each arc.
    """

    time: Any
    until: Any
    inflow: pd.Series
    splits: pd.DataFrame
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """With the columns of a run: `t`, `inflow`, `supply:NODE`, `flux:ARC` and `split:ARC`."""
        return self._frame.copy()


class Controller:
    """Steers a network live. The arguments are those of `solve`."""

    @solve_keywords()
    def __init__(
        self,
        scenario: Scenario,
        setting: str = "MS3",
        **options: Any,
    ) -> None:
        self._setting = checked_setting(setting)
        self._horizon = horizon = RollingHorizon(network_of(scenario), SolveOptions(**options))
        known = horizon.forecasts.initial_information()
        self._state = State(
            Flows.at_start(horizon.grid, 1), known, (), horizon.network.schedule.start
        )

    def step(
        self, time: Any, observations: Mapping[str, Any] | pd.Series | pd.DataFrame | None = None
    ) -> Decision:
        """Decide from `time` until the scenario's next update. A failure changes nothing.

        Args:
            time: a number, or with a calendar a time stamp. It must not go back.
            observations: by consumer, a reading taken at `time`, or a pair (when, reading) for one
                that comes late; or a table as for `solve`. Leave out what is missing.
        """
        horizon, schedule, state = self._horizon, self._horizon.network.schedule, self._state
        now = self._checked_time(time)
        known = updated(horizon.network, state.known, observations, now)
        flows, starts = state.flows.copy(), list(state.window_starts)
        windows = horizon.windows(self._setting)
        until = schedule.next_update(now)
        if self._setting == "MS1":
            stop, todo = np.inf, [(schedule.start, np.inf)] * (not starts)
        else:
            # Time that no decision covered is filled as if an update had brought no news.
            stop, todo = until, [(state.until, now)] * (now > state.until) + [(now, until)]
        for first, last in todo:
            starts = [start for start in starts if start < first]
            flows.forget_from(horizon.grid.first_from(0, first))
            given = known if first == now or self._setting == "MS1" else state.known
            horizon.decide(len(starts), windows.subproblems(first, last), given, flows)
            starts.append(first)
        decision = self._decision(flows, [*starts, stop], now, until)
        self._state = State(flows, known, tuple(starts), stop, now)
        return decision

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON. The file is replaced only once the new one is complete."""
        write_state(Path(path), self._state, self._setting, self._horizon)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        scenario: Scenario,
        *,
        extend: Extend = None,
        solver: Any = None,
    ) -> Controller:
        """Resume from a saved state.

        The scenario may have new demands or limits, but its network and horizon must be the same.
        A file holds no code, so pass hooks and a solver object again.
        """
        document, setting, options = stored_options(Path(path), extend, solver)
        controller = cls(scenario, setting, **options)
        controller._state = read_state(Path(path), document, controller._horizon)
        return controller

    def _checked_time(self, time: Any) -> float:
        schedule, state = self._horizon.network.schedule, self._state
        now = schedule.time("time", time)
        near = schedule.window_starts[np.abs(schedule.window_starts - now).argmin()]
        now = float(near) if abs(near - now) <= TIE * self._horizon.grid.step else now
        if not schedule.start <= now <= schedule.end:
            raise InputError(
                f"time is {schedule.label(now)}; it must lie within the horizon, from "
                f"{schedule.label(schedule.start)} to {schedule.label(schedule.end)}"
            )
        if state.time is not None and now < state.time:
            raise InputError(
                f"time is {schedule.label(now)}, before the last step at "
                f"{schedule.label(state.time)}; pass a late reading as a pair (when, reading)"
            )
        return now

    def _decision(self, flows: Flows, edges: list[float], now: float, until: float) -> Decision:
        horizon, grid = self._horizon, self._horizon.grid
        first, stop = (grid.first_from(0, time) - grid.origin for time in (now, until))
        times = grid.clock[first:stop]
        if not times.size or times[0] > now + TIE * grid.step:
            times = np.append(now, times)
        series = ClockReader(horizon.gridded, self._setting, np.array(edges), times)
        frame = frame_of(horizon.network, times, series.columns(flows))
        indexed = frame.set_index("time" if "time" in frame else "t")
        splits = indexed.filter(regex="^split:").rename(columns=lambda c: c.removeprefix("split:"))
        span: Any = [now, min(until, horizon.network.schedule.end)]
        if (calendar := horizon.network.schedule.calendar) is not None:
            span = calendar.stamps(np.array(span))
        return Decision(span[0], span[1], indexed["inflow"], splits, frame)
