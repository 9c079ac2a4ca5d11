"""The rolling horizon, one window at a time, as readings come in."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd

from tnc_pyomo.control.advance import News, advance
from tnc_pyomo.control.decision import Decision, decision_of
from tnc_pyomo.control.legs import Legs, call_time
from tnc_pyomo.control.readings.tables import (
    dated_values,
    live_table,
    own_forecasts,
    reported_units,
)
from tnc_pyomo.control.state.document import as_document, read_document, state_of, stored_options
from tnc_pyomo.control.state.state import State
from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.stored import plain, write_json
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.demand.learned.process import newer_drivers
from tnc_pyomo.demand.readings import Data
from tnc_pyomo.scenario.options import Extend, SolveOptions, checked_setting, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys


class Controller:
    """Steers a network live, for ever if it has no end. The arguments are those of `solve`."""

    _warns = True  # of readings that are held back

    @solve_keywords()
    def __init__(self, scenario: Scenario, setting: str = "MS3", **options: Any) -> None:
        self._set_up(scenario, setting, SolveOptions(**options))
        self._state = State.at_start(self._legs)
        warn_of_unused_keys(scenario, has_hooks=bool(self._legs.options.hooks))

    def _set_up(self, scenario: Scenario, setting: str, options: SolveOptions) -> None:
        self._scenario, self._setting = scenario, checked_setting(setting)
        self._legs = Legs(scenario, options)
        if self._setting == "MS1" and scenario.end is None:
            raise InputError("MS1 plans once, up to time.end, and this scenario has none; use MS2")

    def step(
        self,
        time: Any,
        observations: Mapping[str, Any] | pd.Series | pd.DataFrame | None = None,
        *,
        levels: Mapping[str, Any] | pd.Series | None = None,
        forecasts: Mapping[str, Any] | pd.DataFrame | None = None,
        running: Mapping[str, Any] | pd.Series | None = None,
        drivers: Data | None = None,
    ) -> Decision:
        """Decide from `time` until the scenario's next update. A failure changes nothing.

        Args:
            time: a number, or with a calendar a time stamp. It must not go back.
            observations: by consumer, a reading taken at `time`, or a pair (when, reading) for one
                that comes late; or a table as for `solve`. Leave out what is missing.
            levels: by tank, as measured, in the same two forms. The others follow the readings.
            forecasts: by consumer, a series of your own. It replaces the mean as far as it reaches,
                for this step.
            running: by source or arc with `on_off`, how many units really run, in the same two
                forms as readings. The others are taken to follow the plan.
            drivers: newer values of the scenario's drivers, such as the latest weather forecast.
                They replace the older ones as far as they reach, and are remembered.
        """
        with ONE_AT_A_TIME:
            legs, before = self._legs, self._state
            called = legs.network.schedule.time("time", time)
            now = call_time(legs, called, before.time)
            network = legs.at(now).network
            levels = {} if levels is None else levels
            news = News(
                live_table(network, observations, now, called),
                dated_values("levels", levels, network.tanks, network, now, called),
                own_forecasts(network, {} if forecasts is None else forecasts),
                running=reported_units(network, {} if running is None else running, now, called),
            )
            if drivers is not None:
                before = before.with_drivers(newer_drivers(network.learning, drivers))
            state = advance(legs, self._setting, before, now, news)
            for text in state.held_back if self._warns else ():
                warnings.warn(text, InputWarning, stacklevel=2)
            self._state = state
            return decision_of(legs.at(now).gridded, self._setting, state)

    @property
    def last_decision(self) -> Decision | None:
        """That of the last step that succeeded, also after `load`. Its plan outlasts a failure."""
        with ONE_AT_A_TIME:
            if (time := self._state.time) is None:
                return None
            return decision_of(self._legs.at(time).gridded, self._setting, self._state)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON. The file is replaced only once the new one is complete."""
        write_json(Path(path), self._document(), indent=None)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        scenario: Scenario,
        *,
        extend: Extend = None,
        solver: Any = None,
        solver_options: Any = None,
        lookahead: float | None = None,
        guard: bool | None = None,
        time_limit: float | None = None,
        hedge: bool | int | None = None,
        gap: float | None = None,
    ) -> Controller:
        """Resume from a saved state, with its options except for those that are passed.

        The scenario may have new demands, prices or limits, but its network and horizon must be
        the same. A file holds no code, so pass hooks and a solver object again.
        """
        document = read_document(Path(path))
        setting, options = stored_options(Path(path), document, extend, solver)
        given = {"solver_options": solver_options, "lookahead": lookahead, "guard": guard}
        given |= {"time_limit": time_limit, "hedge": hedge, "gap": gap}
        options |= {key: value for key, value in given.items() if value is not None}
        return cls._resumed(Path(path), document, scenario, setting, options)

    @classmethod
    def _resumed(
        cls, path: Path, document: dict[str, Any], scenario: Scenario, setting: str, options: Any
    ) -> Self:
        controller = cls.__new__(cls)
        controller._set_up(scenario, setting, SolveOptions(**options))
        controller._state = state_of(path, document, controller._legs)
        warn_of_unused_keys(scenario, has_hooks=bool(controller._legs.options.hooks))
        return controller

    def _document(self) -> dict[str, Any]:
        with ONE_AT_A_TIME:
            return as_document(self._state, self._setting, self._legs)

    def __getstate__(self) -> tuple[Scenario, str, dict[str, Any], dict[str, Any]]:
        """Compiled models and solvers are left behind, and made anew."""
        options = dict(vars(self._legs.options))
        return self._scenario, self._setting, options, plain(self._document())

    def __setstate__(self, stored: tuple[Scenario, str, dict[str, Any], dict[str, Any]]) -> None:
        scenario, setting, options, document = stored
        self._set_up(scenario, setting, SolveOptions(**options))
        self._state = state_of(Path("the copied controller"), document, self._legs)
