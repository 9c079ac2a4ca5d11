"""How far a random amount is expected to exceed what is held ready for it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.law import Law
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.solving.reading.shortage_functions import beta_shortage, normal_shortage
from tnc_pyomo.transport.gridded import Window

# The straight pieces touch the curve where the chance of a shortage is that of a normal law at
# these deviations. For that law they lie at most 0.0032 deviations below the curve.
CHANCES = special.ndtr(-np.linspace(-2.4, 3.6, 25))


def expected_shortage(
    block: Any,
    builder: ModelBuilder,
    spare: Mapping[int, Any],
    size: float,
    law: Callable[[Window], Law] | None,
    *,
    is_beta: bool = False,
    in_pieces: bool,
) -> dict[int, Any]:
    """E(σ·Z − spare)⁺ for each step, in a model that minimises it. Without a law, σ = 0."""
    steps = list(spare)
    short = builder.add_variable(block, "short", size, steps)
    if law is None:
        block.covers = pyo.Constraint(steps, rule=lambda _, k: spare[k] + short[k] >= 0)
        return {k: short[k] for k in steps}
    if in_pieces:
        return _pieces(block, builder, spare, law, size)
    return _curve(block, builder, spare, law, is_beta)


def _pieces(
    block: Any,
    builder: ModelBuilder,
    spare: Mapping[int, Any],
    law: Callable[[Window], Law],
    size: float,
) -> dict[int, Any]:
    """Σ chance·part + short,    where  spare + Σ part + short ≥ enough  and  part ≤ width.

    The parts fill up from the least chance on. Only `enough` and the widths follow the law.
    """

    def numbers(window: Window) -> Floats:
        heights = law(window).tangents(CHANCES[:, None, None]).swapaxes(0, 1)
        rises = np.diff(heights, axis=1, prepend=0, append=0)
        corners = rises / np.diff(CHANCES, prepend=1, append=0)[:, None]
        return np.concatenate([np.diff(corners, axis=1).clip(0), corners[:, -1:]], axis=1)

    steps, short, chances = list(spare), block.short, dict(enumerate(CHANCES.tolist()))
    given = builder.add_input(block, "law", numbers, [*chances, "enough"], steps)
    part = builder.add_variable(block, "part", size / len(chances), list(chances), steps)
    block.width = pyo.Constraint(part.index_set(), rule=lambda _, *at: part[at] - given[at] <= 0)

    @block.Constraint(steps)
    def covers(_: Any, k: int) -> Any:
        return spare[k] + sum(part[n, k] for n in chances) + short[k] - given["enough", k] >= 0

    return {k: sum(p * part[n, k] for n, p in chances.items()) + short[k] for k in steps}


def _curve(
    block: Any,
    builder: ModelBuilder,
    spare: Mapping[int, Any],
    law: Callable[[Window], Law],
    is_beta: bool,
) -> dict[int, Any]:
    """σ·L(z) + short,    where  σ·z ≤ spare + short  and  L(z) = E(Z − z)⁺.

    z stays within the law's extent, where L is smooth and bent. Beyond it `short` takes over, so
    the model stays well posed as σ goes to 0 and the curve becomes a kink.
    """

    def numbers(window: Window) -> Floats:
        found = law(window)
        parts = [found.deviation, *found.extent(), *(found.shapes if is_beta else ())]
        return np.stack(np.broadcast_arrays(*parts), axis=1)

    steps, short = list(spare), block.short
    keys = ["deviation", "lowest", "highest", *(["a", "b"] if is_beta else [])]
    given = builder.add_input(block, "law", numbers, keys, steps)
    z = builder.add_variable(block, "z", 1.0, steps, is_signed=True)
    block.covers = pyo.Constraint(
        steps, rule=lambda _, k: spare[k] + short[k] - given["deviation", k] * z[k] >= 0
    )
    block.extent = pyo.Constraint(
        steps, rule=lambda _, k: (given["lowest", k], z[k], given["highest", k])
    )

    def loss(k: int) -> Any:
        return (
            beta_shortage(z[k], given["a", k], given["b", k]) if is_beta else normal_shortage(z[k])
        )

    return {k: given["deviation", k] * loss(k) + short[k] for k in steps}
