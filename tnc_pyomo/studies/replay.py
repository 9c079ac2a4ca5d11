"""Replays a control through the upwind simulator."""

import numpy as np
import pandas as pd

from tnc_pyomo.control.series import frame_of
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.values import positive
from tnc_pyomo.results.run import Run
from tnc_pyomo.results.simulation import Simulation
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.transport.simulator import Control, run_plant, workload

RELATIVE_DX = 5e-3
DEFAULT_VALUES = 20_000_000
SLACK = 1e-6  # a solver's rounding, in a share or relative to the largest inflow


def simulate(
    scenario: Scenario, control: Run | pd.DataFrame, *, dx: float | None = None
) -> Simulation:
    """Feed a control into the paper's upwind scheme, which shares no step with the planners.

    The network does as it is told: limits are neither enforced nor checked.

    Args:
        control: a run, or a frame with `t`, `inflow`, and `split:ARC` for each arc that is not the
            only outlet of its tail. A consumer takes what its node's arcs leave. The control is
            linear between rows; it begins at the start, and may stop before the end.
        dx: the cell length. The default is 0.005 of the longest arc, or what memory allows.
    """
    network = network_of(scenario)
    frame = control.to_frame() if isinstance(control, Run) else control
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"control is a {type(control).__name__}; pass a Run or its frame")
    checked = _control(network, frame)
    dx = _default_dx(network, checked) if dx is None else positive("dx", dx)
    supplies, arcs = run_plant(network, checked, dx)
    columns = {f"supply:{name}": supplies[name] for name in network.demands}
    result = frame_of(network, checked.times, {"inflow": checked.inflow} | columns)
    return Simulation(result, arcs, f"{scenario.name}: upwind scheme at dx = {dx:g}")


def _default_dx(network: Network, control: Control) -> float:
    longest = max(pipe.length for pipe in network.pipes.values())
    return max(RELATIVE_DX * longest, workload(network, control)[0] / DEFAULT_VALUES)


def _control(network: Network, frame: pd.DataFrame) -> Control:
    times, (start, end) = _column(frame, "t"), network.schedule.span
    if len(times) < 2 or not (np.diff(times) > 0).all():
        raise InputError("control: t must be two or more times in rising order")
    if max(abs(times[0] - start), times[-1] - end) > 1e-9 * (end - start):
        raise InputError(
            f"control: t runs from {times[0]:g} to {times[-1]:g}; it must begin at the start, "
            f"{start:g}, and stop by the end, {end:g}"
        )
    for kind, known in (("split", network.pipes), ("draw", network.demands)):
        for prefix, _, name in (str(column).partition(":") for column in frame):
            if prefix == kind and name not in known:
                hint = suggestion(name, known)
                raise InputError(f"control: {kind}:{name} does not fit this network; {hint}")

    def refuse(wrong: Floats, what: str, values: Floats, duty: str) -> None:
        if (rows := np.flatnonzero(wrong > SLACK)).size:
            when = network.schedule.label(times[rows[0]])
            raise InputError(f"control: {what} is {values[rows[0]]:.7g} at {when}; it must {duty}")

    inflow, splits, draws = _column(frame, "inflow"), {}, {}
    signed = {"inflow": (inflow, np.abs(inflow).max() or 1.0)}
    for node, branches in network.tree.branches.items():
        is_consumer = node in network.demands
        shares = {}
        for name in branches:
            column = f"split:{name}"
            is_implied = len(branches) + is_consumer == 1 and column not in frame
            splits[name] = np.ones_like(times) if is_implied else _column(frame, column)
            shares[column] = splits[name]
        if is_consumer:
            column, rest = f"draw:{node}", np.ones_like(times) - sum(shares.values())
            shares[column] = draws[node] = _column(frame, column) if column in frame else rest
        if shares:
            total = np.sum(list(shares.values()), axis=0)
            refuse(np.abs(total - 1), " + ".join(shares), total, "be 1")
        signed |= {column: (share, 1.0) for column, share in shares.items()}
    if not network.allow_negative:
        for column, (values, scale) in signed.items():
            refuse(-values / scale, column, values, "not be negative without allow_negative")
    return Control(times, inflow, splits, draws)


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
