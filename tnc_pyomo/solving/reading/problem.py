"""A model as sparse matrices whose numbers follow from its inputs."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.reading.nonlinear import Nonlinear

BY_COLUMN = (
    *("gradient", "gradient_shift", "x_lower", "x_upper"),
    *("start", "scale", "is_whole", "is_seldom"),
)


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
        is_whole: the variables that take whole numbers only.
        is_seldom: those that are expected to be 0, as their component's `seldom_from` says.
        constant: the objective's part that no variable is in: the weight of each product, and
            last a number. Only a gap depends on it.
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
    is_whole: Mask
    is_seldom: Mask
    constant: Floats

    def at(self, inputs: Floats) -> Problem:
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

    def cost(self, x: Floats, inputs: Floats) -> float:
        problem, products = self.at(inputs), self.products.of(inputs[None])[:, 0]
        slope = problem.hessian @ x / 2 + self.gradient + self.gradient_shift @ products
        rest = 0.0 if self.nonlinear is None else self.nonlinear.values(x[None], inputs[None])[0][0]
        return float(slope @ x + self.constant_at(inputs) + rest)

    def constant_at(self, inputs: Floats) -> float:
        return float(self.constant @ np.append(self.products.of(inputs[None]), 1.0))

    def slack(self, x: Floats, inputs: Floats) -> Floats:
        """How far each row is from its nearer bound."""
        rows = self.at(inputs).matrix @ x + self.row_shift @ self.products.of(inputs[None])[:, 0]
        if self.nonlinear is not None:
            rows[self.nonlinear.rows] += self.nonlinear.values(x[None], inputs[None])[1][0]
        return np.minimum(rows - self.lower, self.upper - rows)

    def without_idle_whole_numbers(self) -> Problem:
        """A whole number that no term holds is set to one, so that it calls for no search."""
        if not self.is_whole.any():
            return self
        used = (self.gradient != 0) | (np.diff(self.gradient_shift.indptr) > 0)
        used[self.matrix.indices] = used[self.hessian.indices] = True
        used[[] if self.nonlinear is None else self.nonlinear.columns] = True
        value = np.clip(
            np.nan_to_num(self.start).round(), np.ceil(self.x_lower), np.floor(self.x_upper)
        )
        is_set = self.is_whole & ~used & (value >= self.x_lower)
        bounds: dict[str, Any] = {
            key: np.where(is_set, value, getattr(self, key)) for key in ("x_lower", "x_upper")
        }
        return dataclasses.replace(self, is_whole=self.is_whole & ~is_set, **bounds)

    def with_fixed(self, columns: Mask, x: Floats, inputs: Floats) -> Problem:
        """For one path's inputs, with some variables held at their values in x.

        They leave the rows, so that a row which they alone fill needs no room inside.
        """
        problem, x = self.at(inputs), np.where(columns, x, 0.0)
        matrix, moved = problem.matrix, problem.matrix @ x
        return dataclasses.replace(
            problem,
            matrix=with_entries(matrix, matrix.data * ~columns[matrix.indices]),
            lower=self.lower - moved,
            upper=self.upper - moved,
            x_lower=np.where(columns, x, self.x_lower),
            x_upper=np.where(columns, x, self.x_upper),
            start=np.where(columns, x, self.start),
            is_whole=np.zeros_like(columns),
        )

    def part(self, columns: Mask, rows: Mask) -> Problem:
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


class Products:
    """The products of inputs that a model uses. Each number in it is a weighted sum of them.

    Attributes:
        factors: the inputs in each product, filled up with `inputs`, which stands for 1.
    """

    def __init__(self, factors: Indices, inputs: int) -> None:
        self.factors, self.inputs = factors, inputs

    @classmethod
    def among(cls, tables: list[Indices], inputs: int) -> tuple[Products, list[Indices]]:
        """Those in some tables of factors, and which one each row is; −1 for an empty product."""
        width = max(1, *(int((table < inputs).sum(axis=1).max(initial=0)) for table in tables))
        stops = np.cumsum([len(table) for table in tables])
        rows = np.full((stops[-1], width), inputs)
        for table, stop in zip(tables, stops, strict=True):
            rows[stop - len(table) : stop, : table.shape[1]] = table[:, :width]
        used = np.flatnonzero(rows[:, 0] < inputs)
        code, first = np.zeros(len(used), dtype=int), used
        for factor in rows[used].T:
            key = code * (inputs + 1) + factor
            _, first, code = np.unique(key, return_index=True, return_inverse=True)
        which = np.full(len(rows), -1)
        which[used] = code
        return cls(rows[used[first]], inputs), np.split(which, stops[:-1])

    def followed_by(self, other: Products) -> Products:
        """The other's inputs begin with these."""
        width = max(self.factors.shape[1], other.factors.shape[1])
        factors = np.full((len(self) + len(other), width), other.inputs)
        own = np.where(self.factors < self.inputs, self.factors, other.inputs)
        factors[: len(self), : own.shape[1]] = own
        factors[len(self) :, : other.factors.shape[1]] = other.factors
        return Products(factors, other.inputs)

    def __len__(self) -> int:
        return len(self.factors)

    def of(self, inputs: Floats) -> Floats:
        """Indexed [product, path], from inputs indexed [path, input]."""
        padded = np.ones((inputs.shape[1] + 1, len(inputs)))
        padded[:-1] = inputs.T
        values = padded[self.factors[:, 0]]
        for factor in self.factors.T[1:]:
            values *= padded[factor]
        return values

    def vector(
        self, places: Indices, which: Indices, numbers: Floats, size: int
    ) -> tuple[Floats, sparse.csr_array]:
        """The constant part of each place's sum of terms, and the weight of each product in it."""
        varies = which >= 0
        constant = np.bincount(places[~varies], numbers[~varies], minlength=size).astype(float)
        at = (places[varies], which[varies])
        shift = sparse.csr_array((numbers[varies], at), shape=(size, len(self)))
        shift.eliminate_zeros()
        return constant, shift

    def matrix(
        self, at: tuple[Indices, Indices], which: Indices, numbers: Floats, shape: tuple[int, int]
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The same for the stored entries of a sparse matrix. Entries that vary may hold a 0."""
        keys, places = np.unique(at[0] * shape[1] + at[1], return_inverse=True)
        constant, shift = self.vector(places, which, numbers, len(keys))
        kept = (constant != 0) | (np.diff(shift.indptr) > 0)
        if not kept.all():
            keys, constant, shift = keys[kept], constant[kept], shift[kept]
        return compressed(keys, constant, shape), shift


def compressed(keys: Indices, entries: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix with these entries at the sorted places row·columns + column."""
    rows, columns = np.divmod(keys, max(shape[1], 1))
    starts = np.searchsorted(rows, np.arange(shape[0] + 1))
    return sparse.csr_array((entries, columns, starts), shape=shape)


def rows_of(matrix: sparse.csr_array | sparse.csc_array) -> Indices:
    """The row of each stored entry; of a matrix stored by columns, the column."""
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))


def with_entries(matrix: sparse.sparray, entries: Floats) -> sparse.sparray:
    """A matrix of the same pattern, without the checks that make SciPy's constructor slow."""
    twin = object.__new__(type(matrix))
    twin.__dict__.update(matrix.__dict__, data=entries)
    return twin


def numbered(matrix: sparse.csc_array) -> sparse.csc_array:
    """Each entry holds its own number, from 1 because SciPy drops zeros."""
    return with_entries(matrix, np.arange(1, matrix.nnz + 1))


def times(matrix: sparse.sparray, vectors: Floats) -> Floats:
    """The matrix times each row of `vectors`."""
    if len(vectors) == 1:
        return (matrix @ vectors[0])[None]
    return np.ascontiguousarray((matrix @ vectors.T).T)
