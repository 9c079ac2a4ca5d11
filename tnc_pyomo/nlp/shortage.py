"""How far a random amount is expected to exceed what is held ready for it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.law import Law
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.solving.reading.shortage_functions import beta_shortage, normal_shortage
from tnc_pyomo.transport.gridded import Window


def expected_shortage(
    block: Any,
    builder: ModelBuilder,
    spare: Mapping[int, Any],
    size: float,
    law: Callable[[Window], Law] | None,
    *,
    is_beta: bool = False,
) -> dict[int, Any]:
    """E(σ·Z − spare)⁺ for each step, in an objective that minimises it. Without a law, σ = 0.

        σ·L(z) + short,    where  σ·z ≤ spare + short  and  L(z) = E(Z − z)⁺.

    z stays within the law's extent, where L is smooth and bent. Beyond it `short` takes over, so
    the model stays well posed as σ goes to 0 and the curve becomes a kink.
    """
    steps = list(spare)
    short = builder.add_variable(block, "short", size, steps)
    if law is None:
        block.covers = pyo.Constraint(steps, rule=lambda _, k: spare[k] + short[k] >= 0)
        return {k: short[k] for k in steps}

    def numbers(window: Window) -> Floats:
        found = law(window)
        parts = [found.deviation, *found.extent(), *(found.shapes if is_beta else ())]
        return np.stack(np.broadcast_arrays(*parts), axis=1)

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
