"""One scenario on one period of readings, set up to be steered."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.backtest import scores
from tnc_pyomo.studies.backtest.network import has_learned, is_live, moved, trunk
from tnc_pyomo.studies.backtest.policies import Policies
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.sampled_grid import SampledGrid
from tnc_pyomo.transport.step import step_for

FEWEST_READINGS = 24
STEPS_IN_A_SAMPLE = range(4, 13)
LOOKAHEAD_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """The arguments of `backtest`, once the data is read. `first` is the first row to steer."""

    readings: pd.DataFrame
    first: int
    scenario: Scenario | None
    lead: Any
    method: str | None
    holidays: Any
    drivers: pd.DataFrame | None
    keywords: dict[str, Any]

    def set_up(self) -> tuple[Scenario, Policies]:
        """The scenario as it is steered, and its policies."""
        try:
            return self._set_up(np.inf)
        except InputError:
            if self.scenario is None:
                raise
        # A controller checks formulas weeks ahead, and one may hold only as far as the data.
        unit, stamps = network_of(self.scenario, needs_end=False).schedule.unit, self.readings.index
        return self._set_up((stamps[-1] - stamps[self.first]) / unit)

    def _set_up(self, last: float) -> tuple[Scenario, Policies]:
        scenario, readings, first, keywords = (
            self.scenario,
            self.readings,
            self.first,
            self.keywords,
        )
        if scenario is None:
            steered = trunk(readings, first, self.lead, self.holidays, self.drivers)
        else:
            steered = moved(scenario, readings, first, self.holidays, last, self.drivers)
        network = network_of(steered, needs_end=False)
        is_asked = any(map(keywords.get, ("extend", "time_limit", "hedge")))
        needs_solver = network.limits or network.tree.holds_flows or is_asked
        method = self.method or ("nlp" if needs_solver else "analytic")
        options = SolveOptions(method=method, **keywords)
        options = settled(options, network, scenario is not None and is_live(scenario))
        read = readings[[name for name in readings if name in steered.demands]]
        policies = Policies(steered, read, first, options)
        _require_readings(policies, read, first, scenario)
        policies.legs.at(policies.end)
        return steered, policies


def _require_readings(
    policies: Policies, readings: pd.DataFrame, first: int, scenario: Scenario | None
) -> None:
    for name, values in readings.items():
        is_reached = scores.reached(policies, str(name))
        if not values.iloc[first:][is_reached].count():
            raise InputError(
                f"data: {name!r} has no reading after the first supply arrives; start earlier"
            )
        require_history(name, values.iloc[:first].count(), 2 * (~is_reached).sum(), scenario)


def require_history(name: Any, count: int, needed: int, scenario: Scenario | None) -> None:
    """A scenario's own histories teach the controller, and the naive policies need one reading."""
    needed = 1 if scenario is not None and has_learned(scenario) else needed
    if count < needed:
        raise InputError(
            f"data: {name!r} has {count} readings before the start, and the back-test needs "
            f"{needed} to learn from, better four weeks; start later"
        )


def settled(options: SolveOptions, network: Network, is_live: bool) -> SolveOptions:
    """A scenario that is written for live control, or has several zones, gets its defaults."""
    if options.lookahead == math.inf:
        raise InputError("lookahead is infinite; a back-test needs a finite one")
    if options.lookahead is None and not options.couples_time(network):
        options = dataclasses.replace(options, lookahead=0.0)  # it would change no decision
    if is_live or network.tree.holds_flows:
        return options
    interval = network.schedule.interval
    lookahead = LOOKAHEAD_SAMPLES * interval if options.lookahead is None else options.lookahead
    step = interval / _steps_in_a_sample(options, network)
    return dataclasses.replace(options, step=step, lookahead=lookahead)


def _steps_in_a_sample(options: SolveOptions, network: Network) -> int:
    """The step divides the interval, and if it can the travel times, to hit the samples."""
    interval = network.schedule.interval
    if options.step is not None:
        return math.ceil(np.clip(interval / options.step - TIE, 1, 1e15))
    times = SampledGrid(network, interval).times[:, -1]
    travel = (times[network.tree.consumers] - times[0]) / interval
    usual = round(interval / step_for(network, options))
    counts = (usual, *(n for n in STEPS_IN_A_SAMPLE if n > usual))
    return next((n for n in counts if np.allclose(travel * n, (travel * n).round())), max(usual, 8))
