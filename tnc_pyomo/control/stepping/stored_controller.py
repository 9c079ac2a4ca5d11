"""A controller that lives in a file between calls."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import pandas as pd

from tnc_pyomo.control.controller import Controller
from tnc_pyomo.control.decision import Decision
from tnc_pyomo.control.legs import call_time, usual_view
from tnc_pyomo.control.state.document import stored_options
from tnc_pyomo.control.stepping.set_points import Plan
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.notes import listed
from tnc_pyomo.demand.processes import Deterministic
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions, checked_setting
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.transport.step import step_for

FIXED = ("setting", "method", "formulation", "step", "dx", "clip")
SILENT_UPDATES = 3  # or a day, if that is longer


class StoredController(Controller):
    """It always plans ahead, so that a failed call has something to fall back on."""

    _warns = False  # the command prints every flag

    @classmethod
    def opened(
        cls, path: Path, document: dict[str, Any] | None, scenario: Scenario, given: dict[str, Any]
    ) -> Self:
        """A new one if there is no document. What is not `given` is as it was."""
        if "setting" in given:
            given = given | {"setting": checked_setting(given["setting"])}
        before: dict[str, Any] = {"setting": "MS3"}
        if document is not None:
            setting, before = stored_options(path, document, None, given.get("solver"))
            before["setting"] = setting
            _require_same(path, before, given)
        options = before | given
        setting, network = options.pop("setting"), network_of(scenario, needs_end=False)
        if scenario.end is not None:
            options["lookahead"] = _finite_lookahead(network, SolveOptions(**options))
        if document is None:
            return cls(scenario, setting, **options)
        return cls._resumed(path, document, scenario, setting, options)

    def counted(self, called: float) -> float:
        return call_time(self._legs, called, self._state.time)

    def step_with(
        self, called: float, rows: pd.DataFrame, forecasts: pd.DataFrame | None = None
    ) -> Decision:
        """`rows` has the columns of a `ReadingsFile`, and none that is still to come."""

        def latest(kind: str, names: Iterable[str]) -> dict[str, tuple[float, float]]:
            found = {name: rows.get(f"{kind}:{name}", pd.Series()).dropna() for name in names}
            return {name: (x.index[-1], x.iloc[-1]) for name, x in found.items() if len(x)}

        network = self._legs.network
        levels, running = latest("level", network.tanks), latest("on", network.on_off)
        readings = rows.filter(regex="^demand:").rename_axis("t")
        return self.step(called, readings, levels=levels, running=running, forecasts=forecasts)

    def silent_meters(self, now: float) -> list[str]:
        """A flag on the random consumers that have long had no reading."""
        network, times = self._legs.network, self._state.known.times
        schedule, demands = network.schedule, network.demands.items()
        unread = [2 * periods.length for periods in network.periods.values()]
        since = now - max(schedule.day, SILENT_UPDATES * schedule.interval, *unread)
        silent = [
            name
            for (name, process), time in zip(demands, times, strict=True)
            if time < since and not isinstance(process, Deterministic)
        ]
        told = f"no reading of {listed(silent)} has been used since {schedule.label(since)}"
        return [f"{told}; the forecast stands in"] if silent else []

    def plan(self, decision: Decision) -> Plan:
        assert self._legs.options.step is not None
        return Plan.of(decision, self._legs.options.step, self._legs.network.schedule)

    def to_document(self, decision: Decision) -> dict[str, Any]:
        return self._document() | {"plan": self.plan(decision).to_document()}


def _finite_lookahead(network: Network, options: SolveOptions) -> float:
    """Over a gap, the controller keeps to a plan that has one, and does not plan the past anew."""
    step, lookahead = step_for(network, options), options.lookahead
    if lookahead is None:
        lookahead = options.lookahead_for(network, step) or usual_view(network.schedule, step)
    return min(lookahead, network.schedule.end - network.schedule.start + step)


def _require_same(path: Path, stored: dict[str, Any], given: dict[str, Any]) -> None:
    for key in FIXED:
        if key in given and given[key] != stored[key]:
            raise InputError(
                f"--{key} is {given[key]}, and {path} was begun with {stored[key]}; leave the flag "
                "out, or begin anew with another --state"
            )
