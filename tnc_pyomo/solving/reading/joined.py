"""Adds what a small model states to a problem that is compiled already."""

import dataclasses

import numpy as np
from scipy import sparse

from tnc_pyomo.solving.reading.problem import Problem, compressed, rows_of, with_entries


def joined(first: Problem, second: Problem) -> Problem:
    """The rows and costs of both. The first has no nonlinear terms.

    The second's variables and inputs begin with those of the first.
    """
    assert first.nonlinear is None
    count, products = len(second.start), first.products.followed_by(second.products)
    parts = [(first, 0), (second, len(first.products))]

    def wide(shift: sparse.csr_array, offset: int) -> sparse.csr_array:
        return _moved(shift, offset, len(products))

    keys = [rows_of(each.hessian) * count + each.hessian.indices for each, _ in parts]
    places, target = np.unique(np.concatenate(keys), return_inverse=True)
    curvature = np.bincount(target, np.append(first.hessian.data, second.hessian.data), len(places))
    entry_shift = None
    if first.entry_shift is not None or second.entry_shift is not None:
        before, own = np.split(target, [first.hessian.nnz])
        in_rows = len(places) + np.arange(first.matrix.nnz + second.matrix.nnz)
        earlier, later = np.split(in_rows, [first.matrix.nnz])
        rows = np.concatenate([before, earlier, own, later])
        shifts = _stacked([wide(_entry_shift(each), offset) for each, offset in parts])
        at = (rows[rows_of(shifts)], shifts.indices)
        shape = (len(places) + first.matrix.nnz + second.matrix.nnz, len(products))
        entry_shift = sparse.csr_array((shifts.data, at), shape=shape)
    added = count - len(first.start)
    slopes = _stacked([wide(first.gradient_shift, 0), sparse.csr_array((added, len(products)))])
    return dataclasses.replace(
        second,
        hessian=compressed(places, curvature.astype(float), (count, count)),
        gradient=second.gradient + np.pad(first.gradient, (0, added)),
        gradient_shift=slopes + wide(second.gradient_shift, len(first.products)),
        matrix=_stacked([_moved(first.matrix, 0, count), second.matrix]),
        row_shift=_stacked([wide(each.row_shift, offset) for each, offset in parts]),
        entry_shift=entry_shift,
        products=products,
        lower=np.append(first.lower, second.lower),
        upper=np.append(first.upper, second.upper),
        nonlinear=second.nonlinear and second.nonlinear.below(len(first.lower)),
        constant=np.concatenate(
            [first.constant[:-1], second.constant[:-1], first.constant[-1:] + second.constant[-1:]]
        ),
    )


def _entry_shift(problem: Problem) -> sparse.csr_array:
    if problem.entry_shift is not None:
        return problem.entry_shift
    return sparse.csr_array((problem.hessian.nnz + problem.matrix.nnz, len(problem.products)))


def _moved(matrix: sparse.csr_array, offset: int, width: int) -> sparse.csr_array:
    """With its columns so far to the right, in a matrix of this width."""
    twin = with_entries(matrix, matrix.data)
    twin.indices, twin._shape = matrix.indices + offset, (matrix.shape[0], width)
    return twin


def _stacked(parts: list[sparse.csr_array]) -> sparse.csr_array:
    """One below the other, with their stored entries in order and none left out."""
    first, second = parts
    starts = np.append(first.indptr, second.indptr[1:] + first.nnz)
    entries = (np.append(first.data, second.data), np.append(first.indices, second.indices), starts)
    return sparse.csr_array(entries, shape=(len(starts) - 1, first.shape[1]))
