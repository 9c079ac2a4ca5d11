"""From what the loop decided for one path to the `Run` that users get."""

import warnings
from typing import Any, Self

import numpy as np

from tnc_pyomo.accounts.account import RARE, Account, errors_at_rows, first_path, negative_demand
from tnc_pyomo.accounts.balance import balance
from tnc_pyomo.accounts.clock_reader import ClockReader, frame_of
from tnc_pyomo.accounts.decision_log import DecisionLog
from tnc_pyomo.accounts.limit_report import limit_reports
from tnc_pyomo.accounts.plan_prices import PlanPrices
from tnc_pyomo.accounts.shadow_prices import ShadowPrice, shadow_prices
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputWarning
from tnc_pyomo.core.version import __version__
from tnc_pyomo.results.run import FORMAT, Run
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.futures import hedging
from tnc_pyomo.transport.grid import TIE

ROUNDING = 1e-8  # of a run's cost: a smaller saving is the solver's noise


class SteeredRun:
    """One course of demand on its way through a horizon. Without `plans` it prices no limit."""

    def __init__(
        self,
        horizon: RollingHorizon,
        setting: str,
        observed: Observations,
        plans: PlanPrices | None = None,
    ) -> None:
        self._horizon, self._setting, self._observed = horizon, setting, observed
        self._driver = horizon.driver(setting, observed.known(horizon.network.schedule.start))
        self._log = self._driver.log = DecisionLog(horizon.gridded, self._driver.known, plans)
        self._flows, self._starts = self._driver.flows, horizon.window_starts(setting)
        self._earlier_work = horizon.planner.work

    def steer(self) -> Self:
        self._driver.run(self._starts, self._observed)
        return self

    def result(self, about: dict[str, Any], until: float = np.inf) -> Run:
        horizon, flows = self._horizon, self._flows
        gridded, grid, network = horizon.gridded, horizon.grid, horizon.network
        times, stop = grid.clock[grid.clock < until - TIE * grid.step], grid.first_from(0, until)
        end = min(until, network.schedule.end)
        account = self._observed.account(gridded, flows, end)
        expected = self._log.expected_cost(flows, account, stop)
        series = ClockReader(gridded, self._setting, self._starts, times)
        columns, errors = self._consumers(account, series, times)
        columns |= self._planned_range(times)
        limits, prices = {}, self._prices(expected, until)
        for name, report in limit_reports(gridded, flows, self._log, stop).items():
            limits[name] = report.summary(prices[name])
            columns |= report.columns(prices[name], series, times)
        summary = {
            "kind": "run",
            "format": FORMAT,
            "version": __version__,
            **about,
            **self._how(),
            "start": network.schedule.start,
            "end": end,
            "updates": self._starts[1:][self._starts[1:] < until].tolist(),
            "calendar": calendar.stored() if (calendar := network.schedule.calendar) else None,
            "complete": until == np.inf,
            "errors": errors,
            "expected_cost": expected,
            "balance": balance(gridded, flows, end),
            "limits": limits,
            **self._costs(account),
            "has_costs": network.has_costs or bool(flows.own.bookings),
            "held": network.tree.holds_flows,
            "units": network.units.labels,
            "network": network.description(),
        }
        return Run(frame_of(network, times, columns), summary)

    def _how(self) -> dict[str, Any]:
        horizon, options = self._horizon, self._horizon.options
        formulation = options.formulation if options.method == "nlp" else None
        return {
            "setting": self._setting,
            "method": options.method,
            "formulation": formulation,
            "solver": horizon.planner.solver,
            "solves": horizon.planner.solves,
            "step": horizon.grid.step,
            "dx": options.dx_for(horizon.network) if formulation == "upwind" else None,
            **hedging(horizon.network, options.futures, self._setting != "MS1"),
        }

    def _consumers(
        self, account: Account, series: ClockReader, times: Floats
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        """The columns of flows, demands and volumes, and each consumer's errors."""
        grid, network = self._horizon.grid, self._horizon.network
        demands, errors = self._observed.demand(times), {}
        columns = series.columns(self._flows, demands[None])
        columns |= account.columns(times) if network.counts_volumes else {}
        for column, (name, demand) in enumerate(zip(network.demands, demands, strict=True)):
            columns[f"demand:{name}"] = demand
            first = float(grid.first_arrival[grid.tree.consumers[column]])
            if network.counts_volumes:
                found = account.errors(column)
            else:
                rows = (times >= first - TIE * grid.step) & ~np.isnan(demand)
                supply, per_row = columns[f"supply:{name}"], grid.step * network.units.volume
                found = errors_at_rows(demand[rows], supply[rows], per_row)
            errors[name] = {"first_arrival": first} | found
            if (share := float(account.negative_share(column)[0])) > RARE:
                warnings.warn(negative_demand(network, name, share), InputWarning, stacklevel=5)
        return columns, errors

    def _planned_range(self, times: Floats) -> dict[str, Floats]:
        """Of the levels in all futures, if a plan has had any."""
        log, edges, columns = self._log, self._horizon.grid.edges, {}
        for tank in self._horizon.gridded.tanks:
            for kind, ends in (("lowest_plan", log.lowest), ("highest_plan", log.highest)):
                if not np.isnan(ends[tank.row]).all():
                    levels = np.append(self._flows.level[0, tank.row, 0], ends[tank.row])
                    columns[f"{kind}:{tank.name}"] = np.interp(times, edges, levels)
        return columns

    def _costs(self, account: Account) -> dict[str, Any]:
        costs, tanks = self._horizon.gridded.costs, self._horizon.network.tanks
        found: dict[str, Any] = {"cost": first_path(account.cost())}
        if (error := account.unpriced_squared_error()) is not None:
            found["unpriced_squared_error"] = float(error[0])
            found["plans_hold_unpriced"] = bool(set(costs.unpriced) & set(costs.steered))
        found["tanks"] = {
            name: {"capacity": tanks[name].capacity, "initial": tanks[name].initial}
            | first_path(each)
            for name, each in account.tanks().items()
        }
        found["on_off"] = {name: first_path(each) for name, each in account.on_off().items()}
        found["gap"] = None if (gap := self._flows.gap) is None else float(gap[0])
        stepless = {label: x[None] for label, x in self._flows.own.values.items() if None in x}
        found["own"] = first_path(
            {n: x for n, x in (stepless | account.own.stepless).items() if n[0] != "_"}
        )
        found["doubts"] = account.own.doubts + cautions.of_gap(gap, self._horizon.options)
        for doubt in found["doubts"]:
            warnings.warn(doubt, InputWarning, stacklevel=5)
        return found

    def _prices(self, expected: float, until: float) -> dict[str, ShadowPrice]:
        horizon, plans = self._horizon, self._log.prices
        assert plans is not None

        def saving(network: Network, own: dict[str, float]) -> float:
            other = SteeredRun(horizon.loosened(network, own), self._setting, self._observed)
            saved = expected - other.steer().expected_cost()
            return saved if abs(saved) > ROUNDING * abs(expected) else 0.0

        hindrance, work = None, horizon.planner.work - self._earlier_work
        if until < np.inf:
            hindrance = "the run is not complete"
        elif not horizon.is_repeatable:
            hindrance = "a model that was changed by hand cannot be run again"
        do_hold = plans.hold_for(self._flows, self._log.mean, horizon.grid.first_from(0, until))
        prices = shadow_prices(
            horizon.gridded, plans, do_hold, work, hindrance or saving, horizon.is_extended
        )
        return (
            prices
            if self._flows.gap is None
            else {n: x.with_whole_numbers() for n, x in prices.items()}
        )

    def expected_cost(self) -> float:
        horizon = self._horizon
        account = self._observed.account(horizon.gridded, self._flows, horizon.network.schedule.end)
        return self._log.expected_cost(self._flows, account, horizon.grid.count)
