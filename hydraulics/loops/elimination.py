"""The order of elimination and the pattern of the LDLᵀ factorisation, planned once."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...data.arrays import Ints
from ...data.errors import UnsupportedError
from .memory import Indices

MAX_UPDATES = 20_000_000
"""Multiplications in one factorisation: roughly a full grid of 40,000 pipes; towns need few."""


class Pattern(NamedTuple):
    """The factor's cells: the diagonal, then the entries below it by columns, fill included.

    Columns of one level do not depend on each other. Each `first_` array has the levels' bounds.
    """

    size: int
    cells: int
    row: Indices
    column: Indices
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
        first_column=first_column,
        first_cell=size + first_entry,
        first_update=np.searchsorted(left, first_entry),
        target=np.where(above == 0, row[left], below_diagonal).astype(np.int32),
        left=(size + left).astype(np.int32),
        right=(size + right).astype(np.int32),
    )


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
