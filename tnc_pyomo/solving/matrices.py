"""A model as sparse matrices whose numbers follow from its inputs."""

import dataclasses
from dataclasses import dataclass

from scipy import sparse

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.solving.inputs import Products, with_entries
from tnc_pyomo.solving.nonlinear import Nonlinear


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
