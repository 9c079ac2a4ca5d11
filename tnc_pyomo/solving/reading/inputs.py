"""How the numbers of a problem follow from its inputs."""

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices


class Products:
    """The products of inputs that a model uses. Each number in it is a weighted sum of them.

    Attributes:
        factors: the inputs in each product, filled up with `inputs`, which stands for 1.
    """

    def __init__(self, factors: Indices, inputs: int) -> None:
        self.factors, self.inputs = factors, inputs

    @classmethod
    def among(cls, tables: list[Indices], inputs: int) -> tuple["Products", list[Indices]]:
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


def times(matrix: sparse.sparray, vectors: Floats) -> Floats:
    """The matrix times each row of `vectors`."""
    if len(vectors) == 1:
        return (matrix @ vectors[0])[None]
    return np.ascontiguousarray((matrix @ vectors.T).T)
