"""The inequalities that hooks add, as limits that can bind and have a price."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Indices
from tnc_pyomo.nlp.hooks.variables import OwnVariables


class Inequality(NamedTuple):
    """The rows of a constraint that differ only in their step.

    Attributes:
        steps: the latest in each row, counted from the window's first.
        at: the node at whose times they apply.
    """

    rows: Indices
    steps: Indices
    at: int


def inequalities(
    variables: OwnVariables, constraints: list[Any], first_row: int
) -> dict[str, Inequality]:
    """By name, for the `constraints` of a problem's rows from `first_row` on."""
    builder, leaves_of = variables.builder, {id(row): leaves for row, leaves in variables.rows}
    first, last = builder.subproblem.reach.start - builder.grid.origin, builder.steps[-1]
    found: dict[str, list[tuple[int, int]]] = defaultdict(list)
    nodes = {}
    for number, row in enumerate(constraints if leaves_of else (), first_row):
        if (leaves := leaves_of.get(id(row))) is None or row.equality:
            continue
        step = max((k for k in map(variables.step, leaves) if k is not None), default=last)
        label = variables.row_label(row, step)
        found[label].append((number, min(max(step, first), last) - builder.steps.start))
        if label not in nodes:
            nodes[label] = _node(variables, leaves)
    return {
        label: Inequality._make([*np.array(rows).T, nodes[label]])
        for label, rows in found.items()
        if not label.startswith("_")
    }


def _node(variables: OwnVariables, leaves: list[Any]) -> int:
    """Where its flows are, if they are all at one place; else the top of the model."""
    grid, places = variables.builder.grid, filter(None, map(variables.places.get, map(id, leaves)))
    nodes = {
        grid.tail(int(row)) if array == "flux" else int(grid.tree.consumers[int(row)])
        for array, row, _ in places
        if array in ("flux", "supply")
    }
    return nodes.pop() if len(nodes) == 1 else variables.builder.subproblem.node
