"""The rolling horizon, one window at a time, as readings come in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.choices import Choices, Extend, checked_setting
from tnc_pyomo.control.live_readings import updated
from tnc_pyomo.control.loop import Loop
from tnc_pyomo.control.series import Series, frame_of
from tnc_pyomo.control.state import State, read_state, stored_choices, write_state
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.scenario import Scenario, case_of
from tnc_pyomo.solving.options import Options
from tnc_pyomo.transport.audit import audit
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.patches import Windows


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

    def __init__(
        self,
        scenario: Scenario,
        setting: str = "MS3",
        *,
        method: str = "nlp",
        formulation: str = "characteristics",
        solver: Any = "ipopt",
        solver_options: Options = None,
        step: float | None = None,
        dx: float | None = None,
        lookahead: float | None = None,
        extend: Extend = None,
        clip: bool = False,
    ) -> None:
        self._setting = checked_setting(setting)
        choices = Choices.among(locals())
        self._loop = loop = Loop(case_of(scenario), choices)
        known = loop.outlook.initial_information()
        self._state = State(Flows.at_start(loop.grid, 1), known, (), loop.case.schedule.start)

    def step(
        self, time: Any, observations: Mapping[str, Any] | pd.Series | pd.DataFrame | None = None
    ) -> Decision:
        """Decide from `time` until the scenario's next update. A failure changes nothing.

        Args:
            time: a number, or with a calendar a time stamp. It must not go back.
            observations: by consumer, a reading taken at `time`, or a pair (when, reading) for one
                that comes late; or a table as for `solve`. Leave out what is missing.
        """
        loop, schedule, state = self._loop, self._loop.case.schedule, self._state
        now = self._checked_time(time)
        known = updated(loop.case, state.known, observations, now)
        flows, starts = state.flows.copy(), list(state.window_starts)
        windows = Windows(loop.grid, self._setting, loop.lookahead)
        until = schedule.next_update(now)
        if self._setting == "MS1":
            stop, todo = np.inf, [(schedule.start, np.inf)] * (not starts)
        else:
            # Time that no decision covered is filled as if an update had brought no news.
            stop, todo = until, [(state.until, now)] * (now > state.until) + [(now, until)]
        for first, last in todo:
            starts = [start for start in starts if start < first]
            flows.forget_from(loop.grid.first_from(0, first))
            given = known if first == now or self._setting == "MS1" else state.known
            loop.decide(len(starts), windows.patches(first, last), given, flows)
            starts.append(first)
            # The limits may be newer than the past, so only what was decided here must keep them.
            decided = slice(loop.grid.first_from(0, first), loop.grid.first_from(0, last))
            audit(flows, loop.outlook, [x for x in loop.limits if x.kind != "budget"], decided)
        decision = self._decision(flows, [*starts, stop], now, until)
        self._state = State(flows, known, tuple(starts), stop, now)
        return decision

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON. The file is replaced only once the new one is complete."""
        write_state(Path(path), self._state, self._setting, self._loop)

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
        document, setting, choices = stored_choices(Path(path), extend, solver)
        controller = cls(scenario, setting, **choices)
        controller._state = read_state(Path(path), document, controller._loop)
        return controller

    def _checked_time(self, time: Any) -> float:
        schedule, state = self._loop.case.schedule, self._state
        now = schedule.time("time", time)
        near = schedule.window_starts[np.abs(schedule.window_starts - now).argmin()]
        now = float(near) if abs(near - now) <= TIE * self._loop.grid.step else now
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
        loop, grid = self._loop, self._loop.grid
        first, stop = (grid.first_from(0, time) - grid.origin for time in (now, until))
        times = grid.clock[first:stop]
        if not times.size or times[0] > now + TIE * grid.step:
            times = np.append(now, times)
        series = Series(loop.outlook, loop.limits, self._setting, np.array(edges), times)
        frame = frame_of(loop.case, times, series.columns(flows))
        indexed = frame.set_index("time" if "time" in frame else "t")
        splits = indexed.filter(regex="^split:").rename(columns=lambda c: c.removeprefix("split:"))
        span: Any = [now, min(until, loop.case.schedule.end)]
        if (calendar := loop.case.schedule.calendar) is not None:
            span = calendar.stamps(np.array(span))
        return Decision(span[0], span[1], indexed["inflow"], splits, frame)
