"""Replays a control through the upwind simulator."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tnc_pyomo.accounts.clock_reader import SERVED, frame_of
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.values import positive
from tnc_pyomo.demand.processes import Deterministic, periods_of, stated_mean
from tnc_pyomo.results.run import Run
from tnc_pyomo.results.simulation import Simulation
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.transport.simulator.fluxes import Control, Flux, HeldFlux
from tnc_pyomo.transport.simulator.plant import STEPS_IN_A_ROW, Plant, tank_times

SLACK = 1e-6  # a solver's rounding, in a share or relative to the largest flux


def simulate(
    scenario: Scenario, control: Run | pd.DataFrame, *, dx: float | None = None
) -> Simulation:
    """Feed a control into the paper's upwind scheme, which shares no step with the planners.

    The network does as it is told: limits are neither enforced nor checked. Only a tank that is
    full or empty has its own way.

    Args:
        control: a run, or a frame with `t`, `inflow` (or each `inflow:SOURCE`), `flux:ARC` for each
            arc that leaves a tank, `demand:NODE` for each random consumer on a tank, and
            `split:ARC` for each other arc that is not the only outlet of its tail. A consumer takes
            what its node's arcs leave. The control is linear between rows, or, with tanks, merges
            or several sources, held until the next. It begins at the start, and may stop early.
        dx: the cell length. The default is at most 0.005 of the longest arc, if memory allows.
    """
    network = network_of(scenario)
    frame = control.to_frame() if isinstance(control, Run) else control
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"control is a {type(control).__name__}; pass a Run or its frame")
    table = ControlTable(network, frame, isinstance(control, Run))
    plant = Plant(network, table.control, None if dx is None else positive("dx", dx))
    summary = {
        "scenario": scenario.name,
        "dx": plant.dx,
        "held": network.tree.holds_flows,
        "balance": plant.balance,
    }
    result = frame_of(network, table.rows, _columns(network, table, plant))
    return Simulation(result, plant.arcs, summary, network.units.volume)


def _columns(network: Network, table: ControlTable, plant: Plant) -> dict[str, Floats]:
    control = table.control
    inflows = {f"inflow:{name}": flux.values for name, flux in control.inflows.items()}
    columns = {"inflow": np.sum(list(inflows.values()), axis=0)}
    columns |= inflows if len(inflows) > 1 else {}
    columns |= {f"supply:{name}": plant.supplies[name].values for name in network.demands}
    for name, tank in plant.tanks.items():
        columns[f"level:{name}"] = tank.level.at(control.times)
        columns[f"spill:{name}"] = tank.spill.at(control.times)
    columns = {name: values[: len(table.rows)] for name, values in columns.items()}
    for name, demand in control.demands.items():
        # As in a run, a consumer whom its tank serves in full gets its demand, and not a mean.
        supply, wanted = columns[f"supply:{name}"], demand.at(control.times)[: len(table.rows)]
        is_served = np.isclose(supply, wanted, rtol=SERVED, atol=0)
        columns[f"supply:{name}"] = np.where(is_served, table.demands[name], supply)
    return columns


class ControlTable:
    """With several zones each row holds until the next, and the last as long as the one before.

    Attributes:
        rows: their times.
        demands: of the consumers on tanks, at those times.
    """

    def __init__(self, network: Network, frame: pd.DataFrame, is_run: bool) -> None:
        self._is_run = is_run
        self._network, self._frame, tree = network, frame, network.tree
        self._times = self.rows = rows = self._checked_times()
        last = min(2 * rows[-1] - rows[-2], network.schedule.end)
        if tree.holds_flows and last - rows[-1] > SLACK * (rows[-1] - rows[-2]):
            self._times = np.append(rows, last)
        self._require_known_names()
        several = len(tree.sources) > 1
        inflows = {n: self._flux(f"inflow:{n}" if several else "inflow") for n in tree.sources}
        splits: dict[str, Flux] = {}
        draws: dict[str, Flux] = {}
        releases: dict[str, Flux] = {}
        for node, branches in tree.branches.items():
            if node in network.tanks:
                releases |= {name: self._flux(f"flux:{name}") for name in branches}
                continue
            shares = self._shares(node, branches)
            splits |= {name: shares[f"split:{name}"] for name in branches}
            if node in network.demands:
                draws[node] = shares[f"draw:{node}"]
        self.demands: dict[str, Floats] = {}
        demands = {name: self._demand(name) for name in network.tanks if name in network.demands}
        self.control = Control(self._times, inflows, splits, draws, releases, demands)

    def _checked_times(self) -> Floats:
        times, (start, end) = _column(self._frame, "t"), self._network.schedule.span
        if len(times) < 2 or not (np.diff(times) > 0).all():
            raise InputError("control: t must be two or more times in rising order")
        if max(abs(times[0] - start), times[-1] - end) > 1e-9 * (end - start):
            raise InputError(
                f"control: t runs from {times[0]:g} to {times[-1]:g}; it must begin at the start, "
                f"{start:g}, and stop by the end, {end:g}"
            )
        return times

    def _require_known_names(self) -> None:
        network = self._network
        known = {"split": network.pipes, "draw": network.demands, "inflow": network.tree.sources}
        for kind, colon, name in (str(column).partition(":") for column in self._frame):
            if colon and kind in known and name not in known[kind]:
                hint = suggestion(name, known[kind])
                raise InputError(f"control: {kind}:{name} does not fit this network; {hint}")

    def _flux(self, column: str) -> Flux:
        values = _column(self._frame, column)
        return self._over_time(column, values, max(np.abs(values).max(), self._largest_inflow()))

    def _largest_inflow(self) -> float:
        inflows = self._frame.filter(regex="^inflow").select_dtypes("number").abs()
        return float(np.nanmax(inflows.to_numpy(float, na_value=np.nan), initial=0.0))

    def _shares(self, node: str, branches: list[str]) -> dict[str, Flux]:
        frame, is_consumer = self._frame, node in self._network.demands
        ones = np.ones_like(self.rows)
        shares = {}
        for column in (f"split:{name}" for name in branches):
            is_implied = len(branches) + is_consumer == 1 and column not in frame
            shares[column] = ones if is_implied else _column(frame, column)
        if is_consumer:
            column, rest = f"draw:{node}", ones - sum(shares.values())
            shares[column] = _column(frame, column) if column in frame else rest
        if shares:
            total = np.sum(list(shares.values()), axis=0)
            self._refuse(np.abs(total - 1), " + ".join(shares), total, "be 1")
        return {column: self._over_time(column, share, 1.0) for column, share in shares.items()}

    def _demand(self, name: str) -> Flux:
        """Linear between the rows, plus what a mean that the user has stated does between them."""
        frame, column, process = self._frame, f"demand:{name}", self._network.demands[name]
        mean, times = stated_mean(process), tank_times(self._times)
        if mean is not None and type(process) is Deterministic and column not in frame:
            values = mean(self.rows)
        else:
            if column in frame and f"supply:{name}" in frame and frame.columns.is_unique:
                # In a gap of its readings, a run has booked the forecast.
                frame = frame[column].fillna(frame[f"supply:{name}"]).to_frame()
            values = _column(frame, column)
        self.demands[name], middles = np.maximum(values, 0), (times[1:] + times[:-1]) / 2
        if periods_of(process):  # a row tells the flow that leads up to it
            wanted = values[np.minimum(self.rows.searchsorted(middles), len(values) - 1)]
        elif mean is None:
            wanted = np.interp(middles, self.rows, values)
        else:
            wanted = mean(middles) + np.interp(middles, self.rows, values - mean(self.rows))
        if self._is_run and f"wanted:{name}" in self._frame:  # it knows each step's true volume
            by_row = wanted.reshape(-1, STEPS_IN_A_ROW)
            volumes = _column(self._frame, f"wanted:{name}")[: len(by_row)]
            means = volumes / np.diff(self._times) / self._network.units.volume
            by_row += (means - by_row.mean(axis=1))[:, None]
        return HeldFlux(times, np.maximum(np.append(wanted, wanted[-1]), 0))

    def _over_time(self, column: str, values: Floats, size: float) -> Flux:
        if not self._network.allow_negative:
            could_allow = not self._network.tree.holds_flows
            duty = "not be negative" + " without allow_negative" * could_allow
            self._refuse(-values / (size or 1.0), column, values, duty)
        if not self._network.tree.holds_flows:
            return Flux(self._times, values)
        return HeldFlux(self._times, np.append(values, values[-1])[: len(self._times)].clip(0))

    def _refuse(self, wrong: Floats, what: str, values: Floats, duty: str) -> None:
        if (rows := np.flatnonzero(wrong > SLACK)).size:
            when = self._network.schedule.label(self.rows[rows[0]])
            raise InputError(f"control: {what} is {values[rows[0]]:.7g} at {when}; it must {duty}")


def _column(frame: pd.DataFrame, name: str) -> Floats:
    if name not in frame:
        raise InputError(f"control: the column {name!r} is missing; add it")
    if not isinstance(column := frame[name], pd.Series):
        raise InputError(f"control: two columns are called {name!r}; keep one")
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, copy=True, na_value=np.nan)
    if (rows := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"control: {name} is {column.iloc[rows[0]]} in row {rows[0]}; "
            "it must be a finite number"
        )
    return values
