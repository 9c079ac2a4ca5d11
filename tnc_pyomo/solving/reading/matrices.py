"""A model as sparse matrices whose numbers follow from its inputs."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.solving.reading.inputs import Products, compressed, rows_of, with_entries
from tnc_pyomo.solving.reading.nonlinear import Nonlinear

BY_COLUMN = ("gradient", "gradient_shift", "x_lower", "x_upper", "start", "scale")


@dataclass(frozen=True, eq=False)
class Problem:
    """For given inputs p with the `products` t, find the x that solves

        minimise    ½·xᵀ·hessian·x + (gradient + gradient_shift·t)ᵀ·x + f(x, p)
        subject to  lower ≤ matrix·x + row_shift·t + g(x, p) ≤ upper,   x_lower ≤ x ≤ x_upper,

    where f and g are the `nonlinear` rest, if there is any.

    Attributes:
        entry_shift: if inputs act as coefficients, then entry_shift·t is added to the stored
            entries of the Hessian, followed by those of the matrix.
        families: for each variable, a name that it shares with its like.
        scale: a typical size of each variable.
        cost_factor: brings the objective's curvature to about 1.
    """

    hessian: sparse.csr_array
    gradient: Floats
    gradient_shift: sparse.csr_array
    matrix: sparse.csr_array
    row_shift: sparse.csr_array
    entry_shift: sparse.csr_array | None
    products: Products
    lower: Floats
    upper: Floats
    x_lower: Floats
    x_upper: Floats
    start: Floats
    scale: Floats
    cost_factor: float
    nonlinear: Nonlinear | None
    families: list[str]

    def at(self, inputs: Floats) -> "Problem":
        """The same problem, with the coefficients that one path's inputs give."""
        if self.entry_shift is None:
            return self
        shift, split = self.entry_shift @ self.products.of(inputs[None])[:, 0], self.hessian.nnz
        return dataclasses.replace(
            self,
            hessian=with_entries(self.hessian, self.hessian.data + shift[:split]),
            matrix=with_entries(self.matrix, self.matrix.data + shift[split:]),
            entry_shift=None,
        )

    def part(self, columns: Mask, rows: Mask) -> "Problem":
        """Some rows of a problem without nonlinear terms, with the other variables held at 0."""
        assert self.nonlinear is None
        hessian, is_curved = _part(self.hessian, columns, columns)
        matrix, is_entry = _part(self.matrix, rows, columns)
        shift = self.entry_shift
        return dataclasses.replace(
            self,
            hessian=hessian,
            matrix=matrix,
            entry_shift=None if shift is None else shift[np.append(is_curved, is_entry)],
            families=list(itertools.compress(self.families, columns.tolist())),
            **{name: getattr(self, name)[rows] for name in ("lower", "upper", "row_shift")},
            **{name: getattr(self, name)[columns] for name in BY_COLUMN},
        )


def _part(matrix: sparse.csr_array, rows: Mask, columns: Mask) -> tuple[sparse.csr_array, Mask]:
    """Also which of the stored entries it keeps."""
    row, shape = rows_of(matrix), (int(rows.sum()), int(columns.sum()))
    kept = rows[row] & columns[matrix.indices]
    keys = (rows.cumsum() - 1)[row[kept]] * shape[1] + (columns.cumsum() - 1)[matrix.indices[kept]]
    return compressed(keys, matrix.data[kept], shape), kept
