"""Why a problem is infeasible: which rows conflict, and how far they would have to give way."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.solving.checking.optimality import FEASIBILITY
from tnc_pyomo.solving.reading.problem import Problem

MOST_FAMILIES = 8  # that are each tried alone, which takes a solve
PUSH = 1e-5  # of the price of a violation: a smaller multiplier is the solver's rounding


class Diagnosable(Protocol):
    """What is needed of a `Program`. That uses the checks, so they cannot import it."""

    problem: Problem

    def row_sizes(self, inputs: Floats) -> Floats: ...

    def solve_variant(self, variant: Problem, inputs: Floats) -> tuple[Floats, Floats] | None: ...


class Conflict(NamedTuple):
    """A family of rows that takes part.

    Attributes:
        rows: those of its rows that take part.
        excess: how far it has to give way, in its own unit.
        suffices: whether that alone makes the problem feasible. If not, it is its part when all do.
    """

    family: str
    rows: Indices
    excess: float
    suffices: bool


def conflicts(
    program: Diagnosable, inputs: Floats, families: Mapping[str, Indices]
) -> list[Conflict]:
    """The families that conflict. None do if the problem is feasible, or if that cannot be told.

    With a price on every row's violation, the rows that are violated or that push back (a
    multiplier above zero) are those of the conflict.
    """
    soft = np.concatenate([np.empty(0, dtype=int), *families.values()])
    size = program.row_sizes(inputs)
    each_alone = sparse.eye_array(len(size), format="csc")[:, soft] @ sparse.diags_array(size[soft])
    if not soft.size or (relaxed := _relax(program, inputs, each_alone)) is None:
        return []
    violation = np.zeros(len(size))
    violation[soft] = relaxed[0]
    if violation.max() <= FEASIBILITY:
        return []
    takes_part = (violation > FEASIBILITY) | (np.abs(relaxed[1]) * size > PUSH)

    parties = {family: rows for family, rows in families.items() if takes_part[rows].any()}
    units = {family: float(size[rows].mean()) for family, rows in parties.items()}

    def least_give(*giving: str) -> float | None:
        """In their typical sizes, if these families alone give way, and all alike."""
        give = np.zeros((len(size), 1))
        for family in giving:
            give[parties[family]] = units[family]
        relaxed = _relax(program, inputs, sparse.csc_array(give))
        return None if relaxed is None else float(relaxed[0][0])

    alone = {family: least_give(family) for family in list(parties)[:MOST_FAMILIES]}
    is_needed = any(alone.get(family) is None for family in parties)
    shared = (least_give(*parties) if is_needed else None) or float(violation.max())
    return [
        Conflict(
            family,
            rows[takes_part[rows]],
            units[family] * (alone.get(family) or shared),
            alone.get(family) is not None,
        )
        for family, rows in parties.items()
    ]


def _relax(
    program: Diagnosable, inputs: Floats, give: sparse.sparray
) -> tuple[Floats, Floats] | None:
    """Minimise Σ s, where each row may miss its bounds by (give·s). Returns s and the multipliers.

    A row with two bounds gets slack of either sign from a new variable r, with |r| ≤ give·s.
    """
    problem, give = program.problem.at(inputs), sparse.csr_array(give)
    rows, count, slacks = len(problem.lower), len(problem.start), give.shape[1]
    soft = np.flatnonzero(np.diff(give.indptr))
    unit = give[soft].max(axis=1).toarray().ravel()
    moved, own = sparse.eye_array(rows, format="csc")[:, soft], sparse.eye_array(len(soft))
    matrix = sparse.block_array(
        [[problem.matrix, moved, None], [None, own, -give[soft]], [None, -own, -give[soft]]]
    )
    added, size = len(soft) + slacks, count + len(soft) + slacks
    row_shift = sparse.csr_array((2 * len(soft), len(problem.products)))
    elastic = dataclasses.replace(
        problem,
        hessian=sparse.csr_array((size, size)),
        gradient=np.append(np.zeros(size - slacks), np.ones(slacks)),
        gradient_shift=sparse.csr_array((size, len(problem.products))),
        matrix=matrix.tocsr(),
        row_shift=sparse.vstack([problem.row_shift, row_shift], format="csr"),
        lower=np.append(problem.lower, np.full(2 * len(soft), -np.inf)),
        upper=np.append(problem.upper, np.zeros(2 * len(soft))),
        x_lower=np.append(problem.x_lower, np.full(added, -np.inf)),
        x_upper=np.append(problem.x_upper, np.full(added, np.inf)),
        start=np.concatenate([problem.start, np.zeros(len(soft)), np.ones(slacks)]),
        scale=np.concatenate([problem.scale, unit, np.ones(slacks)]),
        cost_factor=1.0,
        families=[*problem.families, *["slack"] * added],
        is_whole=np.pad(problem.is_whole, (0, added)),
        is_seldom=np.pad(problem.is_seldom, (0, added)),
        constant=np.zeros_like(problem.constant),
        nonlinear=problem.nonlinear and problem.nonlinear.without_cost(),
    )
    if (solved := program.solve_variant(elastic, inputs)) is None:
        return None
    x, multipliers = solved
    return x[size - slacks :], multipliers[:rows]
