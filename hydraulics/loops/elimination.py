"""Sparse products and the LDLᵀ factorisation, planned once as flat lists of operations on lanes.

Rows and columns are so short here that loops over them would cost more than the arithmetic.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...data.arrays import Floats, Ints
from ...data.errors import UnsupportedError
from .lanes import Lanes, inlined, larger, step
from .memory import Indices

MAX_UPDATES = 20_000_000
"""Multiplications in one factorisation: roughly a full grid of 40,000 pipes; towns need few."""


class Sparse(NamedTuple):
    """A matrix's entries, in an order in which neighbours belong to different rows."""

    entries: int
    row: Indices
    column: Indices
    value: Floats

    @staticmethod
    def of(matrix: csr_array) -> Sparse:
        row, rank = _runs(np.diff(matrix.indptr))
        order = np.argsort(rank, kind="stable")
        row32, column32 = row[order].astype(np.int32), matrix.indices[order].astype(np.int32)
        return Sparse(len(order), row32, column32, matrix.data[order].astype(float))


class Pattern(NamedTuple):
    """The factor's cells: the diagonal, then the entries below it by columns, fill included.

    Columns of one level do not depend on each other. Each `first_` array has the levels' bounds.
    """

    size: int
    cells: int
    row: Indices
    column: Indices
    by_row: Indices
    """The cells below the diagonal, from the last row to the first."""
    levels: int
    first_column: Ints
    first_cell: Ints
    first_update: Ints
    target: Indices
    """An update takes the product of the cells `left` and `right` off this one."""
    left: Indices
    right: Indices


def plan_elimination(loops: csr_array) -> tuple[Ints, Pattern]:
    """An order of the loops that keeps the factor sparse, and its pattern in that order."""
    size = loops.shape[0]
    columns = _minimum_degree(csr_array(abs(loops) @ abs(loops).T))
    level = dict.fromkeys(columns, 0)
    for loop, below in columns.items():
        for other in below:
            level[other] = max(level[other], level[loop] + 1)
    order = sorted(columns, key=level.__getitem__)
    heights = np.array([len(columns[loop]) for loop in order], dtype=np.int64)
    column, rank = _runs(heights)
    row = np.argsort(order)[[other for loop in order for other in columns[loop]]]
    row = row[np.lexsort((row, column))]

    # Each entry updates one cell with itself, and one with each entry above it in its column.
    left, above = _runs(rank + 1)
    right = left - above
    below_diagonal = size + np.searchsorted(column * size + row, row[right] * size + row[left])
    levels = max(level.values(), default=-1) + 1
    first_column = np.searchsorted([level[loop] for loop in order], np.arange(levels + 1))
    first_entry = np.searchsorted(column, first_column)
    return np.array(order, dtype=np.int64), Pattern(
        size=size,
        cells=size + len(row),
        row=np.append(np.arange(size), row).astype(np.int32),
        column=np.append(np.arange(size), column).astype(np.int32),
        by_row=(size + np.argsort(-row, kind="stable")).astype(np.int32),
        levels=levels,
        first_column=first_column,
        first_cell=size + first_entry,
        first_update=np.searchsorted(left, first_entry),
        target=np.where(above == 0, row[left], below_diagonal).astype(np.int32),
        left=(size + left).astype(np.int32),
        right=(size + right).astype(np.int32),
    )


def assembly(loops: csr_array, pattern: Pattern) -> Sparse:
    """The matrix that turns slopes into the pattern's cells of loops · diag(slopes) · loopsᵀ."""
    return Sparse.of(csr_array(loops[pattern.row].multiply(loops[pattern.column])))


def _minimum_degree(coupled: csr_array) -> dict[int, list[int]]:
    """The rows below the diagonal in each column of the factor, in the order of elimination."""
    size, others, bounds = coupled.shape[0], coupled.indices.tolist(), coupled.indptr.tolist()
    near = [set(others[bounds[loop] : bounds[loop + 1]]) - {loop} for loop in range(size)]
    heap = sorted((len(near[loop]), loop) for loop in range(size))
    columns: dict[int, list[int]] = {}
    updates = 0
    while heap:
        degree, loop = heapq.heappop(heap)
        if loop in columns or degree != len(near[loop]):
            continue
        if (updates := updates + degree * (degree + 1) // 2) > MAX_UPDATES:
            raise UnsupportedError(
                f"the {size:,} loops are too tightly meshed for the loop kernel; "
                "the engines 'auto' and 'epanet' take them"
            )
        columns[loop] = list(near[loop])
        for other in columns[loop]:
            near[other] |= near[loop]
            near[other] -= {loop, other}
            heapq.heappush(heap, (len(near[other]), other))
        near[loop].clear()
    return columns


def _runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end: each item's run, and its place in that."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


@inlined
def accumulate(matrix: Sparse, vector: Lanes, result: Lanes) -> None:
    """result += matrix · vector."""
    for entry in range(matrix.entries):
        result[matrix.row[entry]] += matrix.value[entry] * vector[matrix.column[entry]]


@step
def solve(pattern: Pattern, factor: Lanes, scaled: Lanes, vector: Lanes) -> None:
    """Solve for `vector` in place. `factor` ends as L·D with 1/D on the diagonal, `scaled` as L."""
    for level in range(pattern.levels):
        for column in range(pattern.first_column[level], pattern.first_column[level + 1]):
            # Slopes can differ by more than a float's digits. Any positive pivot leads downhill.
            factor[column] = 1.0 / larger(abs(factor[column]), 1e-9)
        for cell in range(pattern.first_cell[level], pattern.first_cell[level + 1]):
            source = pattern.column[cell]
            scaled[cell] = multiplier = factor[cell] * factor[source]
            vector[pattern.row[cell]] -= multiplier * vector[source]
        for update in range(pattern.first_update[level], pattern.first_update[level + 1]):
            product = scaled[pattern.left[update]] * factor[pattern.right[update]]
            factor[pattern.target[update]] -= product
    for column in range(pattern.size):
        vector[column] *= factor[column]
    for index in range(pattern.cells - pattern.size):
        cell = pattern.by_row[index]
        vector[pattern.column[cell]] -= scaled[cell] * vector[pattern.row[cell]]
