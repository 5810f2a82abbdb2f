"""The sparse LDLᵀ factorisation of the loop equations: planned once, then run on lanes."""

from __future__ import annotations

import heapq
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...data.arrays import Floats, Ints
from .lanes import Lanes, larger, spread, step


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    rows: int
    first: Ints
    place: Ints
    value: Floats

    @staticmethod
    def of(matrix: csr_array) -> Sparse:
        first, place = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return Sparse(matrix.shape[0], first, place, matrix.data.astype(float))


class Pattern(NamedTuple):
    """The entries of the lower triangle with its fill, by columns, each diagonal one first."""

    size: int
    first: Ints
    row: Ints
    row_first: Ints
    """Where each row begins in the next two arrays, which list the entries left of the diagonal."""
    row_entry: Ints
    row_column: Ints


def plan_elimination(loops: csr_array) -> tuple[Ints, Pattern]:
    """An order of the loops by minimum degree, and the factor's pattern in that order."""
    size = loops.shape[0]
    coupled = csr_array(abs(loops) @ abs(loops).T)
    others, bounds = coupled.indices.tolist(), coupled.indptr.tolist()
    near = [set(others[bounds[loop] : bounds[loop + 1]]) for loop in range(size)]
    heap = sorted((len(near[loop]), loop) for loop in range(size))
    columns: dict[int, list[int]] = {}
    while heap:
        degree, loop = heapq.heappop(heap)
        if loop not in columns and degree == len(near[loop]):
            columns[loop] = list(near[loop])
            for other in near[loop] - {loop}:
                near[other] |= near[loop]
                near[other].remove(loop)
                heapq.heappush(heap, (len(near[other]), other))
            near[loop] = set()
    order = np.array(list(columns), dtype=np.int64)
    first = np.cumsum([0, *map(len, columns.values())])
    column = np.repeat(np.arange(size), np.diff(first))
    row = np.argsort(order)[[loop for members in columns.values() for loop in members]]
    row = row[np.lexsort((row, column))]
    entries = np.flatnonzero(row != column)
    entries = entries[np.argsort(row[entries], kind="stable")]
    row_first = np.searchsorted(row[entries], np.arange(size + 1))
    return order, Pattern(size, first, row, row_first, entries, column[entries])


def assembly(loops: csr_array, pattern: Pattern) -> Sparse:
    """The matrix that turns slopes into the pattern's entries of loops · diag(slopes) · loopsᵀ."""
    column = np.repeat(np.arange(pattern.size), np.diff(pattern.first))
    return Sparse.of(csr_array(loops[pattern.row].multiply(loops[column])))


@step
def multiply(matrix: Sparse, vector: Lanes, result: Lanes) -> None:
    for row in range(matrix.rows):
        total = spread(0.0)
        for entry in range(matrix.first[row], matrix.first[row + 1]):
            total += matrix.value[entry] * vector[matrix.place[entry]]
        result[row] = total


@step
def solve(pattern: Pattern, factor: Lanes, place: Any, right: Lanes, result: Lanes) -> None:
    """Factorise in place, column by column, and solve. `place` is room for an index a row.

    The factor ends up with L·D below the diagonal, and 1/D on it.
    """
    first, row = pattern.first, pattern.row
    for column in range(pattern.size):
        top = first[column]
        for entry in range(top + 1, first[column + 1]):
            place[row[entry]] = entry
        pivot, known = factor[top], right[column]
        for index in range(pattern.row_first[column], pattern.row_first[column + 1]):
            left, earlier = pattern.row_entry[index], pattern.row_column[index]
            multiplier = factor[left] * factor[first[earlier]]
            pivot -= multiplier * factor[left]
            known -= multiplier * result[earlier]
            for entry in range(left + 1, first[earlier + 1]):
                factor[place[row[entry]]] -= multiplier * factor[entry]
        # Slopes can differ by more than a float's digits. A positive pivot still leads downhill.
        factor[top] = 1.0 / larger(1e-15 * factor[top], pivot)
        result[column] = known
    for column in range(pattern.size - 1, -1, -1):
        known = result[column]
        for entry in range(first[column + 1] - 1, first[column], -1):
            known -= factor[entry] * result[row[entry]]
        result[column] = known * factor[first[column]]
