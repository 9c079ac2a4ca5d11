"""On/off units in a Pyomo model: `model.on_off[name]`."""

from typing import Any

import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder, is_zero
from tnc_pyomo.nlp.objective import add_costs
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.on_off import GriddedOnOff


def add_on_off(m: Any, builder: ModelBuilder) -> None:
    """running[k] is how many units are on."""
    m.on_off = pyo.Block([units.name for units in builder.gridded.on_off])
    for units in builder.gridded.on_off:
        block, tail = m.on_off[units.name], units.tail
        steps, bounds = builder.steps_from(tail), (0, units.stated.count)
        block.running = pyo.Var(steps, domain=pyo.Integers, bounds=bounds)
        _add_flow(m, builder, units)
        paying = [(block.running, units.running_cost * builder.grid.duration[tail])]
        if units.stated.least_times or units.start_cost.any():
            _add_switches(m, builder, units)
            paying.append((block.starts, units.start_cost))
        for counted, price in paying:
            paid = builder.by_step(m, price, tail)
            add_costs(m, (paid[k] * counted[k] for k in steps if not is_zero(paid[k])))


def _add_flow(m: Any, builder: ModelBuilder, units: GriddedOnOff) -> None:
    """least·running ≤ flux ≤ most·running."""
    block, steps = m.on_off[units.name], builder.steps_from(units.tail)
    flux = {k: builder.flux(m, units.node, k) for k in steps}
    running, most = block.running, builder.by_step(m, units.most, units.tail)
    if (units.least == units.most).all():
        block.flow = pyo.Constraint(steps, rule=lambda _, k: flux[k] == most[k] * running[k])
        return
    least = builder.by_step(m, units.least, units.tail)
    block.most = pyo.Constraint(steps, rule=lambda _, k: flux[k] <= most[k] * running[k])
    block.least = pyo.Constraint(steps, rule=lambda _, k: flux[k] >= least[k] * running[k])


def _add_switches(m: Any, builder: ModelBuilder, units: GriddedOnOff) -> None:
    """running[k] − running[k − 1] = starts[k] − stops[k],  and the least times:

        Σ starts over the last min_on ≤ running[k],    Σ stops over the last min_off ≤ resting[k].

    What earlier windows add to those sums is given.
    """
    block, steps, tail = m.on_off[units.name], builder.steps_from(units.tail), units.tail
    starts, stops = (builder.add_variable(block, name, 1.0, steps) for name in ("starts", "stops"))

    def before(window: Window) -> Floats:
        first = window.subproblem.open(tail).start
        return units.before(window.flows, slice(first, first + 1))

    running = {steps.start - 1: builder.add_input(block, "before", before), **block.running}
    rows = {k: running[k] - running[k - 1] == starts[k] - stops[k] for k in steps}
    block.switches = pyo.Constraint(steps, rule=rows)

    def least_time(name: str, sign: int, switches: Any, free: dict[int, Any]) -> None:
        lengths = units.on_for if sign > 0 else units.off_for
        longest = min(
            int(lengths[builder.served or builder.subproblem.open(tail)].max()), len(steps)
        )
        binds = [builder.by_step(m, 1.0 * (lengths > lag), tail) for lag in range(max(longest, 1))]
        binds[0] = dict.fromkeys(steps, 1.0)  # also without one, which keeps the switches finite
        earlier = builder.add_input(
            block,
            f"{name}_earlier",
            lambda w: units.bound(w.flows, w.subproblem.open(tail), sign),
            steps,
        )

        def holds(_: Any, k: int) -> Any:
            lags = enumerate(binds[: k - steps.start + 1])
            return earlier[k] + sum(each[k] * switches[k - lag] for lag, each in lags) <= free[k]

        block.add_component(name, pyo.Constraint(steps, rule=holds))

    least_time("min_on", 1, starts, running)
    least_time("min_off", -1, stops, {k: units.stated.count - running[k] for k in steps})
