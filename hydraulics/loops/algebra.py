"""Sparse products and the LDLᵀ solve on lanes of either precision.

Every result is summed in a register and stored once, in order. A processor that has to look up
where a store goes holds back the loads after it, which costs more than the arithmetic.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .elimination import Pattern
from .lanes import Lanes, inlined, larger, step
from .memory import Indices, Signs


class Sparse(NamedTuple):
    """A matrix of 1 and -1, by compressed rows."""

    first: Indices
    column: Indices
    sign: Signs

    @staticmethod
    def of(matrix: csr_array) -> Sparse:
        first, column = (each.astype(np.int32) for each in (matrix.indptr, matrix.indices))
        return Sparse(first, column, matrix.data.astype(np.float32))


class Factorisation(NamedTuple):
    """The cells of a `Pattern`, and what each is made of. `first_` arrays bound runs."""

    size: int
    cells: int
    assembly: Sparse
    """Turns slopes into the cells of loops · diag(slopes) · loopsᵀ."""
    row: Indices
    column: Indices
    first_below: Indices
    """By column: its cells below the diagonal."""
    first_update: Indices
    """By cell: the products of the cells `left` and `right` that are taken off it."""
    left: Indices
    right: Indices

    @staticmethod
    def of(loops: csr_array, pattern: Pattern) -> Factorisation:
        size, order = pattern.size, np.argsort(pattern.target, kind="stable")
        return Factorisation(
            size,
            pattern.cells,
            Sparse.of(csr_array(loops[pattern.row].multiply(loops[pattern.column]))),
            pattern.row,
            pattern.column,
            size + _firsts(pattern.column[size:], size),
            _firsts(pattern.target[order], pattern.cells),
            pattern.left[order],
            pattern.right[order],
        )


def _firsts(ordered: Indices, count: int) -> Indices:
    return np.searchsorted(ordered, np.arange(count + 1)).astype(np.int32)


@inlined
def add_row(total: Lanes, matrix: Sparse, row: int, vector: Lanes) -> Lanes:
    """total + matrix[row] · vector."""
    for entry in range(matrix.first[row], matrix.first[row + 1]):
        total += matrix.sign[entry] * vector[matrix.column[entry]]
    return total


@step
def solve(
    plan: Factorisation, slope: Lanes, factor: Lanes, scaled: Lanes, vector: Lanes, zero: Lanes
) -> None:
    """Solve for `vector` in place. `factor` ends as L·D with 1/D on the diagonal, `scaled` as L."""
    cell = plan.size
    for column in range(plan.size):
        pivot, known = add_row(zero, plan.assembly, column, slope), vector[column]
        for update in range(plan.first_update[column], plan.first_update[column + 1]):
            left = plan.left[update]
            pivot -= scaled[left] * factor[left]
            known -= scaled[left] * vector[plan.column[left]]
        # Slopes can differ by more than a float's digits. Any positive pivot leads downhill.
        factor[column] = inverse = 1.0 / larger(abs(pivot), 1e-9)
        vector[column] = known
        while cell < plan.first_below[column + 1]:
            value = add_row(zero, plan.assembly, cell, slope)
            for update in range(plan.first_update[cell], plan.first_update[cell + 1]):
                value -= scaled[plan.left[update]] * factor[plan.right[update]]
            factor[cell], scaled[cell] = value, value * inverse
            cell += 1
    for column in range(plan.size - 1, -1, -1):
        known = vector[column] * factor[column]
        for below in range(plan.first_below[column + 1] - 1, plan.first_below[column] - 1, -1):
            known -= scaled[below] * vector[plan.row[below]]
        vector[column] = known
